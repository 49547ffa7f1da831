"""Makes users' text safe for file names and spreadsheet cells, and sorts and lists names."""

import hashlib
import re
import unicodedata


def slug(text: str) -> str:
    """Turn any text into a safe file name. Different texts get different names.

    Plain lower-case names are kept. Others get a short hash, so that two names stay apart even on a
    file system that ignores letter case.
    """
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,79}", text):
        return text
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", letters).strip("_-")[:60]
    return f"{stem or 'x'}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def folder_name(text: str) -> str:
    """Return a name that the user chose for a folder: as it is, where that is safe."""
    return text if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,79}", text) else slug(text)


def spreadsheet_text(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows, and does not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def spreadsheet_bytes(text: str) -> bytes:
    """Encode a CSV file. Without a byte-order mark, spreadsheets read it in the local code page."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def natural(text: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts `S2` before `S10`."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], text


def listed(words: list[str], most: int = 8) -> str:
    """Join words as in a sentence: "a, b and c", or "a, b and 7 more"."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
