"""Tests and intervals, which know nothing of studies or figures."""
