"""Signals in memory, as recordings and as preprocessed trials."""

import numpy as np

from mindgrid.datasets.dataset import Span
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.loading import load_trials

RATE = 250


def recording_of(rows, reads=None, rate=RATE, **more):
    def read(channels):
        if reads is not None:
            reads.extend(channels)
        return np.array([rows[name] for name in channels])

    return Recording(
        name="run",
        rate=rate,
        n_times=len(next(iter(rows.values()))),
        channels=tuple(name for name in rows if name not in ("EOG", "ECG")),
        eog=("EOG",) if "EOG" in rows else (),
        others=("ECG",) if "ECG" in rows else (),
        read=read,
        **more,
    )


def load(rows, preprocess, channels=("C3",), **more):
    recording = recording_of(rows, **more)
    span = Span(recording=recording, start=0, stop=recording.n_times)
    return load_trials("1", [("task", [span])], channels, preprocess)[0]


def signal(*arguments, **more):
    return load(*arguments, **more).trials[0].signal
