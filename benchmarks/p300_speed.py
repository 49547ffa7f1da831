"""A P300 study against a script that does the same with MNE and pyRiemann."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd
import yaml

from benchmarks.paradigms import p300_study, write_sheet
from benchmarks.ratio import Measurement, Ratio
from benchmarks.whole_study import CORES, WALL, mindgrid_run
from mindgrid.errors import MindgridError

REPEATS = 3
STUDY = {
    "study": "xdawn",
    "preprocess": {"bandpass": [1, 24]},
    "features": ["raw"],
    "classifiers": ["xdawn"],
    "splits": [{"method": "by_trial", "folds": 5, "contiguous": True}],
}
RUNS = "results/p300/xdawn/runs.parquet"
METHOD = (
    f"{WALL} The 16 P300 files of `muse_evoked`: 4 channels, 1–24 Hz, 0 to 0.8 s, xDAWN "
    "covariances, the tangent space and logistic regression, in 5 folds. The script reads the same "
    f"files with pandas, filters and cuts them with MNE, and cross-validates with n_jobs={CORES}. "
    f"It has no controls and no report. The median of {REPEATS} runs of each, in turn."
)

_WITH_MNE = """
import json, sys
import mne, numpy as np, pandas as pd
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

mne.set_log_level("error")
sheet, cores = pd.read_csv(sys.argv[1]), int(sys.argv[2])
channels = ["TP9", "AF7", "AF8", "TP10"]
classifier = LogisticRegression(class_weight="balanced")
pipeline = make_pipeline(XdawnCovariances(2, estimator="oas"), TangentSpace(), classifier)
aucs = {}
for subject, files in sheet.groupby("subject")["file"]:
    signals, labels = [], []
    for file in files:
        table = pd.read_csv(file)
        volts = 1e-6 * table[channels].to_numpy().T
        raw = mne.io.RawArray(volts, mne.create_info(channels, 256, "eeg"))
        markers = table.iloc[:, -1].to_numpy(int)
        onsets = np.flatnonzero(markers)
        events = np.column_stack([onsets, 0 * onsets, markers[onsets]])
        raw.filter(1, 24, method="iir")
        epochs = mne.Epochs(raw, events, tmin=0, tmax=0.8, baseline=None)
        signals.append(epochs.get_data(units="uV"))
        labels.append(epochs.events[:, 2])
    X, y = np.concatenate(signals), np.concatenate(labels)
    scores = cross_val_score(pipeline, X, y, cv=StratifiedKFold(5), scoring="roc_auc", n_jobs=cores)
    aucs[str(subject)] = scores.mean()
print(json.dumps(aucs))
"""


def measure(data: Path) -> Iterator[Ratio | Measurement]:
    """Time the whole study, its scores alone, and the script. Also check that the scores agree."""
    whole, scores_only, theirs = [], [], []
    with TemporaryDirectory() as temporary:
        sheet = write_sheet(data, "P300", Path(temporary, "p300.csv"))
        config = Path(temporary, "xdawn.yaml")
        config.write_text(yaml.safe_dump(STUDY | p300_study(sheet)))
        for repeat in range(REPEATS):
            for times, targets in ((whole, []), (scores_only, [RUNS])):
                folder = Path(temporary, f"{repeat}-{len(targets)}")
                folder.mkdir()
                times.append(mindgrid_run(folder, config, {}, *targets).seconds)
            seconds, their_aucs = _run_script(sheet)
            theirs.append(seconds)
        our_aucs = pd.read_parquet(folder / RUNS).groupby("subject")["auc"].mean()

    for what, times in {"with controls and report": whole, "scores only": scores_only}.items():
        yield Ratio(
            what=f"P300 study, {what}, against a script with MNE and pyRiemann",
            ours=median(times),
            baseline=median(theirs),
            method=METHOD,
        )
    yield Measurement(
        what=f"P300 study: AUC of subject 1 less the script's ({their_aucs['1']:.3f})",
        value=our_aucs["1"] - their_aucs["1"],
        method=METHOD,
    )


def _run_script(sheet: Path) -> tuple[float, dict[str, float]]:
    """Return the script's wall time, and each subject's AUC."""
    started = time.perf_counter()
    command = [sys.executable, "-c", _WITH_MNE, str(sheet), str(CORES)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise MindgridError(f"the script failed:\n{done.stderr[-2000:]}")
    return time.perf_counter() - started, json.loads(done.stdout)
