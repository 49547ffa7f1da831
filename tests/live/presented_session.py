"""Runs the example presenter without a screen, with a mock amplifier and `mindgrid live`.

The SIMULATED person answers each cue with a rhythm. The decoder is killed at the end. This loads
the Lab Streaming Layer, so it is only ever run in a network namespace.
"""

import json
import runpy
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pylsl
from scipy.signal import lfilter

RATE, CHANNELS, MICROVOLTS_A_STEP = 128, ("C3", "Cz", "C4", "Pz"), 0.05
presenter, model = sys.argv[1:]
frames = [{}]
"""What was drawn on each frame. The last is still being drawn."""


class Window:
    """With `Stimulus`, it stands in for the few parts of PsychoPy that the presenter uses."""

    def __init__(self, **options):
        self._calls = []

    def callOnFlip(self, function, *arguments):
        self._calls.append((function, arguments))

    def flip(self):
        time.sleep(1 / 30)
        frames.append({})
        while self._calls:
            function, arguments = self._calls.pop()
            function(*arguments)

    def close(self):
        pass


class Stimulus:
    def __init__(self, window, **options):
        pass

    def draw(self):
        frames[-1].update(vars(self))


def amplifier(outlet):
    """Send 16-bit steps. A rhythm swells under C3 or C4 while the screen says left or right."""
    noise = lfilter([5], [1, -0.8], np.random.default_rng(0).normal(size=(4, 300 * RATE))).T
    started = pylsl.local_clock()
    for first in range(0, len(noise), 4):
        seconds = np.arange(first, first + 4) / RATE
        time.sleep(max(0, started + seconds[-1] - pylsl.local_clock()))
        shown = frames[max(0, len(frames) - 2)].get("text")
        chunk = noise[first : first + 4]
        if shown in ("left", "right"):
            chunk[:, 0 if shown == "left" else 2] += 20 * np.sin(2 * np.pi * 10 * seconds)
        outlet.push_chunk((chunk / MICROVOLTS_A_STEP).astype(np.int16), started + seconds[-1])


info = pylsl.StreamInfo("amplifier", "EEG", 4, RATE, "int16", "mock")
channels = info.desc().append_child("channels")
for name in CHANNELS:
    channel = channels.append_child("channel")
    for key, value in {"label": name, "unit": "uV", "scaling_factor": MICROVOLTS_A_STEP}.items():
        channel.append_child_value(key, str(value))
threading.Thread(target=amplifier, args=[pylsl.StreamOutlet(info)], daemon=True).start()

sys.modules["psychopy"] = SimpleNamespace(
    visual=SimpleNamespace(Window=Window, TextStim=Stimulus, Rect=Stimulus),
    event=SimpleNamespace(getKeys=lambda keyList: []),
)
options = ["--cues", "cues", "--log", "log", "--interval", "0", "1", "--max-delay", "600"]
command = [sys.executable, "-m", "mindgrid.cli", "live", model, *options]
live = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
try:
    said = []
    for line in live.stderr:
        said.append(line)
        if line.startswith("Recording to"):
            runpy.run_path(presenter)["main"]("schedule.csv")
            break
finally:
    live.kill()
print(json.dumps({"frames": frames, "said": "".join(said) + live.communicate()[1]}))
