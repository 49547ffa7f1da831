"""Which events of a new recording stand for a model's tasks."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

from mindgrid.datasets import protocols
from mindgrid.datasets.labels import matching
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Event, Recording
from mindgrid.models.recipe import Recipe
from mindgrid.naming import listed

logger = logging.getLogger(__name__)

_CUES = {"rest": ("T0", tuple(range(1, 15))), **protocols.CUES}


def task_of(recipe: Recipe, file: str, label: str) -> str | None:
    """Return the model's task for which a label stands in a file, where that is known."""
    known = {task: task for task in recipe.tasks} | _tasks_by_label(recipe, file)
    # The user may spell a label more fully than the study did, or less.
    tasks = {t for own, t in known.items() if _finds(own, label) or _finds(label, own)}
    task = known.get(label) or (tasks.pop() if len(tasks) == 1 else None)
    return task if task in recipe.tasks else None


def is_ambiguous(recipe: Recipe, file: str) -> bool:
    """Say whether a file's labels mean other tasks in other runs, and its name gives no run."""
    return _is_physionet(recipe) and _run(file) is None


def with_task_names(recipe: Recipe, recording: Recording, asked: Sequence[str]) -> Recording:
    """Return a recording in which each task among `asked` is also the label of its events."""
    tasks = _tasks_by_label(recipe, recording.name)
    added: list[Event] = []
    for name in dict.fromkeys(asked):
        task = next((t for t in recipe.tasks if t.casefold() == name.casefold()), None)
        if task is None or matching(recording.events, name):
            continue
        labels = [label for label, own in tasks.items() if own == task]
        if is_ambiguous(recipe, recording.name):
            labels = [_CUES[task][0]]
            if len(twins := [t for t in recipe.tasks if _CUES[t][0] == labels[0]]) > 1:
                raise MindgridError(
                    f"{labels[0]} stands for {listed(twins)} in different runs. Give "
                    f"{recording.name} its PhysioNet name, such as S001R04.edf, which says the run."
                )
            logger.warning(
                "%s is not named after its run, so %s is taken to mean %s.",
                *(recording.name, labels[0], task),
            )
        elif _is_physionet(recipe) and not labels:
            raise MindgridError(
                f"{recording.name} has no trials of {task}: they are in runs "
                f"{listed(list(map(str, _CUES[task][1])))}."
            )
        found = {event: None for label in labels for event in matching(recording.events, label)}
        added += [replace(event, label=name, aliases=()) for event in found]
    return replace(recording, events=(*recording.events, *added)) if added else recording


def _tasks_by_label(recipe: Recipe, file: str) -> dict[str, str]:
    if _is_physionet(recipe):
        return {label: task for task, (label, runs) in _CUES.items() if _run(file) in runs}
    spelt = {task.casefold(): task for task in recipe.tasks}
    return {label: spelt.get(t.casefold(), t) for label, t in recipe.recordings.events.items()}


def _is_physionet(recipe: Recipe) -> bool:
    """Say whether a model is of `eegmmidb`, whose study needs to name no events."""
    same_cap = all(set(own) <= set(protocols.CUED_CHANNELS) for own in recipe.montages)
    same_cap &= max(map(len, recipe.montages)) > len(protocols.CUED_CHANNELS) * 0.75
    return same_cap and not recipe.recordings.events and set(recipe.tasks) <= set(_CUES)


def _run(file: str) -> int | None:
    named = re.match(r"S\d{3}R(\d\d)\b", file, re.IGNORECASE)
    return int(named[1]) if named else None


def _finds(label: str, other: str) -> bool:
    return bool(matching([Event(other, 0, 0)], label))
