"""What the PhysioNet data sets share: their layout, and their list of checksums."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.datasets.dataset import Dataset, TrialSet
from mindgrid.datasets.download import DownloadError, addresses, fetch
from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.io.recording import Recording
from mindgrid.storage import sha256

if TYPE_CHECKING:
    from mindgrid.study.study import Study

CHECKSUMS = "SHA256SUMS.txt"
CITATION = (
    "Goldberger AL, et al. (2000). PhysioBank, PhysioToolkit, and PhysioNet: components of a new "
    "research resource for complex physiologic signals. Circulation 101(23), e215–e220."
)


class PhysioNet(Dataset):
    """A data set whose files lie under `<data_dir>/<name>/` as they do at PhysioNet."""

    def __init__(self, study: Study) -> None:
        self.folder = self.name
        self._root = Path(study.data_dir).expanduser() / self.name
        self._limit = study.trials_per_task

    def download(self, files: Sequence[Path]) -> None:
        missing = [file for file in files if not file.exists()]
        try:
            checksums = self._checksums() if missing else {}
            for number, file in enumerate(missing, 1):
                name = self._relative(file)
                if name not in checksums:
                    raise MindgridError(
                        f"{self._root / CHECKSUMS} does not list {name}. "
                        "Delete that list, and it will be downloaded again."
                    )
                check = partial(_mismatch, checksums[name])
                fetch(file, self._addresses(name), check, f" ({number} of {len(missing)})")
        except DownloadError as error:
            names = [self._relative(file) for file in missing if not file.exists()]
            more = f" and {len(names) - 12} more" if len(names) > 12 else ""
            others = f" Do likewise for {', '.join(names[1:12])}{more}." if names[1:] else ""
            raise MindgridError(
                f"{self.name} cannot be downloaded ({error}). Try again when online, or save "
                f"{self._published(names[0])} as {self._root / names[0]}.{others}"
            ) from error

    def _checksums(self) -> dict[str, str]:
        path = self._root / CHECKSUMS
        if not path.exists():
            fetch(
                path,
                self._addresses(CHECKSUMS),
                lambda draft: None if _read_checksums(draft) else "it is not a list of checksums",
            )
        return _read_checksums(path)

    def _relative(self, file: Path) -> str:
        return file.absolute().relative_to(self._root.absolute()).as_posix()

    def _published(self, name: str) -> str:
        return f"https://physionet.org/files/{self.name}/1.0.0/{name}"

    def _addresses(self, name: str) -> tuple[str, ...]:
        return addresses(f"{self.name}/{name}", self._published(name))


def open_files(trial_sets: Sequence[TrialSet]) -> dict[str, Recording]:
    """Open each file of some trial sets once, and report all that fail together."""
    recordings, problems = {}, []
    for file in dict.fromkeys(file for trial_set in trial_sets for file in trial_set.files):
        try:
            recordings[file] = recording = open_recording(Path(file))
            # The published files are whole, so one that is not is a download that broke off.
            cut = [text for text in recording.warnings if "cut short" in text]
            if cut:
                raise MindgridError(f"{file} is truncated. {cut[0]}")
        except MindgridError as error:
            problems += [f"{p} If you delete it, it is downloaded again." for p in error.problems]
    if problems:
        raise MindgridError(*problems)
    return recordings


def _read_checksums(path: Path) -> dict[str, str]:
    lines = re.findall(r"^([0-9a-f]{64}) +\*?(\S+)", path.read_text("utf-8", "replace"), re.M)
    return {name: checksum for checksum, name in lines}


def _mismatch(checksum: str, path: Path) -> str | None:
    return None if sha256(path) == checksum else f"its checksum is not the one in {CHECKSUMS}"
