"""Download the files of the built-in data sets.

A file is written under a temporary name, and moved into place only after it has passed its check.
So a failed download never leaves a file that looks complete.
"""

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
"""The environment variable for a mirror: a web server laid out like `data_dir`. If it is set, the
mirror is asked instead of the publishers."""
TIMEOUT_SECONDS = 30
PAUSES_SECONDS = (1, 3)
"""The wait before each retry, after a transfer broke off or the server was busy."""

Check = Callable[[Path], str | None]
"""Returns what is wrong with a downloaded file, or `None` if it is correct."""


class DownloadError(MindgridError):
    """No URL gave the file. The caller catches this, and tells the user how to get it by hand."""


def addresses(name: str, *publishers: str) -> tuple[str, ...]:
    """Return the URLs to try for the file at `name` under `data_dir`: the mirror's, if set."""
    mirror = os.environ.get(MIRROR, "").strip().rstrip("/")
    return (f"{mirror}/{name}",) if mirror else publishers


def fetch(path: Path, urls: Sequence[str], check: Check, note: str = "") -> None:
    """Download `path` from the first of `urls` that gives a whole and correct file.

    `note` is added to the progress message, as in " (2 of 9)".
    """
    _check_writable(path)
    failures: list[str] = []
    for url in urls:
        print(f"Downloading {url}{note}", file=sys.stderr)
        try:
            with atomically(path) as temporary_file:
                _transfer(url, temporary_file)
                fault = _web_page_fault(temporary_file) or check(temporary_file)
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


def _transfer(url: str, temporary_file: Path) -> None:
    """Download one URL, and try again after each of `PAUSES_SECONDS` if that may help."""
    import pooch
    from requests import exceptions

    downloader = pooch.HTTPDownloader(
        progressbar=sys.stderr.isatty(), chunk_size=1 << 16, timeout=TIMEOUT_SECONDS
    )
    for pause in (*PAUSES_SECONDS, None):
        try:
            downloader(url, temporary_file, None)
            return
        except exceptions.RequestException as error:
            cause, may_retry = _diagnose(error, n_bytes_received=temporary_file.stat().st_size)
            if pause is None or not may_retry:
                raise DownloadError(f"{url}: {cause}") from error
            time.sleep(pause)


def _diagnose(error: RequestException, n_bytes_received: int) -> tuple[str, bool]:
    """Return why a request failed, and whether another attempt may succeed."""
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        return f"the server answered {status}", status == 429 or status >= 500
    if n_bytes_received or isinstance(error, exceptions.ChunkedEncodingError):
        return "the transfer broke off", True
    if isinstance(error, exceptions.SSLError):
        return "the secure connection failed", False
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "no connection", False
    return str(error), False


def _web_page_fault(path: Path) -> str | None:
    """Report a download that is HTML, such as the login page of a proxy."""
    with path.open("rb") as file:
        start = file.read(512).removeprefix(b"\xef\xbb\xbf").lstrip()
    return "a web page came instead of the file" if start.startswith(b"<") else None
