import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindgrid.datasets.dataset import Span
from mindgrid.datasets.selection import blocks, evenly_spaced, first
from mindgrid.io.recording import Recording


@pytest.mark.parametrize(
    ("stop", "expected"),
    [
        (254, [(10, 110), (110, 210)]),
        (260, [(10, 110), (110, 210), (210, 260)]),
        (30, [(10, 30)]),
    ],
)
def test_a_last_block_needs_half_the_length_unless_it_is_the_only_one(stop, expected):
    recording = Recording(name="run", rate=10, n_times=300, channels=(), read=None)
    found = blocks(Span(recording=recording, start=10, stop=stop))
    assert [(block.start, block.stop) for block in found] == expected


def test_trials_are_the_first_or_the_middles_of_equal_parts():
    assert first(range(9), 3) == [0, 1, 2]
    assert evenly_spaced(range(9), 3) == [1, 4, 7]
    assert (
        first(range(2), None)
        == evenly_spaced(range(2), None)
        == evenly_spaced(range(2), 5)
        == [0, 1]
    )


@given(st.integers(2, 50), st.integers(0, 200))
def test_spread_trials_are_distinct_even_and_centred(n, more):
    chosen = evenly_spaced(range(n + more), n)
    assert len(set(chosen)) == n
    assert np.ptp(np.diff(chosen)) <= 1
    assert abs(np.mean(chosen) - (n + more - 1) / 2) <= 0.5
