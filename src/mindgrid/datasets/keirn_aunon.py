"""Keirn and Aunon's recordings of five mental tasks."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.arrays import Floats
from mindgrid.datasets import protocols
from mindgrid.datasets.dataset import Dataset, Found, Span, TrialSet
from mindgrid.datasets.download import DownloadError, addresses, fetch
from mindgrid.datasets.keirn_aunon_files import ROWS, UnreadableError, read_trials
from mindgrid.datasets.selection import first
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.study.papers import KEIRN_AUNON_1990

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
            own = read(Path(file), trial_set.subject)
            signals = {number: own[s, t, number] for s, t, number in own if t == task}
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
