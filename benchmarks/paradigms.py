"""The advised evoked and SSVEP studies on real EEG, against the field's usual pipelines."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import PEOPLE
from benchmarks.ratio import Measurement
from mindgrid.errors import MindgridError
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

EVOKED = ROOT / "config/studies/evoked.yaml"
SSVEP = ROOT / "config/studies/ssvep.yaml"
HEADBAND = ["TP9", "AF7", "AF8", "TP10"]
POSTERIOR = ["P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"]
WITHOUT_INNER_FOLDS = [{"method": "recommendation", "inner_folds": 0}]
"""Every pipeline is reported and none is chosen, so inner folds would only cost time."""

TARGET_AUC = 0.02
TARGET_POINTS = 2
CEILING_PERCENT = 90
"""The SSVEP target holds only at window lengths where plain CCA is below this accuracy."""
WINDOW_SECONDS = (0.25, 0.5, 1, 2)

EVOKED_METHOD = (
    "evoked.yaml on the P300 recordings of `muse_evoked`: four channels, 0 to 0.8 s, no rejection. "
    "xDAWN is pyRiemann's `XdawnCovariances(2, estimator='oas')` with the tangent space and "
    "logistic regression, on the same epochs and folds. The AUC is the mean over folds."
)
SSVEP_METHOD = (
    "ssvep.yaml on the SSVEP recordings of `muse_evoked`: 20 against 30 Hz, windows from 0.5 to "
    "3 s after the onset, each file held out in turn. Plain CCA has two harmonics, "
    "and runs on the same windows, at the better of two pass bands (7–45 and 15–45 Hz)."
)


def xdawn_with_tangent_space() -> Any:
    """Return the field's usual P300 pipeline, from pyRiemann and scikit-learn alone."""
    from pyriemann.estimation import XdawnCovariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    return make_pipeline(XdawnCovariances(2, estimator="oas"), TangentSpace(), LogisticRegression())


def write_sheet(data: Path, experiment: str, path: Path, *, sessions: str = "days") -> Path:
    """Write a sample sheet of `muse_evoked`, whose sessions are its "days" or its "files".

    With "files", each day of a person is listed as a subject, so that `by_session` holds out one
    file at a time and trains on the rest of that day.
    """
    files = sorted((data / "muse_evoked" / experiment).glob("subject*/session*/*.csv"))
    if not files:
        raise MindgridError(f"{data / 'muse_evoked' / experiment} holds no recordings.")
    rows = []
    for file in files:
        subject = file.parents[1].name.removeprefix("subject")
        day = file.parent.name.removeprefix("session")
        if sessions == "days":
            rows.append({"file": file, "subject": subject, "session": day})
        else:
            rows.append({"file": file, "subject": f"{subject} day {day}", "session": file.stem})
    pd.DataFrame(rows).to_csv(path, index=False)
    return path


def p300_study(sheet: Path) -> dict[str, Any]:
    """Return what the Muse's P300 recordings change in evoked.yaml."""
    return {
        "dataset": str(sheet),
        "recordings": {"events": {1: "nontarget", 2: "target"}, "interval": [0, 0.8]},
        "channels": HEADBAND,
        "window": {"length": 0.8},
    }


def ssvep_study(sheet: Path) -> dict[str, Any]:
    """Return what the Muse's SSVEP recordings change in ssvep.yaml."""
    return {
        "dataset": str(sheet),
        "recordings": {"events": {1: "30", 2: "20"}, "interval": [0.5, 3]},
        "channels": [*HEADBAND, "Right AUX"],
    }


def measure(data: Path) -> Iterator[Measurement]:
    """Yield the lead of each advised pipeline over the usual one."""
    with tempfile.TemporaryDirectory() as name:
        yield from evoked(data, Path(name))
        yield from other_people(data, Path(name))
        yield from ssvep(data, Path(name))


def evoked(data: Path, folder: Path) -> Iterator[Measurement]:
    """Compare AUCs within each day, and from each day to the other."""
    by_file = p300_study(write_sheet(data, "P300", folder / "files.csv", sessions="files"))
    by_day = p300_study(write_sheet(data, "P300", folder / "days.csv")) | {"subjects": ["1"]}
    pipelines = _usual_evoked_pipelines()
    (advised,) = load_study([EVOKED], {}).pipelines

    for design, study in {"each file held out": by_file, "across days": by_day}.items():
        runs = _runs(EVOKED, study | {"pipelines": pipelines}, folder)
        aucs = runs.pivot_table("auc", "subject", "pipeline")
        for subject, row in aucs.iterrows():
            others = ", ".join(f"{name} {row[name]:.3f}" for name in pipelines)
            # Subject 3 shows no response, so no pipeline can lead there except by luck.
            has_response = not subject.startswith("3")
            yield Measurement(
                what=f"P300, subject {subject}, {design}: lead in AUC over xDAWN "
                f"(evoked.yaml {row[advised.name]:.3f}, {others})",
                value=row[advised.name] - row["xDAWN"],
                at_least=TARGET_AUC if has_response else None,
                method=EVOKED_METHOD,
            )


def other_people(data: Path, folder: Path) -> Iterator[Measurement]:
    """Compare AUCs on people and a response that had no part in designing the pipeline."""
    study = {
        "dataset": "eegmmidb",
        "data_dir": str(data),
        "subjects": PEOPLE,
        "tasks": ["left", "right"],
        "channels": POSTERIOR,
        "window": {"length": 0.8, "step": 60},  # only the first window of each trial
        "pipelines": _usual_evoked_pipelines(),
        "splits": [{"method": "by_trial", "folds": 5}],
    }
    (advised,) = load_study([EVOKED], {}).pipelines
    aucs = _runs(EVOKED, study, folder).pivot_table("auc", "subject", "pipeline")
    lead = aucs[advised.name] - aucs["xDAWN"]
    means = ", ".join(f"{name} {auc:.3f}" for name, auc in aucs.mean().items())
    yield Measurement(
        what=f"Response to a left or right cue, {len(lead)} people: lead in AUC over xDAWN "
        f"(standard error {lead.sem():.3f}; ahead in {(lead > 0).sum()}; {means})",
        value=lead.mean(),
        at_least=TARGET_AUC,
        method="The first 0.8 s after the cues of `eegmmidb`, on eight posterior channels, with 45 "
        "trials a person in 5 folds. Eye movements add to this response, for all pipelines alike.",
    )


def _usual_evoked_pipelines() -> dict[str, Any]:
    path = f"{__file__}:xdawn_with_tangent_space"
    xdawn = {"method": "estimator", "path": path, "takes": "windows"}
    return {
        "xDAWN": {"features": "raw", "classifier": xdawn},
        "binned LDA": {"features": "binned_amplitudes", "classifier": "shrinkage_lda"},
        "ERP covariances": {"features": "raw", "classifier": "erp_covariance"},
    }


def ssvep(data: Path, folder: Path) -> Iterator[Measurement]:
    """Compare accuracies at several window lengths, with and without the electrode at POz."""
    study = ssvep_study(write_sheet(data, "SSVEP", folder / "ssvep.csv", sessions="files"))
    study["channels"] = {"with POz": study["channels"], "headband only": HEADBAND}
    study["window"] = {"length": list(WINDOW_SECONDS)}
    runs = _runs(SSVEP, study, folder)
    accuracies = 100 * runs.pivot_table("balanced_accuracy", ["channels", "window"], "pipeline")

    plain = {"method": "estimator", "path": f"{__file__}:PlainCca", "takes": "windows"}
    study["pipelines"] = {"plain": {"features": "raw", "classifier": plain}}
    study["preprocess"] = {"bandpass": [[7, 45], [15, 45]]}
    plain_runs = _runs(None, study | {"paradigm": "ssvep"}, folder)
    by_band = plain_runs.pivot_table("balanced_accuracy", ["channels", "window"], "preprocess")
    baselines = 100 * by_band.max(axis=1)

    for (channels, window), row in accuracies.iterrows():
        baseline = baselines[channels, window]
        scores = ", ".join(f"{name} {percent:.1f}%" for name, percent in row.items())
        yield Measurement(
            what=f"SSVEP, {channels}, {window}: lead of the trained detector over plain CCA "
            f"(plain CCA {baseline:.1f}%, {scores})",
            value=row["Trained detector"] - baseline,
            unit="points",
            at_least=TARGET_POINTS if baseline < CEILING_PERCENT else None,
            method=SSVEP_METHOD,
        )


class PlainCca:
    """Textbook CCA for the Muse's two flickers, from SciPy's principal angles."""

    RATE = 256
    FLICKERS_HZ = (20, 30)
    """In the order of the classes."""

    def fit(self, windows: np.ndarray, labels: np.ndarray) -> "PlainCca":
        self.classes_ = np.unique(labels)
        return self

    def predict(self, windows: np.ndarray) -> np.ndarray:
        from scipy.linalg import subspace_angles

        time = np.arange(windows.shape[-1]) / self.RATE
        correlations = np.empty((len(windows), len(self.FLICKERS_HZ)))
        for column, hz in enumerate(self.FLICKERS_HZ):
            phases = 2 * np.pi * np.outer(time, [hz, 2 * hz])
            references = np.hstack([np.sin(phases), np.cos(phases)])
            references -= references.mean(axis=0)
            for row, window in enumerate(windows):
                angles = subspace_angles(window.T - window.mean(axis=1), references)
                correlations[row, column] = np.cos(angles.min())
        return self.classes_[correlations.argmax(axis=1)]


def _runs(config: Path | None, changes: Mapping[str, Any], folder: Path) -> pd.DataFrame:
    changes = {"splits": ["by_session"], "analyses": WITHOUT_INNER_FOLDS, **changes}
    study = load_study([config] if config else [], changes)
    return results_of(run_stages(study, folder / "results", TRAINING)).runs
