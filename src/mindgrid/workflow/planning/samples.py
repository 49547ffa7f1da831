"""The subjects, tasks and channels that a study names, matched to those its data set has."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from mindgrid.datasets.dataset import Dataset, TrialSet
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channels import canonical
from mindgrid.naming import natural
from mindgrid.study import registry
from mindgrid.study.config import BUILT_IN, MOABB
from mindgrid.study.reading import Reading
from mindgrid.study.study import Study
from mindgrid.study.view import ALL

Tasks = tuple[str, ...]


class Samples:
    """Checks a study against its data set, without opening a recording.

    Its `study` names every subject and task, spelled as the data set spells them.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        name = "moabb" if study.dataset.startswith(MOABB) else study.dataset
        self.built_in = name in (*BUILT_IN, "moabb")
        if not self.built_in:
            name = "bids" if Path(study.dataset).is_dir() else "sheet"
        self.dataset: Dataset = registry.load("datasets", name)(study)
        self._problems: list[str] = []
        dataset = self.dataset
        self.warnings = list(dataset.warnings)
        self.outside_features: list[list[str]] = []
        """The key and file of features of people outside the data set, for `mindgrid calibrate`."""
        if name in BUILT_IN:
            self._check_no_reading()
        self.subjects = self._match("subject", study.subjects or dataset.subjects, dataset.subjects)
        known_tasks = (*dataset.tasks, *dataset.other_tasks)
        # Some data sets learn their tasks from the named subjects, and so may know none.
        if self._problems and not known_tasks:
            raise MindgridError(*self._problems, *dataset.problems())
        self.tasks = self._match("task", study.tasks or dataset.tasks, known_tasks)
        channels, excluded = self._matched_channels(), self._matched_exclusions()
        if not study.classes:  # An SSVEP study compares all its tasks at once.
            study = replace(study, classes=(max(2, len(self.tasks)),))
        if not self._problems and len(self.tasks) < max(study.classes):
            self._problems.append(
                f"classes: comparing {max(study.classes)} tasks needs as many, but the study has "
                f"{len(self.tasks)} ({', '.join(self.tasks) or 'none'})."
            )
        if self._problems:
            raise MindgridError(*self._problems, *dataset.problems())
        self.study = replace(
            study,
            subjects=self.subjects,
            tasks=self.tasks,
            channels=channels,
            exclude_channels=excluded,
        )

    @property
    def needs_data(self) -> bool:
        """Whether any of the study's analyses looks at the data set."""
        return any(getattr(analysis, "needs", "") != "nothing" for analysis in self.study.analyses)

    @property
    def n_comparisons(self) -> int:
        """The number of subjects times that of task pairs, triples and so on."""
        return len(self.subjects) * sum(math.comb(len(self.tasks), n) for n in self.study.classes)

    @cached_property
    def trial_sets(self) -> dict[str, dict[Tasks, list[TrialSet]]]:
        """For each subject and each set of tasks that is compared, the trial set of each task."""
        comparisons: list[Tasks] = []
        for n_classes in self.study.classes:
            comparisons += itertools.combinations(self.tasks, n_classes)
        by_subject = {}
        for subject in self.subjects:
            by_subject[subject] = {
                tasks: self.dataset.trial_sets(subject, tasks) for tasks in comparisons
            }
        return by_subject

    def excluded(self, subject: str) -> tuple[str, ...]:
        """Return the channels that `exclude_channels` names for a subject."""
        excluded = self.study.exclude_channels
        return excluded.get(subject, ()) if isinstance(excluded, dict) else excluded

    def to_download(self) -> list[Path]:
        """Return the files of a built-in data set that are needed and not there."""
        if not self.built_in or self.dataset.name == "simulated":
            return []
        files: set[str] = set()
        for comparisons in self.trial_sets.values():
            for trial_set in itertools.chain.from_iterable(comparisons.values()):
                files.update(trial_set.files)
        return [Path(file) for file in sorted(files) if not Path(file).exists()]

    def _matched_channels(self) -> tuple[str, ...] | dict[str, tuple[str, ...]] | None:
        channels = self.study.channels
        if not isinstance(channels, dict):
            return self._channels(channels or ()) or None
        return {name: self._channels(channels[name]) for name in sorted(channels, key=natural)}

    def _matched_exclusions(self) -> tuple[str, ...] | dict[str, tuple[str, ...]]:
        excluded = self.study.exclude_channels
        if not isinstance(excluded, dict):
            return self._channels(excluded)
        by_subject = {}
        for named_subject, channels in sorted(excluded.items()):
            for subject in self._match("subject", [named_subject], self.dataset.subjects):
                by_subject[subject] = self._channels(channels)
        return by_subject

    def _check_no_reading(self) -> None:
        """Say that `recordings` is ignored: a built-in data set knows how to read its own files."""
        study, defaults = self.study, vars(Reading())
        given = [key for key, value in vars(study.recordings).items() if value != defaults[key]]
        if "channel_names" in given:
            self._problems.append(
                f"recordings.channel_names: {study.dataset} names its own channels. Leave that key "
                "out. To pick some, use `channels`."
            )
        elif given:
            self.warnings.append(
                f"{study.dataset} has its own trials, so `recordings` ({', '.join(given)}) has no "
                "effect."
            )

    def _channels(self, named: Sequence[str]) -> tuple[str, ...]:
        if [name.casefold() for name in named] == [ALL]:
            return (ALL,)
        names = tuple(sorted({canonical(name) for name in named}, key=natural))
        known = self.dataset.channels
        return names if known is None else self._match("channel", names, known)

    def _match(self, what: str, named: Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
        """Return names as the data set spells them, and note a problem for each unknown one."""
        spellings: dict[str, list[str]] = {}
        for name in known:
            spellings.setdefault(_loose(name), []).append(name)
        matched = set()
        for name in named:
            matches = spellings.get(_loose(name), [])
            if name in matches or len(matches) == 1:
                matched.add(name if name in matches else matches[0])
                continue
            hint = suggest(name, known)
            if "," in name:
                hint = f"Write a list in brackets: [{name}]."
            elif what == "subject" and self.dataset.simulated:
                hint += " `simulation: {subjects: N}` makes more."
            self._problems.append(f"{what}s: {self.study.dataset} has no {what} '{name}'. {hint}")
        return tuple(sorted(matched, key=natural))


def _loose(name: str) -> str:
    """Return a name without leading zeros, letter case or extra spaces."""
    return name.lstrip("0") if name.isdigit() else " ".join(name.casefold().split())
