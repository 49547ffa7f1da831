"""An ordinary study, CSP and the tangent space on 64 channels, against the same in MOABB."""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import matplotlib
import yaml

from benchmarks import moabb_files
from benchmarks.many_cores import modelled
from benchmarks.ratio import Measurement, Ratio, seconds
from benchmarks.whole_study import CORES, WALL, mindgrid_run
from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import run_stages

SUBJECTS = [1, 2, 3, 4, 5, 6, 7, 8, 15, 42]
REPEATS = 3
STUDY = {
    "dataset": "eegmmidb",
    "tasks": ["left", "right"],
    "preprocess": {"bandpass": [8, 32]},
    "window": {"length": 3, "step": 3},
    "features": [{"method": "lagged_covariance", "lags": 1}],
    "classifiers": ["csp", "tangent_space"],
    "splits": [{"method": "by_trial", "folds": 5}],
}

_IN_MOABB = """
import sys
from moabb.datasets import PhysionetMI
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

cores, *subjects = map(int, sys.argv[1:])
dataset = PhysionetMI(subjects=subjects)
dataset.feet_runs = []  # It would read three more files a person than the study needs.
pipelines = {
    "csp": make_pipeline(Covariances(), CSP(6), LinearDiscriminantAnalysis()),
    "tangent_space": make_pipeline(Covariances(), TangentSpace(), LogisticRegression()),
}
paradigm = LeftRightImagery(fmin=8, fmax=32)
evaluation = WithinSessionEvaluation(paradigm, [dataset], n_jobs=cores, random_state=0)
assert evaluation.process(pipelines)["score"].count() == 2 * len(subjects)
"""


def measure(data: Path) -> Iterator[Ratio | Measurement]:
    """Time both in turn, and model ours on more cores."""
    if not importlib.util.find_spec("moabb"):
        raise MindgridError('MOABB is missing. Install it with `pip install ".[moabb]"`.')
    settings = {"subjects": SUBJECTS, "data_dir": str(data)}
    ours, theirs = [], []
    with TemporaryDirectory() as temporary:
        config = write_study(Path(temporary))
        run_stages(load_study([config], settings), Path(temporary), ())  # It downloads the files.
        for repeat in range(REPEATS):
            (folder := Path(temporary, str(repeat))).mkdir()
            ours.append(mindgrid_run(folder, config, settings))
            theirs.append(_moabb_seconds(data, folder / "moabb"))
        unchanged = mindgrid_run(folder, config, settings)
        name = f"CSP and tangent space on {len(SUBJECTS)} people"
        yield Ratio(
            what=f"{name} against MOABB",
            ours=median(cost.seconds for cost in ours),
            baseline=median(theirs),
            target=2,
            method=(
                f"{WALL} Left against right in `eegmmidb`: 64 channels, 8–32 Hz, 3 s, 5 folds. "
                f"MOABB's `WithinSessionEvaluation` has `n_jobs={CORES}`, reads the same files, "
                f"and makes no report. The median of {REPEATS} runs of each, in turn."
            ),
        )
        yield Measurement(what=f"{name}, unchanged", value=unchanged.seconds, unit="s", at_most=3)
        yield from modelled(name, folder, ours[-1], target=4)


def write_study(folder: Path) -> Path:
    """Return a config file with `STUDY`."""
    config = folder / "ordinary.yaml"
    config.write_text(yaml.safe_dump(STUDY))
    return config


def _moabb_seconds(data: Path, folder: Path) -> float:
    command = [*_without_network(), sys.executable, "-c", _IN_MOABB, *map(str, [CORES, *SUBJECTS])]
    # Its home folder is new, and it should not have to list the fonts again.
    fonts = {"MPLCONFIGDIR": matplotlib.get_cachedir()}
    environment = os.environ | fonts | moabb_files.lay_out(data, folder)

    def evaluate() -> None:
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise MindgridError(f"MOABB failed:\n{done.stderr[-2000:]}")

    return seconds(evaluate, clock=time.perf_counter)


def _without_network() -> list[str]:
    """Return what to put before a command to cut it off, where the system allows that."""
    prefix = ["unshare", "--net", "--map-root-user"]
    allowed = shutil.which("unshare") and not subprocess.run([*prefix, "true"]).returncode
    return prefix if allowed else []
