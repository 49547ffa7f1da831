"""A study's outputs while they are in the cache.

A job that makes tables, figures, models or the report stores its files in one ZIP archive, under
the paths that they will have in the study's folder. An archive is either whole or absent, and has
a checksum for every file.
"""

import contextlib
import json
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from mindgrid import parquet
from mindgrid.storage import atomically, drafting, writing
from mindgrid.workflow.job import CAPTIONS, OUTPUTS, SECTIONS


@contextlib.contextmanager
def packing(archive: str) -> Iterator[Path]:
    """Yield an empty folder, whose files are stored in the archive if all goes well."""
    with drafting(Path(archive)) as folder:
        folder.mkdir()
        yield folder
        with atomically(Path(archive)) as draft, zipfile.ZipFile(draft, "w") as packed:
            for file in sorted(filter(Path.is_file, folder.rglob("*"))):
                packed.write(file, file.relative_to(folder))


@contextlib.contextmanager
def unpacked(files: Iterable[str]) -> Iterator[Path]:
    """Yield a temporary folder with the contents of the archives among some files."""
    with tempfile.TemporaryDirectory(prefix="mindgrid-") as folder:
        unpack([file for file in files if file.endswith(".zip")], Path(folder))
        yield Path(folder)


def unpack(archives: Iterable[str], folder: Path) -> None:
    """Extract archives into one folder, and join their indexes of tables and of figures."""
    sections_file = folder / OUTPUTS["tables"] / SECTIONS
    captions_file = folder / OUTPUTS["figures"] / CAPTIONS
    frames, sections, captions = [], [], []
    with writing(folder):
        for archive in archives:
            names = _extract(Path(archive), folder)
            if sections_file.relative_to(folder).as_posix() in names:
                rows, about = parquet.read(sections_file)
                frames.append(rows)
                sections += about["sections"]
            if captions_file.relative_to(folder).as_posix() in names:
                captions += json.loads(captions_file.read_bytes())
        if frames:
            parquet.write_parts(sections_file, frames[0].schema, frames, {"sections": sections})
        if captions_file.exists():
            captions_file.write_text(json.dumps(captions), encoding="utf-8")


def _extract(archive: Path, folder: Path) -> list[str]:
    try:
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(folder)
            return packed.namelist()
    except (zipfile.BadZipFile, EOFError, NotImplementedError) as error:
        raise parquet.DamagedFileError(archive, str(error)) from error
