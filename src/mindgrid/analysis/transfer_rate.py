"""Information-transfer rates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mindgrid.analysis.analysis import Analysis, Table
from mindgrid.analysis.pairs import cell_means
from mindgrid.arrays import Floats
from mindgrid.classifiers.pairing import trial_followers, whole_trial_readers
from mindgrid.study.plain_names import plain_name
from mindgrid.viz.figure import PAGE, REFERENCE, Figure, new_canvas
from mindgrid.viz.strips import strips

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results, Row


def bits_per_decision(accuracy: ArrayLike, n_classes: ArrayLike) -> Floats:
    """Return Wolpaw's rate for an accuracy from 0 to 1, and 0 at or below chance.

    B = log₂N + P·log₂P + (1 − P)·log₂((1 − P)/(N − 1)), as in Huan and Palaniappan (2004).
    """
    # A mean of perfect scores can exceed 1 by rounding.
    p, n = np.asarray(accuracy, dtype=float).clip(max=1), np.asarray(n_classes, dtype=float)
    tiny = np.finfo(float).tiny
    bits = np.log2(n) + p * np.log2(p + tiny) + (1 - p) * np.log2((1 - p) / (n - 1) + tiny)
    return np.where(p <= 1 / n, 0.0, np.maximum(bits, 0.0))


@dataclass(frozen=True, kw_only=True)
class TransferRate(Analysis):
    """Wolpaw's information-transfer rate of every cell, per decision and per minute."""

    name = "transfer_rate"
    title = "Information-transfer rates"
    citations = (
        "Wolpaw JR, Birbaumer N, Heetderks WJ, et al. (2000). Brain-computer interface technology: "
        "a review of the first international meeting. IEEE Transactions on Rehabilitation "
        "Engineering 8(2), 164–173.",
    )

    def describe(self) -> str:
        return "information-transfer rates"

    def run(self, results: Results) -> Iterator[Table]:
        slow = whole_trial_readers(results.study)
        runs = results.runs[~results.runs["classifier"].isin(slow)]
        if runs.empty:
            return
        frame = cell_means(runs)
        bits = bits_per_decision(frame["accuracy_percent"] / 100, frame["n_classes"])
        lengths = {view.labels["window"]: view.window.length for view in results.study.views}
        seconds = (
            frame["window"].map(lengths) if "window" in frame else lengths[runs["window"].iloc[0]]
        )
        note = ""
        if (follows := frame["classifier"].isin(trial_followers(results.study))).any():
            waits = [_wait(results, runs, cell) for cell in frame[follows].to_dict("records")]
            seconds = seconds + np.bincount(np.flatnonzero(follows), waits, len(frame))
            note = " A Kalman filter's decision takes from the trial's start to the window's end."
        yield Table(
            name="transfer_rates",
            title="Information-transfer rate of each cell",
            caption=(
                "Wolpaw's rate at each cell's mean balanced accuracy; 0 at or below chance. "
                "Per minute, it counts one decision in each window's length "
                "with no pause, so it is an upper bound on what a person could send." + note
            ),
            frame=frame.assign(
                bits_per_decision=bits,
                bits_per_minute=bits * 60 / seconds,
            ),
            decimals=3,
        )


def _wait(results: Results, runs: pd.DataFrame, cell: Row) -> float:
    """Return the mean seconds of their trial that precede a cell's windows."""
    labels = [name for name in cell if name in runs and isinstance(cell[name], str)]
    run = runs[(runs[labels] == [cell[name] for name in labels]).all(axis=1)].iloc[0]
    comparison = results.comparison(run)
    time, trial = comparison.index["time"], comparison.trial
    return float(np.mean(time - time[np.unique(trial, return_index=True)[1]][trial]))


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the rates of each method, per minute and per decision."""
    rates = tables["transfer_rates"]
    settings = list(rates.groupby(["split", "n_classes"], sort=False))
    n_rows = len(rates.groupby(["features", "classifier"]))
    canvas = new_canvas(PAGE, len(settings) * (0.3 * n_rows + 0.6) + 0.7)
    axes = canvas.subplots(len(settings), sharex=True, squeeze=False)[:, 0]
    for ((split, n_classes), frame), panel in zip(settings, axes, strict=True):
        methods = frame["features"].map(plain_name) + "; " + frame["classifier"].map(plain_name)
        strips(panel, methods, frame["bits_per_minute"], frame["features"])
        panel.axvline(0, **REFERENCE)
        panel.set_title(f"{n_classes} classes, {plain_name(split)}")
    axes[-1].set_xlabel("Bits per minute")
    if (per_minute := rates["bits_per_minute"].max()) > 0 and "window" not in rates:
        scale = rates["bits_per_decision"].max() / per_minute
        top = axes[0].secondary_xaxis("top", (lambda x: x * scale, lambda x: x / scale))
        top.set_xlabel("Bits per decision")
    yield Figure(
        name="transfer_rates",
        title="Information-transfer rates",
        caption=(
            "A dot is one subject and task comparison, at one decision a window with no pause. "
            "Bars are means; chance carries 0 bits."
        ),
        canvas=canvas,
    )
