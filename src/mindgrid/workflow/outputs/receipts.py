"""Puts outputs into a study's folder.

An output's path does not contain its cache key, so a receipt records that key. The receipt also
has the checksum of each file, by which mindgrid tells its own files from those of the user.
"""

import hashlib
import json
import logging
import shutil
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from mindgrid.storage import remove, write_bytes, writing
from mindgrid.workflow.job import receipt_of
from mindgrid.workflow.outputs.marks import mark, without_banner

logger = logging.getLogger(__name__)

REPLACED = ".replaced"
"""The folder to which a user's file is moved if it lies where mindgrid must write."""

_UNKNOWN = "unknown"
"""Stands for the checksum of a file of the first release, which recorded none."""


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """What an output was made from. An output that was never made has the empty receipt."""

    key: str = ""
    config: str | None = None
    """The config files of the run that made it."""
    files: dict[str, list[str]] = field(default_factory=dict)
    """Each file's checksum, by its path in the study's folder. While a file is being replaced, it
    has both the old and the new checksum."""

    @classmethod
    def of(cls, output: Path) -> "Receipt":
        """Read an output's receipt."""
        try:
            stored = json.loads(receipt_of(output).read_bytes())
            if isinstance(stored, list):  # The first release kept only the names.
                stored = {"files": {f"{output.name}/{name}": [_UNKNOWN] for name in stored[1]}}
            files = {}
            for name, checksums in stored["files"].items():
                # These files may be deleted, so none may lie outside the study's folder.
                if not Path(name).is_absolute() and ".." not in Path(name).parts:
                    files[name] = list(checksums)
            return cls(key=stored.get("key", ""), config=stored.get("config"), files=files)
        except (OSError, ValueError, TypeError, LookupError, AttributeError):
            return cls()

    def is_intact(self, folder: Path) -> bool:
        """Say whether every file is in the study's folder, as mindgrid wrote it."""
        return all(self.wrote(folder, name) for name in self.files)

    def wrote(self, folder: Path, name: str) -> bool:
        """Say whether one file is in the study's folder, as mindgrid wrote it."""
        checksums, file = self.files.get(name, []), folder / name
        return file.is_file() and (_UNKNOWN in checksums or _checksum(file) in checksums)


def publish(draft: Path, output: Path, receipt: Receipt) -> None:
    """Move the files under `draft` into the output's parent, and remove those that they replace.

    Any other file in the study's folder stays. So does a file whose content has not changed.
    """
    folder, earlier = output.parent, Receipt.of(output)
    new_files = {}
    for file in sorted(filter(Path.is_file, draft.rglob("*"))):
        new_files[file.relative_to(draft).as_posix()] = [_checksum(file)]
    all_files = {}
    for name in new_files | earlier.files:
        all_files[name] = earlier.files.get(name, []) + new_files.get(name, [])

    with writing(output):
        # A run that is killed from here on leaves no key, and still knows which files are its own.
        unfinished = Receipt(config=earlier.config, files=all_files)
        _save(output, unfinished)
        for name in all_files:
            file = folder / name
            if file.exists() and not unfinished.wrote(folder, name):
                _set_aside(folder, name)
            if name not in new_files:
                remove(file)
            elif [_checksum(file)] != new_files[name]:
                file.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(draft / name, file)
        mark(output, stale=False)
        _save(output, replace(receipt, files=new_files))


def _set_aside(folder: Path, name: str) -> None:
    file = folder / name
    kept = folder / REPLACED / _checksum(file)[:8] / name
    kept.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(file, kept)
    logger.warning("%s was not as mindgrid wrote it, and was moved to %s.", file, kept)


def _save(output: Path, receipt: Receipt) -> None:
    write_bytes(receipt_of(output), json.dumps(asdict(receipt)).encode())


def _checksum(file: Path) -> str:
    try:
        content = file.read_bytes()
    except OSError:
        return "unreadable"
    if file.suffix == ".html":
        content = without_banner(content)
    return hashlib.sha256(content).hexdigest()
