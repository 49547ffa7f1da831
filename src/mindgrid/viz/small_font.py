"""Does nothing. It stays only until the figures stage stops importing it."""

from contextlib import nullcontext as small_font

__all__ = ["small_font"]
