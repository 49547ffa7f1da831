"""Keirn and Aunon's recordings of five mental tasks."""

from __future__ import annotations

import gzip
import hashlib
import re
import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets import protocols
from mindgrid.datasets.dataset import Dataset, Found, Span, TrialSet
from mindgrid.datasets.download import DownloadError, addresses, fetch
from mindgrid.datasets.protocols import MENTAL_CHANNELS, MENTAL_TIMES
from mindgrid.datasets.selection import first
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.study.papers import KEIRN_AUNON_1990

ROWS = (*MENTAL_CHANNELS, "EOG")

_HEADING = re.compile(r"\s*subject\s*(\d+)\s*,\s*([a-z][a-z -]*?)\s*,\s*trial\s*(\d+)\s*$", re.I)

Key = tuple[str, str, int]
"""Subject, task and trial number."""


class UnreadableError(MindgridError):
    """The file is not what it should be."""

    def __init__(self, path: Path, cause: str) -> None:
        self.cause = cause
        super().__init__(
            f"{path} cannot be read: {cause}. Delete it, and it will be downloaded again."
        )


def read_trials(path: Path, subject: str | None = None) -> dict[Key, Floats]:
    """Return one subject's trials, or everyone's, in µV with shape (7, 2500).

    A trial that holds any NaN is NaN throughout.
    """
    trials, has_trials = {}, False
    for heading, rows in _mat_entries(path) if path.suffix == ".mat" else _text_entries(path):
        match = _HEADING.match(heading)
        if not match:
            raise UnreadableError(path, f"'{heading}' does not name a subject, task and trial")
        has_trials = True
        key = (str(int(match[1])), match[2].lower().replace(" ", "-"), int(match[3]))
        if subject in (None, key[0]):
            trials[key] = _signal(path, heading.strip(), rows)
    if not has_trials:
        raise UnreadableError(path, "it holds no trial")
    return trials


def _signal(path: Path, heading: str, rows: Any) -> Floats:
    try:
        values = [np.array(row.split() if isinstance(row, str) else row, float) for row in rows]
    except ValueError as error:
        raise UnreadableError(path, f"'{heading}' holds text among its numbers") from error
    if not all(np.isfinite(row).all() for row in values):
        return np.full((len(ROWS), MENTAL_TIMES), np.nan)
    if [row.shape for row in values] != [(MENTAL_TIMES,)] * len(ROWS):
        raise UnreadableError(path, f"'{heading}' is not {len(ROWS)} rows of {MENTAL_TIMES} values")
    return np.array(values)


def _mat_entries(path: Path) -> list[tuple[str, Any]]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        cells = [cell.ravel() for cell in loadmat(path, variable_names=["data"])["data"].ravel()]
        return [(", ".join(text.item() for text in cell[:3]), cell[3]) for cell in cells]
    except (MatReadError, OSError, LookupError, TypeError, ValueError, zlib.error) as error:
        raise UnreadableError(path, "it is not a whole MAT file with the cell `data`") from error


def _text_entries(path: Path) -> Iterator[tuple[str, list[str]]]:
    heading, rows = "", list[str]()
    try:
        # Browsers and proxies may unpack the file and keep its name.
        with path.open("rb") as raw:
            opener = gzip.open if raw.read(2) == b"\x1f\x8b" else open
        with opener(path, "rt", encoding="utf-8-sig", errors="replace") as file:
            for line in file:
                if _HEADING.match(line):
                    if heading:
                        yield heading, rows
                    heading, rows = line, []
                elif line.strip():
                    rows.append(line)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise UnreadableError(path, "it is cut short or damaged") from error
    except OSError as error:
        raise MindgridError(f"{path} cannot be read: {error.strerror}.") from error
    if heading:
        yield heading, rows


if TYPE_CHECKING:
    from mindgrid.study.study import Study

MAT, TEXT = "eegdata.mat", "alleegdata.ascii.gz"
PAGE = "https://www.cs.colostate.edu/eeg/main/data/1989_Keirn_and_Aunon"
TEXT_URL = f"http://www.cs.colostate.edu/eeg/data/{TEXT}"
MAT_URLS = tuple(
    f"https://raw.githubusercontent.com/{copy}/{MAT}"
    for copy in (
        "ErikRamses/EEG-mental-tasks/4f303e64d36e8e4e73b3f6ecb8d035aa226d42f5",
        "delpiero2001/signals/e7e74318ea07ba7419a28308e273722ca0a29bd0",
    )
)
MAT_BLOB_SHA1 = "08df11c3d01e275a99a036d0a04e8dd6da340a57"
"""The publisher gives no checksum. This is git's, on which three unrelated copies agree."""


class KeirnAunon(Dataset):
    """Trials of 10 s, each a recording of its own. Five trials of each task make one day."""

    name = folder = "keirn_aunon"
    title = "Keirn and Aunon's mental task recordings, published by Colorado State University"
    citations = (KEIRN_AUNON_1990,)
    subjects = tuple(protocols.MENTAL_TRIALS)
    tasks = protocols.MENTAL_TASKS
    channels = ROWS

    def __init__(self, study: Study) -> None:
        self._root = Path(study.data_dir).expanduser() / self.name
        self._limit = study.trials_per_task

    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        files, options = (str(self._file()),), {"trials": self._limit}
        return [TrialSet(subject=subject, task=t, files=files, options=options) for t in tasks]

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        read = cache(read_trials)

        def trials_of(trial_set: TrialSet) -> Found:
            task, file = trial_set.task, trial_set.files[0]
            of_subject = read(Path(file), trial_set.subject)
            signals = {number: of_subject[s, t, number] for s, t, number in of_subject if t == task}
            trials = [_span(file, task, number, signals[number]) for number in sorted(signals)]
            return Found(trials).keeping(first(trials, trial_set.options["trials"]))

        return [trials_of(trial_set) for trial_set in trial_sets]

    def download(self, files: Sequence[Path]) -> None:
        if self._file().exists():
            return
        failures: list[str] = []
        for name, urls, check in ((MAT, MAT_URLS, _mat_fault), (TEXT, [TEXT_URL], _text_fault)):
            try:
                fetch(self._root / name, addresses(f"{self.name}/{name}", *urls), check)
                return
            except DownloadError as error:
                failures += error.problems
        raise MindgridError(
            f"{self.name} cannot be downloaded ({'; '.join(failures)}). Try again when online, or "
            f"get {MAT} or {TEXT} from {PAGE} and put it in {self._root}."
        )

    def _file(self) -> Path:
        paths = [self._root / name for name in (MAT, TEXT, TEXT.removesuffix(".gz"))]
        return next((path for path in paths if path.exists()), paths[0])


def _span(file: str, task: str, number: int, signal: Floats) -> Span:
    recording = Recording(
        name=f"{task} {number}",
        rate=protocols.MENTAL_RATE,
        n_times=signal.shape[1],
        channels=protocols.MENTAL_CHANNELS,
        eog=("EOG",),
        read=lambda channels: signal[[ROWS.index(channel) for channel in channels]],
    )
    session = protocols.day_of(number)
    return Span(recording=recording, start=0, stop=signal.shape[1], session=session, origin=file)


def _mat_fault(path: Path) -> str | None:
    content = path.read_bytes()
    blob = hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()
    return None if blob == MAT_BLOB_SHA1 else "its checksum is wrong"


def _text_fault(path: Path) -> str | None:
    expected = len(protocols.MENTAL_TASKS) * sum(protocols.MENTAL_TRIALS.values())
    try:
        n_trials = len(read_trials(path))
    except UnreadableError as error:
        return error.cause
    return None if n_trials == expected else f"it holds {n_trials} trials of {expected}"
