"""A lab's folder of simulated recordings, and the models that a study of them saves."""

import contextlib
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.models.refit import save_models
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

CHANNELS = ("C3", "Cz", "C4", "Pz")
RATE = 128
STAGES = (*TRAINING, "analyse_subject")
TRIALS = [(1.25 + 3.25 * place, ("left", "right")[place % 2]) for place in range(12)]
"""Each lasts 3 s. They start off the grid of windows that begins with the recording."""


def signals(seed):
    """Return a day's signal in µV. A 10 Hz rhythm swells under C3 for left, under C4 for right."""
    rng = np.random.default_rng(seed)
    signal = lfilter([5], [1, -0.8], rng.standard_normal((len(CHANNELS), 41 * RATE)))
    for onset, task in TRIALS:
        times = np.arange(3 * RATE) + round(onset * RATE)
        rhythm = 20 * np.sin(2 * np.pi * (10 * times / RATE + rng.random()))
        signal[0 if task == "left" else 2, times] += rhythm
    return signal


def write_edf(path, signal, channels=CHANNELS, rate=RATE, trials=TRIALS):
    own = [
        edfio.EdfSignal(row, rate, label=name, physical_dimension="uV")
        for name, row in zip(channels, signal, strict=True)
    ]
    events = [edfio.EdfAnnotation(onset, 3, task) for onset, task in trials]
    edfio.Edf(own, annotations=events).write(path)
    return path


def study_of(folder, days, **settings):
    """Write the days' recordings and a sheet, and return a config that reads them."""
    rows = [(write_edf(folder / f"day{day}.edf", signals(day)).name, "ann", day) for day in days]
    sheet = folder / f"days{len(days)}.csv"
    pd.DataFrame(rows, columns=["path", "subject", "session"]).to_csv(sheet, index=False)
    return {
        "dataset": str(sheet),
        "tasks": ["left", "right"],
        "features": ["lagged_covariance"],
        "classifiers": ["tangent_space"],
        "splits": [{"method": "by_trial", "folds": 2}],
    } | settings


def saved_model(folder, config):
    """Run a study in a folder, and return its first subject's model file."""
    with contextlib.chdir(folder):
        results = results_of(run_stages(load_study([], config), Path("results"), STAGES))
        table = next(
            t for t in Recommendation().run(results) if getattr(t, "name", "") == "recommendation"
        )
        save_models(results, table.frame, Path("models"), results.study.recordings)
    return min((folder / "models").glob("*.npz"))
