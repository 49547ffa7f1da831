"""Which cached files the studies still use, and so which can be deleted.

Each study lists the cached files that it uses in its own folder. Several projects can share a cache
through a symbolic link, so the cache in turn has a record of each project that has used it.
"""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.storage import remove, write_bytes
from mindgrid.workflow.cache.paths import PATTERNS
from mindgrid.workflow.job import JOBS

CACHE = "cache"

FOLDERS = (*PATTERNS, "examine", "pretrained")
"""The folders of a cache. Earlier releases wrote `examine`. No study lists the networks that are
kept in `pretrained`, which only save time."""

_USES = f"{JOBS}/uses.json"
_PROJECTS = ".projects"
# A cached file, its description or its log, or a draft of any of those.
_WRITTEN = re.compile(
    r"\.?(?P<stem>(.*\.)?[0-9a-f]{20})\.(parquet|zip|npz|json|log)(\.[0-9a-f]+\.part)?"
)


def note_use(folder: Path, files: Collection[str]) -> None:
    """Record the files, by their path within the cache, that a study's folder is made from."""
    _write_if_changed(folder / _USES, sorted(files))


def note_project(cache: Path) -> None:
    """Record in a cache the folder whose studies use it, for other projects that share it."""
    studies_folder = str(cache.parent.resolve())
    name = hashlib.sha256(studies_folder.encode()).hexdigest()[:16]
    # A single stage, such as the large `trials`, can be a link too.
    linked_stages = [cache / stage for stage in PATTERNS if (cache / stage).is_symlink()]
    for folder in (cache, *linked_stages):
        record = {"studies": studies_folder, "linked": folder.is_symlink()}
        _write_if_changed(folder / _PROJECTS / f"{name}.json", record)


def used_by(folder: Path) -> set[str]:
    """Return the files that `note_use` recorded for a study's folder."""
    try:
        return set(json.loads((folder / _USES).read_bytes()))
    except FileNotFoundError:
        return set()
    except (OSError, ValueError, TypeError) as error:
        raise MindgridError(
            f"cannot read {folder / _USES}, which lists the cached files that its study uses. "
            "Run that study again, or delete the file."
        ) from error


def unused(cache: Path, within: Collection[str] = FOLDERS) -> Iterator[Path]:
    """Yield the files that mindgrid wrote in some folders of a cache, and that no study uses."""
    used = set()
    for studies in _projects(cache):
        # The target of a single analysis, such as `quality`, has a folder within the study's.
        for record in (*studies.glob(f"*/{_USES}"), *studies.glob(f"*/*/{_USES}")):
            for name in used_by(record.parents[1]):
                used.add((cache / name).with_suffix(""))

    for stage in sorted(within):
        for file in sorted((cache / stage).rglob("*")):
            match = _WRITTEN.fullmatch(file.name)
            if not match or not file.is_file():
                continue
            folder = file.parents[1] if file.parent.name == JOBS else file.parent
            if folder / match["stem"] not in used:
                yield file


def free(cache: Path, files: Collection[Path]) -> None:
    """Delete files of a cache, and the folders that they leave empty."""
    folders: set[Path] = set()
    for file in files:
        remove(file)
        folders.update(above for above in file.parents if cache in above.parents)
    for folder in sorted(folders, reverse=True):
        if not folder.is_symlink() and not any(folder.iterdir()):
            folder.rmdir()


def _projects(cache: Path) -> set[Path]:
    """Return every folder whose studies use a cache."""
    folders = {cache.parent}
    for stage in PATTERNS:
        # If the link leads into another project, that project's studies lie beside its target.
        real_cache = (cache / stage).resolve().parent
        if real_cache.name == CACHE:
            folders.add(real_cache.parent)

    for file in (*cache.glob(f"{_PROJECTS}/*.json"), *cache.glob(f"*/{_PROJECTS}/*.json")):
        try:
            record = json.loads(file.read_bytes())
            studies, linked = Path(record["studies"]), record["linked"]
            if linked:
                # Unlike a glob, this fails for a folder that is missing or cannot be read.
                list(studies.iterdir())
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise MindgridError(
                f"another project shares {cache}, and its studies cannot be read ({error}). "
                f"If that project was moved, run it again. Then, or if it is gone, delete {file}."
            ) from error
        # A record that was not made through a link is also found in a copy of its project.
        if linked or (studies / CACHE).resolve() == cache.resolve():
            folders.add(studies)
    return folders


def _write_if_changed(file: Path, value: object) -> None:
    content = json.dumps(value, indent=0).encode()
    if not file.is_file() or file.read_bytes() != content:
        write_bytes(file, content)
