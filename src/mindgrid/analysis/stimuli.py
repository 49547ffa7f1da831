"""What the analyses of evoked responses and of SSVEP share."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.recommendation.verdict import SUPPORTED, verdicts
from mindgrid.analysis.transfer_rate import bits_per_decision
from mindgrid.arrays import Floats
from mindgrid.preprocessing.cutting import usable_starts
from mindgrid.study.plain_names import subject_name
from mindgrid.viz.curves import FEWEST_FOR_A_BAND, band
from mindgrid.viz.figure import COLOURS, MARKERS, legend, mark_chance, panels
from mindgrid.viz.labels import shortened

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure as Canvas

    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.trials import Trials
    from mindgrid.study.view import View


def aligned_epochs(trial_sets: Sequence[Trials], view: View) -> tuple[Floats, dict[str, Floats]]:
    """Return the times from the stimulus, and each task's epochs at those times.

    The epochs have shape (n_epochs, n_channels, n_times), and cover the times that all trials
    share. A trial is left out if the study's preprocessing rejects any of its windows.
    """
    rate = trial_sets[0].rate
    length, step = view.window.in_samples(rate)
    usable: dict[str, list[tuple[Floats, int]]] = {}
    for trials in trial_sets:
        starts, _ = usable_starts(trials, view.window, view.preprocess)
        usable[trials.task] = []
        for trial, kept in zip(trials.trials, starts, strict=True):
            n_windows = (trial.signal.shape[1] - length) // step + 1
            if len(kept) == n_windows > 0 and np.isfinite(trial.signal).all():
                usable[trials.task].append((trial.signal, round(trial.cue * rate)))

    everything = list(chain.from_iterable(usable.values()))
    n_before = min((cue for _, cue in everything), default=0)
    n_after = min((signal.shape[1] - cue for signal, cue in everything), default=0)
    epochs: dict[str, Floats] = {}
    for task, pairs in usable.items():
        cut = [signal[:, cue - n_before : cue + n_after] for signal, cue in pairs]
        epochs[task] = np.array(cut, dtype=np.float64)
    return np.arange(-n_before, n_after) / rate, epochs


def with_bits_per_minute(
    frame: pd.DataFrame,
    alpha: float,
    *,
    accuracy: str = "accuracy_percent",
    n_choices: str = "n_classes",
) -> pd.DataFrame:
    """Add Wolpaw's rate to rows that have a `p` and `seconds_per_decision`.

    The rate cannot be negative, so luck alone would give a positive one. It is therefore 0 where
    the accuracy is not significantly above chance.
    """
    bits = bits_per_decision(frame[accuracy] / 100, frame[n_choices])
    bits = np.where(frame["p"] < alpha, bits, 0.0)
    return frame.assign(bits_per_minute=60 * bits / frame["seconds_per_decision"])


def subjects_with_support(results: Results) -> list[str]:
    """Return the subjects whose verdict is `supported`. Only their rates make a finding."""
    frame = verdicts(results)
    return list(frame["subject"][frame["verdict"] == SUPPORTED])


def draw_accuracy_and_rate(
    frame: pd.DataFrame, x: str, x_label: str, *, by: str = "subject"
) -> Canvas:
    """Draw accuracy and bits per minute against `x`, with a line for each value of `by`."""
    canvas, (left, right) = panels(2, columns=2, height=2.6, sharey=False)
    lines = list(frame.groupby(by, sort=False))
    is_named = len(lines) <= len(MARKERS)
    for place, (name, rows) in enumerate(lines):
        style: dict[str, Any] = {"color": "0.7", "linewidth": 0.6, "label": f"one {by}"}
        if is_named:
            label = shortened(subject_name(name) if by == "subject" else name, 40)
            style = {"color": COLOURS[place], "marker": MARKERS[place], "ms": 3, "label": label}
        left.plot(rows[x], rows["accuracy_percent"], **style)
        right.plot(rows[x], rows["bits_per_minute"], **style)
        if len(lines) < FEWEST_FOR_A_BAND and "low_percent" in rows:
            band(left, rows, x, COLOURS[place], 0.12)
    if not is_named:
        at_each_x = frame.groupby(x)[["accuracy_percent", "bits_per_minute"]]
        means = at_each_x.mean()[at_each_x.size() == len(lines)]
        left.plot(means["accuracy_percent"], color="black", linewidth=2, label="mean")
        right.plot(means["bits_per_minute"], color="black", linewidth=2)

    mark_chance(left, frame["n_classes"].min())
    left.set(xlabel=x_label, ylabel="Balanced accuracy (%)")
    left.set_ylim(max(left.get_ylim()[0], 0), 101)
    right.set(xlabel=x_label, ylabel="Bits per minute", ylim=(0, max(right.get_ylim()[1], 1)))
    if frame[x].dtype.kind == "i":
        left.locator_params(axis="x", integer=True)
    legend(canvas)
    return canvas
