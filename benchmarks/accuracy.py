"""The advised pipelines on real motor imagery, against MOABB's standard ones on the same folds."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.made_up import DESIGNS
from benchmarks.ratio import Measurement
from benchmarks.verdicts import MOTOR, RESTING, resting
from mindgrid.analysis.recommendation.estimate import estimates
from mindgrid.datasets.protocols import CUED_CHANNELS
from mindgrid.evaluation.results import Results
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

ADVISED = ROOT / "config/studies/motor_imagery.yaml"
RECOMMENDED = ROOT / "config/studies/recommended.yaml"
PEOPLE = [1, 2, 3, 4, 5, 6, 7, 8, 15, 42]
BASELINE = "lagged_covariance with tangent_space"
TARGET_POINTS = 4
ELSEWHERE = {
    "frontal": ["Fp1", "Fpz", "Fp2", "AF7", "AF3", "AFz", "AF4", "AF8", "Fz"],
    "occipital": ["PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2", "Iz"],
}
"""Where the eyes and the sight of the cue show, and the sensorimotor rhythms hardly do."""


def csp_with_lda() -> Any:
    """Return MOABB's "CSP + LDA"."""
    from pyriemann.spatialfilters import CSP
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    return _on_covariances(CSP(nfilter=6), LinearDiscriminantAnalysis())


def tangent_space_with_lr() -> Any:
    """Return MOABB's "Tangent Space LR"."""
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression

    return _on_covariances(TangentSpace(), LogisticRegression())


def nearest_mean() -> Any:
    """Return MOABB's "MDM"."""
    from pyriemann.classification import MDM

    return _on_covariances(MDM())


def log_variance_with_lda() -> Any:
    """Return MOABB's "Log Variance LDA"."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    log_variance = FunctionTransformer(lambda windows: np.log(windows.var(axis=-1)))
    return make_pipeline(log_variance, LinearDiscriminantAnalysis())


def _on_covariances(*steps: Any) -> Any:
    from pyriemann.estimation import Covariances
    from sklearn.pipeline import make_pipeline

    return make_pipeline(Covariances("oas"), *steps)


def _pipeline(feature: Any, classifier: Any, band: list[int] | None = None) -> dict[str, Any]:
    preprocess = {"preprocess": {"bandpass": band}} if band else {}
    return {"features": [feature], "classifiers": [classifier], **preprocess}


def _of_moabb(function: str) -> dict[str, Any]:
    estimator = {"method": "estimator", "path": f"{__file__}:{function}", "takes": "windows"}
    return _pipeline("raw", estimator, [8, 32])


RIVALS = {
    "the same without other people": _pipeline("filter_bank", {"method": "transfer", "others": 0}),
    "the same without adapting": _pipeline("filter_bank", {"method": "transfer", "adapt": False}),
    "filter_bank with tangent_space": _pipeline("filter_bank", "tangent_space"),
    "filter_bank with fbcsp": _pipeline("filter_bank", "fbcsp"),
    BASELINE: _pipeline("lagged_covariance", "tangent_space", [8, 30]),
    "MOABB's CSP with LDA": _of_moabb("csp_with_lda"),
    "MOABB's tangent space with logistic regression": _of_moabb("tangent_space_with_lr"),
    "MOABB's minimum distance to the mean": _of_moabb("nearest_mean"),
    "MOABB's log-variance with LDA": _of_moabb("log_variance_with_lda"),
}
"""What each changes in the advised study. Folds follow from the trials, and so are the same."""


def studies(data: Path, folder: Path) -> dict[str, dict[str, Any]]:
    """Return what each data set changes in the advised study."""
    imagery = {"dataset": "eegmmidb", "data_dir": str(data), "subjects": PEOPLE}
    found = {
        "eegmmidb, 9 channels": imagery,
        "eegmmidb, 64 channels": imagery | {"channels": list(CUED_CHANNELS)},
    }
    if files := sorted((data / "bci_iv_2b").glob("B*.mat")):
        rows = [f"{file},{file.stem[1:3]},{file.stem[3:5]}" for file in files]
        (folder / "graz.csv").write_text("\n".join(["file,subject,session", *rows]))
        channels = ["C3", "Cz", "C4"]
        reading = {"sampling_rate": 250, "channel_names": channels, "interval": [0.5, 4]}
        found["BCI Competition IV 2b, sessions 1–3 to 4–5"] = {
            "dataset": str(folder / "graz.csv"),
            "recordings": reading | {"events": {1: "left", 2: "right"}},
            "channels": channels,
            "window": {"length": 3.5},
            "splits": [{"method": "by_session", "test": [4, 5]}],
        }
    return found


def measure(data: Path) -> Iterator[Measurement]:
    """Yield each pipeline's mean accuracy, the advised one's lead, and its controls."""
    with tempfile.TemporaryDirectory() as name:
        for title, study in studies(data, Path(name)).items():
            yield from compare(title, study, Path(name))
        yield from choosing(data, Path(name))
    yield from made_up_tasks(data)


def choosing(data: Path, folder: Path) -> Iterator[Measurement]:
    """Yield what the ways of choosing among the candidates of `recommended.yaml` achieve."""
    joined = {"method": "concatenated", "of": ["lagged_covariance", "burg", "band_power"]}
    ensemble = {"method": "ensemble", "of": ["tangent_space", "shrinkage_lda"]}
    ways: dict[str, dict[str, Any]] = {
        "the best inner score": {},
        "a favourite": {"analyses": [{"method": "recommendation", "favourite": "tangent_space"}]},
        "tangent_space alone": _pipeline("lagged_covariance", "tangent_space") | {"pairings": None},
        "an ensemble of all": _pipeline(joined, ensemble) | {"pairings": None},
    }
    imagery = {"dataset": "eegmmidb", "data_dir": str(data), "subjects": PEOPLE, "analyses": []}
    imagery |= {"tasks": ["left", "right"], "channels": MOTOR}
    for way, changes in ways.items():
        study = load_study([RECOMMENDED], imagery | changes)
        yield Measurement(
            what=f"Choosing by {way}: nested estimate",
            value=_accuracies(results_of(run_stages(study, folder / "results", TRAINING))).mean(),
            unit="%",
            method="recommended.yaml on eegmmidb, left against right, 9 channels, 1 s windows.",
        )


def made_up_tasks(data: Path, seeds: int = 2) -> Iterator[Measurement]:
    """Yield what the advised pipeline finds in resting EEG, where there is nothing to find."""
    method = f"The pipeline of motor_imagery.yaml on 8 resting eegmat subjects, {seeds} seeds."
    pipeline = _pipeline("filter_bank", "transfer", [6, 35])
    pipeline |= {"window": {"length": 4, "step": 4}, "pairings": None}
    for design in DESIGNS:
        found = [resting(data, RESTING, design, seed=n, **pipeline) for n in range(seeds)]
        rows = pd.concat(each["recommendation"] for each in found)
        groups = sum(each["group"]["verdict"][0] == "supported" for each in found)
        yield Measurement(
            what=f"Made-up tasks, {design}: subjects supported (mean accuracy "
            f"{rows['accuracy_percent'].mean():.1f}%; {groups} of {seeds} groups supported)",
            value=100 * (rows["verdict"] == "supported").mean(),
            unit="%",
            at_most=5,
            method=method,
        )


def compare(title: str, study: Mapping[str, Any], folder: Path) -> Iterator[Measurement]:
    """Measure one of `studies`."""
    method = "motor_imagery.yaml on left against right, with one decision a trial."
    results = trained(study, folder, "analyse_subject")
    ours = _accuracies(results)
    what = f"{title}: motor_imagery.yaml, nested estimate ({_agreement(results)})"
    yield Measurement(what=what, value=ours.mean(), unit="%", method=method)
    controls = results.subject_tables("controls")["controls"].dropna(subset="p")
    for control, rows in controls.assign(fires=controls["p"] < 0.05).groupby("control"):
        what = f"{title}: the control {control} (p < 0.05 in {rows['fires'].sum()} of {len(rows)})"
        yield Measurement(what=what, value=rows["accuracy_percent"].mean(), unit="%", method=method)
        if len(rows := rows.dropna(subset="without_percent")):
            change = rows["without_percent"] - ours[rows["subject"]].to_numpy()
            what = f"{title}: change without the source of {control} ({len(rows)} subjects)"
            yield Measurement(what=what, value=change.mean(), unit="points", method=method)
    for name, channels in ELSEWHERE.items() if "channels" not in study else ():
        elsewhere = _accuracies(trained({**study, "channels": channels}, folder))
        what = f"{title}: the same pipeline on {name} channels instead"
        yield Measurement(what=what, value=elsewhere.mean(), unit="%", method=method)
    for name, changes in RIVALS.items():
        results = trained({**study, **changes}, folder)
        theirs = _accuracies(results)
        lead = ours - theirs
        yield Measurement(
            what=f"{title}: lead over {name} ({theirs.mean():.1f}%, {_agreement(results)}; "
            f"standard error {lead.sem():.1f}; behind in {(lead < 0).sum()} of {len(lead)})",
            value=lead.mean(),
            unit="points",
            at_least=TARGET_POINTS if name == BASELINE else 0 if "MOABB" in name else None,
            method=method,
        )


def trained(changes: Mapping[str, Any], folder: Path, *stages: str) -> Results:
    """Train the advised study with some changes, and run any further stages."""
    study = load_study([ADVISED], {"analyses": [], **changes})
    return results_of(run_stages(study, folder / "results", (*TRAINING, *stages)))


def _accuracies(results: Results) -> pd.Series:
    return estimates(results).set_index("subject")["accuracy_percent"]


def _agreement(results: Results) -> str:
    means = results.runs.groupby("subject")[["auc", "kappa"]].mean().mean()
    return f"AUC {means['auc']:.2f}, kappa {means['kappa']:.2f}"
