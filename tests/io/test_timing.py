import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindgrid.io.timing import nominal, rate_and_gaps, skipped


@given(
    st.sampled_from([128, 250, 256, 500]),
    st.dictionaries(st.integers(1, 2999), st.integers(2, 5000), max_size=6),
)
def test_lost_samples_are_found_in_timestamps_rounded_to_milliseconds(rate, lost):
    samples = np.arange(3000)
    for place, n in lost.items():
        samples[place:] += n
    measured, gaps = rate_and_gaps((samples / rate).round(3))
    assert (nominal(measured), gaps.tolist()) == (rate, sorted(lost))


def test_one_lost_sample_is_a_gap():
    assert rate_and_gaps(np.delete(np.arange(1000), 400) / 250)[1].tolist() == [400]


@pytest.mark.parametrize("burst", [3, 12, 120, 250])
def test_samples_that_arrive_in_bursts_have_a_gap_only_where_time_is_lost(burst):
    arrival = (np.arange(30_000) // burst) * burst / 250
    assert rate_and_gaps(arrival)[1].tolist() == []
    arrival[15_000:] += 1.2
    measured, gaps = rate_and_gaps(arrival)
    assert (nominal(measured), gaps.tolist()) == (250, [15_000])


def test_a_clock_that_is_set_back_makes_a_gap():
    assert rate_and_gaps(np.tile(np.arange(700), 2) / 250)[1].tolist() == [700]


def test_an_unusual_rate_is_kept():
    assert nominal(173.6111) == 173.6


def test_a_counter_that_wraps_skips_only_where_it_loses_a_count():
    assert skipped(np.delete(np.arange(1000.0) % 256, [300, 301])) == [300]
