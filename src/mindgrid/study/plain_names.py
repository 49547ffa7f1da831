"""A config's labels in words, for text and figures. Tables on disk keep the labels."""

import re

NAMES = {
    "burg": "Burg AR",
    "ar_ls": "least-squares AR",
    "mar_ls": "multivariate least-squares AR",
    "aar_lms": "adaptive AR",
    "mar_yw": "multivariate Yule-Walker AR",
    "karhunen_loeve": "Karhunen-Loève transform",
    "raw": "raw samples",
    "mlp": "perceptron",
    "lda": "LDA",
    "qda": "QDA",
    "shrinkage_lda": "shrinkage LDA",
    "logistic": "logistic regression",
    "svm": "SVM",
    "csp": "CSP",
    "fbcsp": "filter-bank CSP",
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
"""Any other name only loses its underscores."""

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
}
COUNTS = ("hidden_units", "repeats", "lags", "epochs")
ACRONYMS = ("ar", "em", "ica")


def plain_name(label: str) -> str:
    """Turn `burg(order=6)` into "Burg AR, order 6", and `bandpass=[8, 30]` into "8–30 Hz"."""
    if match := re.fullmatch(r"(\w+)(?:\((.*)\))?(?: ([0-9-]+))?", label):
        name, parameters, units = match.groups()
        phrases = [NAMES.get(name, name.replace("_", " ")), *map(_phrase, _items(parameters or ""))]
        return ", ".join([*phrases, *[f"{units} hidden units".replace("-", "–")] * bool(units)])
    return ", ".join(map(_phrase, _items(label)))


def pipeline_name(label: str) -> str:
    """Turn an unnamed pipeline's label into words. A name that the user gave stays as it is."""
    parts = label.split(" + ")
    if len(parts) != 2 or not all(re.fullmatch(r"[a-z][a-z0-9_]*(\(.*\))?", p) for p in parts):
        return label
    return " + ".join(map(plain_name, parts))


def subject_name(name: str, *, capital: bool = True) -> str:
    """Return "Subject 3", but "sub-01" or "subjectc" as they are."""
    named = re.match(r"(?i)sub(j|[-_ 0-9])|participant|patient|person", name)
    return name if named else f"{'S' if capital else 's'}ubject {name}"


def _items(text: str) -> list[str]:
    """Split at the commas that no bracket encloses."""
    items, depth = [""], 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items if item]


def _phrase(item: str) -> str:
    key, equals, value = item.partition("=")
    if not equals:
        return item
    words = key.replace("_", " ")
    if key in ("bandpass", "bands"):
        return ", ".join(_band(*edges) for edges in re.findall(r"\[([\w.]+), ([\w.]+)\]", value))
    if key in ("of", "features") and not value[0].isdigit():
        return (
            f"of ({'; '.join(map(plain_name, _items(value.removeprefix('[').removesuffix(']'))))})"
        )
    if value in ("true", "false"):
        return words if value == "true" else f"no {words}"
    phrase = PHRASES.get(key, f"{words} {{}}").format(value.upper() if value in ACRONYMS else value)
    return phrase.removesuffix("s") if value == "1" and key in COUNTS else phrase


def _band(low: str, high: str) -> str:
    return (
        f"below {high} Hz"
        if low == "None"
        else f"above {low} Hz"
        if high == "None"
        else f"{low}–{high} Hz"
    )
