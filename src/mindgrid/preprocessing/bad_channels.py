"""Find the channels that are dead or marked as bad, and drop or interpolate them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.flaws import channel_condition
from mindgrid.preprocessing.scratch import read_in_batches
from mindgrid.study.preprocess import Preprocess

MIN_SOURCES = 4
"""The fewest good sites that a channel is filled in from."""
MARKED = "marked as bad"
_DEAD = {"flat": "flat", "non-finite": "missing"}


def bad_channels(recording: Recording) -> dict[str, str]:
    """Return the EEG channels that are marked as bad, or flat or missing for half the recording."""
    dead = {}
    for name, signal in read_in_batches(recording, recording.channels):
        verdict = channel_condition(signal, recording.rate).verdict
        if verdict in _DEAD:
            dead[name] = _DEAD[verdict]
    if len(dead) == len(recording.channels):
        dead = {}  # The recording is lost, through no fault of any one channel.
    return dict.fromkeys(recording.bad_channels, MARKED) | dead


def fillable(recording: Recording, bad: Collection[str]) -> list[str]:
    """Return the bad channels that have a known position, among enough good ones that have."""
    enough = bool(bad) and len(_sources(recording, bad)) >= MIN_SOURCES
    return [name for name in bad if enough and name in _montage().ch_names]


def repaired(
    recording: Recording, preprocess: Preprocess, bad: Mapping[str, str] | None = None
) -> Recording:
    """Return a recording whose bad channels are filled in, or else are no longer among its EEG.

    `bad` is what `bad_channels` returns, where that is known already.
    """
    if not preprocess.bad_channels:
        return recording
    bad = bad_channels(recording) if bad is None else bad
    filled = fillable(recording, bad) if preprocess.bad_channels == "interpolate" else []
    sources = _sources(recording, bad) if filled else []
    weights = dict(zip(filled, _splines(sources, filled), strict=True)) if filled else {}

    def read(channels: Sequence[str]) -> Floats:
        signals = np.array(recording.read(channels), dtype=np.float64)
        rows = [row for row, name in enumerate(channels) if name in weights]
        if rows:
            signals[rows] = 0
            for place, (_, source) in enumerate(read_in_batches(recording, sources)):
                for row in rows:
                    signals[row] += weights[channels[row]][place] * source
        return signals

    eeg = dict.fromkeys([*recording.channels, *recording.bad_channels])
    channels = tuple(name for name in eeg if name not in bad or name in filled)
    others = dict.fromkeys(name for name in [*recording.others, *bad] if name not in channels)
    return replace(recording, channels=channels, others=tuple(others), read=read)


def _sources(recording: Recording, bad: Collection[str]) -> list[str]:
    return [name for name in recording.channels if name not in bad and name in _montage().ch_names]


@cache
def _montage() -> Any:
    import mne

    return mne.channels.make_standard_montage("spherical_1005")


def _splines(sources: Sequence[str], targets: Sequence[str]) -> Floats:
    """Return the weights of Perrin et al.'s (1989) splines, shape (n_targets, n_sources)."""
    import mne

    names = [*sources, *targets]
    # Interpolation is linear, so the response to an impulse on each source is its weight.
    impulses = np.eye(len(names), len(sources))
    raw = mne.io.RawArray(impulses, mne.create_info(names, 1.0, "eeg"), verbose="error")
    raw.set_montage(_montage(), verbose="error")
    raw.info["bads"] = list(targets)
    weights: Floats = raw.interpolate_bads(origin=(0, 0, 0), verbose="error").get_data(targets)
    return weights
