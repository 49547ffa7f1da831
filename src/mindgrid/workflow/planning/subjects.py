"""Finds which subjects a study can work on, with which tasks and in which views."""

import difflib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mindgrid.datasets.account import Account
from mindgrid.datasets.dataset import TrialSet
from mindgrid.errors import MindgridError, suggest
from mindgrid.features.feature import Layout
from mindgrid.naming import listed, natural
from mindgrid.preprocessing.checks import absent_channels
from mindgrid.preprocessing.limits import too_long
from mindgrid.study.plain_names import subject_name
from mindgrid.study.study import Study
from mindgrid.study.view import VIEW, View
from mindgrid.workflow.planning.accounts import (
    account_of,
    add_participants,
    channel_lines,
    warnings_of,
)
from mindgrid.workflow.planning.inputs import BadChannels, Header, Inputs, Source
from mindgrid.workflow.planning.samples import Samples, Tasks


@dataclass(frozen=True)
class Subject:
    """One subject, with the comparisons for which they have trials of every task."""

    name: str
    comparisons: dict[Tasks, list[Source]]
    """For each set of tasks that is compared, the trials of each task."""
    excluded: tuple[str, ...]
    """The channels that `exclude_channels` names."""
    bad: dict[str, BadChannels] = field(default_factory=dict)
    """The bad channels of each recording, if the study drops or interpolates them."""
    layouts: dict[View, Layout] = field(default_factory=dict)
    """The channels, rate and length of the windows, in each view that can work."""
    tasks: dict[View, list[Tasks]] = field(default_factory=dict)
    """The comparisons that can work in each of those views."""

    @property
    def widest(self) -> View:
        """The view with the most comparisons and channels, which the quality check looks at."""

        def width(view: View) -> tuple[int, int]:
            return len(self.tasks[view]), len(self.layouts[view].channels)

        return max(self.layouts, key=width)

    def sources(self, view: View | None = None) -> list[Source]:
        """Return each of the subject's trial sets once, or each that one view uses."""
        by_key = {}
        for tasks in self.comparisons if view is None else self.tasks[view]:
            by_key.update({source.key: source for source in self.comparisons[tasks]})
        return sorted(by_key.values(), key=lambda each: (natural(each.trial_set.task), each.key))

    def headers(self, view: View | None = None) -> list[Header]:
        """Return the headers of the recordings that hold those trial sets."""
        headers: list[Header] = []
        for source in self.sources(view):
            headers += source.headers
        return headers

    def signal_mb(self, view: View) -> float:
        """Return the megabytes of the longest recording or of all windows, whichever is more."""
        layout, window = self.layouts[view], view.window
        seconds = sum(source.longest * len(source.sessions) for source in self.sources(view))
        overlap = max(1, window.length / (window.step or window.length))
        longest_recording = max(header.n_times for header in self.headers(view))
        n_times = max(longest_recording, seconds * layout.rate * overlap)
        bytes_per_value = 8
        return n_times * len(layout.channels) * bytes_per_value / 1e6

    @property
    def loaded_mb(self) -> float:
        """The megabytes of the largest recording that can only be read whole, as 32-bit values."""
        n_values = 0
        for header in self.headers():
            if header.loaded:
                n_channels = len({*header.channels, *header.others, *header.left_out})
                n_values = max(n_values, header.n_times * n_channels)
        return n_values * 4 / 1e6

    def eeg(self, header: Header, view: View) -> list[str]:
        """Return a recording's EEG channels, once a view has dropped or interpolated bad ones."""
        if not view.preprocess.bad_channels:
            return list(header.channels)
        bad = self.bad[header.name]
        interpolated = bad.fillable if view.preprocess.bad_channels == "interpolate" else ()
        return [*(name for name in header.channels if name not in bad.reasons), *interpolated]

    def dropped(self, view: View) -> set[str]:
        """Return the channels that a view drops because they are bad in some recording."""
        dropped: set[str] = set()
        for header in self.headers() if view.preprocess.bad_channels else ():
            dropped |= set(self.bad[header.name].reasons) - set(self.eeg(header, view))
        return dropped


class LeftOut:
    """Gathers the parts of a grid that cannot work, so that each cause is reported once."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._subjects: dict[str, dict[str, None]] = {}
        self._views: dict[str, list[View]] = {}

    def add(self, cause: str, subject: str, view: View) -> None:
        """Note that some of a subject's fits cannot work in a view."""
        self._subjects.setdefault(cause, {})[subject] = None
        self._views.setdefault(cause, []).append(view)

    def warnings(self) -> list[str]:
        """Return a sentence for each cause, which names the affected subjects and views."""
        sentences = []
        for cause, subjects in self._subjects.items():
            where = []
            if len(subjects) < len(self._study.subjects or ()):
                where.append(subjects_named(subjects))
            for axis in VIEW:
                affected = dict.fromkeys(view.labels[axis] for view in self._views[cause])
                if len(affected) < len({view.labels[axis] for view in self._study.views}):
                    where.append(f"{axis} {listed(list(affected), 4)}")
            start = f"Left out for {'; '.join(where)}" if where else "Left out"
            sentences.append(f"{start}: {cause}")
        return sentences


class _Problem(NamedTuple):
    text: str
    recording: str = ""
    """Where the recording that has the problem is listed, if the problem is one recording's."""


class Subjects:
    """The usable subjects of a study, with the problems and warnings that were met on the way."""

    def __init__(self, samples: Samples, inputs: Inputs) -> None:
        self._samples, self._inputs = samples, inputs
        self.problems = list(samples.dataset.problems())
        self.warnings = list(samples.warnings)
        self.accounts: dict[str, Account] = {}
        """The events and channels of every subject whose files could be opened, usable or not."""
        self.sources: dict[str, list[Source]] = {}
        """The trial sets of the same subjects."""
        self._left_out = LeftOut(samples.study)
        self._recordings_by_problem: dict[str, dict[str, None]] = {}

        subjects = list(filter(None, map(self._open_subject, samples.subjects)))
        self._rates = _recordings_by_rate(subjects)
        self._check_exclusions(subjects)
        problems = {subject.name: self._add_views(subject) for subject in subjects}
        self.usable = [subject for subject in subjects if subject.layouts]
        self._refuse_lost_comparisons(subjects, problems)
        for text, recordings in self._recordings_by_problem.items():
            self.problems.append(f"{listed(list(recordings), 4)}: {text}")

        for subject in self.usable:
            self._account_for_channels(subject)
        self.problems += add_participants(self.accounts, samples.study, samples.dataset)
        self.warnings += [*warnings_of(self.accounts), *self._left_out.warnings()]
        is_resampled = all(preprocess.resample for preprocess in samples.study.preprocess)
        if len(self._rates) > 1 and samples.built_in and not is_resampled:
            mixed_rates = _mixed_rates_text(self._rates)
            self.warnings.append(f"Each subject keeps their own rate, as {mixed_rates}")
        if not self.usable and not self.problems:
            self.problems += [*self.warnings, "no subject has trials of enough tasks to compare."]

    def _open_subject(self, name: str) -> Subject | None:
        """Return a subject, as yet without views, or None if they have nothing to compare."""
        samples, excluded = self._samples, self._samples.excluded(name)
        keys_by_tasks = {}
        sets_by_key: dict[str, TrialSet] = {}
        for tasks, trial_sets in samples.trial_sets[name].items():
            keys_by_tasks[tasks] = [self._inputs.key(trial_set) for trial_set in trial_sets]
            sets_by_key.update(zip(keys_by_tasks[tasks], trial_sets, strict=True))
        try:
            sources_by_key = self._inputs.sources(sets_by_key)
            sources, bad = list(sources_by_key.values()), {}
            if any(preprocess.bad_channels for preprocess in samples.study.preprocess):
                bad = self._inputs.bad_channels(sources, excluded)
        except MindgridError as error:
            self.problems += error.problems
            return None
        self.accounts[name], self.sources[name] = account_of(sources), sources

        comparisons = {}
        for tasks, keys in keys_by_tasks.items():
            if all(sources_by_key[key].sessions for key in keys):
                comparisons[tasks] = [sources_by_key[key] for key in keys]
        present = {source.trial_set.task for source in sources if source.sessions}
        lacking = [task for task in samples.tasks if task not in present]
        if lacking:
            quoted = listed([f"'{task}'" for task in lacking])
            self.warnings.append(
                f"{subject_name(name)} has no trial of {quoted}, and so has "
                f"{len(comparisons)} of the {len(keys_by_tasks)} task comparisons."
                + _spelling_hint(lacking, samples.tasks)
                + _labels_hint(sources)
            )
        return Subject(name, comparisons, excluded, bad) if comparisons else None

    def _add_views(self, subject: Subject) -> dict[Tasks, list[_Problem]]:
        """Fill in the views that work for a subject. Returns why comparisons fail in the others."""
        problems_by_tasks: dict[Tasks, list[_Problem]] = {}
        for view in self._samples.study.views:
            layout = self._layout(subject, view)
            if layout is None:
                continue
            view_problems = list(self._view_problems(subject, view, layout))
            for tasks, sources in subject.comparisons.items():
                problems = [*view_problems, *self._too_short(sources, view, layout)]
                if problems:
                    problems_by_tasks.setdefault(tasks, []).extend(problems)
                    self._left_out.add(problems[0].text, subject.name, view)
                else:
                    subject.layouts[view] = layout
                    subject.tasks.setdefault(view, []).append(tasks)
        return problems_by_tasks

    def _layout(self, subject: Subject, view: View) -> Layout | None:
        """Return the shape of a subject's windows. A missing channel makes the study be refused."""
        headers = subject.headers()
        wanted: Sequence[str] | None = view.channels
        if not wanted:
            shared = set.intersection(*(set(subject.eeg(header, view)) for header in headers))
            wanted = sorted(shared, key=natural)
        if not wanted:
            self.problems.append(
                f"channels: no EEG channel is in all of subject {subject.name}'s recordings. "
                "`mindgrid inspect` shows what each has."
            )
            return None
        unwanted = {*subject.excluded, *subject.dropped(view)}
        channels = tuple(name for name in wanted if name not in unwanted)
        absent = [_Problem(absent_channels(h, channels) or "", h.origin) for h in headers]
        if any(problem.text for problem in absent):
            self._refuse([problem for problem in absent if problem.text])
            return None
        rate = view.preprocess.resample or headers[0].rate
        return Layout(channels=channels, rate=rate, n_times=view.window.in_samples(rate)[0])

    def _view_problems(self, subject: Subject, view: View, layout: Layout) -> Iterator[_Problem]:
        is_users_data = not self._samples.built_in
        if not layout.channels:
            key = "preprocess.bad_channels" if subject.dropped(view) else "exclude_channels"
            yield _Problem(f"{key}: it leaves none of the channels '{view.channel_set}'.")
        if layout.n_times < 2:
            yield _Problem(
                f"window.length: {view.window.length:g} s is under two samples at "
                f"{layout.rate:g} Hz. Use a longer window."
            )
        for header in subject.headers():
            yield from map(_Problem, too_long(header.origin, len(layout.channels), header.n_times))
            available = [name for name in subject.eeg(header, view) if name not in subject.excluded]
            problem = view.preprocess.problem(header.rate, layout.channels, available)
            if problem:
                yield _Problem(problem, header.origin if is_users_data else "")
        # In a public data set, each subject may have a rate of their own.
        rates = self._rates if is_users_data else _recordings_by_rate([subject])
        if len(rates) > 1 and not view.preprocess.resample:
            yield _Problem(_mixed_rates_text(rates))

    def _too_short(self, sources: Sequence[Source], view: View, layout: Layout) -> list[_Problem]:
        """Return a problem for the first task whose trials are all shorter than a window."""
        remedy = "" if self._samples.built_in else " `recordings.interval` lengthens events."
        for source in sources:
            if source.longest * layout.rate < layout.n_times - 0.5:
                text = (
                    f"window.length: {view.window.length:g} s is longer than every trial of "
                    f"'{source.trial_set.task}' (at most {source.longest:.3g} s).{remedy}"
                )
                return [_Problem(text)]
        return []

    def _refuse_lost_comparisons(
        self, subjects: Sequence[Subject], problems: dict[str, dict[Tasks, list[_Problem]]]
    ) -> None:
        """Refuse the study if a subject's comparison works in no view.

        Users can correct their own recordings. A public data set is as it is, so there it is
        enough that the comparison works for some other subject.
        """
        working = {
            subject.name: set[Tasks]().union(*subject.tasks.values()) for subject in subjects
        }
        working_for_any = set[Tasks]().union(*working.values())
        for subject in subjects:
            accepted = working_for_any if self._samples.built_in else working[subject.name]
            for tasks in subject.comparisons:
                if tasks not in accepted:
                    self._refuse(problems[subject.name].get(tasks, []))

    def _refuse(self, problems: Sequence[_Problem]) -> None:
        """Note problems that stop the study. One that several recordings share is said once."""
        for text, recording in problems:
            if recording:
                self._recordings_by_problem.setdefault(text, {})[recording] = None
            else:
                self.problems.append(text)

    def _check_exclusions(self, subjects: Sequence[Subject]) -> None:
        """Refuse a name in `exclude_channels` that no recording has. It is probably misspelt."""
        is_by_subject = isinstance(self._samples.study.exclude_channels, dict)
        for group in [[subject] for subject in subjects] if is_by_subject else [subjects]:
            known: dict[str, None] = {}
            for subject in group:
                for header in subject.headers():
                    names = (*header.channels, *header.eog, *header.others, *header.left_out)
                    known.update(dict.fromkeys(names))
            for subject in group:
                self.problems += [
                    f"exclude_channels: no recording has a channel '{name}'. {suggest(name, known)}"
                    for name in subject.excluded
                    if name not in known
                ]

    def _account_for_channels(self, subject: Subject) -> None:
        used: set[str] = set()
        for layout in subject.layouts.values():
            used.update(layout.channels)
        views = list(subject.layouts)
        self.accounts[subject.name]["channels"] += channel_lines(
            subject.headers(),
            used,
            subject.excluded,
            subject.bad,
            interpolating=any(view.preprocess.bad_channels == "interpolate" for view in views),
            takes_all=not all(view.channels for view in views),
        )


def subjects_named(names: Collection[str]) -> str:
    """Return "subject 1" or "subjects 1 and 2"."""
    return f"{'subjects' if len(names) > 1 else 'subject'} {listed(list(names))}"


def _recordings_by_rate(subjects: Sequence[Subject]) -> dict[float, dict[str, None]]:
    recordings: dict[float, dict[str, None]] = {}
    for subject in subjects:
        for header in subject.headers():
            recordings.setdefault(header.rate, {})[header.origin] = None
    return recordings


def _mixed_rates_text(recordings: dict[float, dict[str, None]]) -> str:
    rates = [f"{rate:g} Hz in {listed(list(recordings[rate]), 3)}" for rate in sorted(recordings)]
    return (
        f"the recordings have different sampling rates: {'; '.join(rates)}. "
        f"Add `preprocess: {{resample: {min(recordings):g}}}`."
    )


def _spelling_hint(lacking: Sequence[str], tasks: Sequence[str]) -> str:
    """Ask about a task without trials whose name is nearly that of another task."""
    for task in sorted(lacking):
        alike = difflib.get_close_matches(task, set(tasks) - {task}, n=1, cutoff=0.8)
        if alike:
            return f" Is one of '{task}' and '{alike[0]}' misspelt?"
    return ""


def _labels_hint(sources: Sequence[Source]) -> str:
    """Say which event labels there are, if a task's label was looked for and occurs nowhere."""
    for source in sources:
        if source.labels is not None and not source.events:
            if not source.labels:
                return " Their recordings have no events."
            return f" Their events are labelled {listed(list(map(repr, source.labels)), 12)}."
    return ""
