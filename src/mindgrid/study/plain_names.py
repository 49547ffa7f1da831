"""A config's labels in words, for sentences, figures and printed tables."""

import re

from mindgrid.study.registry import TABLES

NAMES = {
    "burg": "Burg AR",
    "ar_ls": "least-squares AR",
    "mar_ls": "multivariate least-squares AR",
    "aar_lms": "adaptive AR",
    "mar_yw": "multivariate Yule-Walker AR",
    "karhunen_loeve": "Karhunen-Loève transform",
    "raw": "raw samples",
    "mlp": "perceptron",
    "sigmoid_net": "sigmoid network",
    "lda": "LDA",
    "qda": "QDA",
    "shrinkage_lda": "shrinkage LDA",
    "toeplitz_lda": "Toeplitz LDA",
    "logistic": "logistic regression",
    "svm": "SVM",
    "csp": "CSP",
    "fbcsp": "filter-bank CSP",
    "xdawn": "xDAWN",
    "erp_covariance": "ERP covariance",
    "cca": "CCA",
    "fbcca": "filter-bank CCA",
    "trained_ssvep": "trained SSVEP detector",
    "transfer": "transfer learning",
    "kalman_ar": "Kalman AR",
    "quasi_ar": "quasi-AR",
    "linear_ar": "linear AR",
    "random_halves": "random halves of the windows",
    "by_trial": "held-out trials",
    "by_session": "held-out sessions",
    "forward": "later trials",
    "across_subjects": "held-out people",
    "none": "unfiltered",
}
"""Each method's name in words. Any other name is shown with spaces for its underscores."""
WHOLE_LABELS = {"lagged_covariance(lags=1)": "covariance"}
"""Labels whose parameters make the method one that has a name of its own."""

PHRASES = {
    "hidden_units": "{} hidden units",
    "folds": "{} folds",
    "repeats": "{} repeats",
    "parts": "{} parts",
    "lags": "{} lags",
    "epochs": "{} epochs",
    "prefixes": "{} prefixes",
    "covariance": "{} covariance",
    "spectrum": "{} spectrum",
    "start": "{} start",
    "estimate": "{}",
    "length": "{} s windows",
    "step": "every {} s",
    "notch": "{} Hz notch",
    "resample": "at {} Hz",
    "reference": "{} reference",
    "reject_amplitude": "under {} µV",
    "path": "{}",
    "model": "{}",
    "c": "C = {}",
}
"""How a parameter reads, with its value in the braces. Any other is its name and its value."""
SWITCHES = {"causal": ("causal filters", "zero-phase filters")}
"""How a parameter reads when it is true, and when it is false."""
COUNTS = ("hidden_units", "repeats", "lags", "epochs")
"""These lose their plural where the value is 1."""
ACRONYMS = ("ar", "em", "ica")

_LABEL = re.compile(r"(\w+)(?:\((.*)\))?(?: ([0-9-]+))?")
"""A method's name, its parameters, and a range of hidden units as in `mlp 2-10`."""


def plain_name(label: str) -> str:
    """Turn `burg(order=6)` into "Burg AR, order 6", and `bandpass=[8, 30]` into "8–30 Hz"."""
    if label in WHOLE_LABELS:
        return WHOLE_LABELS[label]
    match = _LABEL.fullmatch(label)
    if not match:
        return ", ".join(map(_phrase, _items(label)))
    name, parameters, hidden_units = match.groups()
    if name == "braindecode" and "model=" in label:
        return plain_name(parameters)  # The network's name says more than its library's.
    phrases = [NAMES.get(name, name.replace("_", " ")), *map(_phrase, _items(parameters or ""))]
    if hidden_units:
        phrases.append(f"{hidden_units.replace('-', '–')} hidden units")
    return ", ".join(phrases)


def pipeline_name(label: str) -> str:
    """Turn an unnamed pipeline's label into words. A name that the user gave stays as it is."""
    features, _, classifier = label.partition(" + ")
    for part, package in ((features, "features"), (classifier, "classifiers")):
        match = _LABEL.fullmatch(part)
        if not match or match[1] not in TABLES[package]:
            return label
    return f"{plain_name(features)} + {plain_name(classifier)}"


def value_name(axis: str, label: str) -> str:
    """Return a value of an axis of the grid in words. The user's own names stay as they are."""
    if axis in ("tasks", "channels", "subject"):
        return label
    return pipeline_name(label) if axis == "pipeline" else plain_name(label)


def subject_name(name: str, *, capital: bool = True) -> str:
    """Return "Subject 3", but "sub-01" or "subjectc" as they are."""
    if re.match(r"(?i)sub(j|[-_ 0-9])|participant|patient|person", name):
        return name
    return f"Subject {name}" if capital else f"subject {name}"


def _items(text: str) -> list[str]:
    """Split at the commas that no bracket encloses."""
    items, depth = [""], 0
    for letter in text:
        if letter in "([{":
            depth += 1
        elif letter in ")]}":
            depth -= 1
        if letter == "," and not depth:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items if item]


def _phrase(item: str) -> str:
    """Put one `key=value` into words."""
    key, equals, value = item.partition("=")
    if not equals:
        return item
    words = key.replace("_", " ")
    if key in ("bandpass", "bands"):
        bands = re.findall(r"\[([\w.]+), ([\w.]+)\]", value)
        return ", ".join(_band(low, high) for low, high in bands)
    if key in ("of", "features") and not value[0].isdigit():
        members = _items(value.removeprefix("[").removesuffix("]"))
        return f"of ({'; '.join(map(plain_name, members))})"
    if value in ("true", "false"):
        when_true, when_false = SWITCHES.get(key, (words, f"no {words}"))
        return when_true if value == "true" else when_false
    phrase = PHRASES.get(key, f"{words} {{}}").format(value.upper() if value in ACRONYMS else value)
    return phrase.removesuffix("s") if value == "1" and key in COUNTS else phrase


def _band(low: str, high: str) -> str:
    if low == "None":
        return f"below {high} Hz"
    if high == "None":
        return f"above {low} Hz"
    return f"{low}–{high} Hz"
