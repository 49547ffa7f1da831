"""Marks an output as out of date, so that someone who only opens the folder can see it."""

from pathlib import Path

from mindgrid.storage import remove, write_bytes

_SUFFIX = ".OUT-OF-DATE.txt"
_TEXT = (
    "OUT OF DATE: the study's config, data or code has changed since this was made. "
    "Run it again, and read any error that it ends with."
)
_BANNER = (
    '<p role="alert" style="position:sticky;top:0;z-index:99;margin:0;padding:1em;'
    f'background:#a50f15;color:#fff;font-weight:bold">{_TEXT}</p>'
).encode()


def mark(output: Path, *, stale: bool) -> None:
    """Add or remove the note beside an output, and the banner at the top of a report."""
    if output.suffix == ".html" and output.is_file():
        on_disk = output.read_bytes()
        page = without_banner(on_disk)
        if stale:
            body_start = page.find(b">", page.find(b"<body")) + 1
            page = page[:body_start] + _BANNER + page[body_start:]
        if page != on_disk:
            write_bytes(output, page)
    if stale and not is_marked(output):
        write_bytes(_note_of(output), f"{output.name} is {_TEXT}\n".encode())
    elif is_marked(output) and not stale:
        remove(_note_of(output))


def is_marked(output: Path) -> bool:
    """Say whether the last run found an output out of date, and did not make it again."""
    return _note_of(output).exists()


def out_of_date(folder: Path) -> list[str]:
    """Return the names of the marked outputs in a study's folder."""
    return sorted(note.name.removesuffix(_SUFFIX) for note in folder.glob(f"*{_SUFFIX}"))


def without_banner(page: bytes) -> bytes:
    """Return a page as it was written."""
    return page.replace(_BANNER, b"")


def _note_of(output: Path) -> Path:
    return output.with_name(output.name + _SUFFIX)
