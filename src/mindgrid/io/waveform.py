"""What a signal's own values say against its being EEG."""

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.contents import runs

STEPS = "its signal is a few steps, like a trigger line's"
PULSES = "its signal jumps between two levels, like a trigger line's"
LEVELS = "its signal jumps between a few levels, like a trigger line's"
HELD = "its values are held, like a slower sensor's"
COUNTS = "its values only count or rise"
LINES = (STEPS, PULSES, LEVELS)
"""The shapes that may hold events."""

MIN_SAMPLES = 20
MOST_BLOCKS = 5
"""So many tasks may follow each other in the order of their codes. More values are a count."""


def shape_of(values: Floats) -> str:
    """Return why a signal cannot be EEG, or nothing. A constant may be a dead electrode."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    changes = steps != 0
    if len(values) < MIN_SAMPLES or not changes.any():
        return ""
    # An electrode that leaves its rail changes at many samples in a row.
    bursts = np.count_nonzero(np.diff(changes.astype(np.int8), prepend=0) == 1)
    if changes.mean() < 0.3 and changes.sum() <= 2.5 * bursts:
        most = 256 if changes.mean() < 0.05 else 16
        return STEPS if len(np.unique(values)) <= most else HELD
    usual = np.median(steps)
    if (steps >= 0).all() or (usual > 0 and np.isclose(steps, usual, rtol=0.02).mean() > 0.9):
        return COUNTS
    if _has_pulses_of_several_heights(values):
        return LEVELS
    return PULSES if _has_two_levels(values) else ""


def is_high(values: Floats) -> np.ndarray:
    """Return where a noisy line is in the upper half of its range."""
    return values > (np.nanmin(values) + np.nanmax(values)) / 2


def is_counter(values: Floats) -> bool:
    """Return whether a line's steps number something, as those of trials or seconds do."""
    levels = np.array([level for level, _, _ in runs(values[np.isfinite(values)]) if level])
    if len(set(levels)) <= MOST_BLOCKS:
        return False
    steps = np.diff(levels)
    # A count may start again.
    is_even = np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.8
    return bool(is_even or (steps >= 0).all() or (steps <= 0).all())


def without_noise(values: Floats, shape: str) -> Floats:
    """Return 1 in each pulse of a line of `PULSES`, or its height in one of `LEVELS`, else 0."""
    if shape == PULSES:
        high = is_high(values)
        return (high if high.mean() <= 0.5 else ~high).astype(float)
    away, noise, is_away = _from_rest(values)
    spans = [(start, stop) for is_pulse, start, stop in runs(is_away) if is_pulse]
    heights = np.array([np.median(away[start:stop]) for start, stop in spans])
    order = np.sort(heights)
    is_next = np.diff(order) > np.maximum(6 * noise, 0.01 * np.abs(order[1:]))
    groups = np.split(order, np.flatnonzero(is_next) + 1)
    # Round heights are the same in every file, which their ranks are not if one lacks a class.
    for digits in (2, 3, 4):
        codes = [float(f"{np.median(group):.{digits}g}") for group in groups]
        if len(set(codes)) == len(codes):
            break
    clean = np.zeros(len(values))
    for (start, stop), height in zip(spans, heights, strict=True):
        clean[start:stop] = codes[np.searchsorted([group[-1] for group in groups], height)]
    return clean


def _from_rest(values: Floats) -> tuple[Floats, float, np.ndarray]:
    """Return the distance from the usual level, its median, and where it is far above that."""
    away = values - np.median(values[::7])
    noise = float(np.median(np.abs(away[::7])))
    return away, noise, np.abs(away) > 30 * noise


def _has_two_levels(values: Floats) -> bool:
    """Tell a photodiode or an analogue trigger from an electrode that pops or spikes."""
    high = is_high(values)
    edges = np.flatnonzero(np.diff(high))
    if len(edges) < 6 or np.diff(edges).min() < 2:
        return False
    low_level, high_level = np.median(values[~high]), np.median(values[high])
    off = np.abs(values - np.where(high, high_level, low_level)) > 0.1 * (high_level - low_level)
    return bool(max(off[high].mean(), off[~high].mean()) < 0.1)


def _has_pulses_of_several_heights(values: Floats) -> bool:
    """Tell codes on an analogue input, whose tops are flat, from blinks and spikes."""
    away, _, is_away = _from_rest(values)
    if np.count_nonzero(is_away) < 8:
        return False
    tops = [away[start:stop] for is_pulse, start, stop in runs(is_away) if is_pulse]
    if not 4 <= len(tops) <= is_away.sum() / 2:
        return False
    heights = np.array([np.median(top) for top in tops])
    level = np.repeat(heights, [len(top) for top in tops])
    is_flat = np.mean(np.abs(away[is_away] / level - 1) < 0.05) > 0.9
    return bool(
        is_flat
        and heights.min() * heights.max() > 0
        and np.ptp(heights) > 0.2 * np.abs(heights).max()
    )
