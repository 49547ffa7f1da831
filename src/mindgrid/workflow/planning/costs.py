"""Roughly how long runs take. It decides how they are batched, and so may be off severalfold."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from mindgrid.classifiers.classifier import Classifier
from mindgrid.study.method import Method
from mindgrid.study.own_code import OwnCode
from mindgrid.workflow.job import Job
from mindgrid.workflow.planning.grid import Cell

_ANY_RUN = 1.5e-3
"""Seconds, as all figures here were measured on one core of an AMD EPYC."""
_A_VALUE = {
    "csp": 2e-8,
    "fbcsp": 5e-8,
    "transfer": 3e-7,
    "linear_ar": 5e-8,
    "quasi_ar": 5e-7,
    "kalman_ar": 3e-6,
}
"""For each feature of each window."""
_A_VALUE_USUALLY = 2e-7
_A_VALUE_OF_OWN_CODE = 1e-5
_A_PRODUCT = {"mlp": 8e-12, "sigmoid_net": 2e-10}
"""For each multiplication of a network's epoch."""
LONG_STUDY_SECONDS = 3600
"""A study whose remaining fits take longer than this on one core gets a warning."""


def seconds_per_run(cells: Sequence[Cell]) -> list[float]:
    """Return the CPU time of one run of each cell."""
    windows: dict[object, float] = {}
    columns: dict[object, int] = {}
    # The folds of a pipeline, inner ones included, share what it learns from other people.
    n_sharing: Counter[object] = Counter()
    for cell in cells:
        if cell.others:
            n_sharing[_pipeline_of(cell)] += cell.n_folds
    seconds = []
    for cell in cells:
        comparison = (cell.subject.name, cell.tasks, id(cell.view))
        if comparison not in windows:
            windows[comparison] = _n_windows(cell)
        layout = cell.subject.layouts[cell.view]
        if (shape := (id(cell.feature), layout)) not in columns:
            # Naming the columns would run the user's code.
            unknown = has_own_code(cell.feature)
            columns[shape] = len(10 * layout.channels if unknown else cell.feature.columns(layout))
        n_other_windows = windows[comparison] * len(cell.others)
        fit = cell.classifier.cpu_seconds(round(windows[comparison]), layout)
        if fit is None:
            fit = _seconds(cell.classifier, windows[comparison] + n_other_windows, columns[shape])
        if cell.others:
            pretraining = cell.classifier.pretraining_cpu_seconds(round(n_other_windows), layout)
            fit += pretraining / n_sharing[_pipeline_of(cell)]
        seconds.append(fit)
    return seconds


def long_study_warnings(cells: Mapping[str, Cell], pending: Iterable[Job]) -> list[str]:
    """Return a warning if the fits that are still to do will take hours. `cells` is by key."""
    n_fits: Counter[str] = Counter()
    for job in pending:
        if job.stage == "train":
            n_fits.update(item.rpartition("/")[0] for item in job.items)
    if not n_fits:
        return []
    per_fit = dict(zip(cells, seconds_per_run(list(cells.values())), strict=True))
    by_classifier: dict[str, float] = {}
    for key, count in n_fits.items():
        label = cells[key].classifier.label
        by_classifier[label] = by_classifier.get(label, 0.0) + count * per_fit[key]
    total = sum(by_classifier.values())
    if total < LONG_STUDY_SECONDS:
        return []

    slowest = max(by_classifier, key=by_classifier.__getitem__)
    hours = f"{total / 3600:.1f}" if total < 36_000 else f"{total / 3600:,.0f}"
    warning = (
        f"Training will take roughly {hours} hours on one CPU core, divided by the cores that you "
        f"give it. The slowest classifier is {slowest}. To save time, use fewer subjects, "
        "channels or folds, or set preprocess.resample."
    )
    if any(cells[key].classifier.uses_gpu for key in n_fits):
        warning += " Networks use a GPU where there is one, which this estimate does not count."
    return [warning]


def _pipeline_of(cell: Cell) -> tuple[object, ...]:
    return cell.subject.name, cell.tasks, id(cell.view), id(cell.feature), id(cell.classifier)


def has_own_code(method: Method) -> bool:
    """Say whether a method calls code outside mindgrid, of which nothing is known."""
    return any(isinstance(part, OwnCode) for part in method.walk())


def _n_windows(cell: Cell) -> float:
    window, sources = cell.view.window, cell.subject.comparisons[cell.tasks]
    step = window.step or window.length
    return sum(len(s.sessions) * (1 + max(0, s.longest - window.length) // step) for s in sources)


def _seconds(classifier: Classifier, n_windows: float, n_features: int) -> float:
    settings = vars(classifier)
    if candidates := settings.get("of"):
        each = sum(_seconds(candidate, n_windows, n_features) for candidate in candidates)
        return each * settings.get("folds", 1)
    if classifier.name in _A_PRODUCT:
        n_products = settings["hidden_units"] * n_windows * (min(2 * n_features, n_windows) + 20)
        return _ANY_RUN + _A_PRODUCT[classifier.name] * settings["epochs"] * n_products
    usually = _A_VALUE_OF_OWN_CODE if isinstance(classifier, OwnCode) else _A_VALUE_USUALLY
    return _ANY_RUN + _A_VALUE.get(classifier.name, usually) * n_windows * n_features
