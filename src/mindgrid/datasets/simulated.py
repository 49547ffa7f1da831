"""Seeded stand-ins for Keirn and Aunon's recordings and for PhysioNet's motor imagery."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets import protocols
from mindgrid.datasets.dataset import Dataset, Found, Span, TrialSet
from mindgrid.datasets.selection import evenly_spaced
from mindgrid.datasets.synthesis import Head, Rhythm, synthesise
from mindgrid.io.recording import Event, Recording
from mindgrid.seeds import generator

if TYPE_CHECKING:
    from mindgrid.study.study import Study

MENTAL = Head(
    name="mental",
    channels=protocols.MENTAL_CHANNELS,
    rate=protocols.MENTAL_RATE,
    n_times=protocols.MENTAL_TIMES,
    background=5.0,
    rhythms=(
        Rhythm("Fz", 6, 1.5, 3.0, reach=2.5),
        *(Rhythm(under, 10, 1.2, 2.0) for under in ("C3", "C4", "PO3", "PO4")),
        *(Rhythm(under, 20, 5, 1.2) for under in ("CP3", "CP4")),
        *(Rhythm(under, 55, 35, 1.8, reach=2.0) for under in ("T7", "T8", "Iz")),  # muscle
    ),
)
SIGNATURE = 0.25
"""Standard deviation of the logarithm of a rhythm's amplitude between mental tasks."""

MOTOR_AREAS = ("C3", "Cz", "C4")
CUED = Head(
    name="cued",
    channels=protocols.CUED_CHANNELS,
    rate=160.0,
    n_times=round(160 * protocols.CUED_SECONDS),
    background=20.0,
    rhythms=(
        *(Rhythm(under, 11, 1.2, 6.0, reach=0.9) for under in MOTOR_AREAS),
        *(Rhythm(under, 22, 3, 3.0, reach=0.9) for under in MOTOR_AREAS),
        *(Rhythm(under, 10, 1.2, 10.0, reach=2.0) for under in ("PO3", "PO4")),
    ),
)
DESYNCHRONISED = {
    "rest": (),
    "left": ("C4",),
    "right": ("C3",),
    "fists": ("C3", "C4"),
    "feet": ("Cz",),
}
REMAINING_POWER = 0.5
"""The share of its mu and beta power that a desynchronised area keeps, at `effect: 1`."""
RAMP_SECONDS = (0.25, 0.75)
CUES_PER_RUN = 15


class Simulated(Dataset):
    """Mental tasks as in `keirn_aunon`; cued ones as in `eegmmidb`, if the study names those."""

    name = folder = "simulated"
    simulated = True

    def __init__(self, study: Study) -> None:
        named = {task.strip().casefold() for task in study.tasks or ()}
        self._cued = len(named & {*protocols.CUED_TASKS}) > len(named & {*protocols.MENTAL_TASKS})
        self._simulation = study.simulation
        self._limit = study.trials_per_task
        if self._cued:
            self.stands_in_for = "eegmmidb"
            self.tasks, self.channels = protocols.CUED_TASKS, CUED.channels
        else:
            self.stands_in_for = "keirn_aunon"
            self.tasks, self.channels = protocols.MENTAL_TASKS, (*MENTAL.channels, "EOG")
        self.title = f"simulated {'motor imagery' if self._cued else 'mental task'} recordings"
        usual = protocols.CUED_SUBJECTS if self._cued else len(protocols.MENTAL_TRIALS)
        self.subjects = tuple(str(n + 1) for n in range(study.simulation.subjects or usual))

    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        settings = {"seed": self._simulation.seed, "effect": float(self._simulation.effect)}
        n_trials = protocols.MENTAL_TRIALS.get(subject, 10)
        return [
            TrialSet(
                subject=subject,
                task=task,
                options={**settings, "runs": protocols.runs_of(task, tasks), "trials": self._limit}
                if self._cued
                else {**settings, "trials": min(n_trials, self._limit or n_trials)},
            )
            for task in tasks
        ]

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        open_run = cache(_cued_run)

        def trials_of(trial_set: TrialSet) -> Found:
            task, options = trial_set.task, trial_set.options
            source = (options["seed"], options["effect"], trial_set.subject)
            if "runs" not in options:
                numbers = range(1, options["trials"] + 1)
                return Found([_mental_trial(*source, task, number) for number in numbers])
            cued = [
                Span(recording=run, start=event.start, stop=event.stop, session=run.name)
                for run in (open_run(*source, number) for number in options["runs"])
                for event in run.events
                if event.label == task
            ]
            return Found(cued).keeping(evenly_spaced(cued, options["trials"]))

        return [trials_of(trial_set) for trial_set in trial_sets]


def _mental_trial(seed: int, effect: float, subject: str, task: str, number: int) -> Span:
    session = protocols.day_of(number)
    rows = (*MENTAL.channels, "EOG")

    def read(channels: Sequence[str]) -> Floats:
        # Half of a signature's variance is common to all subjects, and half is personal.
        n = len(MENTAL.rhythms)
        common = generator("signature", seed, task).standard_normal(n)
        personal = generator("signature", seed, task, subject).standard_normal(n)
        gains = np.ones((MENTAL.n_sources, 1))
        gains[:n, 0] = np.exp(effect * SIGNATURE * (common + personal) / np.sqrt(2))
        signal = synthesise(MENTAL, gains, seed, subject, session, (task, number))
        return signal[[rows.index(channel) for channel in channels]]

    recording = Recording(
        name=f"{task} {number}",
        rate=MENTAL.rate,
        n_times=MENTAL.n_times,
        channels=MENTAL.channels,
        eog=("EOG",),
        read=read,
    )
    return Span(recording=recording, start=0, stop=MENTAL.n_times, session=session)


def _cued_run(seed: int, effect: float, subject: str, run: int) -> Recording:
    """Return a run in which rest alternates with two tasks. Each trial is made on its own."""
    name, length = f"run {run}", CUED.n_times
    random = generator("cues", seed, subject, run)
    pair = [task for task in protocols.CUED_TASKS[1:] if run in protocols.CUES[task][1]]
    cues = random.permutation(np.arange(CUES_PER_RUN) + run // 4) % 2
    tasks = [task for cue in cues for task in ("rest", pair[cue])]

    def read(channels: Sequence[str]) -> Floats:
        rows = [CUED.channels.index(channel) for channel in channels]
        return np.hstack(
            [
                synthesise(CUED, _desynchronise(task, effect), seed, subject, name, (place,))[rows]
                for place, task in enumerate(tasks)
            ]
        )

    starts = range(0, len(tasks) * length, length)
    return Recording(
        name=name,
        rate=CUED.rate,
        n_times=len(tasks) * length,
        channels=CUED.channels,
        events=tuple(Event(task, at, at + length) for task, at in zip(tasks, starts, strict=True)),
        gaps=tuple(starts[1:]),
        read=read,
    )


def _desynchronise(task: str, effect: float) -> Floats:
    """Return the gain of each source over a trial, shape (n_sources, n_times)."""
    progress = np.interp(np.arange(CUED.n_times) / CUED.rate, RAMP_SECONDS, (0, 1))
    gains = np.ones((CUED.n_sources, CUED.n_times))
    rows = [row for row, rhythm in enumerate(CUED.rhythms) if rhythm.under in DESYNCHRONISED[task]]
    gains[rows] = REMAINING_POWER ** (effect * progress / 2)
    return gains
