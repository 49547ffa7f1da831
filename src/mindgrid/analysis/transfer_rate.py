"""Information-transfer rates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.pairs import is_hidden_units_grid, joined, mean_accuracies, views_in
from mindgrid.arrays import Floats
from mindgrid.classifiers.pairing import trial_followers, whole_trial_readers
from mindgrid.study.paradigm import paradigm_of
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
    """Wolpaw's information-transfer rate of every subject, set of tasks and pipeline, per decision
    and per minute.
    """

    name = "transfer_rate"
    title = "Information-transfer rates"
    citations = (
        "Wolpaw JR, Birbaumer N, Heetderks WJ, et al. (2000). Brain-computer interface technology: "
        "a review of the first international meeting. IEEE Transactions on Rehabilitation "
        "Engineering 8(2), 164–173.",
    )

    def describe(self) -> str:
        return "information-transfer rates"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        if paradigm_of(results.study) != "oscillatory":
            return  # The analyses `evoked` and `ssvep` give rates that count the stimuli's time.
        # A classifier that needs the whole trial makes no decision until the trial is over.
        runs = results.runs[~results.runs["classifier"].isin(whole_trial_readers(results.study))]
        if runs.empty:
            return
        frame = mean_accuracies(runs)
        lengths = {view.labels["window"]: view.window.length for view in results.study.views}
        windows = frame["window"] if "window" in frame else [runs["window"].iloc[0]] * len(frame)
        seconds = np.array([lengths[window] for window in windows], dtype=float)
        note = ""
        follows_trial = frame["classifier"].isin(trial_followers(results.study)).to_numpy()
        if follows_trial.any():
            rows = frame[follows_trial].to_dict("records")
            seconds[follows_trial] += [_seconds_before_window(results, runs, row) for row in rows]
            note = " A Kalman filter's decision takes from the trial's start to the window's end."
        bits = bits_per_decision(frame["accuracy_percent"] / 100, frame["n_classes"])
        frame = frame.assign(bits_per_decision=bits, bits_per_minute=bits * 60 / seconds)
        yield Table(
            name="transfer_rates",
            title="Information-transfer rates",
            caption=(
                "The information that the decisions carry, in bits (Wolpaw's formula): the mean "
                "and the highest across subjects and sets of tasks (such as left vs right). "
                "It is 0 at or below chance. "
                "The rate per minute assumes one decision after another with no pause, so it is "
                f"an upper bound on what a person could send.{note}"
            ),
            frame=frame,
            printed_frame=_by_pipeline(results, frame),
            headings=_HEADINGS,
        )
        if is_hidden_units_grid(runs):
            yield Finding(
                "answer",
                f"The information-transfer rate averages {bits.mean():.2f} bits per decision and "
                f"is at most {bits.max():.2f}. With no pause between decisions, that is at most "
                f"{frame['bits_per_minute'].max():.0f} bits per minute.",
                about="transfer_rates",
            )


_HEADINGS = {
    "mean_per_decision": "Bits per decision\nMean",
    "highest_per_decision": "Bits per decision\nHighest",
    "mean_per_minute": "Bits per minute\nMean",
    "highest_per_minute": "Bits per minute\nHighest",
}


def _by_pipeline(results: Results, rates: pd.DataFrame) -> pd.DataFrame:
    pairs = zip(rates["features"], rates["classifier"], strict=True)
    rates = rates.assign(pipeline=[results.study.pipeline_name(*pair) for pair in pairs])
    groups = rates.groupby(["pipeline", *views_in(rates), "split", "n_classes"], sort=False)
    return groups.agg(
        mean_per_decision=("bits_per_decision", "mean"),
        highest_per_decision=("bits_per_decision", "max"),
        mean_per_minute=("bits_per_minute", "mean"),
        highest_per_minute=("bits_per_minute", "max"),
    ).reset_index()


def _seconds_before_window(results: Results, runs: pd.DataFrame, row: Row) -> float:
    """Return how far into their trial the windows of a row of accuracies begin, on average."""
    labels = [name for name in row if name in runs and isinstance(row[name], str)]
    run = runs[(runs[labels] == [row[name] for name in labels]).all(axis=1)].iloc[0]
    comparison = results.comparison(run)
    time, trial = comparison.index["time"], comparison.trial
    first_windows = np.unique(trial, return_index=True)[1]
    return float(np.mean(time - time[first_windows][trial]))


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the rates of each pipeline, unless they only rescale the accuracies of `scores`."""
    rates = tables["transfer_rates"]
    if rates["tasks"].nunique() == 1 and "window" not in rates:
        return
    rates = rates.assign(method=joined(rates, ["pipeline", *views_in(rates)]))
    settings = rates.groupby(["split", "n_classes"], sort=False)
    canvas = new_canvas(PAGE, settings.ngroups * (0.3 * rates["method"].nunique() + 0.4) + 0.5)
    axes = canvas.subplots(settings.ngroups, sharex=True, squeeze=False)[:, 0]
    for ((split, n_classes), frame), panel in zip(settings, axes, strict=True):
        strips(panel, frame["method"], frame["bits_per_minute"], frame["features"])
        panel.axvline(0, **REFERENCE)
        panel.set_title(f"{n_classes} classes, {split}")
    axes[-1].set_xlabel("Bits per minute")
    yield Figure(
        name="transfer_rates",
        title="Information-transfer rates",
        caption=(
            "Each point is one subject and set of tasks, at one decision per window with no "
            "pause. Bars are means. Accuracy at chance carries 0 bits."
        ),
        canvas=canvas,
    )
