"""Reading text files, in whichever encoding an editor, a spreadsheet or a device saved them.

The files that matter here are short and mostly ASCII, with a few accents or task names in another
script. So the encoding is chosen by a few fixed rules, and a file that they cannot decide is
refused: a wrong guess would silently rename a task or a subject.
"""

import codecs
import io
import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TextIO, cast

from mindgrid.errors import MindgridError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
SAMPLE_BYTES = 1 << 16
"""The encoding of a large file is judged from this many bytes at its start."""

# Nothing marks a Windows code page, so whichever bytes are not UTF-8 are taken as Windows-1252.
WESTERN = "mindgrid-western"
codecs.register_error(WESTERN, lambda error: _as_western(cast(UnicodeDecodeError, error)))

# East Asian code pages have no mark either. Each is listed with a pattern that matches the bytes of
# its common characters.
EAST_ASIAN = {
    "cp932": ("Shift-JIS (Japanese)", rb"[\x81-\x83\x88-\x98]."),
    "euc_jp": ("EUC-JP (Japanese)", rb"[\xa1\xa3-\xa6\xb0-\xcf][\xa1-\xfe]"),
    "gbk": ("GBK (Chinese)", rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]"),
    "cp950": ("Big5 (Chinese)", rb"[\xa1-\xc6]."),
    "cp949": ("EUC-KR (Korean)", rb"[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]"),
}
_WORD = re.compile(rb"[A-Za-z]{0,40}[\x80-\xff](?:[A-Za-z\x80-\xff]|(?<=[\x81-\x9f])[@-~])*")
_WESTERN_SIGNS = re.compile("[\xa0«»„“”‘’‚–—…•´]|^[¿¡§©®°±×€£µ]|[ºª°²³®™€×½]$")

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,.'’ ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")


def tidy(text: str) -> str:
    """Return text without stray or invisible spaces, and with one encoding of each accent."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def number(text: str) -> float | None:
    """Read a number as any locale writes it. A lone comma or point is the decimal mark."""
    if _NUMBER.fullmatch(text):
        return float(text)
    text = tidy(unicodedata.normalize("NFKC", text)).replace("−", "-")
    grouped = _GROUPED.fullmatch(text)
    if grouped and not _NUMBER.fullmatch(text.replace(",", ".")):
        thousands_separator = grouped[1]
        text = text.replace(thousands_separator, "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def encoding_of(content: bytes) -> str:
    """Return the encoding of a file that begins with `content`."""
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, every second byte of digits, separators and Latin letters is zero.
    even_zeros, odd_zeros = content[0::2].count(0), content[1::2].count(0)
    if max(even_zeros, odd_zeros) > max(len(content) // 20, 4 * min(even_zeros, odd_zeros)):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    pages = _east_asian(content) if _is_foreign(content) else {}
    likely = [page for page, is_likely in pages.items() if is_likely]
    return likely[0] if len(likely) == 1 else "utf-8"


def _is_foreign(content: bytes) -> bool:
    """Return whether text is neither UTF-8 nor, by its words, Western European."""
    if content.isascii():
        return False
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(content)
    n_invalid_bytes = len(re.findall("[\udc80-\udcff]", text))
    n_not_ascii = len(re.findall("[^\0-\x7f]", text))
    if n_invalid_bytes <= n_not_ascii / 4:  # It is UTF-8, with a few stray bytes at most.
        return False
    words = [
        word.decode("cp1252", "replace") for word in set(_WORD.findall(content[:SAMPLE_BYTES]))
    ]
    n_unlikely = sum(not _is_western(word) for word in words)
    return n_unlikely > len(words) / 3


def _is_western(word: str) -> bool:
    """Western words have few accents in a row, and no signs or capitals among them."""
    return len(word) == 1 or all(
        part.isalpha()
        and re.search("[A-Za-z]|^.$|^[äö]{2}$", part)
        and not re.search("[^A-Za-z]{4}|[a-zß-ÿ][À-Þ]|[ƒˆªº]", part)
        for part in filter(None, _WESTERN_SIGNS.split(word))
    )


def _east_asian(content: bytes) -> dict[str, bool]:
    """Return the East Asian code pages that can decode some bytes, and whether each is likely.

    A code page is likely if nearly all the decoded characters are common ones in its language.
    """
    is_likely = {}
    for page, (_, common_pattern) in EAST_ASIAN.items():
        with suppress(UnicodeError):
            text = codecs.getincrementaldecoder(page)().decode(content[:SAMPLE_BYTES])
            letters = [letter.encode(page) for letter in set(text) if not letter.isascii()]
            n_common = sum(re.fullmatch(common_pattern, letter) is not None for letter in letters)
            if any(len(letter) > 1 for letter in letters):
                is_likely[page] = n_common > 0.9 * len(letters)
    # Korean text also passes as Chinese, since its syllables use two thirds of the same bytes.
    # Chinese text of this length would have used the other third too.
    syllables = set(re.findall("[가-힣]", content[:SAMPLE_BYTES].decode("cp949", "ignore")))
    return {"cp949": True} if is_likely.get("cp949") and len(syllables) >= 20 else is_likely


def decode(content: bytes) -> str:
    """Return bytes as text without a byte-order mark, with every line ending in `\\n`."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding_of(content), errors=WESTERN).read()
    # Windows editors have ended files with Ctrl-Z, and joined files keep their marks.
    return text.replace("\ufeff", "").rstrip("\x1a")


def read_text(path: Path) -> str:
    """Return a whole file as text, unless its code page is in doubt. See `decode`."""
    with _reporting(path):
        content = path.read_bytes()
    text = decode(content)
    if "\0" in text:
        raise MindgridError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    # A misread comment does no harm, so comments are no reason to refuse a file.
    without_comments = re.sub(rb"(?m)(^|[ ])#.*", b"", content)
    encoding = encoding_of(content)
    if encoding in EAST_ASIAN:
        _warn_of_code_page(path, EAST_ASIAN[encoding][0])
    elif encoding == "utf-8" and _is_foreign(without_comments):
        pages = _east_asian(content)
        if pages:
            likely_pages = [page for page, is_likely in pages.items() if is_likely]
            names = [EAST_ASIAN[page][0] for page in likely_pages or pages]
            raise MindgridError(
                f"{path} is not in UTF-8, and its code page cannot be identified: it may be "
                f"{', '.join(names)} or another. Save it as UTF-8 (in Excel: CSV UTF-8)."
            )
        _warn_of_code_page(path)
    return text


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open a file that may be too large to hold, with every line ending in `\\n`."""
    with _reporting(path):
        with path.open("rb") as file:
            head = file.read(SAMPLE_BYTES)
        encoding = encoding_of(head)
        if encoding == "utf-8" and b"\0" not in head and _is_foreign(head):
            _warn_of_code_page(path)
        with path.open(encoding=encoding, errors=WESTERN) as text:
            yield text


def _as_western(error: UnicodeDecodeError) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


@cache
def _warn_of_code_page(path: Path, name: str = "Western European") -> None:
    logging.getLogger(__name__).warning(
        "%s is not in UTF-8, and is read as %s. If its letters come out wrong, save it as UTF-8.",
        path,
        name,
    )


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MindgridError(
            f"cannot read {path}: {error.strerror or error}. Check the path and its permissions."
        ) from error
