"""Decide which events of a new recording or stream stand for a model's tasks."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mindgrid.datasets import protocols
from mindgrid.datasets.labels import matching
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Event, Recording
from mindgrid.models.recipe import Recipe
from mindgrid.naming import listed

logger = logging.getLogger(__name__)

_PHYSIONET_CUES = {"rest": ("T0", tuple(range(1, 15))), **protocols.CUES}
"""For each task of `eegmmidb`: its event label, and the runs in which it has that label."""
_PHYSIONET_CAP_SHARE = 0.75
"""A study may exclude some channels, so this share of the cap is enough to recognise it."""


@dataclass(frozen=True)
class EventTasks:
    """The meaning of event labels. A task's own name always stands for that task."""

    tasks: Sequence[str]
    events: Mapping[str, str]
    """The study's `recordings.events`."""
    is_physionet: bool
    """Whether the labels are those of `eegmmidb`, where T1 and T2 change meaning with the run."""

    @classmethod
    def of(cls, recipe: Recipe) -> "EventTasks":
        """Return the meanings that a model's study gave to labels."""
        # A recipe does not name its data set, so `eegmmidb` is recognised by its cap and its tasks.
        cap = set(protocols.CUED_CHANNELS)
        is_physionet = (
            all(set(montage) <= cap for montage in recipe.montages)
            and max(map(len, recipe.montages)) > _PHYSIONET_CAP_SHARE * len(cap)
            and not recipe.recordings.events
            and set(recipe.tasks) <= set(_PHYSIONET_CUES)
        )
        return cls(recipe.tasks, recipe.recordings.events, is_physionet)

    def task_of(self, label: str, file: str) -> str | None:
        """Return the task for which a label stands in a file, or None if that is not known."""
        meanings = {task: task for task in self.tasks} | self._meanings_in(file)
        task = meanings.get(label)
        if task is None:
            # The user's label may be longer or shorter than the study's, as `Left/fast` and `left`.
            matching_tasks = set()
            for known_label, known_task in meanings.items():
                if label_matches(known_label, label) or label_matches(label, known_label):
                    matching_tasks.add(known_task)
            task = matching_tasks.pop() if len(matching_tasks) == 1 else None
        return task if task in self.tasks else None

    def likely_task_of(self, label: str, file: str) -> str | None:
        """Like `task_of`, but read T1 or T2 of an unknown run as the one task that it can mean."""
        task = self.task_of(label, file)
        if task is None and self.is_ambiguous(file):
            candidates = self._physionet_tasks(label)
            task = candidates[0] if len(candidates) == 1 else None
        return task

    def is_ambiguous(self, file: str) -> bool:
        """Say whether the labels' meaning depends on a run that the file's name does not give."""
        return self.is_physionet and _physionet_run(file) is None

    def labels_of(self, task: str, file: str) -> list[str]:
        """Return the labels, other than its own name, that stand for a task in a file."""
        if self.is_ambiguous(file):
            label, _ = _PHYSIONET_CUES[task]
            candidates = self._physionet_tasks(label)
            if len(candidates) > 1:
                raise MindgridError(
                    f"{label} stands for {listed(candidates)} in different runs. Give {file} its "
                    "PhysioNet name, such as S001R04.edf, which says the run."
                )
            logger.warning(
                "%s is not named after its run, so %s is taken to mean %s.", file, label, task
            )
            return [label]
        labels = [label for label, meaning in self._meanings_in(file).items() if meaning == task]
        if self.is_physionet and not labels:
            _, runs = _PHYSIONET_CUES[task]
            raise MindgridError(
                f"{file} has no trials of {task}: they are in runs {listed(list(map(str, runs)))}."
            )
        return labels

    def _meanings_in(self, file: str) -> dict[str, str]:
        if self.is_physionet:
            run = _physionet_run(file)
            return {label: task for task, (label, runs) in _PHYSIONET_CUES.items() if run in runs}
        spellings = {task.casefold(): task for task in self.tasks}
        return {label: spellings.get(task.casefold(), task) for label, task in self.events.items()}

    def _physionet_tasks(self, label: str) -> list[str]:
        return [task for task in self.tasks if label_matches(_PHYSIONET_CUES[task][0], label)]


def with_task_names(recipe: Recipe, recording: Recording, asked: Sequence[str]) -> Recording:
    """Return the recording with added events, so that each task in `asked` is an event label."""
    event_tasks = EventTasks.of(recipe)
    spellings = {task.casefold(): task for task in recipe.tasks}
    added: list[Event] = []
    for name in dict.fromkeys(asked):
        task = spellings.get(name.casefold())
        if task is None or matching(recording.events, name):
            continue
        events = []
        for label in event_tasks.labels_of(task, recording.name):
            events += matching(recording.events, label)
        added += [replace(event, label=name, aliases=()) for event in dict.fromkeys(events)]
    return replace(recording, events=(*recording.events, *added)) if added else recording


def label_matches(wanted: str, label: str) -> bool:
    """Say whether `wanted` finds an event with this label, as `left` finds `Left/fast`."""
    return bool(matching([Event(label, 0, 0)], wanted))


def _physionet_run(file: str) -> int | None:
    named = re.match(r"S\d{3}R(\d\d)\b", file, re.IGNORECASE)
    return int(named[1]) if named else None
