"""One stage's cache: which file holds each item, and which jobs must make the rest.

An item is a trial set, its features, or one fit, and is known by its key. A job makes a batch of
items, and its output is named by a hash of their keys. A file can therefore be unused, but never
out of date. An item that some file already holds is not made again, however it was batched.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.workflow.cache.keys import digest
from mindgrid.workflow.cache.paths import PATTERNS, key_of, path_of
from mindgrid.workflow.job import Job, description_of

_CHECKED_TOGETHER = ("trials",)
"""These stages check a batch as a whole, for instance for one trial that is listed under two tasks.
Their batches are reused only from a file that holds every item, and so has passed that check."""


class StageCache:
    """Places batches of items in the files under one folder, which is named after the stage."""

    def __init__(self, folder: Path, *, reuse: bool = True) -> None:
        self._folder, self._reuse = folder, reuse
        suffix = Path(PATTERNS[folder.name]).suffix
        self._existing = {file.as_posix() for file in folder.rglob(f"[!.]*{suffix}")}
        self.holder: dict[str, str] = {}
        """For each item, the file that holds it or that a job will write it to."""
        self.jobs: dict[str, Job] = {}

    def place(
        self,
        items: Sequence[str],
        coordinates: Mapping[str, str],
        describe: Callable[[Sequence[str], str], Job],
    ) -> None:
        """Assign each item of a batch to a cached file, and plan one job for those not yet cached.

        `coordinates` are the wildcards of the job's path. `describe(items, output)` must return the
        job that writes those items to that output.
        """
        # Two views may come to the same channels, and so to the same items.
        items = [item for item in dict.fromkeys(items) if item not in self.holder]
        if items and self._reuse and self._path(items, coordinates) not in self._existing:
            cached_elsewhere = self._found(items)
            self.holder.update(cached_elsewhere)
            items = [item for item in items if item not in cached_elsewhere]
        if items:
            output = self._path(items, coordinates)
            self.holder.update(dict.fromkeys(items, output))
            self.jobs[output] = describe(items, output)

    def place_alone(self, job: Job, coordinates: Mapping[str, str]) -> None:
        """Add a job whose one item is never batched with others, and set its output."""
        job.output = self._path(job.items, coordinates)
        self.holder[job.items[0]] = job.output
        self.jobs[job.output] = job

    def has(self, file: str) -> bool:
        """Say whether a file was there when planning began."""
        return file in self._existing

    def _path(self, items: Sequence[str], coordinates: Mapping[str, str]) -> str:
        path = path_of(self._folder.name, coordinates, digest(sorted(items)))
        return f"{self._folder.as_posix()}/{path}"

    def _found(self, items: Sequence[str]) -> dict[str, str]:
        """Return the file of each item that is already cached as part of another batch."""
        if self._folder.name not in _CHECKED_TOGETHER:
            return {item: self._index[item][-1] for item in items if item in self._index}
        files_with_all = set.intersection(*(set(self._index.get(item, ())) for item in items))
        return dict.fromkeys(items, max(files_with_all)) if files_with_all else {}

    @cached_property
    def _index(self) -> dict[str, list[str]]:
        """For each item in the cache, the files that hold it."""
        index: dict[str, list[str]] = {}
        for file in sorted(self._existing):
            # Without its description a file's items are unknown, and are made again.
            with contextlib.suppress(MindgridError):
                items = Job.load(description_of(file)).items
                if digest(sorted(items)) != key_of(file):
                    continue
                for item in items:
                    index.setdefault(item, []).append(file)
        return index
