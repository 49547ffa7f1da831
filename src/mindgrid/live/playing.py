"""Playing a recording as a stream."""

import time
import uuid
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from mindgrid.io.recording import Recording
from mindgrid.live import lsl
from mindgrid.preprocessing.referencing import marked_bad

CHUNK_SECONDS, PAUSE_SECONDS, LINGER_SECONDS = 0.02, 1.0, 1.0


def play(recording: Recording, name: str, speed: float, say: Callable[[str], None]) -> None:
    """Publish the signal in µV, and its events as markers, once something listens.

    A gap becomes a pause, and what the file marks as bad becomes NaN. Time stamps are those of
    the recording's own pace, whatever the `speed`.
    """
    pylsl, rate = lsl.library(), recording.rate
    types = {"EEG": recording.channels, "EOG": recording.eog, "Misc": recording.others}
    channels = {channel: kind for kind, own in types.items() for channel in own}
    samples = np.ascontiguousarray(recording.read(list(channels)).T, dtype=np.float64)
    samples[marked_bad(recording)] = np.nan

    info = pylsl.StreamInfo(name, "EEG", len(channels), rate, "double64", uuid.uuid4().hex)
    described = info.desc().append_child("channels")
    for channel, kind in channels.items():
        entry = described.append_child("channel")
        for key, value in {"label": channel, "type": kind, "unit": "microvolts"}.items():
            entry.append_child_value(key, value)
    outlet, markers = pylsl.StreamOutlet(info), lsl.marker_outlet(f"{name}-events")
    say(f"'{name}' has {len(channels)} channels at {rate:g} Hz, and waits for a listener.")
    while not outlet.wait_for_consumers(0.2):
        pass
    say(f"Playing {recording.n_times / rate:.0f} s.")

    size = max(1, round(CHUNK_SECONDS * rate * speed))
    edges = sorted({*range(0, recording.n_times, size), *recording.gaps, recording.n_times})
    events, gaps = sorted(recording.events, key=lambda event: -event.start), set(recording.gaps)
    begun, paused = pylsl.local_clock(), 0.0
    for start, stop in pairwise(edges):
        paused += PAUSE_SECONDS * (start in gaps)
        last = paused + (stop - 1) / rate
        time.sleep(max(0.0, begun + last / speed - pylsl.local_clock()))
        outlet.push_chunk(samples[start:stop], begun + last)
        while events and events[-1].start < stop:
            event = events.pop()
            markers.push_sample([event.label], begun + paused + event.start / rate)
    # Closing the outlet drops what is still on its way.
    time.sleep(LINGER_SECONDS)
