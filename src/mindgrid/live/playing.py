"""Play a recording as a stream, in place of an amplifier."""

import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from mindgrid.io.recording import Recording
from mindgrid.live import lsl
from mindgrid.preprocessing.referencing import marked_bad

CHUNK_SECONDS = 0.02
"""Samples are sent this often, as by a typical wired amplifier."""
GAP_SECONDS = 1.0
"""The pause that stands for a gap in the recording."""
LINGER_SECONDS = 1.0
"""Closing an outlet drops what is still on its way, so the streams stay open for this long."""


def play(recording: Recording, name: str, speed: float, say: Callable[[str], None]) -> None:
    """Wait for a listener, and then publish the signal in µV and its events as markers.

    A gap becomes a pause, and what the file marks as bad becomes NaN. The time stamps advance at
    the recording's own pace, whatever the `speed`.
    """
    clock, rate = lsl.library().local_clock, recording.rate
    channels = []
    names_by_type = {"EEG": recording.channels, "EOG": recording.eog, "Misc": recording.others}
    for channel_type, names in names_by_type.items():
        channels += [{"label": n, "type": channel_type, "unit": "microvolts"} for n in names]
    signal = recording.read([channel["label"] for channel in channels])
    samples = np.ascontiguousarray(signal.T, dtype=np.float64)
    samples[marked_bad(recording)] = np.nan

    markers = lsl.marker_outlet(f"{name}-events")
    outlet = lsl.numeric_outlet(name, "EEG", channels, rate=rate, replay_speed=speed)
    say(
        f"'{name}' has {len(channels)} channels at {rate:g} Hz, and '{name}-events' has its "
        f"{len(recording.events)} events. Waiting for a listener."
    )
    while not outlet.wait_for_consumers(0.2):
        pass
    say(f"Playing {recording.n_times / rate:.0f} s.")

    chunk_size = max(1, round(CHUNK_SECONDS * rate * speed))
    gaps = set(recording.gaps)
    edges = sorted({*range(0, recording.n_times, chunk_size), *gaps, recording.n_times})
    events_from_last = sorted(recording.events, key=lambda event: -event.start)
    started, paused = clock(), 0.0
    for start, stop in pairwise(edges):
        if start in gaps:
            paused += GAP_SECONDS
        last_sample_seconds = paused + (stop - 1) / rate
        time.sleep(max(0.0, started + last_sample_seconds / speed - clock()))
        while events_from_last and events_from_last[-1].start < stop:
            event = events_from_last.pop()
            markers.push_sample([event.label], started + paused + event.start / rate)
        outlet.push_chunk(samples[start:stop], started + last_sample_seconds)
    time.sleep(LINGER_SECONDS)
