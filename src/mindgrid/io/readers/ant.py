"""ANT Neuro's `.cnt`, which MNE reads through ANT's library.

That library only prints a message at a checksum error, reads past the end of a cut `.evt` file, and
may crash on either. So a child process tries the file first. MNE ignores the pauses in the `.seg`.
"""

import dataclasses
import re
import subprocess
import sys
import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np

from mindgrid.io.contents import Contents, damaged, truncated
from mindgrid.io.files import files_of, header_text
from mindgrid.io.readers import vendors
from mindgrid.study.reading import Reading

# Reads every sample, which checks the checksums, and compares the events of two files.
_CHECK_SCRIPT = """
import sys, antio
files = [antio.read_cnt(name) for name in sys.argv[1:]]
n_times = files[0].get_sample_count()
for start in range(0, n_times, 20_000):
    files[0].get_samples_as_nparray(start, min(start + 20_000, n_times))
events = [[file.get_trigger(i) for i in range(file.get_trigger_count())] for file in files]
print("events whole" if events[0] == events[1] else "")
"""


def read(path: Path, reading: Reading) -> Contents:
    """Open a recording, with a gap wherever it was paused."""
    with path.open("rb") as file:
        head = file.read(12)
    width = 8 if head.startswith(b"RF64") else 4
    if not 4 < int.from_bytes(head[4 : 4 + width], "little") <= path.stat().st_size - 4 - width:
        raise truncated(path, "the list of its channels and blocks, at its end, is missing")
    lengths = _later_segments(path.with_suffix(".seg"))
    _check_by_reading(path, tuple(file.stat().st_mtime_ns for file in files_of(path)))
    contents = vendors.read(path, reading)
    if sum(lengths) >= contents.n_times:
        raise damaged(path.with_suffix(".seg"), f"it lists more samples than {path.name} has")
    pauses = contents.n_times - np.cumsum(lengths[::-1], dtype=int)
    return dataclasses.replace(contents, gaps=[*contents.gaps, *pauses.tolist()])


def _later_segments(path: Path) -> list[int]:
    """Return the samples in each segment but the first, which a `.seg` file does not list."""
    text = header_text(path) if path.is_file() else ""
    declared = re.match(r"\s*NumberSegments= *(\d+)", text)
    lengths = re.findall(r"(?m)^\s*\S+[ \t]+\S+[ \t]+(\d+)\s*$", text)
    if text.strip() and not (declared and int(declared[1]) == len(lengths) + 1):
        raise truncated(path, "it does not list all of its segments")
    return [int(length) for length in lengths]


@lru_cache(maxsize=256)
def _check_by_reading(path: Path, modified: tuple[int, ...]) -> None:
    """Refuse a damaged recording. `modified` makes the check run again when a file changes."""
    events_file = path.with_suffix(".evt")
    events = events_file.read_bytes() if events_file.is_file() else b""
    declared = re.search(rb"(?s)dcEventsLibrary_c\0(.{4})", events)
    n_declared = int.from_bytes(declared[1], "little") if declared else 0
    has_too_few_events = n_declared > 0 and events.count(b"class dc") <= n_declared
    if 0 < len(events) < 57 or has_too_few_events:
        raise truncated(events_file, "it lacks some of its events")
    with tempfile.TemporaryDirectory() as folder:
        # If the last event is whole, bytes that are added after it change nothing.
        padded = Path(folder, "padded.cnt")
        for file in set(files_of(path)) - {events_file}:
            padded.with_suffix(file.suffix.lower()).symlink_to(file.absolute())
        if events:
            padded.with_suffix(".evt").write_bytes(events + b"\1" * 4096)
        command = [sys.executable, "-P", "-c", _CHECK_SCRIPT, str(path.absolute()), str(padded)]
        child = subprocess.run(command, capture_output=True, check=False)
    if re.search(rb"checksum error|unknown compression", child.stderr):
        raise damaged(path, "its samples fail their checksum")
    if b"ModuleNotFoundError" in child.stderr:
        return  # Opening the file will say what to install.
    if child.returncode:
        raise damaged(path, "ANT's library fails on it or on its .evt file")
    if b"events whole" not in child.stdout:
        raise truncated(events_file, "it ends within an event")
