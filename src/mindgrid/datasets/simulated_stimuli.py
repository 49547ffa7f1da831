"""Simulated runs of a visual oddball and of flickering lights.

Each run is one continuous recording with events. The responses are textbook shapes that are added
to a synthetic background, and are not fitted to any recording.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets.synthesis import Head, Rhythm, scalp_pattern, synthesise
from mindgrid.io.recording import Event, Recording
from mindgrid.seeds import generator
from mindgrid.study.paradigm import flicker_frequencies

N_SUBJECTS = 4
N_RUNS, RUNS_PER_DAY = 4, 2
RATE = 256.0
MARGIN_SECONDS = 3.0
"""Signal before the first event and after the last."""
RHYTHMS = tuple(Rhythm(under, 10, 1.2, 5.0, reach=2.0) for under in ("PO3", "PO4"))

ODDBALL_TASKS = ("nontarget", "target")
ODDBALL_CHANNELS = (
    *("Fp1", "Fp2", "F3", "Fz", "F4", "C3", "Cz", "C4"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"),
)
ODDBALL_INTERVAL = (-0.1, 0.9)
STIMULI_PER_RUN, TARGETS_PER_RUN = 120, 20
STIMULUS_GAP_SECONDS = (0.5, 0.7)
# Each wave is (electrode, latency in s, width in s, peak in µV).
VISUAL_WAVES = (("Oz", 0.10, 0.02, 4.0), ("Oz", 0.17, 0.025, -5.0))
TARGET_WAVES = (("Cz", 0.23, 0.03, -4.0), ("Pz", 0.38, 0.07, 10.0))

FLICKER_TASKS = ("12", "15", "20", "rest")
FLICKER_CHANNELS = ("Fz", "Cz", "Pz", "PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2")
FLICKER_INTERVAL = (0.0, 4.0)
FLICKER_TRIAL_SECONDS = 5.5
FLICKERS_PER_RUN = 5
"""The number of trials of each task in one run."""
FLICKER_MICROVOLTS = (1.0, 0.5, 0.2)
"""The amplitude of each harmonic at Oz."""
FLICKER_LATENCY_SECONDS = 0.12

PERSONAL_GAIN = 0.25
"""The standard deviation of the logarithm of a response's amplitude between subjects."""


def day_of(run: int) -> str:
    """Return the session of a run, which is numbered from 1."""
    return f"day {(run - 1) // RUNS_PER_DAY + 1}"


def oddball_run(seed: int, effect: float, subject: str, run: int) -> Recording:
    """Return a run of stimuli, of which one in six is a target. Responses overlap in time."""
    random = generator("oddball", seed, subject, run)
    is_target = random.permutation(STIMULI_PER_RUN) < TARGETS_PER_RUN
    onsets = np.cumsum(random.uniform(*STIMULUS_GAP_SECONDS, STIMULI_PER_RUN))
    events = _events([ODDBALL_TASKS[int(target)] for target in is_target], onsets)

    person = generator("oddball", seed, subject)
    gain, delay = np.exp(PERSONAL_GAIN * person.standard_normal()), person.normal(0, 0.02)
    time = np.arange(round(RATE)) / RATE

    def waveform(waves: Sequence[tuple[str, float, float, float]], delay: float) -> Floats:
        total = np.zeros((len(ODDBALL_CHANNELS), len(time)))
        for under, latency, width, microvolts in waves:
            course = microvolts * np.exp(-0.5 * ((time - latency - delay) / width) ** 2)
            total += np.outer(scalp_pattern(ODDBALL_CHANNELS, under, reach=2.2), course)
        return total

    def response(task: str) -> Floats:
        visual = waveform(VISUAL_WAVES, 0)
        if task != "target":
            return visual
        return visual + effect * gain * waveform(TARGET_WAVES, delay)

    return _recording("oddball", ODDBALL_CHANNELS, events, response, seed, subject, run)


def flicker_run(
    seed: int, effect: float, subject: str, run: int, tasks: Sequence[str]
) -> Recording:
    """Return a run in which the `tasks` follow each other in a random order."""
    order = generator("flicker", seed, subject, run).permutation(list(tasks) * FLICKERS_PER_RUN)
    events = _events(order.tolist(), FLICKER_TRIAL_SECONDS * np.arange(len(order)))
    gain = np.exp(PERSONAL_GAIN * generator("flicker", seed, subject).standard_normal())
    frequencies = flicker_frequencies(tasks)
    time = np.arange(round(RATE * (FLICKER_INTERVAL[1] + FLICKER_LATENCY_SECONDS))) / RATE
    time -= FLICKER_LATENCY_SECONDS

    def response(task: str) -> Floats:
        course = np.zeros(len(time))
        for multiple, microvolts in enumerate(FLICKER_MICROVOLTS, start=1):
            hz = multiple * frequencies.get(task, 0)
            if hz < RATE / 2:
                course += microvolts * np.sin(2 * np.pi * hz * time) * (time >= 0)
        return np.outer(scalp_pattern(FLICKER_CHANNELS, "Oz", reach=1.5), effect * gain * course)

    return _recording("flicker", FLICKER_CHANNELS, events, response, seed, subject, run)


def _events(tasks: Sequence[str], onsets: Floats) -> tuple[Event, ...]:
    samples = np.round((MARGIN_SECONDS + onsets) * RATE).astype(int).tolist()
    return tuple(Event(task, sample, sample) for task, sample in zip(tasks, samples, strict=True))


def _recording(
    name: str,
    all_channels: tuple[str, ...],
    events: tuple[Event, ...],
    response: Callable[[str], Floats],
    seed: int,
    subject: str,
    run: int,
) -> Recording:
    """Return a recording that adds each event's response to the background when it is read."""
    seconds = np.ceil(events[-1].start / RATE + FLICKER_INTERVAL[1] + MARGIN_SECONDS)
    n_times = round(seconds * RATE)
    head = Head(
        name=name,
        channels=all_channels,
        rate=RATE,
        n_times=n_times,
        background=8.0,
        rhythms=RHYTHMS,
    )

    def read(channels: Sequence[str]) -> Floats:
        signal = synthesise(head, np.ones((head.n_sources, 1)), seed, subject, day_of(run), (run,))
        responses = {task: response(task) for task in {event.label for event in events}}
        for event in events:
            added = responses[event.label]
            signal[:-1, event.start : event.start + added.shape[1]] += added
        rows = (*all_channels, "EOG")
        return signal[[rows.index(channel) for channel in channels]]

    return Recording(
        name=f"run {run}",
        rate=RATE,
        n_times=n_times,
        channels=all_channels,
        eog=("EOG",),
        events=events,
        read=read,
    )
