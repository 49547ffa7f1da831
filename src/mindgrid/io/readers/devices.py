"""Name the columns of the tables that known devices and programs export."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mindgrid.io.contents import equal_runs
from mindgrid.io.events import Column, label_of, labels_in
from mindgrid.io.recording import Event
from mindgrid.text import number

BRAINFLOW = {
    **dict.fromkeys((7, 8, 15), (4,)),  # Muse, Ganglion
    **dict.fromkeys((11, 12, 25), (4, 8)),  # BrainBit, Neurosity, PiEEG
    **dict.fromkeys((13, 14, 17, 19, 24), (8,)),  # Unicorn, Cyton
    22: (8, 16),
    32: (16,),  # Cyton with Daisy
    34: (24,),
    **dict.fromkeys((35, 36, 38, 62), (32,)),  # FreeEEG32, ANT
    **dict.fromkeys((70, 94), (64,)),  # ANT
}
"""How many EEG channels a board has, by its number of columns. The last two are time and marker."""
UNICORN = 19
"""The columns of the one board that has no counter before its EEG."""


def exported_labels(above: Sequence[str], width: int) -> list[str]:
    """Name the columns of Emotiv's and the OpenBCI GUI's files that have no row of names.

    `above` holds the lines above the first sample, and `width` is the number of columns.
    """
    text = "\n".join(above)
    listed = re.search(r"(?i)\blabels: *([^,;\t\n\"]+)", text)
    if listed:
        return listed[1].split()
    if "OpenBCI" not in text or width <= 4:
        return []
    stated = re.search(r"(?i)number of channels\D*(\d+)", text)
    n = int(stated[1]) if stated else max(n for n in (4, 8, 16) if n <= max(width - 4, 4))
    time_names = ["Timestamp (Formatted)", "Timestamp"][: max(width - n - 4, 0)]
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(n))]
    names += [f"Accel Channel {i}" for i in range(3)]
    names += [f"Other {i}" for i in range(width - len(names) - len(time_names))]
    return [*names, *time_names][:width]


def brainflow_labels(path: Path, labels: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """Name the columns of a table in one of BrainFlow's layouts, as the OpenBCI GUI does."""
    if any(label and not label.isdigit() for label in labels) or len(columns) < 4:
        return []
    if not len(columns[0]) or any(column.dtype.kind not in "iuf" for column in columns):
        return []
    # pandas adds a column that numbers the rows, and leaves it unnamed.
    row_numbers = ["Row"] if list(labels[:2]) == ["", "0"] else []
    excerpts = [column[:1000] for column in columns[len(row_numbers) :]]
    width, is_named = len(excerpts), path.name.startswith("BrainFlow-RAW")
    first_eeg_column = int(width != UNICORN)
    has_counter = not first_eeg_column or (excerpts[0] == np.rint(excerpts[0])).all()
    has_unix_time = 9e8 < excerpts[-2][0] < 4e9 and (excerpts[-1] == 0).mean() > 0.5
    if not (is_named or (has_counter and has_unix_time)):
        return []

    def ends_after(n: int) -> bool:
        """Return whether the column after `n` channels is an accelerometer or a spare input."""
        after = excerpts[first_eeg_column + n]
        is_last = n == BRAINFLOW[width][-1]
        is_plain = is_named or first_eeg_column + n == width - 2 or width in (8, 62, 94)
        return not np.ptp(after) or bool(
            (is_last and is_plain) or ((is_last or width > 12) and np.abs(after).max() <= 16)
        )

    n = next(filter(ends_after, BRAINFLOW.get(width, ())), 0)
    if n:
        names = ["Sample Index"] * first_eeg_column + [f"EXG Channel {i}" for i in range(n)]
        names += [f"Accel Channel {i}" for i in range(3 if width in (15, 19, 24, 25, 32) else 0)]
        names += [f"Other {i}" for i in range(width - len(names) - 2)]
    elif has_unix_time and (columns[-1][1:] * columns[-1][:-1] == 0).all():
        names = [""] * (width - 2)  # An unknown board, or a table whose labels are instants.
    else:
        return []
    return [*row_numbers, *names, "Timestamp", "Marker Channel"]


def unicorn_labels(labels: Sequence[str], columns: Sequence[Column]) -> list[str]:
    """Name the 17 unnamed columns of g.tec's Unicorn, which ends with a counter and a flag."""
    if len(columns) != 17 or any(labels) or any(c.dtype.kind not in "iuf" for c in columns):
        return []
    counter, is_valid = columns[15][:1000], columns[16][:1000]
    if len(counter) < 2 or np.median(np.diff(counter)) != 1 or not np.isin(is_valid, (0, 1)).all():
        return []
    motion = [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    return [""] * 8 + [*motion, "Battery Level", "Counter", "Validation Indicator"]


def openvibe_events(
    columns: Mapping[str, Column], lines: Mapping[str, Column], rate: float
) -> list[Event]:
    """Return the events of OpenViBE's `Event Id`, each at its own date and with its duration."""
    by_name = {name.casefold(): column for name, column in columns.items()}
    clock = next(iter(columns.values()))
    is_used = "event id" in map(str.casefold, lines)
    if not (is_used and "event date" in by_name and clock.dtype.kind == "f"):
        return []

    def seconds(name: str, row: int, n: int) -> list[float | None]:
        cells = str(by_name[name][row]).split(":") if name in by_name else []
        return [number(cell) for cell in cells] if len(cells) == n else [None] * n

    events = []
    for row in np.flatnonzero(by_name["event id"] != "").tolist():
        codes = by_name["event id"][row]
        labels = labels_in(codes)
        aliases = (label_of(codes),) if len(labels) > 1 else ()
        times = (seconds(name, row, len(labels)) for name in ("event date", "event duration"))
        for label, date, duration in zip(labels, *times, strict=True):
            start = row if date is None else row + round((date - clock[row]) * rate)
            events.append(Event(label, start, start + round((duration or 0) * rate), aliases))
    return events


def marked_bad(columns: Mapping[str, Column]) -> list[tuple[int, int]]:
    """Return the samples that Emotiv made up for lost ones, or that the Unicorn calls invalid."""
    bad = []
    for name, column in columns.items():
        if column.dtype.kind not in "biuf":
            continue
        if re.fullmatch(r"(?i)(eeg\.)?interpolated", name):
            bad += [(start, stop) for is_bad, start, stop in equal_runs(column > 0) if is_bad]
        elif re.fullmatch(r"(?i)validation indicator", name) and column.any():
            bad += [(start, stop) for is_bad, start, stop in equal_runs(column == 0) if is_bad]
    return bad
