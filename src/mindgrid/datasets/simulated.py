"""The data set `simulated`: seeded synthetic recordings, so that every study runs offline.

This module lays out the trials of four experiments, and says how the mental tasks and the imagined
movements change the rhythms. `simulated_stimuli` has the oddball and SSVEP responses, and
`synthesis` makes the signal. The config's `simulation.effect` scales the differences between tasks.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets import protocols
from mindgrid.datasets import simulated_stimuli as stimuli
from mindgrid.datasets.dataset import Dataset, Found, Span, TrialSet
from mindgrid.datasets.selection import evenly_spaced
from mindgrid.datasets.synthesis import Head, Rhythm, synthesise
from mindgrid.io.recording import Event, Recording
from mindgrid.seeds import generator
from mindgrid.study.paradigm import paradigm_of

if TYPE_CHECKING:
    from mindgrid.study.study import Study

# Each `Rhythm` is (electrode, peak frequency in Hz, half-width in Hz, amplitude in µV).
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
TASK_LOG_GAIN_SD = 0.25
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
"""The motor areas whose mu and beta rhythms weaken during each task (ERD)."""
REMAINING_POWER = 0.5
"""The share of its mu and beta power that a desynchronised area keeps, at `effect: 1`."""
RAMP_SECONDS = (0.25, 0.75)
"""The times after the cue at which the desynchronisation begins, and is complete."""
CUES_PER_RUN = 15


class Simulated(Dataset):
    """Simulated recordings of the study's paradigm.

    An oscillatory study gets mental tasks as in `keirn_aunon`, or cued movements as in `eegmmidb`
    if it names those tasks. An evoked study gets an oddball, and an SSVEP study flickering lights.
    """

    name = folder = "simulated"
    simulated = True

    def __init__(self, study: Study) -> None:
        self._simulation = study.simulation
        self._limit = study.trials_per_task
        self._experiment = _experiment_of(study)
        self.title = f"simulated {self._experiment} recordings"
        n_subjects = stimuli.N_SUBJECTS
        if self._experiment == "oddball":
            self.tasks, self.channels = stimuli.ODDBALL_TASKS, (*stimuli.ODDBALL_CHANNELS, "EOG")
        elif self._experiment == "SSVEP":
            self.tasks = study.tasks or stimuli.FLICKER_TASKS
            self.channels = (*stimuli.FLICKER_CHANNELS, "EOG")
        elif self._experiment == "motor imagery":
            self.stands_in_for, n_subjects = "eegmmidb", protocols.CUED_SUBJECTS
            self.tasks, self.channels = protocols.CUED_TASKS, CUED.channels
        else:
            self.stands_in_for, n_subjects = "keirn_aunon", len(protocols.MENTAL_TRIALS)
            self.tasks, self.channels = protocols.MENTAL_TASKS, (*MENTAL.channels, "EOG")
        self.subjects = tuple(str(n + 1) for n in range(study.simulation.subjects or n_subjects))

    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        trial_sets = []
        for task in tasks:
            options: dict[str, Any] = {
                "experiment": self._experiment,
                "seed": self._simulation.seed,
                "effect": float(self._simulation.effect),
                "trials": self._limit,
            }
            if self._experiment == "mental task":
                n_trials = protocols.MENTAL_TRIALS.get(subject, 10)
                options["trials"] = min(n_trials, self._limit or n_trials)
            elif self._experiment == "motor imagery":
                options["runs"] = protocols.runs_of(task, tasks)
            elif self._experiment == "SSVEP":
                options["tasks"] = list(self.tasks)
            trial_sets.append(TrialSet(subject=subject, task=task, options=options))
        return trial_sets

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        # The tasks of one run must share one Recording, so each run is made once.
        cued_run = cache(_cued_run)
        oddball_run, flicker_run = cache(stimuli.oddball_run), cache(stimuli.flicker_run)
        run_numbers = range(1, stimuli.N_RUNS + 1)

        found = []
        for trial_set in trial_sets:
            task, options = trial_set.task, trial_set.options
            seed_effect_subject = (options["seed"], options["effect"], trial_set.subject)
            if options["experiment"] == "mental task":
                spans = [
                    _mental_trial(*seed_effect_subject, task, n + 1)
                    for n in range(options["trials"])
                ]
            elif options["experiment"] == "motor imagery":
                spans = _cued_trials(
                    [cued_run(*seed_effect_subject, n) for n in options["runs"]], task
                )
            elif options["experiment"] == "oddball":
                runs = [oddball_run(*seed_effect_subject, n) for n in run_numbers]
                spans = _epochs(runs, task, stimuli.ODDBALL_INTERVAL)
            else:
                runs = [
                    flicker_run(*seed_effect_subject, n, tuple(options["tasks"]))
                    for n in run_numbers
                ]
                spans = _epochs(runs, task, stimuli.FLICKER_INTERVAL)
            found.append(Found(spans).keeping(evenly_spaced(spans, options["trials"])))
        return found


def _experiment_of(study: Study) -> str:
    """Choose the experiment from the study's paradigm and the names of its tasks."""
    paradigm = paradigm_of(study)
    if paradigm != "oscillatory":
        return "oddball" if paradigm == "evoked" else "SSVEP"
    named = {task.strip().casefold() for task in study.tasks or ()}
    is_cued = len(named & {*protocols.CUED_TASKS}) > len(named & {*protocols.MENTAL_TASKS})
    return "motor imagery" if is_cued else "mental task"


def _cued_trials(runs: Sequence[Recording], task: str) -> list[Span]:
    """Return a trial for each event of a task, as long as the event. Each run is a session."""
    spans = []
    for run in runs:
        for event in run.events:
            if event.label == task:
                spans.append(
                    Span(recording=run, start=event.start, stop=event.stop, session=run.name)
                )
    return spans


def _epochs(runs: Sequence[Recording], task: str, interval: tuple[float, float]) -> list[Span]:
    """Return a trial for each stimulus of a task, over `interval` in seconds from the stimulus."""
    first, last = (round(seconds * stimuli.RATE) for seconds in interval)
    spans = []
    for number, run in enumerate(runs, start=1):
        for event in run.events:
            if event.label == task:
                span = Span(
                    recording=run,
                    start=event.start + first,
                    stop=event.start + last,
                    session=stimuli.day_of(number),
                    cue=-first / stimuli.RATE,
                    event=event.start,
                    label=task,
                )
                spans.append(span)
    return spans


def _mental_trial(seed: int, effect: float, subject: str, task: str, number: int) -> Span:
    """Return one trial, in which the task raises or lowers the amplitude of each rhythm."""
    session = protocols.day_of(number)
    all_channels = (*MENTAL.channels, "EOG")

    def read(channels: Sequence[str]) -> Floats:
        # Half of the variance of a task's gains is common to all subjects, and half is personal.
        n_rhythms = len(MENTAL.rhythms)
        common = generator("signature", seed, task).standard_normal(n_rhythms)
        personal = generator("signature", seed, task, subject).standard_normal(n_rhythms)
        gains = np.ones((MENTAL.n_sources, 1))
        gains[:n_rhythms, 0] = np.exp(effect * TASK_LOG_GAIN_SD * (common + personal) / np.sqrt(2))
        signal = synthesise(MENTAL, gains, seed, subject, session, (task, number))
        return signal[[all_channels.index(channel) for channel in channels]]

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
    run_tasks = [task for task in protocols.CUED_TASKS[1:] if run in protocols.CUES[task][1]]
    # A run has an odd number of cues. `run // 4` alternates which task gets the extra one.
    task_indices = random.permutation(np.arange(CUES_PER_RUN) + run // 4) % 2
    tasks = [task for index in task_indices for task in ("rest", run_tasks[index])]

    def read(channels: Sequence[str]) -> Floats:
        rows = [CUED.channels.index(channel) for channel in channels]
        return np.hstack(
            [
                synthesise(
                    CUED,
                    _desynchronisation_gains(task, effect),
                    seed,
                    subject,
                    name,
                    (trial_number,),
                )[rows]
                for trial_number, task in enumerate(tasks)
            ]
        )

    starts = range(0, len(tasks) * length, length)
    return Recording(
        name=name,
        rate=CUED.rate,
        n_times=len(tasks) * length,
        channels=CUED.channels,
        events=tuple(
            Event(task, start, start + length) for task, start in zip(tasks, starts, strict=True)
        ),
        gaps=tuple(starts[1:]),
        read=read,
    )


def _desynchronisation_gains(task: str, effect: float) -> Floats:
    """Return the gain of each source over a trial, shape (n_sources, n_times)."""
    progress = np.interp(np.arange(CUED.n_times) / CUED.rate, RAMP_SECONDS, (0, 1))
    gains = np.ones((CUED.n_sources, CUED.n_times))
    rows = [row for row, rhythm in enumerate(CUED.rhythms) if rhythm.under in DESYNCHRONISED[task]]
    # The gains multiply amplitudes, so the exponent for power is halved.
    gains[rows] = REMAINING_POWER ** (effect * progress / 2)
    return gains
