"""Looks at the signals whose names leave doubt, and takes events from those that hold markers."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channel_types import bank_labels
from mindgrid.io.channels import canonical, is_site, kind_of
from mindgrid.io.contents import Contents, runs
from mindgrid.io.events import ABOUT_MARKERS, MARKER, STATE, Column, markers, states
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading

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


AT_ONCE = 4_000_000
"""The most values that are looked at together."""
GLANCE = 64
# BioSemi keeps the amplifier's state in the bits above these.
TRIGGER_BITS = 0xFFFF
_SUMS = ("STI101", "STI 014")
"""Neuromag files have a channel for each trigger line, and one of these that sums them up."""
_SPARE = re.compile(
    r"(?i)(?<![a-z])(aux|dc?|x(?=\d)|erg|sync|photo\w*|digital|analog|misc)(?![a-z])"
)
"""An amplifier's spare inputs, into which a lab may plug its triggers."""
_MAYBE = re.compile(r"(?i)(?<![a-z])(resp(onses?)?|trials?|sound|audio)(?![a-z])")
"""Lines that hold the classes in some labs, and something else in most."""


def with_triggers(path: Path, contents: Contents, reading: Reading) -> Contents:
    """Find the signals that are trigger lines or counters, and add the events that they hold."""
    label_column = reading.label_column
    if contents.n_times < 2:
        return contents
    contents = dataclasses.replace(contents, shapes={**contents.shapes, **shapes_of(contents)})
    if not contents.labelled:
        contents = _with_events(path, contents, label_column)
    if contents.events or label_column:
        return contents
    maybe = [i for i, label in enumerate(contents.labels) if _MAYBE.search(label) or marks(label)]
    shapes = {i: shape_of(values) for i, values in _whole(contents, maybe) if np.ptp(values)}
    # A line that is named for markers has been read, and needs a word only if that failed.
    unread = {i: shape for i, shape in shapes.items() if not marks(contents.labels[i])}
    lines = {i: shape for i, shape in unread.items() if shape in LINES}
    warnings = [
        f"{contents.labels[i]} is named like a marker signal, but no codes stand out in it."
        for i, shape in shapes.items()
        if i not in unread and not shape
    ]
    return dataclasses.replace(
        contents, shapes={**contents.shapes, **lines}, warnings=[*contents.warnings, *warnings]
    )


def _with_events(path: Path, contents: Contents, label_column: str | None) -> Contents:
    labels = contents.labels
    lines = [i for i in contents.triggers if labels[i] in _SUMS][:1] or list(contents.triggers)
    lines += [i for i, label in enumerate(labels) if i not in contents.triggers and marks(label)]
    if label_column:
        if named := [
            i for i, one in enumerate(labels) if canonical(one) == canonical(label_column)
        ]:
            if not (events := _events(contents, named[:1], chosen=True)):
                raise MindgridError(
                    f"{path}: the signal {labels[named[0]]}, which recordings.label_column names, "
                    "holds no codes. Name the signal with the markers, or leave that key out."
                )
            return dataclasses.replace(contents, events=events)
        if lines or not contents.events:
            raise MindgridError(
                f"{path} has no signal '{label_column}', which recordings.label_column names. "
                + suggest(label_column, labels)
            )
        warning = f"It has no signal '{label_column}', so its events are those that it lists."
        return dataclasses.replace(contents, warnings=[*contents.warnings, warning])

    events = [*contents.events, *_events(contents, lines)]
    return dataclasses.replace(contents, events=events or _events(contents, _other_lines(contents)))


def _other_lines(contents: Contents) -> list[int]:
    """Return the signals that may hold the events, where those meant for them have none."""
    unnamed = [
        i
        for i, label in enumerate(contents.labels)
        if contents.shapes.get(i) in (STEPS, PULSES)
        or (_SPARE.search(label) and "other" in (contents.kinds.get(i), kind_of(label)))
    ]
    counters = {
        i
        for i, values in _whole(contents, unnamed)
        if shape_of(values) == STEPS and is_counter(values)
    }
    return sorted({*contents.triggers, *set(unnamed) - counters})


def marks(label: str) -> bool:
    """Return whether a name says that its signal holds events."""
    return bool(STATE.search(label) or MARKER.search(label)) and not ABOUT_MARKERS.search(label)


def shapes_of(contents: Contents) -> dict[int, str]:
    """Return why the values of some signals, which nothing else rules out, cannot be EEG."""
    labels, banks = contents.labels, bank_labels(contents.labels)
    possible = [
        i
        for i, label in enumerate(labels)
        if contents.kinds.get(i, "eeg") == "eeg" and kind_of(label) == "eeg"
    ]
    sites = [i for i in possible if i not in banks and is_site(labels[i])]
    doubtful = sorted(set(possible) - set(sites) - set(contents.electrodes))
    lines = _lines_among(contents, sites)
    if not doubtful:
        return lines
    length = min(AT_ONCE // len(doubtful), contents.n_times)
    start = (contents.n_times - length) // 2
    excerpt = contents.read(doubtful, slice(start, start + length))
    # Where nothing was recorded, zeros stand in, and give an electrode at its rail a step.
    kept = np.ones(contents.n_times, dtype=bool)
    for first, last in contents.bad:
        kept[max(first, 0) : max(last, 0)] = False
    within = kept[start : start + length]
    shapes = {i: shape_of(row[within]) for i, row in zip(doubtful, excerpt, strict=True)}
    if length < contents.n_times:
        # A trigger line may rest throughout the excerpt, and an electrode may fail during it.
        again = [
            i for i, row in zip(doubtful, excerpt, strict=True) if shapes[i] or not np.ptp(row)
        ]
        shapes |= {i: shape_of(values[kept]) for i, values in _whole(contents, again)}
    shapes = {i: shape for i, shape in shapes.items() if shape}
    if len(shapes) == len(possible):  # The EEG itself may have been resampled by repeating it.
        return {i: shape for i, shape in shapes.items() if shape != HELD}
    return shapes | lines


def _lines_among(contents: Contents, sites: list[int]) -> dict[int, str]:
    """Find a trigger that is plugged into a site's input. A glance clears a live electrode."""
    if len(sites) < 3:
        return {}
    middle = contents.n_times // 2
    steps = np.diff(contents.read(sites, slice(middle, middle + GLANCE)))
    still = [i for i, row in zip(sites, steps, strict=True) if 3 * np.count_nonzero(row) < len(row)]
    if 2 * len(still) >= len(sites):
        return {}
    # A dead electrode also has steps, where the recording pauses or ends.
    return {
        i: STEPS
        for i, values in _whole(contents, still)
        if np.count_nonzero(np.diff(values)) > 4 + 2 * len(contents.gaps)
        and shape_of(values) == STEPS
    }


def _whole(contents: Contents, positions: Sequence[int]) -> Iterator[tuple[int, Floats]]:
    size = max(1, 4 * AT_ONCE // contents.n_times)
    for first in range(0, len(positions), size):
        some = sorted(positions[first : first + size])
        yield from zip(some, contents.read(some), strict=True)


def _events(contents: Contents, positions: Sequence[int], chosen: bool = False) -> list[Event]:
    edges = range(0, contents.n_times, contents.epoch) if contents.epoch else ()
    events, lines = [], {}
    for i, values in _whole(contents, positions):
        label, typed = contents.labels[i], i in contents.triggers
        if (codes := _codes(values, typed, chosen)) is None:
            continue
        if not typed and STATE.search(label):
            events += states(codes, edges)
        else:
            lines[label] = codes
    return [*events, *markers(lines, edges)]


def _codes(values: Floats, typed: bool, chosen: bool) -> Column | None:
    """Return the codes of a line, or `None` if it is a continuous signal."""
    values = np.nan_to_num(values)
    shape = shape_of(values)
    if shape == PULSES and not (typed and (values == np.rint(values)).all()):
        return without_noise(values, shape)
    if shape == LEVELS and not (
        typed and np.abs(values - np.rint(values)).max() < 0.25 < np.ptp(values)
    ):
        return without_noise(values, shape)
    if not (typed or shape == STEPS or (chosen and shape == HELD)):
        return None
    # MNE holds every signal as volts, and codes that were never volts come back as millions.
    if not typed and np.abs(values[values != 0]).min(initial=np.inf) > 9e5:
        values = values / 1e6
    # An export that turns µV into mV or volts may shrink the codes along with the EEG.
    for scaled in (1e3 * values, 1e6 * values) if 0 < np.abs(values).max() < 0.5 else ():
        if np.abs(scaled).max() > 0.5 and np.allclose(scaled, np.rint(scaled), rtol=0, atol=0.02):
            values = scaled
            break
    if shape == STEPS and (fractions := _fractions(values)) is not None:
        return fractions
    if not typed and np.ptp(np.rint(values)) == 0:
        return (values != np.median(values)).astype(np.int32)
    codes = np.rint(values).astype(np.int64)
    # High bits that are set only during events belong to their codes, such as -1.
    if typed and (codes.all() or codes[codes & TRIGGER_BITS == 0].any()):
        codes &= TRIGGER_BITS
    rest = codes[0]
    if rest and codes[-1] == rest and np.mean(codes == rest) > 0.85 and _falls_to_zero(codes):
        return (codes == 0).astype(np.int32)
    return codes


def _fractions(values: Floats) -> Column | None:
    """Return codes such as 0.5 and 1.5, if whole numbers would not tell them all apart."""
    # A file's resolution leaves a line a little off 0.
    codes = np.where(np.abs(values) < 0.05, 0.0, np.round(values, 2))
    levels = np.unique(codes)
    if len(levels) < 3 or len(set(np.rint(levels))) == len(levels) or np.diff(levels).min() < 0.05:
        return None
    # A single sample on the way from one code to another is an edge that resampling blurred.
    found, starts, stops = np.array(runs(codes)).T
    is_between = np.diff(found)[:-1] * np.diff(found)[1:] > 0
    return None if (is_between & (stops - starts == 1)[1:-1]).any() else codes


def _falls_to_zero(codes: Column) -> bool:
    """Return whether a line leaves its first level several times, and always for 0."""
    return bool(np.isin(codes, (0, codes[0])).all() and np.count_nonzero(np.diff(codes)) > 4)
