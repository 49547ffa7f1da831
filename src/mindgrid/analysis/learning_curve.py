"""Accuracy against the number of training trials, and what twice as many may give."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.explain.analysis import LEFT_OUT, attempted, left_out_table
from mindgrid.analysis.explain.intervals import mean_curve, over_subjects
from mindgrid.analysis.explain.sentences import findings
from mindgrid.analysis.recommendation.estimate import alpha_of
from mindgrid.analysis.refit import Refit, Scored, accuracies, predictions_of
from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.viz.curves import FEWEST_FOR_A_BAND, accuracy_curves
from mindgrid.viz.figure import COLOURS, COLUMN, Figure, legend, new_canvas

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

MOST_SIZES = 5
FEWEST_FITS = 5
"""The fewest fits at each size but the largest. With fewer folds, trials are drawn repeatedly."""
LEAST_SHARE_OF_TRIALS = 2 / 3
"""A fold is left out if it has less than this share of the largest fold's training trials, as the
first of `forward` does. Otherwise it would cut every curve short."""
N_RESAMPLES = 400
HALF_RISE_SIZES = np.geomspace(1 / 64, 8, 40)
"""The values of h in `extrapolated` that are tried, as multiples of the largest size."""
GAIN = ["gain_points", "gain_low_points", "gain_high_points"]
_PRINTED = (
    "subject",
    "trials_per_task",
    "accuracy_percent",
    "low_percent",
    "high_percent",
    GAIN[0],
)
_CAPTION = (
    "Each fold's chosen pipeline is trained on the given number of trials per task, and tested on "
    "held-out trials that stay the same for every number. The gain is the extrapolated rise in "
    "accuracy from doubling the training trials."
)


@dataclass(frozen=True, kw_only=True)
class LearningCurve(Analysis):
    """The accuracy of each subject's recommended pipeline against the number of training trials,
    on a fixed test part, and what twice as many trials would be likely to add.
    """

    name = "learning_curve"
    title = "Accuracy against the number of trials"

    def describe(self) -> str:
        return "learning curves on a fixed test part, extrapolated by a hyperbola"

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        return attempted(results, subject, {self.name: learning_curve})

    def run(self, results: Results) -> Iterator[Table | Finding]:
        tables = results.subject_tables(self.name)
        if self.name in tables:
            titles = {self.name: "Each subject's learning curve"}
            if tables[self.name]["subject"].nunique() > 1:
                group = _group(tables[self.name], alpha_of(results))
                if len(group):
                    tables[f"{self.name}_group"] = group
                    titles = {f"{self.name}_group": "Learning curve, over all subjects"} | titles
            for name, title in titles.items():
                yield Table(
                    name=name,
                    title=title,
                    caption=_CAPTION,
                    frame=tables[name],
                    printed=_PRINTED,
                    decimals=1,
                )
            phrase = partial(_phrase, alpha=alpha_of(results))
            yield from findings(results, tables, {self.name: ("Would more trials help?", phrase)})
        if LEFT_OUT in tables:
            yield left_out_table(self.name, tables[LEFT_OUT])


def learning_curve(refit: Refit, alpha: float) -> pd.DataFrame:
    """Train on more and more of each fold's training trials, and test on all of its test part.

    The last row has the gain that is expected from twice its trials.
    """
    folds = []
    for pipeline in refit.pipelines:
        for fold in pipeline.folds:
            trial, labels = pipeline.comparison.trial[fold.train], pipeline.labels[fold.train]
            trials = [np.unique(trial[labels == label]) for label in range(len(pipeline.tasks))]
            folds.append((min(map(len, trials)), pipeline, fold, trials))
    enough = LEAST_SHARE_OF_TRIALS * max(n_trials for n_trials, *_ in folds)
    folds = [each for each in folds if each[0] >= enough]
    most = min(n_trials for n_trials, *_ in folds)

    def tested(size: int) -> list[Scored]:
        scored = []
        for draw in range(1 if size == most else math.ceil(FEWEST_FITS / len(folds))):
            for _, pipeline, fold, trials in folds:
                # A draw is the same at every size, so each training set holds the smaller ones.
                random = pipeline.random("learning curve", fold.number, draw)
                kept = np.concatenate([random.permutation(of_task)[:size] for of_task in trials])
                train = fold.train[np.isin(pipeline.comparison.trial[fold.train], kept)]
                scored.append(pipeline.test(pipeline.fit_rows(train, fold.number), fold.test))
        return scored

    points, reason = {}, "There are too few trials."
    for size in sizes_up_to(most):
        try:
            points[size] = tested(size)
        except (MindgridError, np.linalg.LinAlgError) as error:
            reason = str(error)
    if len(points) < 2:
        raise MindgridError(reason)
    frame = accuracies(points, "trials_per_task", alpha)
    gains = np.full((len(frame), len(GAIN)), np.nan)
    if len(points) > 2:
        gains[-1] = _gain(points, alpha)
    frame[GAIN] = gains
    return frame


def sizes_up_to(most: int) -> list[int]:
    """Return some powers of 2, which subjects share, and then `most`."""
    smaller = [2**power for power in range(1, most.bit_length()) if 2**power <= 0.8 * most]
    if not smaller and most > 1:
        smaller = [1]
    return [*smaller[1 - MOST_SIZES :], most]


def extrapolated(sizes: Floats, curves: Floats, chance: float) -> Floats:
    """Map curves (..., n_sizes), in percent, to what each gains from twice its last size.

    Fits a(n) = start + rise·n/(n + h) by least squares, with chance ≤ start and a(∞) ≤ 100.
    The start is above chance for a classifier that also learns from other people.
    """
    shapes = sizes / (sizes + HALF_RISE_SIZES[:, None] * sizes[-1])
    observed = curves[..., None, :]
    weights = sizes / sizes.sum()  # Few trials give a noisy point, far from the extrapolated size.

    def mean(values: Floats) -> Floats:
        return np.sum(values * weights, axis=-1, keepdims=True)

    centred = shapes - mean(shapes)
    slope = mean(centred * observed) / mean(centred**2)
    start = np.clip(mean(observed) - slope * mean(shapes), chance, 100)
    rise = np.clip(mean(shapes * (observed - start)) / mean(shapes**2), 0, 100 - start)
    start = np.maximum(mean(observed - rise * shapes), chance)
    best = mean((observed - start - rise * shapes) ** 2)[..., 0].argmin(axis=-1)
    gains = rise[..., 0] * (2 / (2 + HALF_RISE_SIZES) - 1 / (1 + HALF_RISE_SIZES))
    gain = np.take_along_axis(gains, best[..., None], axis=-1)[..., 0]
    return np.minimum(gain, 100 - curves[..., -1])


def _gain(points: Mapping[int, list[Scored]], alpha: float) -> tuple[float, float, float]:
    """Return the expected gain, and its bootstrap interval over the tested blocks."""
    percent_right = []
    for folds in points.values():
        windows = predictions_of(folds)
        keys = np.column_stack([windows.label, windows.task, windows.block])
        blocks, place = np.unique(keys, axis=0, return_inverse=True)
        n_right = np.bincount(place.ravel(), windows.predicted == windows.label)
        percent_right.append(100 * n_right / np.bincount(place.ravel()))
    by_block, pipeline = np.column_stack(percent_right), folds[0].pipeline

    random, resampled = pipeline.random("gain"), []
    for label in range(len(pipeline.tasks)):
        of_task = by_block[blocks[:, 0] == label]
        drawn = random.integers(len(of_task), size=(N_RESAMPLES, len(of_task)))
        resampled.append(of_task[drawn].mean(axis=1))
    sizes = np.array(list(points), float)
    gains = extrapolated(sizes, np.mean(resampled, axis=0), 100 / len(pipeline.tasks))
    if np.isnan(alpha) or np.bincount(blocks[:, 0]).min() < 2:
        return gains.mean(), np.nan, np.nan
    low, high = np.quantile(gains, [alpha / 2, 1 - alpha / 2])
    return gains.mean(), low, high


def _group(frame: pd.DataFrame, alpha: float) -> pd.DataFrame:
    curve = mean_curve(frame, "trials_per_task", alpha)
    curve[GAIN] = np.nan
    # The gains are from each subject's own last size, so they belong to a curve that all end on.
    last = frame.groupby("subject").tail(1)
    if len(curve) and last["trials_per_task"].max() <= 1.25 * curve["trials_per_task"].max():
        gain = over_subjects(last.assign(all=0), ["all"], "gain_points", alpha)
        curve.loc[curve.index[-1], GAIN] = gain.iloc[0, -3:].to_numpy(float)
    return curve


def _phrase(rows: pd.DataFrame, alpha: float) -> str:
    earlier, last = rows.iloc[max(len(rows) - 3, 0)], rows.iloc[-1]
    text = (
        f"{earlier['accuracy_percent']:.0f}% correct with {earlier['trials_per_task']:.0f} "
        f"training trials of each task, and {last['accuracy_percent']:.0f}% with "
        f"{last['trials_per_task']:.0f}"
    )
    gain, low, high = last[GAIN]
    # Resampling trials that are right at every size gives 0 to 0, which is no certainty.
    if high < 0.5:
        return f"{text}; the curve is flat so far"
    if np.isnan(gain):
        return text
    interval = "" if np.isnan(low) else f" ({100 * (1 - alpha):g}% CI {low:z.0f} to {high:z.0f})"
    return f"{text}; twice as many may add {gain:z.0f} points{interval}"


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the curves, continued to twice the trials."""
    if "learning_curve" not in tables:
        return
    frame, group = tables["learning_curve"], tables.get("learning_curve_group")
    canvas = new_canvas(1.4 * COLUMN, 2.6)
    axes = canvas.subplots()
    caption = "Every point is tested on the same held-out trials. "
    caption += accuracy_curves(axes, frame, group, "trials_per_task", log=True)

    ends = list(zip(COLOURS, frame.groupby("subject").tail(1).to_dict("records"), strict=False))
    if len(ends) >= FEWEST_FOR_A_BAND:
        ends = [] if group is None else [("black", group.iloc[-1].to_dict())]
    ends = [(colour, end) for colour, end in ends if not math.isnan(end["gain_points"])]
    for place, (colour, end) in enumerate(ends):
        size, accuracy = end["trials_per_task"], end["accuracy_percent"]
        expected, low, high = (accuracy + end[column] for column in GAIN)
        label = None if place else "extrapolated"
        axes.plot([size, 2 * size], [accuracy, expected], ":", color=colour, label=label)
        axes.vlines(2 * size, low, high, color=colour, lw=1)
    if ends:
        ticks = [*axes.get_xticks(), 2 * max(end["trials_per_task"] for _, end in ends)]
        axes.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
        caption += (
            " The dotted line extrapolates to twice as many trials. Its error bar shows only the "
            "uncertainty of that gain."
        )
    axes.set_xlabel("Training trials of each task")
    legend(canvas)
    title = "Accuracy against the number of trials"
    yield Figure(name="learning_curve", title=title, caption=caption, canvas=canvas)
