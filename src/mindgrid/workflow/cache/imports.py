"""Tracks the files and libraries that users' code loads while it runs.

Reading the code's import statements finds only some of them. The rest are known only once the code
has run, and by then its results already have their keys. So the first job that sees a file or a
library records its state, and later keys include each one whose state differs from that record.

The records lie in a folder with a random name, which is part of the key too. If they are lost, the
name changes, and no result that relied on them is taken to be up to date.
"""

import contextlib
import functools
import importlib.metadata
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mindgrid.errors import MindgridError
from mindgrid.storage import sha256, write_bytes, writing
from mindgrid.study import own_code, tracing
from mindgrid.study.method import Method
from mindgrid.study.own_code import OwnCode
from mindgrid.workflow.cache.keys import LOADED, digest, file_key, files_key, version
from mindgrid.workflow.job import Job

_LIBRARY = "library:"


class Imports:
    """Reads one cache's records of loaded files and libraries, and adds them to the keys."""

    def __init__(self, cache: Path) -> None:
        known = sorted((cache / "imports").glob("[!.]*/"))
        self._folder = known[0] if known else cache / "imports" / _next_name()
        self._planned: dict[str, tuple[str, dict[str, str]]] = {}
        """For each piece of code: the folder of its records, and the present state of each."""
        self._keys: dict[str, str] = {}

    @contextlib.contextmanager
    def in_keys(self) -> Iterator[None]:
        """Let `method_key` include the records in its keys."""
        token = LOADED.set(self._key)
        try:
            yield
        finally:
            LOADED.reset(token)

    def for_jobs(self) -> dict[str, Any]:
        """Return what a job needs to add records, and to see that the keys still hold."""
        return self._planned

    def save(self) -> None:
        """Create the records' folder if any key depends on its name."""
        if self._planned:
            with writing(self._folder):
                self._folder.mkdir(parents=True, exist_ok=True)
            _next_name.cache_clear()

    def _key(self, code: Method) -> str | None:
        if not isinstance(code, OwnCode):
            return None
        if code.path not in self._keys:
            folder = self._folder / files_key(code.user_files())
            records = {record["name"]: record for record in map(_read, folder.glob("[!.]*"))}
            states = {name: _state(record, code.home) for name, record in records.items()}
            changed = {
                name: states[name] for name in states if states[name] != records[name]["first"]
            }
            self._planned[code.path] = folder.as_posix(), states
            self._keys[code.path] = digest(self._folder.name, changed)
        return self._keys[code.path]


@contextlib.contextmanager
def recording(job: Job) -> Iterator[None]:
    """Record what users' code loads in a job, before the job can store a result of it."""
    n_files_recorded: dict[str, int] = {}

    def record(code: OwnCode, n_loaded: int) -> None:
        if n_files_recorded.get(code.path) != n_loaded and code.path in job.imports:
            n_files_recorded[code.path] = n_loaded
            folder, planned = job.imports[code.path]
            _record(code, Path(folder), planned)

    token = own_code.AFTER_RUNNING.set(record)
    try:
        yield
    finally:
        own_code.AFTER_RUNNING.reset(token)


def libraries_loaded(job: Job) -> dict[str, str]:
    """Return the version of each installed library that the study's own code has loaded."""
    names: set[str] = set()
    for folder, _ in job.imports.values():
        for file in Path(folder).glob("[!.]*"):
            names.update(_read(file).get("distributions", ()))
    return {name: version(name) for name in sorted(names)}


def _record(code: OwnCode, folder: Path, planned: dict[str, str]) -> None:
    """Record newly loaded files and libraries. Fail if a file has changed since planning."""
    library_of_file = {file: tracing.library_of(file) for file in code.loaded_files()}
    for library in set(filter(None, library_of_file.values())):
        name = _LIBRARY + library
        path = folder / digest(name)
        if path.exists():
            continue
        distributions = _distributions(library)
        if distributions:
            record = {"name": name, "distributions": distributions}
            _write(path, record | {"first": _state(record, code.home)})
        else:  # A library without a version is tracked by its files.
            library_of_file |= {
                file: None for file in library_of_file if library_of_file[file] == library
            }
    for file in [file for file, library in library_of_file.items() if not library]:
        name = os.path.relpath(file, code.home)
        path, state = folder / digest(name), file_key(file)
        edited_since_loading = tracing.checksums.get(file) not in (None, sha256(file))
        if not edited_since_loading and not path.exists():
            _write(path, {"name": name, "first": state})
        if edited_since_loading or state != planned.get(name, _read(path)["first"]):
            raise MindgridError(f"{file} changed after this run began. Run the command again.")


def _state(record: dict[str, Any], home: Path) -> str:
    """Return a library's installed version, or the hash of a file."""
    if "distributions" in record:
        return " ".join(map(version, record["distributions"]))
    try:
        return file_key(Path(os.path.normpath(home / record["name"])))
    except OSError:
        return "missing"


def _distributions(library: str) -> list[str]:
    """Return the installed packages that provide an import name, as scikit-learn does `sklearn`."""
    try:
        importlib.metadata.distribution(library)
    except importlib.metadata.PackageNotFoundError:
        if library not in _providers():  # It may have been installed since this process began.
            _providers.cache_clear()
        return sorted(_providers().get(library, ()))
    return [library]


_providers = functools.cache(importlib.metadata.packages_distributions)


@functools.cache
def _next_name() -> str:
    """Return a random name for a new folder of records. It stays the same until that is made."""
    return os.urandom(6).hex()


def _write(path: Path, record: dict[str, Any]) -> None:
    write_bytes(path, json.dumps(record).encode())


def _read(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
        return {**record, "name": record["name"], "first": record["first"]}
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise MindgridError(
            f"{path} is damaged. Delete {path.parents[1]}, and run the same command again."
        ) from error
