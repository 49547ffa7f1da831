"""The report's section on evoked responses: mean waveforms, and the gain from repetitions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.estimate import alpha_of
from mindgrid.analysis.recommendation.nested import Choice, choices, unseen_predictions
from mindgrid.analysis.stimuli import (
    aligned_epochs,
    draw_accuracy_and_rate,
    subjects_with_support,
    with_bits_per_minute,
)
from mindgrid.analysis.wording import subjects_text
from mindgrid.arrays import Floats
from mindgrid.stats.significance import Estimate, paired
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy
from mindgrid.study.plain_names import subject_name
from mindgrid.viz import heads
from mindgrid.viz.curves import band
from mindgrid.viz.figure import (
    COLOURS,
    PAGE,
    REFERENCE,
    Figure,
    fitting_columns,
    legend,
    new_canvas,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure as Canvas

    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.trials import Trials
    from mindgrid.study.study import Study

REPETITIONS = (1, 2, 3, 4, 6, 8, 10, 12, 15)
"""P300 spellers rarely flash an item more than 15 times for one selection."""
FEWEST_DECISIONS = 10
"""A number of repetitions is shown only if the rarest task gives at least this many averages."""
FEWEST_ITEMS = 3
"""With fewer stimuli for each target, the tasks are about equally common, as in an N170 study."""
MOST_TIME_POINTS = 200
"""Longer epochs are thinned to this many points, which is all that a figure can show."""
FEWEST_FOR_A_GRAND_AVERAGE = 3
N_CHANNELS_DRAWN, N_SCALP_MAPS = 3, 6


@dataclass(frozen=True, kw_only=True)
class Evoked(Analysis):
    """Each task's mean waveform and their difference, with intervals and scalp maps. It also gives
    accuracy and bits per minute against the number of repetitions that are averaged. Every evoked
    study has it.
    """

    name = "evoked"
    title = "Evoked responses"

    def describe(self) -> str:
        return (
            "mean waveforms with pointwise confidence intervals, and the accuracy of test scores "
            "that were averaged over repetitions of a stimulus"
        )

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        for choice in choices(results):
            frames = {"waveforms": _waveforms(results, choice)}
            if len(choice.unbiased):
                frames["repetitions"] = _repetitions(results, choice)
            frames["windows"] = _windows_per_epoch(results, choice)
            for name, frame in frames.items():
                if len(frame):
                    frame.insert(0, "subject", subject)
                    yield Table(name=name, title="", caption="", frame=frame)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        tables, alpha = results.subject_tables(self.name), alpha_of(results)
        if "waveforms" in tables:
            yield from _waveform_tables(tables["waveforms"], alpha)
        if "repetitions" in tables:
            yield _repetitions_table(tables["repetitions"], alpha)
            yield from _gain_from_repetitions(tables["repetitions"], results)
        if "windows" in tables:
            windows = tables["windows"]
            yield Finding(
                "caution",
                f"Each epoch of {subjects_text(list(windows['subject']))} is cut into up to "
                f"{windows['n_windows'].max()} windows, which are classified as if each began at "
                "the same time after its stimulus. Make window.length as long as the "
                "epochs, or shorten them with recordings.interval.",
            )


# Waveforms


def mean_waveform(epochs: Floats) -> Estimate:
    """Estimate the mean of (n_epochs, n_channels, n_times), with its variance at each point."""
    return Estimate(epochs.mean(axis=0), epochs.var(axis=0, ddof=1) / len(epochs), len(epochs) - 1)


def difference_wave(first: Estimate, second: Estimate) -> Estimate:
    """Estimate one mean less another, with Welch's degrees of freedom."""
    variance = first.variance + second.variance
    with np.errstate(invalid="ignore"):
        df = variance**2 / (first.variance**2 / first.df + second.variance**2 / second.df)
    return Estimate(first.mean - second.mean, variance, df)


def _waveforms(results: Results, choice: Choice) -> pd.DataFrame:
    """Return every task's mean waveform, and the difference between the recommended two."""
    import pandas as pd

    view = results.view(choice.best)
    trial_sets = {trials.task: trials for trials in results.trials(choice.subject, view)}
    times, epochs = aligned_epochs(list(trial_sets.values()), view)
    step = math.ceil(len(times) / MOST_TIME_POINTS) or 1
    times = times[::step]

    waves = {}
    for task, signals in epochs.items():
        if len(signals) > 1:
            waves[task] = mean_waveform(signals[..., ::step])
    compared = [task for task in results.task_names(choice.best["tasks"]) if task in waves]
    if len(compared) < 2:
        return pd.DataFrame()
    # By convention a difference wave is the rare task less the common one. Where the tasks are
    # about equally common, their order decides, so that all subjects get the same difference.
    compared.sort(key=lambda task: len(epochs[task]))
    if len(epochs[compared[-1]]) < (FEWEST_ITEMS - 1) * len(epochs[compared[0]]):
        compared.sort()
    first, second = compared[0], compared[-1]
    waves[f"{first} − {second}"] = difference_wave(waves[first], waves[second])

    channels = trial_sets[first].channels
    frames = []
    for name, wave in waves.items():
        low, high = wave.interval(alpha_of(results))
        columns = {
            "wave": name,
            "is_difference": name not in epochs,
            "n_epochs": len(epochs.get(name, epochs[first])),
            "channel": np.repeat(channels, len(times)),
            "time_seconds": np.tile(times, len(channels)),
            "amplitude_uv": wave.mean.ravel(),
            "low_uv": low.ravel(),
            "high_uv": high.ravel(),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _waveform_tables(waveforms: pd.DataFrame, alpha: float) -> Iterator[Table]:
    level = f"{100 * (1 - alpha):g}%"
    yield Table(
        name="evoked_waveforms",
        title="Mean waveforms",
        caption=f"The mean of each task's usable epochs, with its pointwise {level} CI.",
        frame=waveforms,
        shown=False,
    )
    grand_average = _grand_average(waveforms, alpha)
    if grand_average["is_difference"].any():
        yield Table(
            name="evoked_grand_average",
            title="Grand average",
            caption=f"The mean of the subjects' waveforms, with its pointwise {level} CI.",
            frame=grand_average,
            shown=False,
        )

    differences = waveforms[waveforms["is_difference"] & (waveforms["time_seconds"] >= 0)]
    clearest = _clarity(differences).groupby(differences["subject"], sort=False).idxmax()
    yield Table(
        name="evoked_peaks",
        title="Where each subject's tasks differ most clearly",
        caption=(
            "The channel and the time after the stimulus at which the difference wave is largest "
            f"relative to the width of its {level} CI. As the best of many points it is "
            "overstated, and noise has such a point too. The verdict says whether the tasks "
            "really differ."
        ),
        frame=differences.loc[clearest].drop(columns=["is_difference", "n_epochs"]),
        headings={
            "wave": "Difference",
            "time_seconds": "Latency (s)",
            "amplitude_uv": "Amplitude (µV)",
        },
    )


def _grand_average(waveforms: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Average over subjects, at the points that every subject has."""
    point = ["wave", "is_difference", "channel", "time_seconds"]
    by_subject = waveforms.pivot_table("amplitude_uv", point, "subject", sort=False).dropna()
    if by_subject.shape[1] < FEWEST_FOR_A_GRAND_AVERAGE:
        by_subject = by_subject[:0]
    mean = paired(by_subject.to_numpy())
    low, high = mean.interval(alpha)
    return by_subject.index.to_frame(index=False).assign(
        n_subjects=by_subject.shape[1], amplitude_uv=mean.mean, low_uv=low, high_uv=high
    )


def _clarity(waves: pd.DataFrame) -> pd.Series:
    """Return each point's distance from zero, in widths of its confidence interval."""
    return (waves["amplitude_uv"].abs() / (waves["high_uv"] - waves["low_uv"])).fillna(0)


def _windows_per_epoch(results: Results, choice: Choice) -> pd.DataFrame:
    """Return one row if the subject's epochs are cut into several windows, and else none."""
    import pandas as pd

    most = np.bincount(results.comparison(choice.best).trial).max()
    return pd.DataFrame({"n_windows": [most] if most > 1 else []})


# Repetitions


def average_repetitions(scores: Floats, n_repetitions: int, stride: int = 1) -> Floats:
    """Average the rows of (n_epochs, n_classes), in the order of time, in disjoint groups.

    A group takes every `stride`-th epoch, because the repetitions of one item are a round of
    stimuli apart. Neighbouring epochs overlap, and so share their noise.
    """
    per_chunk = n_repetitions * stride
    n_chunks, n_classes = len(scores) // per_chunk, scores.shape[1]
    chunks = scores[: n_chunks * per_chunk].reshape(n_chunks, n_repetitions, stride, n_classes)
    return chunks.mean(axis=1).reshape(-1, n_classes)


def selection_chances(targets: Floats, nontargets: Floats, n_items: int) -> Floats:
    """Return each target's chance to score above `n_items` − 1 nontargets drawn at random."""
    n_beaten = np.searchsorted(np.sort(nontargets), targets, side="left")
    chances = np.ones(len(targets))
    for n_drawn in range(n_items - 1):
        chances *= np.maximum(n_beaten - n_drawn, 0) / (len(nontargets) - n_drawn)
    return chances


def seconds_between_stimuli(trial_sets: Sequence[Trials]) -> float:
    """Return the median time from one stimulus to the next, or else the length of an epoch."""
    onsets: dict[str, list[float]] = {}
    for trials in trial_sets:
        for trial in trials.trials:
            if trial.order_known:
                onsets.setdefault(trial.recording, []).append(trial.onset + trial.cue)
    gaps: list[float] = []
    for in_recording in onsets.values():
        gaps.extend(np.diff(np.unique(in_recording)))
    if gaps:
        return float(np.median(gaps))
    return max(trial.signal.shape[1] for trial in trial_sets[0].trials) / trial_sets[0].rate


def _repetitions(results: Results, choice: Choice) -> pd.DataFrame:
    """Average the nested estimate's test scores within each fold and task, and score those."""
    import pandas as pd

    n_classes = int(choice.unbiased["n_classes"].iloc[0])
    score_columns = [f"score_{label}" for label in range(n_classes)]
    predictions = unseen_predictions(results, choice).sort_values(["recording", "onset"])
    summary = dict.fromkeys(score_columns, "mean") | {"task": "first", "unit": "first"}
    epochs = predictions.groupby(["run", "label", "trial"], sort=False).agg(summary).reset_index()
    # A split with repeats tests an epoch in several folds, and it must count only once.
    epochs = epochs.sort_values("run", kind="stable").drop_duplicates(["task", "trial"])

    counts = epochs["task"].value_counts()
    n_items = round(counts.sum() / counts.min())
    has_rare_target = len(counts) == 2 and n_items >= FEWEST_ITEMS
    all_trials = results.trials(choice.subject, results.view(choice.best))
    n_stimuli = sum(len(trials.trials) for trials in all_trials)
    n_rarest = min(len(trials.trials) for trials in results.trials_of(choice.best))
    seconds_per_round = seconds_between_stimuli(all_trials) * n_stimuli / n_rarest

    rows = []
    for n_repetitions in REPETITIONS:
        averages = _averaged_epochs(epochs, score_columns, n_repetitions, counts / counts.min())
        n_decisions = averages["task"].value_counts().reindex(counts.index, fill_value=0).min()
        if n_decisions < FEWEST_DECISIONS:
            break
        runs = pd.DataFrame({"cell": 0, "n_classes": n_classes}, averages["run"].unique())
        estimate = against_chance(trial_accuracy(averages, runs), alpha_of(results))
        if estimate.empty:
            break
        row = {"repetitions": n_repetitions, "n_decisions": n_decisions, "n_classes": n_classes}
        row |= dict(estimate.iloc[0][["accuracy_percent", "low_percent", "high_percent", "p"]])
        row["low_percent"] = np.minimum(
            row["low_percent"], _wilson_lower_limit(averages, alpha_of(results))
        )
        row |= {"n_items": n_classes, "selection_percent": row["accuracy_percent"]}
        if has_rare_target:
            selected = _selection_percent(averages, counts.idxmin(), n_items)
            row |= {"n_items": n_items, "selection_percent": selected}
        rows.append(row | {"seconds_per_decision": n_repetitions * seconds_per_round})
    if not rows:
        return pd.DataFrame()
    return with_bits_per_minute(
        pd.DataFrame(rows), alpha_of(results), accuracy="selection_percent", n_choices="n_items"
    )


def _averaged_epochs(
    epochs: pd.DataFrame, score_columns: list[str], n_repetitions: int, per_round: pd.Series
) -> pd.DataFrame:
    """Return a prediction for each group of repetitions. It has its first epoch's labels."""
    import pandas as pd

    frames = []
    for (_, task), of_task in epochs.groupby(["run", "task"], sort=False):
        stride = round(per_round[task]) if n_repetitions > 1 else 1
        stride = max(1, min(stride, len(of_task) // n_repetitions))
        scores = average_repetitions(of_task[score_columns].to_numpy(float), n_repetitions, stride)
        chunk, place = np.divmod(np.arange(len(scores)), stride)
        first_epochs = of_task.iloc[chunk * n_repetitions * stride + place].copy()
        first_epochs[score_columns] = scores
        frames.append(first_epochs.assign(predicted=scores.argmax(axis=1)))
    return pd.concat(frames, ignore_index=True)


def _wilson_lower_limit(averages: pd.DataFrame, alpha: float) -> float:
    """Return a lower limit of the balanced accuracy, in percent, from each task's Wilson limit.

    Student's interval is too narrow where the few decisions on a rare task happen to be all right.
    """
    from scipy.special import ndtri

    by_task = (averages["predicted"] == averages["label"]).groupby(averages["task"])
    recall, n, z = by_task.mean(), by_task.size(), ndtri(1 - alpha / 2)
    spread = z * np.sqrt(recall * (1 - recall) / n + z**2 / (4 * n**2))
    lower = (recall + z**2 / (2 * n) - spread) / (1 + z**2 / n)
    return 100 * float(recall.mean() - np.linalg.norm(recall - lower) / len(recall))


def _selection_percent(averages: pd.DataFrame, target: str, n_items: int) -> float:
    """Return how often the target has the highest average among `n_items` of one test fold."""
    chances: list[float] = []
    for _, fold in averages.groupby("run"):
        is_target = (fold["task"] == target).to_numpy()
        if is_target.any() and np.sum(~is_target) >= n_items - 1:
            label = fold["label"][is_target].iloc[0]
            leads = (fold[f"score_{label}"] - fold[f"score_{1 - label}"]).to_numpy()
            chances.extend(selection_chances(leads[is_target], leads[~is_target], n_items))
    return 100 * float(np.mean(chances)) if chances else np.nan


def _repetitions_table(frame: pd.DataFrame, alpha: float) -> Table:
    caption = (
        "Test scores of the recommended pipeline are averaged over this many epochs of one task. "
        f"The accuracy is balanced, and has a {100 * (1 - alpha):g}% CI. "
    )
    printed = ["subject", "repetitions", "accuracy_percent", "low_percent", "high_percent"]
    if (frame["n_items"] > frame["n_classes"]).any():
        printed.append("selection_percent")
        caption += (
            "With one target in N stimuli, a selection picks the highest of N averages, as a "
            "speller does, and the bit rate is that of such selections. "
        )
    caption += (
        "A decision takes as long as the stimuli did in the recording, with no pause. The rate is "
        "0 where the accuracy is not significantly above chance."
    )
    return Table(
        name="evoked_repetitions",
        title="Accuracy against the number of repetitions",
        caption=caption,
        frame=frame,
        printed=(*printed, "seconds_per_decision", "bits_per_minute"),
        headings={"selection_percent": "Correct selections (%)"},
        decimals=1,
    )


def _gain_from_repetitions(frame: pd.DataFrame, results: Results) -> Iterator[Finding]:
    """Compare single epochs with the most repetitions that all supported subjects have."""
    frame = frame[frame["subject"].isin(subjects_with_support(results))]
    most = frame.groupby("subject")["repetitions"].max().min()
    if not most > 1:
        return
    means = frame.groupby("repetitions")[["accuracy_percent", "seconds_per_decision"]].mean()
    subjects = list(frame["subject"].unique())
    accuracy = "mean accuracy" if len(subjects) > 1 else "accuracy"
    yield Finding(
        "answer",
        f"The {accuracy} of {subjects_text(subjects)} is {means['accuracy_percent'][1]:.0f}% on "
        f"single epochs. It is {means['accuracy_percent'][most]:.0f}% when {most} repetitions are "
        f"averaged, which takes {means['seconds_per_decision'][most]:.0f} s.",
        about="evoked_repetitions",
    )


# Figures


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the grand average, each subject's waveforms, and the gain from repetitions."""
    caption = (
        "The channels at which the tasks differ most, after preprocessing. Shaded areas are "
        "pointwise CIs (95% by default) across {}, with no correction for the many points."
    )
    if "evoked_grand_average" in tables:
        canvas, about_maps = _draw_waveforms(tables["evoked_grand_average"])
        yield Figure(
            name="evoked_grand_average",
            title="Grand average of the evoked responses",
            caption=caption.format("subjects") + about_maps,
            canvas=canvas,
        )
    if "evoked_waveforms" in tables:
        for subject, waves in tables["evoked_waveforms"].groupby("subject", sort=False):
            canvas, about_maps = _draw_waveforms(waves)
            yield Figure(
                name=f"evoked_waveforms_{subject}",
                title=f"Evoked responses of {subject_name(subject, capital=False)}",
                caption=caption.format("epochs") + about_maps,
                canvas=canvas,
                subject=subject,
            )
    if "evoked_repetitions" in tables:
        canvas = draw_accuracy_and_rate(
            tables["evoked_repetitions"], "repetitions", "Repetitions averaged"
        )
        yield Figure(
            name="evoked_repetitions",
            title="Accuracy and bit rate against the number of repetitions",
            caption=(
                "Test scores are averaged over repetitions of one task. More repetitions leave "
                "fewer decisions to count, so the right end of a line is the least certain. Where "
                "targets are rare, the bit rate is that of selecting one item among all."
            ),
            canvas=canvas,
        )


def _draw_waveforms(waves: pd.DataFrame) -> tuple[Canvas, str]:
    """Draw the tasks above their difference, and scalp maps below. Also says what the maps are."""
    difference = waves[waves["is_difference"]]
    after_stimulus = difference[difference["time_seconds"] >= 0]
    clarity = _clarity(after_stimulus).groupby(after_stimulus["channel"]).max()
    if "n_subjects" in waves:
        # A few subjects agree closely at some points by luck, so here the amplitude decides.
        clarity = after_stimulus["amplitude_uv"].abs().groupby(after_stimulus["channel"]).max()
    channels = list(clarity.nlargest(fitting_columns(N_CHANNELS_DRAWN)).index)

    has_maps = heads.are_placed(list(clarity.index))
    maps_per_row = fitting_columns(N_SCALP_MAPS, 0.9)
    heights = [1.5, 1.5]
    if has_maps:
        heights.append(1.3 * math.ceil(N_SCALP_MAPS / maps_per_row))
    canvas = new_canvas(PAGE, sum(heights) + 1.1)
    grid = canvas.add_gridspec(len(heights), 1, height_ratios=heights)
    panels = (
        grid[:2].subgridspec(2, len(channels)).subplots(sharex=True, sharey="row", squeeze=False)
    )

    tasks = list(waves["wave"][~waves["is_difference"]].unique())
    for (above, below), channel in zip(panels.T, channels, strict=True):
        for name, wave in waves[waves["channel"] == channel].groupby("wave", sort=False):
            axes, colour = below, "0.15"
            if name in tasks:
                axes, colour = above, COLOURS[tasks.index(name) % len(COLOURS)]
            axes.plot(wave["time_seconds"], wave["amplitude_uv"], color=colour, label=name)
            band(axes, wave, "time_seconds", colour)
        above.set_title(channel)
        below.set_xlabel("Time from the stimulus (s)")
        for axes in (above, below):
            axes.axhline(0, **REFERENCE)
            axes.axvline(0, **REFERENCE)
    panels[0, 0].set_ylabel("Amplitude (µV)")
    panels[1, 0].set_ylabel("Difference (µV)")
    legend(canvas)
    if not has_maps:
        return canvas, " There are no scalp maps, because a channel has no 10-05 name."

    times = np.unique(after_stimulus["time_seconds"])
    means = {}
    for span in np.array_split(times, min(N_SCALP_MAPS, len(times))):
        in_span = after_stimulus[after_stimulus["time_seconds"].isin(span)]
        title = f"{1000 * span[0]:.0f}–{1000 * span[-1]:.0f} ms"
        means[title] = in_span.groupby("channel")["amplitude_uv"].mean()
    limit = max(values.abs().max() for values in means.values()) or 1.0
    maps = [(title, values, limit) for title, values in means.items()]
    heads.heads(canvas.add_subplot(grid[2]), maps, maps_per_row)
    return canvas, (
        f" The scalp maps show the mean difference in each span of time, from −{limit:.2g} µV "
        f"(blue) to +{limit:.2g} µV (red)."
    )
