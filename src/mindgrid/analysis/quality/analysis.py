"""What the signal looks like, what was dropped, and what the recordings cannot show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.quality.signal_summary import spectrum, traces, view_in_words
from mindgrid.analysis.wording import subjects_text
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.naming import listed
from mindgrid.preprocessing.cutting import usable_starts
from mindgrid.splits.design import Confound, Design
from mindgrid.study.plain_names import subject_name
from mindgrid.study.view import VIEW

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.trials import Trials
    from mindgrid.study.view import View

REASONS = {
    "flat": "flat",
    "non-finite": "not finite",
    "marked bad": "marked bad in the file",
    "gap": "across a gap",
    "blink": "with a blink",
    "amplitude": "over the amplitude limit",
}
COUNTS = ("trials_kept", "trials_dropped", "windows_kept", "windows_dropped")
_DRIFT = "so accuracy may reflect drift or electrode contact"
_SHUFFLE = (
    "No split can separate the two: record many short trials of each task, in random order within "
    "one recording."
)
_CONFOUNDED = "Task is confounded with {0} in {{}}: {1}, " + _DRIFT + ". {2}"
CONFOUNDS: dict[Confound, str] = {
    "recording": _CONFOUNDED.format("recording", "a task is one recording", _SHUFFLE),
    "session": _CONFOUNDED.format("session", "no session holds both tasks", _SHUFFLE),
    "time": _CONFOUNDED.format("time", "a task is one unbroken block", _SHUFFLE),
    "same_order": _CONFOUNDED.format(
        "time", "every run has the tasks in the same order", "Vary the order between runs."
    ),
    "file_order": "In {}, each block is a file, and nothing tells in which order they were "
    "recorded, so drift cannot be ruled out. Give their start times in the sheet's `acq_time`.",
    "order_not_kept": "In {}, the data set has sorted its trials by task. Their order in time is "
    "unknown, so drift cannot be checked.",
}
"""The caution for each kind of confound. An uneven order is left to the control for drift."""


@dataclass(frozen=True, kw_only=True)
class Quality(Analysis):
    """Trials and windows kept and dropped, bad channels, spectra, and a sample of the traces."""

    name = "quality"
    title = "Signal quality"
    needs = "windows"
    sees_every_view = True

    @classmethod
    def figures_module(cls) -> str:
        return f"{__package__}.figures"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        counts, spectra, samples = [], [], []
        flaws: dict[tuple[str, str, str, str], None] = {}
        confounded = {}
        without_eog: dict[str, None] = {}
        views = {subject: results.views(subject) for subject in results.subjects}
        labels = [view.labels for its_views in views.values() for view in its_views]
        axes = [axis for axis in VIEW if len({each[axis] for each in labels}) > 1]
        for subject, its_views in views.items():
            for view in its_views:
                tasks = _by_task(results.trials(subject, view))
                view_labels = {axis: view.labels[axis] for axis in axes}
                counts += [_count(trials, view, view_labels) for trials in tasks]
                flaws |= dict.fromkeys(_bad_channels(tasks))
                if view.preprocess.reject_blinks and any(
                    trial.eog is None for trials in tasks for trial in trials.trials
                ):
                    without_eog[subject] = None
                if view is its_views[0]:
                    spectra += [
                        pd.DataFrame(spectrum(trials, view.preprocess) | view_labels)
                        for trials in tasks
                    ]
                    samples.append(pd.DataFrame(traces(tasks) | view_labels))
                    confounded[subject] = _confounded_pairs(tasks)

        by_task = pd.DataFrame(counts)
        channels = pd.DataFrame(list(flaws), columns=["subject", "channel", "flaw", "recordings"])
        yield from _tables(by_task, channels, axes)
        yield Table(
            name="quality_spectra",
            title="Spectra",
            caption="Power after preprocessing, in dB re 1 µV²/Hz, averaged over channels.",
            frame=pd.concat([s for s in spectra if len(s)] or spectra, ignore_index=True),
            shown=False,
        )
        yield Table(
            name="quality_traces",
            title="Traces",
            caption="The start of one trial of each subject, after preprocessing, for up to six "
            "channels.",
            frame=pd.concat(samples, ignore_index=True),
            shown=False,
        )
        yield from _confound_cautions(confounded)
        if by_task[["windows_dropped", "trials_dropped"]].any(axis=None):
            yield _dropped_caution(by_task, axes)
        if flaws:
            named = [f"{c} of {_name(subject)} is {flaw}" for subject, c, flaw, _ in flaws]
            advice = "Look at the traces, and consider `exclude_channels`."
            if any(flaw in ("flat", "non-finite") for _, _, flaw, _ in flaws):
                advice += " preprocess.bad_channels drops or interpolates the dead ones."
            yield Finding("caution", f"In some recordings, {listed(named, 4)}. {advice}")
        if without_eog:
            yield Finding(
                "caution",
                f"Blinks stay in the recordings of {subjects_text(list(without_eog))} that have "
                "no EOG channel. Rejection by amplitude needs none.",
            )


def _by_task(sets: Sequence[Trials]) -> list[Trials]:
    """Join the sets of each task, so that a trial that is in several counts once."""
    groups = defaultdict(list)
    for trials in sets:
        groups[trials.task].append(trials)
    return [
        replace(
            group[0],
            trials=tuple({(t.recording, t.onset): t for s in group for t in s.trials}.values()),
            channel_flaws=tuple(flaw for each in group for flaw in each.channel_flaws),
        )
        for group in groups.values()
    ]


def _confounded_pairs(tasks: Sequence[Trials]) -> dict[str, Confound | None]:
    """Return how the design of each of one subject's pairs of tasks ties the task to time."""
    pairs = combinations(tasks, 2)
    return {tasks_label([a.task, b.task]): Design.of_trials([a, b]).confound for a, b in pairs}


def _confound_cautions(
    confounds_by_subject: Mapping[str, Mapping[str, Confound | None]],
) -> Iterator[Finding]:
    """Yield one caution for each kind of confound, however many subjects and pairs have it."""
    for kind, caution in CONFOUNDS.items():
        subjects: dict[str, None] = {}
        pairs: dict[str, None] = {}
        for subject, confounds in confounds_by_subject.items():
            for pair, confound in confounds.items():
                if confound == kind:
                    subjects[subject] = pairs[pair] = None
        if subjects:
            where = f"{listed(list(pairs), 4)} ({subjects_text(list(subjects))})"
            yield Finding("caution", caution.format(where))


def _column(reason: str) -> str:
    return reason.replace("-", "_").replace(" ", "_")


def _count(trials: Trials, view: View, view_labels: Mapping[str, str]) -> dict[str, object]:
    starts, dropped = usable_starts(trials, view.window, view.preprocess)
    n_kept = sum(len(kept) > 0 for kept in starts)
    counts = (n_kept, len(starts) - n_kept, sum(map(len, starts)), sum(dropped.values()))
    return {
        "subject": trials.subject,
        **view_labels,
        "task": trials.task,
        **dict(zip(COUNTS, counts, strict=True)),
        **{_column(reason): dropped.get(reason, 0) for reason in REASONS},
    }


def _bad_channels(tasks: Sequence[Trials]) -> list[tuple[str, str, str, str]]:
    recordings = defaultdict(list)
    for recording, channel, flaw in dict.fromkeys(f for t in tasks for f in t.channel_flaws):
        recordings[channel, flaw].append(recording)
    return [(tasks[0].subject, *key, listed(names, 3)) for key, names in recordings.items()]


def _tables(by_task: pd.DataFrame, channels: pd.DataFrame, axes: list[str]) -> Iterator[Table]:
    caption = (
        "A trial is dropped if none of its windows is usable, or if the trial is shorter than one "
        "window. The last columns count each dropped window under the first reason that applies."
    )
    totals = (
        by_task.drop(columns="task").groupby(["subject", *axes], sort=False, as_index=False).sum()
    )
    yield Table(
        name="quality_windows",
        title="Kept and dropped",
        caption=(
            "A trial is dropped if none of its windows is usable, or if the trial is shorter than "
            "one window."
        ),
        frame=totals,
        printed=("subject", *axes, *COUNTS),
    )
    yield Table(
        name="quality_windows_by_task",
        title="Kept and dropped, by task",
        caption=caption,
        frame=by_task,
        shown=False,
    )
    if len(channels):
        yield Table(
            name="quality_channels",
            title="Bad channels",
            caption="Judged before preprocessing, among the channels that the study reads. Flat "
            "or non-finite: for at least half of a recording. Clipped: held at its extreme for "
            "over 0.5% of it. Noisy: over five times the median spread of the other channels.",
            frame=channels,
        )


def _name(subject: str) -> str:
    return subject_name(subject, capital=False)


def _dropped_caution(by_task: pd.DataFrame, axes: list[str]) -> Finding:
    """Speak of the view that loses most, since a sum over views would count a window again."""
    sentences = []
    if axes:
        by_task = max((rows for _, rows in by_task.groupby(axes, sort=False)), key=_losses)
        view = view_in_words(by_task.iloc[0])
        sentences.append(f"Of the study's settings, most is lost with {view}.")
    total = by_task.sum(numeric_only=True)
    dropped, n_trials = total["windows_dropped"], total["trials_dropped"]
    if dropped:
        counts = {text: total[_column(reason)] for reason, text in REASONS.items()}
        reasons = [f"{count:,} {text}" for text, count in counts.items() if count]
        cut = by_task["windows_kept"] + by_task["windows_dropped"]
        share = by_task["windows_dropped"] / cut
        worst = by_task.loc[share.idxmax()]
        sentences.append(
            f"Windows dropped: {dropped:,} of {cut.sum():,} ({', '.join(reasons)}), and at most "
            f"{share.max():.1%} of one task ({_name(worst['subject'])}, {worst['task']})."
        )
    if n_trials:
        lost = by_task[by_task["trials_dropped"] > 0]
        where = [f"{_name(str(row.subject))}'s {row.task}" for row in lost.itertuples()]
        sentences.append(f"Whole trials dropped: {n_trials:,}, from {listed(where, 3)}.")
    return Finding("caution", " ".join(sentences))


def _losses(counts: pd.DataFrame) -> tuple[float, int]:
    dropped = counts["windows_dropped"].sum()
    return dropped / max(1, dropped + counts["windows_kept"].sum()), counts["trials_dropped"].sum()
