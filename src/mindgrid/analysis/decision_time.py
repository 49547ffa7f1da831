"""Slower decisions from several consecutive windows, as Anderson et al. (1998) propose."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.estimate import alpha_of
from mindgrid.analysis.recommendation.group import group_verdict
from mindgrid.analysis.recommendation.nested import Choice, choices, unseen_predictions
from mindgrid.analysis.recommendation.verdict import SUPPORTED
from mindgrid.analysis.transfer_rate import bits_per_decision
from mindgrid.arrays import Floats
from mindgrid.classifiers.pairing import trial_followers, whole_trial_readers
from mindgrid.stats.significance import paired
from mindgrid.study.plain_names import subject_name
from mindgrid.viz.figure import MARKERS, PALETTE, Figure, legend, mark_chance, panels
from mindgrid.viz.labels import shortened

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

FEWEST_TRIALS = 10
"""A trial gives only one of the longest decisions. With fewer trials, no gain is claimed."""
WINDOW_COUNTS = sorted({base << doublings for base in (1, 3) for doublings in range(16)})
"""The numbers of windows that are tried: 1, 2, 3, 4, 6, 8, 12, …"""
MEASURES = {"accuracy_percent": "Balanced accuracy (%)", "bits_per_minute": "Bits per minute"}


@dataclass(frozen=True, kw_only=True)
class DecisionTime(Analysis):
    """Sums the scores of consecutive windows within a trial: accuracy and bits per minute against
    seconds per decision, and each subject's best setting. It needs a leak-free split.
    """

    name = "decision_time"
    title = "Decision time"

    def describe(self) -> str:
        return "decisions from the summed scores of consecutive windows"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        if results.runs["leaky"].all():
            return
        whole_trial_classifiers = whole_trial_readers(results.study)
        curves, settings, n_trials, by_part = [], [], [], []
        for choice in choices(results, without=whole_trial_classifiers):
            if choice.split.leaky:
                continue
            predictions, length, step = _predictions(results, choice)
            used = results.runs.loc[predictions["run"].unique(), "classifier"]
            from_start = bool(used.isin(trial_followers(results.study)).any())
            accuracy = accuracy_by_windows(predictions, length, step, from_start=from_start)
            if len(accuracy) < 2:
                continue
            n_classes = int(choice.runs["n_classes"].iloc[0])
            labels = {
                "subject": choice.subject,
                "split": choice.split.label,
                "n_classes": n_classes,
            }
            curve = {
                "n_windows": accuracy.index.get_level_values("n_windows"),
                **_rates(
                    accuracy.mean(axis=1), accuracy.index.get_level_values("seconds"), n_classes
                ),
            }
            n_trials.append(predictions.groupby(["task", "trial"]).ngroups)
            by_part.append(accuracy)
            curves.append(pd.DataFrame(labels | curve))
            settings.append(labels | best_setting(accuracy, n_classes))
        if not curves:
            return

        note = (
            "Each fold uses the pipeline chosen from its training trials, or the mean of all "
            "pipelines if none was chosen. Only the folds with the commonest window length count. "
            "Rates assume no pause between decisions."
        )
        if whole_trial_classifiers:
            note += " Classifiers that read a whole trial are left out."
        if trial_followers(results.study):
            note += " With a Kalman filter, every decision starts when its trial does."
        yield Table(
            name="decision_time",
            title="Each subject's best decision time",
            caption=(
                "The number of windows that gives the most bits per minute. As the best of "
                "several, that rate is optimistic: the nested rate is scored on trials that were "
                f"not used to choose the number. {note}"
            ),
            frame=pd.DataFrame(settings),
            printed=("subject", "seconds_per_decision", *MEASURES, "nested_bits_per_minute"),
            decimals=1,
        )
        frame = pd.concat(curves, ignore_index=True)
        yield Table(
            name="decision_time_curves",
            title="Accuracy and rate at each decision time",
            caption=f"Balanced accuracy of the summed scores of consecutive windows. {note}",
            frame=frame,
            shown=False,
        )
        if min(n_trials) >= FEWEST_TRIALS:
            yield from _gain(frame, by_part, results)


def _gain(curves: pd.DataFrame, by_part: list[pd.DataFrame], results: Results) -> Iterator[Finding]:
    """Report the gain from one window to the longest decision, if it is significant.

    The test is over subjects, or over a lone subject's folds.
    """
    n_subjects = curves["subject"].nunique()
    settings = curves.groupby("n_windows")[["seconds_per_decision", "accuracy_percent"]]
    shared = settings.mean()[settings.size() == n_subjects].to_numpy()
    (quick, first), (slow, last) = shared[0], shared[-1]
    longest = settings.size().index[settings.size() == n_subjects][-1]
    gains = [parts.loc[longest].to_numpy()[0] - parts.loc[1].to_numpy()[0] for parts in by_part]
    gain = paired(np.array([of_subject.mean() for of_subject in gains]))
    if n_subjects == 1:
        gain = paired(gains[0], 1 / max(1, len(gains[0]) - 1))
    if gain.p_above(0) < alpha_of(results) and group_verdict(results)["verdict"] == SUPPORTED:
        yield Finding(
            "answer",
            f"Combining windows takes {'mean ' if n_subjects > 1 else ''}accuracy from "
            f"{first:.0f}% at {quick:.3g} s a decision to {last:.0f}% at {slow:.3g} s.",
        )


def accuracy_by_windows(
    predictions: pd.DataFrame, length: float, step: float, *, from_start: bool = False
) -> pd.DataFrame:
    """Return balanced accuracies, with a row for each `n_windows` and a column for each `part`.

    A decision starts at every window that leaves it time to end within the trial. It takes
    `length` + (n − 1)·`step` seconds, also where some of its n windows were dropped. With
    `from_start`, only a trial's first window starts one, since later scores draw on all before.
    """
    import pandas as pd

    if predictions.empty:
        return pd.DataFrame()
    windows = predictions.sort_values(["run", "label", "trial", "onset"])
    trials = windows.groupby(["run", "label", "trial"])
    # A window's `slot` is its number within its trial, and `room` the slots from it to the end.
    slot = ((windows["onset"] - trials["onset"].transform("min")) / step).round().astype(int)
    room = slot.groupby(trials.ngroup()).transform("max") - slot + 1
    place = (trials.ngroup() * room.max() + slot).to_numpy()
    classes = [windows[key] for key in ("part", "run", "label")]
    # Every class of every fold needs a decision, and most trials should give one.
    longest = int(min(room.groupby(classes).max().min(), room[slot == 0].median()))

    scores = windows.filter(regex=r"^score_").dropna(axis=1, how="all").to_numpy(float)
    scores = np.vstack([scores, np.zeros(scores.shape[1])])  # a row for the last sum to stop at
    rows, starts = {}, (slot == 0) | (not from_start)
    for n in [*(n for n in WINDOW_COUNTS if n < longest), longest]:
        bounds = np.column_stack([np.arange(len(place)), np.searchsorted(place, place + n)])
        decided = np.add.reduceat(scores, bounds.ravel())[::2].argmax(axis=1)
        right = (windows["label"] == decided).astype(float).where(starts & (room >= n))
        seconds = (n - 1) * step + max(length, step)
        rows[n, seconds] = right.groupby(classes).mean().groupby("part").mean()
    return pd.DataFrame(rows).T.rename_axis(["n_windows", "seconds"])


def best_setting(accuracy: pd.DataFrame, n_classes: int) -> dict[str, object]:
    """Return the row of `accuracy_by_windows` with the highest rate, and a nested rate.

    For the nested rate, each part is scored at the row that the other parts choose. It is the
    rate of those scores' mean, at the mean of their decision times.
    """
    values, seconds = accuracy.to_numpy(), accuracy.index.get_level_values("seconds").to_numpy()
    n_parts = values.shape[1]
    curve = _rates(values.mean(axis=1), seconds, n_classes)
    best, nested = curve["bits_per_minute"].argmax(), np.nan
    if n_parts > 1:
        others = (values.sum(axis=1, keepdims=True) - values) / (n_parts - 1)
        chosen = _rates(others, seconds[:, None], n_classes)["bits_per_minute"].argmax(axis=0)
        score = values[chosen, np.arange(n_parts)].mean()
        nested = float(_rates(score, seconds[chosen].mean(), n_classes)["bits_per_minute"])
    return {
        "n_windows": accuracy.index[best][0],
        **{name: column[best] for name, column in curve.items()},
        "nested_bits_per_minute": nested,
    }


def disjoint_folds(windows: pd.DataFrame, folds: pd.Series) -> list[int]:
    """Return each fold that tests no window of a fold kept before it, as a repeat would."""
    kept: list[int] = []
    seen: set[tuple[str, float]] = set()
    for fold, rows in windows.groupby(folds):
        tested = set(zip(rows["recording"], rows["onset"], strict=True))
        if seen.isdisjoint(tested):
            kept.append(fold)
            seen |= tested
    return kept


def _rates(accuracy: ArrayLike, seconds: ArrayLike, n_classes: int) -> dict[str, Floats]:
    seconds = np.asarray(seconds)
    return {
        "seconds_per_decision": seconds,
        "accuracy_percent": 100 * np.asarray(accuracy),
        "bits_per_minute": 60 * bits_per_decision(accuracy, n_classes) / seconds,
    }


def _predictions(results: Results, choice: Choice) -> tuple[pd.DataFrame, float, float]:
    """Return predictions in `part`s that share no trial, and the windows' length and step."""
    # Decision times are comparable only within one length of window.
    runs = choice.unbiased if len(choice.unbiased) else choice.runs
    window = runs["window"].mode().iloc[0]
    runs = runs[runs["window"] == window]
    if len(choice.unbiased):
        predictions = unseen_predictions(results, replace(choice, unbiased=runs))
    else:
        predictions = results.predictions(runs)
    fold = predictions["run"].map(runs["fold"])
    predictions = predictions.assign(part=fold)[fold.isin(disjoint_folds(predictions, fold))]
    if predictions["part"].nunique() == 1:
        trial = predictions.groupby(["run", "label"])["trial"].rank(method="dense")
        predictions = predictions.assign(part=trial % 2)
    n_labels = predictions.groupby(["part", "run"])["label"].transform("nunique")

    first = runs.iloc[0]
    rate = results.comparison(first).layout.rate
    length, step = results.view(first).window.in_samples(rate)
    return predictions[n_labels == first["n_classes"]], length / rate, step / rate


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a line for each subject: named if they are few, or else with their median."""
    from matplotlib.ticker import LogLocator, NullLocator

    if "decision_time_curves" not in tables:
        return
    curves = tables["decision_time_curves"]
    subjects = curves.groupby("subject", sort=False)
    few = subjects.ngroups <= len(MARKERS)
    canvas, all_axes = panels(2, columns=2, height=2.3, sharey=False)
    for axes, (measure, label) in zip(all_axes, MEASURES.items(), strict=True):
        for place, (subject, curve) in enumerate(subjects):
            line = curve["seconds_per_decision"], curve[measure]
            if few:
                style: dict[str, Any] = {"color": PALETTE[place], "marker": MARKERS[place], "ms": 3}
                axes.plot(*line, linewidth=1, label=subject_name(shortened(subject, 30)), **style)
            else:
                axes.plot(*line, color="0.75", linewidth=0.5, label=None if place else "subject")
        if not few:
            settings = curves.groupby("n_windows")[["seconds_per_decision", measure]]
            shared = settings.median()[settings.size() == subjects.ngroups]
            axes.plot(*shared.T.values, "o-", color=PALETTE[0], ms=3, label="median")
        axes.set(xscale="log", xlabel="Seconds per decision", ylabel=label)
        axes.xaxis.set_major_locator(LogLocator(base=2))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter("{x:g}")
    mark_chance(all_axes[0], curves["n_classes"].min())
    all_axes[0].set_ylim(top=101)
    all_axes[1].set_ylim(0, max(all_axes[1].get_ylim()[1], 1))
    legend(canvas)
    yield Figure(
        name="decision_time",
        title="Accuracy and rate against decision time",
        caption=(
            "Scores of consecutive windows are summed within a trial. Long decisions rest on few "
            "independent tests, so the right end of a line is the least certain."
        ),
        canvas=canvas,
    )
