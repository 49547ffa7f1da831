"""Plays a file to `mindgrid live` twice, with a stall between, and prints the markers.

It loads the Lab Streaming Layer, so it is only ever run in a network namespace.
"""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pylsl

from mindgrid.cli import main

model, recording = sys.argv[1:]
# A job in the background ignores Ctrl-C, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)
command = [sys.executable, "-m", "mindgrid.cli", "live", model, "--wait", "60"]
# A busy test machine must not make the signal count as old.
command += ["--max-delay", "600"]
with Path("rows.csv").open("w") as rows:
    live = subprocess.Popen(command, stdout=rows, stderr=subprocess.PIPE, text=True)
try:
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "mindgrid", timeout=120)[0])
    inlet.open_stream(30)
    said = []
    for _ in range(2):
        assert main(["replay", recording, "--speed", "40"]) == 0
        for line in live.stderr:
            said.append(line)
            if "stalled" in line:
                break
    markers = [marker for (marker,) in inlet.pull_chunk(1.0)[0]]
    live.send_signal(signal.SIGINT)
    said.append(live.communicate(timeout=60)[1])
finally:
    live.kill()
print(json.dumps({"markers": markers, "said": "".join(said), "status": live.returncode}))
