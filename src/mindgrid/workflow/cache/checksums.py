"""Remembers the checksums of recordings, so that the next plan need not read them again."""

import time
from pathlib import Path

from mindgrid.storage import sha256
from mindgrid.workflow.cache.keys import Memo

__all__ = ["Checksums", "Memo"]

# A file that changed this recently could change again within its timestamps' resolution.
_SETTLED_NS = 3_000_000_000


class Checksums(Memo):
    """The SHA-256 of recordings. Cache keys use these, so a new timestamp alone reruns nothing."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.used: dict[str, str] = {}
        """The checksums that this plan has asked for."""

    def of(self, file: str) -> str:
        """Return a file's checksum."""
        if file not in self.used:
            self.used[file] = self._look_up(file)
        return self.used[file]

    def _look_up(self, file: str) -> str:
        try:
            status = Path(file).stat()
            # Unlike the modification time, the change time cannot be set back by a copy.
            stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
            remembered = self.entries.get(file)
            if remembered and remembered[0] == stamp:
                return str(remembered[1])
            checksum = sha256(file)
        except OSError:
            return "unreadable"  # Reading the recording will say why.
        if time.time_ns() - status.st_ctime_ns > _SETTLED_NS:
            self.entries[file] = [stamp, checksum]
        return checksum
