"""Cut trials into windows, and drop the windows that are unusable."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mindgrid.arrays import Floats, Ints
from mindgrid.preprocessing.flaws import Mask
from mindgrid.preprocessing.limits import check_size
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.preprocessing.windows import INDEX, Windows
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window

BLINK_MICROVOLTS, BLINK_SECONDS = 100.0, 0.010
"""The rule of Anderson, Stolz and Shamsunder (1998): see `blinks`."""


def cut_windows(trials: Trials, window: Window, preprocess: Preprocess) -> Windows:
    """Cut every trial into windows, and leave out those that `usable_starts` rejects."""
    length, _ = window.in_samples(trials.rate)
    starts, dropped = usable_starts(trials, window, preprocess)
    n_windows = sum(map(len, starts))
    check_size(
        n_windows * len(trials.channels) * length,
        f"the windows of subject {trials.subject}'s '{trials.task}'",
        "Raise window.step, name fewer `channels`, or set preprocess.resample.",
    )
    signals = np.empty((n_windows, len(trials.channels), length))
    index = np.empty(n_windows, dtype=INDEX)
    row = 0
    for number, (trial, kept) in enumerate(zip(trials.trials, starts, strict=True)):
        origin = (trials.subject, trials.task, number, trial.recording, trial.session)
        for start in kept.tolist():
            seconds = start / trials.rate
            signals[row] = trial.signal[:, start : start + length]
            index[row] = (*origin, trial.onset + seconds, seconds - trial.cue)
            row += 1
    return Windows(
        signals=signals, index=index, rate=trials.rate, channels=trials.channels, dropped=dropped
    )


def usable_starts(
    trials: Trials, window: Window, preprocess: Preprocess
) -> tuple[list[Ints], dict[str, int]]:
    """Return the first samples of each trial's usable windows, and how many are not, by reason.

    A window counts under the first of these that applies: `non-finite`, `flat`, `marked bad`,
    `gap`, `blink`, `amplitude`.
    """
    length, step = window.in_samples(trials.rate)
    dropped: Counter[str] = Counter()
    kept = []
    for trial in trials.trials:
        starts = np.arange(0, trial.signal.shape[1] - length + 1, step)
        usable = np.ones(len(starts), dtype=bool)
        if len(starts):
            for reason, failed in _failures(trial, starts, length, step, trials.rate, preprocess):
                dropped[reason] += int((usable & failed).sum())
                usable &= ~failed
        kept.append(starts[usable])
    return kept, dict(+dropped)


def blinks(eog: Floats, rate: float) -> Mask:
    """Mark the samples of an EOG, shape (n_eog, n_times), between which a blink is detected.

    Anderson, Stolz and Shamsunder (1998), section on data collection: a change of more than
    100 µV within 10 ms. Below 100 Hz, successive samples are compared.
    """
    marked = np.zeros(eog.shape[1], dtype=bool)
    for lag, steep in _steep(eog, rate):
        marked[lag:] |= steep
        marked[:-lag] |= steep
    return marked


def _steep(eog: Floats, rate: float) -> Iterator[tuple[int, Mask]]:
    """Yield each lag up to `BLINK_SECONDS`, and where the EOG changes enough over that lag."""
    for lag in range(1, max(1, int(BLINK_SECONDS * rate + 1e-9)) + 1):
        yield lag, np.any(np.abs(eog[:, lag:] - eog[:, :-lag]) > BLINK_MICROVOLTS, axis=0)


def _failures(
    trial: Trial, starts: Ints, length: int, step: int, rate: float, preprocess: Preprocess
) -> list[tuple[str, Mask]]:
    """Return, for each reason, which of a trial's windows fail."""

    def contains_any(marked: Mask, skip: int = 0) -> Mask:
        """Return which windows hold a marked sample, apart from their first `skip` samples."""
        n_marked_before = np.concatenate([[0], np.cumsum(marked)])
        return n_marked_before[starts + length] > n_marked_before[starts + skip]

    if trial.dropped:
        return [(trial.dropped, np.ones(len(starts), dtype=bool))]
    n_times = trial.signal.shape[1]
    flawed: dict[str, Mask] = {}
    for start, stop, reason in trial.flaws:
        flawed.setdefault(reason, np.zeros(n_times, dtype=bool))[start:stop] = True
    failures = [(reason, contains_any(marked)) for reason, marked in flawed.items()]

    with np.errstate(invalid="ignore"):
        ranges = np.ptp(sliding_window_view(trial.signal, length, axis=1)[:, ::step], axis=2)
    failures.append(("non-finite", ~np.isfinite(ranges).all(axis=0)))
    failures.append(("flat", (ranges == 0).any(axis=0)))

    if trial.gaps:
        follows_gap = np.zeros(n_times, dtype=bool)
        follows_gap[list(trial.gaps)] = True
        failures.append(("gap", contains_any(follows_gap, skip=1)))
    if preprocess.reject_blinks and trial.eog is not None:
        if preprocess.causal:
            # Only a change within the window counts, since what follows it is yet to come.
            for lag, steep in _steep(trial.eog, rate):
                failures.append(
                    ("blink", contains_any(np.pad(steep, (lag, 0)), skip=min(lag, length)))
                )
        else:
            failures.append(("blink", contains_any(blinks(trial.eog, rate))))
    if preprocess.reject_amplitude:
        failures.append(("amplitude", (ranges > preprocess.reject_amplitude).any(axis=0)))
    return failures
