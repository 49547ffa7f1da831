"""Write a live session to disk as it happens.

The signal and the markers are a BrainVision recording, because its header states no length: the
files can be appended to, and are valid wherever they are cut off. Nothing is buffered, so a killed
process loses nothing that it had received and passed on.
"""

import csv
import io
import itertools
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.io.units import microvolts_in
from mindgrid.models.decoder import Decision, ScoredWindow
from mindgrid.models.recipe import Recipe
from mindgrid.naming import folder_name, spreadsheet_text
from mindgrid.storage import writing

SHEET = "sheet.csv"
SHEET_COLUMNS = ("path", "subject", "session", "acq_time")


def prepare_folder(folder: Path) -> None:
    """Create a log's folder and its sample sheet, so that a fault shows before the session."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / SHEET).open("ab") as sheet:
            if not sheet.tell():
                sheet.write(_csv_line(SHEET_COLUMNS))
    if "path" not in _sheet_columns(folder):
        raise MindgridError(
            f"{folder / SHEET} is not a sample sheet with a column `path`, so sessions cannot be "
            "added to it. Give --log another folder."
        )


class SessionLog:
    """The files of one recording. Any method may raise `OSError`, as when the disk is full."""

    def __init__(self, folder: Path, recipe: Recipe, recording: Recording) -> None:
        self.channels = (*recording.channels, *recording.eog, *recording.others)
        """The channels that `signal` expects, in the order of its rows."""
        self._rate = recording.rate
        self._n_times = self._n_markers = 0
        self._files: list[BinaryIO] = []
        # A study that states a unit applies it to every file, so the log has to be in that unit.
        units: dict[str, str] = dict.fromkeys(self.channels, recipe.recordings.unit or "uV")
        # BrainVision has no channel types. A channel without a voltage is not taken for EEG.
        for name in set(recording.others) - set(recipe.channels):
            units[name] = "n/a"
        self._microvolts_per_unit = [microvolts_in(unit) or 1.0 for unit in units.values()]

        started = datetime.now()
        self._stem = _unused_stem(folder, f"{folder_name(recipe.subject)}_{started:%Y%m%d_%H%M%S}")
        self.header = Path(f"{self._stem}.vhdr")
        self._create(".vhdr", _header(self._stem.name, units, self._rate))
        self._signal = self._create(".eeg", b"")
        self._markers = self._create(".vmrk", _marker_header(self._stem.name))
        self._write_marker("New Segment", "", 0, 1, f",{started:%Y%m%d%H%M%S%f}")

        scores = [f"score_{task}" for task in recipe.tasks]
        smoothed = [f"smoothed_{task}" for task in recipe.tasks]
        times = ["onset_seconds", "lsl_time"]
        self._tasks = recipe.tasks
        self._marker_table = self._create("_markers.csv", _csv_line(["lsl_time", "label"]))
        self._score_table = self._create(
            "_scores.csv", _csv_line([*times, "predicted", *scores, *smoothed, "command"])
        )
        self._decision_table = self._create(
            "_decisions.csv", _csv_line([*times, "event", "task", "predicted", *scores, "reason"])
        )
        row = {
            "path": self.header.name,
            "subject": recipe.subject,
            "session": f"{started:%Y-%m-%d}",
            "acq_time": started.isoformat(timespec="seconds"),
        }
        _add_to_sheet(folder, row)

    def signal(self, samples: Floats) -> None:
        """Append samples in µV, shape (n_channels, n_times)."""
        _append(self._signal, (samples.T / self._microvolts_per_unit).astype("<f4").tobytes())
        self._n_times += samples.shape[1]

    def gap(self) -> None:
        """Mark that samples were lost before the next one."""
        self._write_marker("New Segment", "", self._n_times, 1)

    def marker(self, label: str, stamp: float) -> None:
        """Log a marker as it arrived, even if there is no signal at its time."""
        _append(self._marker_table, _csv_line([stamp, label]))

    def event(self, label: str, sample: int, seconds: float = 0.0) -> None:
        """Add a marker to the recording, with the duration of its trial if it is a cue."""
        self._write_marker("Stimulus", label, sample, max(1, round(seconds * self._rate)))

    def window(self, window: ScoredWindow, stamp: float) -> None:
        """Log a sliding window's scores, and its command if it gave one."""
        predicted = self._tasks[window.scores.argmax()]
        scores = [*window.scores.tolist(), *window.smoothed.tolist()]
        row = [round(window.onset, 9), stamp, predicted, *scores, window.command]
        _append(self._score_table, _csv_line(row))

    def decision(self, decision: Decision, stamp: float) -> None:
        """Log a cue's decision, or the reason why it got none."""
        cue = decision.cue
        scores = [""] * len(self._tasks) if decision.scores is None else decision.scores.tolist()
        row = [round(decision.onset, 9), stamp, cue.label, cue.task or "", decision.predicted]
        _append(self._decision_table, _csv_line([*row, *scores, decision.reason]))

    def close(self) -> None:
        """Close the files."""
        for file in self._files:
            file.close()

    def _create(self, ending: str, content: bytes) -> BinaryIO:
        file = Path(f"{self._stem}{ending}").open("xb", buffering=0)  # noqa: SIM115
        self._files.append(file)
        _append(file, content)
        return file

    def _write_marker(self, kind: str, label: str, sample: int, size: int, date: str = "") -> None:
        self._n_markers += 1
        # BrainVision counts samples from 1.
        line = f"Mk{self._n_markers}={kind},{_escaped(label)},{sample + 1},{size},0{date}\n"
        _append(self._markers, line.encode())


def _append(file: BinaryIO, content: bytes) -> None:
    # An unbuffered write may be partial. Trying the rest raises the error that caused that.
    while content:
        content = content[file.write(content) :]


def _unused_stem(folder: Path, name: str) -> Path:
    names = itertools.chain([name], (f"{name}_{copy}" for copy in itertools.count(2)))
    return next(folder / stem for stem in names if not (folder / f"{stem}.vhdr").exists())


def _header(stem: str, units: Mapping[str, str], rate: float) -> bytes:
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={stem}.eeg",
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(units)}",
        f"SamplingInterval={1e6 / rate!r}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
    ]
    for number, (name, unit) in enumerate(units.items(), start=1):
        lines.append(f"Ch{number}={_escaped(name)},,1,{unit.replace('uV', 'µV')}")
    return "\n".join([*lines, ""]).encode()


def _marker_header(stem: str) -> bytes:
    lines = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={stem}.eeg",
        "",
        "[Marker Infos]",
    ]
    return "\n".join([*lines, ""]).encode()


def _escaped(text: str) -> str:
    """Return text as a field of a BrainVision entry, in which a comma is written as `\\1`."""
    return text.replace(",", "\\1")


def _csv_line(values: Iterable[object]) -> bytes:
    line = io.StringIO()
    cells = [spreadsheet_text(value) if isinstance(value, str) else value for value in values]
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode()


def _sheet_columns(folder: Path) -> list[str]:
    text = (folder / SHEET).read_text("utf-8-sig", errors="replace")
    return next(csv.reader(text.splitlines()[:1]), [])


def _add_to_sheet(folder: Path, row: dict[str, str]) -> None:
    """Append a row to the sample sheet, whose columns the user may have added to or moved."""
    line = _csv_line(row.get(column, "") for column in _sheet_columns(folder))
    if not (folder / SHEET).read_bytes().endswith(b"\n"):
        line = b"\n" + line
    with (folder / SHEET).open("ab") as sheet:
        sheet.write(line)
