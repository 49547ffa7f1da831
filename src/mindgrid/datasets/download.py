"""Downloads that are verified before they are moved into place."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.errors import MindgridError
from mindgrid.storage import atomically

if TYPE_CHECKING:
    from requests import RequestException

MIRROR = "MINDGRID_MIRROR"
"""Names a web server, laid out as a `data_dir`, that is asked instead of the publishers."""
TIMEOUT_SECONDS = 30
PAUSES_SECONDS = (1, 3)
"""Before each new attempt where a transfer broke off or the server was busy."""

Check = Callable[[Path], str | None]
"""Says what is wrong with a file that has arrived, if anything."""


class DownloadError(MindgridError):
    """No address gave the file. The caller says where to put it by hand."""


def addresses(name: str, *publishers: str) -> tuple[str, ...]:
    """Return where to ask for the file whose path under `data_dir` is `name`."""
    mirror = os.environ.get(MIRROR, "").strip().rstrip("/")
    return (f"{mirror}/{name}",) if mirror else publishers


def fetch(path: Path, urls: Sequence[str], check: Check, note: str = "") -> None:
    """Download `path` from the first of `urls` that gives a whole and correct file."""
    _check_writable(path)
    failures: list[str] = []
    for url in urls:
        print(f"Downloading {url}{note}", file=sys.stderr)
        try:
            with atomically(path) as draft:
                _transfer(url, draft)
                fault = _web_page(draft) or check(draft)
                if fault:
                    raise DownloadError(f"{url}: {fault}")
            return
        except DownloadError as error:
            failures += error.problems
    raise DownloadError("; ".join(failures))


def _check_writable(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise MindgridError(
            f"{path} is missing, and cannot be downloaded because its folder cannot be written "
            f"({error.strerror}). Set `data_dir` to a folder that you can write to, or name only "
            "`subjects` and `tasks` whose files are there."
        ) from error


def _transfer(url: str, draft: Path) -> None:
    import pooch
    from requests import exceptions

    downloader = pooch.HTTPDownloader(
        progressbar=sys.stderr.isatty(), chunk_size=1 << 16, timeout=TIMEOUT_SECONDS
    )
    for pause in (*PAUSES_SECONDS, None):
        try:
            downloader(url, draft, None)
            return
        except exceptions.RequestException as error:
            cause, passing = _diagnose(error, arrived=draft.stat().st_size)
            if pause is None or not passing:
                raise DownloadError(f"{url}: {cause}") from error
            time.sleep(pause)


def _diagnose(error: RequestException, arrived: int) -> tuple[str, bool]:
    """Return why a request failed, and whether another attempt may succeed."""
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        return f"the server answered {status}", status == 429 or status >= 500
    if arrived or isinstance(error, exceptions.ChunkedEncodingError):
        return "the transfer broke off", True
    if isinstance(error, exceptions.SSLError):
        return "the secure connection failed", False
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "no connection", False
    return str(error), False


def _web_page(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(512).removeprefix(b"\xef\xbb\xbf").lstrip()
    return "a web page came instead of the file" if start.startswith(b"<") else None
