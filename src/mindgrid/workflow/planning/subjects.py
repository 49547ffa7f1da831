"""Which subjects a study can work on, with which tasks and in which views."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mindgrid.datasets.account import Account
from mindgrid.errors import MindgridError, suggest
from mindgrid.features.feature import Layout
from mindgrid.naming import listed, natural
from mindgrid.preprocessing.checks import absent_channels
from mindgrid.preprocessing.limits import too_long
from mindgrid.study.plain_names import subject_name
from mindgrid.study.view import View
from mindgrid.workflow.planning.accounts import (
    account_of,
    add_participants,
    channel_lines,
    warnings_of,
)
from mindgrid.workflow.planning.inputs import BadChannels, Header, Inputs, Source
from mindgrid.workflow.planning.left_out import LeftOut
from mindgrid.workflow.planning.samples import Samples, Tasks


@dataclass(frozen=True)
class Subject:
    """One subject's comparisons, less those for which they lack a task."""

    name: str
    comparisons: dict[Tasks, list[Source]]
    excluded: tuple[str, ...]
    bad: dict[str, BadChannels] = field(default_factory=dict)
    """By recording, if the study drops or interpolates them."""
    layouts: dict[View, Layout] = field(default_factory=dict)
    """Of the views that can work."""
    tasks: dict[View, list[Tasks]] = field(default_factory=dict)
    """The comparisons that can work in each of those."""

    @property
    def widest(self) -> View:
        """The view in which the signal itself is analysed: the first with the most in it."""
        return max(self.layouts, key=lambda v: (len(self.tasks[v]), len(self.layouts[v].channels)))

    def sources(self, view: View | None = None) -> list[Source]:
        """Return each of the subject's trial sets once, or each that a view uses."""
        groups = self.comparisons if view is None else self.tasks[view]
        unique = {s.key: s for tasks in groups for s in self.comparisons[tasks]}
        return sorted(unique.values(), key=lambda s: (natural(s.trial_set.task), s.key))

    def signal_mb(self, view: View) -> float:
        """Return the megabytes of the longest recording or of all windows, whichever is more."""
        sources, layout, window = self.sources(view), self.layouts[view], view.window
        seconds = sum(source.longest * len(source.sessions) for source in sources)
        recording = max(header.n_times for source in sources for header in source.headers)
        overlap = window.length / (window.step or window.length)
        samples = max(recording, seconds * layout.rate * max(1, overlap))
        return samples * len(layout.channels) * 8 / 1e6

    @property
    def loaded_mb(self) -> float:
        """The megabytes of the largest recording that can only be read whole, as 32-bit values."""
        sizes = (
            header.n_times * len({*header.channels, *header.others, *header.left_out})
            for header in _headers(self.sources())
            if header.loaded
        )
        return max(sizes, default=0) * 4 / 1e6

    def eeg(self, header: Header, view: View) -> list[str]:
        """Return a recording's EEG channels, once a view has dealt with the bad ones."""
        if not view.preprocess.bad_channels:
            return list(header.channels)
        bad = self.bad[header.name]
        filled = bad.fillable if view.preprocess.bad_channels == "interpolate" else ()
        return [*(name for name in header.channels if name not in bad.reasons), *filled]

    def dropped(self, view: View) -> set[str]:
        """Return the channels that are bad in some recording, and that a view does without."""
        if not view.preprocess.bad_channels:
            return set()
        return {
            name
            for header in _headers(self.sources())
            for name in set(self.bad[header.name].reasons) - set(self.eeg(header, view))
        }


class Subjects:
    """The usable subjects of a study, with the problems and warnings met on the way."""

    def __init__(self, samples: Samples, inputs: Inputs) -> None:
        self._samples, self._inputs = samples, inputs
        self.problems = list(samples.dataset.problems())
        self.warnings = list(samples.warnings)
        self.accounts: dict[str, Account] = {}
        """Of every subject whose files could be opened, usable or not."""
        self.sources: dict[str, list[Source]] = {}
        """Of the same subjects."""
        self._left_out = LeftOut(samples.study)
        self._origins: dict[str, dict[str, None]] = {}
        """The recordings that have each problem, so that it is said once."""
        found = list(filter(None, map(self._subject, samples.subjects)))
        self._rates = _rates(found)
        self._check_exclusions(found)
        causes = {subject.name: self._add_views(subject) for subject in found}
        self.usable = [subject for subject in found if subject.layouts]

        # Whoever lists their own recordings can mend them. A public set is as it is.
        working = {t for s in self.usable for own in s.tasks.values() for t in own}
        for subject in found:
            own = {tasks for each in subject.tasks.values() for tasks in each}
            for tasks in set(subject.comparisons) - (working if samples.built_in else own):
                self._refuse(causes[subject.name].get(tasks, []))
        self.problems += [f"{listed(list(at), 4)}: {what}" for what, at in self._origins.items()]
        for subject in self.usable:
            self._account_for_channels(subject)
        self.problems += add_participants(self.accounts, samples.study, samples.dataset)
        self.warnings += [*warnings_of(self.accounts), *self._left_out.warnings()]
        if (
            len(self._rates) > 1
            and samples.built_in
            and not all(p.resample for p in samples.study.preprocess)
        ):
            self.warnings.append(f"Each subject keeps their own rate, as {_mixed(self._rates)}")
        if not self.usable and not self.problems:
            self.problems += [*self.warnings, "no subject has trials of enough tasks to compare."]

    def _subject(self, name: str) -> Subject | None:
        samples, groups = self._samples, self._samples.trial_sets[name]
        keys = {tasks: list(map(self._inputs.key, sets)) for tasks, sets in groups.items()}
        try:
            sources = self._inputs.sources(
                {k: s for g in groups for k, s in zip(keys[g], groups[g], strict=True)}
            )
            bad = {}
            if any(each.bad_channels for each in samples.study.preprocess):
                bad = self._inputs.bad_channels(list(sources.values()), samples.excluded(name))
        except MindgridError as error:
            self.problems += error.problems
            return None
        self.accounts[name] = account_of(list(sources.values()))
        self.sources[name] = list(sources.values())
        comparisons = {
            tasks: [sources[key] for key in keys[tasks]]
            for tasks in groups
            if all(sources[key].sessions for key in keys[tasks])
        }
        had = {source.trial_set.task for source in sources.values() if source.sessions}
        if lacking := [f"'{task}'" for task in samples.tasks if task not in had]:
            self.warnings.append(
                f"{subject_name(name)} has no trial of {listed(lacking)}, and so has "
                f"{len(comparisons)} of the {len(groups)} task comparisons."
                + _misspelt(set(samples.tasks) - had, samples.tasks)
                + _labels_there(list(sources.values()))
            )
        return Subject(name, comparisons, samples.excluded(name), bad) if comparisons else None

    def _account_for_channels(self, subject: Subject) -> None:
        views = subject.layouts
        self.accounts[subject.name]["channels"] += channel_lines(
            _headers(subject.sources()),
            {name for layout in views.values() for name in layout.channels},
            subject.excluded,
            subject.bad,
            interpolating=any(view.preprocess.bad_channels == "interpolate" for view in views),
            takes_all=not all(view.channels for view in views),
        )

    def _add_views(self, subject: Subject) -> dict[Tasks, list[tuple[str, str]]]:
        """Fill in a subject's views. Returns the origin and cause of what each comparison lost."""
        headers = _headers(subject.sources())
        lost: dict[Tasks, list[tuple[str, str]]] = {}
        for view in self._samples.study.views:
            named = view.channels or sorted(
                set.intersection(*(set(subject.eeg(header, view)) for header in headers)),
                key=natural,
            )
            without = {*subject.excluded, *subject.dropped(view)}
            channels = tuple(name for name in named if name not in without)
            absent = [(h.origin, c) for h in headers if (c := absent_channels(h, channels))]
            if absent or not named:
                none = (
                    f"channels: no EEG channel is in all of subject {subject.name}'s recordings. "
                    "`mindgrid inspect` shows what each has."
                )
                self._refuse(absent or [("", none)])
                continue
            rate = view.preprocess.resample or headers[0].rate
            layout = Layout(channels=channels, rate=rate, n_times=view.window.in_samples(rate)[0])
            common = list(self._view_problems(subject, view, layout))
            for tasks, sources in subject.comparisons.items():
                if causes := [*common, *self._too_short(sources, view, layout)]:
                    lost.setdefault(tasks, []).extend(causes)
                    self._left_out.add(causes[0][1], subject.name, view)
                else:
                    subject.layouts[view] = layout
                    subject.tasks.setdefault(view, []).append(tasks)
        return lost

    def _view_problems(
        self, subject: Subject, view: View, layout: Layout
    ) -> Iterator[tuple[str, str]]:
        own = not self._samples.built_in
        if not layout.channels:
            key = "preprocess.bad_channels" if subject.dropped(view) else "exclude_channels"
            yield "", f"{key}: it leaves none of the channels '{view.channel_set}'."
        if layout.n_times < 2:
            yield (
                "",
                (
                    f"window.length: {view.window.length:g} s is under two samples at "
                    f"{layout.rate:g} Hz. Use a longer window."
                ),
            )
        for header in _headers(subject.sources()):
            yield from (
                ("", p) for p in too_long(header.origin, len(layout.channels), header.n_times)
            )
            available = [name for name in subject.eeg(header, view) if name not in subject.excluded]
            if problem := view.preprocess.problem(header.rate, layout.channels, available):
                yield header.origin * own, problem
        rates = self._rates if own else _rates([subject])
        if len(rates) > 1 and not view.preprocess.resample:
            yield "", _mixed(rates)

    def _too_short(
        self, sources: Sequence[Source], view: View, layout: Layout
    ) -> list[tuple[str, str]]:
        remedy = "" if self._samples.built_in else " `recordings.interval` lengthens events."
        return [
            (
                "",
                f"window.length: {view.window.length:g} s is longer than every trial of "
                f"'{source.trial_set.task}' (at most {source.longest:.3g} s).{remedy}",
            )
            for source in sources
            if source.longest * layout.rate < layout.n_times - 0.5
        ][:1]

    def _refuse(self, causes: Sequence[tuple[str, str]]) -> None:
        for origin, cause in causes:
            if origin:
                self._origins.setdefault(cause, {})[origin] = None
            else:
                self.problems.append(cause)

    def _check_exclusions(self, subjects: Sequence[Subject]) -> None:
        """Refuse a name that excludes nothing, which is likelier a slip than meant."""
        each_alone = isinstance(self._samples.study.exclude_channels, dict)
        for group in [[subject] for subject in subjects] if each_alone else [subjects]:
            headers = [header for subject in group for header in _headers(subject.sources())]
            known = dict.fromkeys(
                c for h in headers for c in (*h.channels, *h.eog, *h.others, *h.left_out)
            )
            self.problems += [
                f"exclude_channels: no recording has a channel '{name}'. {suggest(name, known)}"
                for subject in group
                for name in subject.excluded
                if name not in known
            ]


def _headers(sources: Sequence[Source]) -> list[Header]:
    return [header for source in sources for header in source.headers]


def _rates(subjects: Sequence[Subject]) -> dict[float, dict[str, None]]:
    origins: dict[float, dict[str, None]] = {}
    for header in (header for subject in subjects for header in _headers(subject.sources())):
        origins.setdefault(header.rate, {})[header.origin] = None
    return origins


def _mixed(origins: dict[float, dict[str, None]]) -> str:
    rates = [f"{rate:g} Hz in {listed(list(origins[rate]), 3)}" for rate in sorted(origins)]
    return (
        f"the recordings have different sampling rates: {'; '.join(rates)}. "
        f"Add `preprocess: {{resample: {min(origins):g}}}`."
    )


def _misspelt(lacking: set[str], tasks: Sequence[str]) -> str:
    for task in sorted(lacking):
        if alike := difflib.get_close_matches(task, set(tasks) - {task}, n=1, cutoff=0.8):
            return f" Is one of '{task}' and '{alike[0]}' misspelt?"
    return ""


def _labels_there(sources: Sequence[Source]) -> str:
    """Say which labels there are, where a task's own was looked for and occurs nowhere."""
    for source in sources:
        if source.labels is not None and not source.events:
            if not source.labels:
                return " Their recordings have no events."
            return f" Their events are labelled {listed([repr(x) for x in source.labels], 12)}."
    return ""
