"""The benchmarks are too slow for the suite, but a rename must not leave them unable to start."""

import importlib

import pytest

from benchmarks.__main__ import TOPICS


@pytest.mark.parametrize("topic", TOPICS)
def test_a_topic_can_be_imported(topic):
    assert callable(importlib.import_module(f"benchmarks.{topic}").measure)
