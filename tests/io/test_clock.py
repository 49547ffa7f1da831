import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindgrid.io.clock import StreamClock, estimate_clock, nominal, skipped


def rate_and_gaps(stamps):
    clock = estimate_clock(stamps)
    return clock.rate, clock.gaps


def wireless_stamps(kind, n_times=15_360):
    """Return the stamps of packets of 12 samples at 256 Hz."""
    rng, samples = np.random.default_rng(0), np.arange(n_times)
    sent = (samples // 12 * 12 + 11) / 256
    arrived = {
        "every 15 ms": np.ceil(sent / 0.015) * 0.015,  # As Bluetooth polls.
        "normal": sent + np.repeat(rng.normal(0, 0.004, n_times // 12), 12),
        "stalls": np.where((sent % 10 > 4.2) & (sent % 10 < 5), np.ceil(sent), sent),
    }[kind]
    return (arrived - (sent - samples / 256)).round(3)


@pytest.mark.parametrize("kind", ["every 15 ms", "normal", "stalls"])
@pytest.mark.parametrize("lost_packets", [[], [400], [150, 170, 650, 1100]])
def test_a_lost_packet_is_told_from_jitter_in_a_file_and_in_a_stream(kind, lost_packets):
    kept = np.flatnonzero(~np.isin(np.arange(15_360) // 12, lost_packets))
    stamps, true_gaps = wireless_stamps(kind)[kept], np.flatnonzero(np.diff(kept) > 1) + 1
    clock = estimate_clock(stamps)
    assert (nominal(clock.rate), clock.gaps.tolist()) == (256, true_gaps.tolist())
    assert np.ptp(clock.times - kept / 256) < 0.06  # The stalls last up to 0.8 s.

    stream, chunks = StreamClock(256), []
    for packet in np.split(np.arange(len(kept)), len(kept) // 12):
        chunks += stream.push(packet[np.newaxis], stamps[packet])
    chunks += stream.flush()
    assert np.hstack([samples[0] for samples, _, _ in chunks]).tolist() == list(range(len(kept)))
    assert [samples[0, 0] for samples, _, is_gap in chunks if is_gap] == true_gaps.tolist()


def test_a_stream_that_is_on_time_is_never_held_back():
    stream = StreamClock(250)
    for first in range(0, 3000, 10):
        assert len(stream.push(np.zeros((2, 10)), np.arange(first, first + 10) / 250)) == 1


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
