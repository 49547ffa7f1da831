"""Find the trigger lines among a file's signals, and read their events.

Labs plug triggers into spare inputs that are numbered like electrodes. A classifier would read the
task from such a line, so signals that no name or type identifies are judged by their waveform.
`recordings.trigger_channel` and `recordings.channel_types` replace these guesses.
"""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channel_types import bank_labels, stated_signal, stated_types
from mindgrid.io.channels import is_site, kind_of
from mindgrid.io.contents import Contents, equal_runs
from mindgrid.io.events import STATE, Column, marker_events, names_events, state_events
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading

# The shapes that a waveform can have. Each is worded as the reason why a signal is not EEG.
STEPS = "its signal is a few steps, like a trigger line's"
PULSES = "its signal jumps between two levels, like a trigger line's"
LEVELS = "its signal jumps between a few levels, like a trigger line's"
HELD = "its values are held, like a slower sensor's"
COUNTS = "its values only count or rise"
TRIGGER_SHAPES = (STEPS, PULSES, LEVELS)

MIN_SAMPLES = 20
"""A shorter signal has no shape that could be told."""
MAX_RISING_CODES = 5
"""Up to this many codes in rising order may be tasks. A line with more is taken for a counter."""
EXCERPT_VALUES = 4_000_000
"""The most samples, over all signals, that are read for a first look."""
TRIGGER_BITS = 0xFFFF
"""BioSemi keeps the amplifier's state in the bits above these."""

_SUM_LINES = ("STI101", "STI 014")
"""Neuromag files have a channel for each trigger line, and one of these that sums them up."""
_SPARE_INPUT = re.compile(
    r"(?i)(?<![a-z])(aux|dc?|x(?=\d)|erg|sync|photo\w*|digital|analog|misc)(?![a-z])"
)
_MAYBE_EVENTS = re.compile(r"(?i)(?<![a-z])(resp(onses?)?|trials?|sound|audio)(?![a-z])")
"""Lines that hold the classes in some labs, and something else in most."""


def with_triggers(path: Path, contents: Contents, reading: Reading) -> Contents:
    """Find the signals that are trigger lines or counters, and add the events that they hold."""
    if contents.n_times < 2:
        return contents
    contents = with_user_types(contents, reading)
    contents = dataclasses.replace(contents, shapes={**contents.shapes, **find_shapes(contents)})
    if reading.trigger_channel:
        return _with_named_line(path, contents, reading.trigger_channel, "trigger_channel", reading)
    if reading.label_column:
        if contents.labelled:
            return contents
        return _with_named_line(path, contents, reading.label_column, "label_column", reading)

    events = list(contents.events)
    if not contents.labelled:
        events += _events_on(contents, _stated_lines(contents))
        events = events or _events_on(contents, _unstated_lines(contents))
    elif "stim" in reading.channel_types.values():
        stated = stated_types(contents.labels, reading)
        events += _events_on(contents, [i for i in stated if stated[i] == "stim"])
    contents = dataclasses.replace(contents, events=events)
    return contents if events else _with_hints(contents)


def with_user_types(contents: Contents, reading: Reading) -> Contents:
    """Put the types that the user states in the place of the file's."""
    stated = stated_types(contents.labels, reading)
    kinds, reasons = dict(contents.kinds), dict(contents.reasons)
    for i, stated_type in stated.items():
        _, kinds[i], reasons[i], _ = stated_signal("", stated_type)
    triggers = [i for i in contents.triggers if i not in stated]
    return dataclasses.replace(
        contents,
        kinds=kinds,
        reasons=reasons,
        triggers=triggers + [i for i in stated if stated[i] == "stim"],
        electrodes={*contents.electrodes, *(i for i in stated if stated[i] != "stim")},
    )


def _with_named_line(
    path: Path, contents: Contents, name: str, key: str, reading: Reading
) -> Contents:
    """Take the events from the signal that a key of `recordings` names, and from nothing else."""
    labels = contents.labels
    named = list(
        stated_types(labels, Reading(trigger_channel=name, channel_names=reading.channel_names))
    )
    if named:
        events = _events_on(contents, named[:1], is_chosen=True)
        if not events:
            raise MindgridError(
                f"{path}: the signal {labels[named[0]]}, which recordings.{key} names, holds no "
                "codes. Name the signal with the markers, or leave that key out."
            )
        return dataclasses.replace(contents, events=events, lost=())
    if key == "trigger_channel" or _stated_lines(contents) or not contents.events:
        raise MindgridError(
            f"{path} has no signal '{name}', which recordings.{key} names. {suggest(name, labels)}"
        )
    warning = f"It has no signal '{name}', so its events are those that it lists."
    return dataclasses.replace(contents, warnings=[*contents.warnings, warning])


def _stated_lines(contents: Contents) -> list[int]:
    """Return the signals whose type or name says that they hold events."""
    labels, typed = contents.labels, list(contents.triggers)
    sum_lines = [i for i in typed if labels[i] in _SUM_LINES]
    named = [i for i, label in enumerate(labels) if names_events(label)]
    return (sum_lines[:1] or typed) + [i for i in named if i not in {*typed, *contents.electrodes}]


def _unstated_lines(contents: Contents) -> list[int]:
    """Return the signals that may hold the events, where those meant for them have none."""
    candidates = []
    for i, label in enumerate(contents.labels):
        is_spare = _SPARE_INPUT.search(label) and "other" in (contents.kinds.get(i), kind_of(label))
        if (is_spare or contents.shapes.get(i) in (STEPS, PULSES)) and i not in contents.electrodes:
            candidates.append(i)
    lines = set(contents.triggers)
    for i, values in _whole_signals(contents, candidates):
        if not (shape_of(values) == STEPS and is_counter(values)):
            lines.add(i)
    return sorted(lines)


def _with_hints(contents: Contents) -> Contents:
    """For a file without events, note which signals might hold them, so that the user is told."""
    labels, shapes, warnings = contents.labels, dict(contents.shapes), list(contents.warnings)
    named = [i for i, name in enumerate(labels) if _MAYBE_EVENTS.search(name) or names_events(name)]
    for i, values in _whole_signals(contents, [i for i in named if i not in contents.electrodes]):
        shape = shape_of(values)
        if not names_events(labels[i]) and shape in TRIGGER_SHAPES:
            shapes[i] = shape
        elif names_events(labels[i]) and not shape and np.ptp(values):
            warnings.append(
                f"{labels[i]} is named like a marker signal, but no codes stand out in it."
            )
    return dataclasses.replace(contents, shapes=shapes, warnings=warnings)


def find_shapes(contents: Contents) -> dict[int, str]:
    """Return the shapes of the signals that only their waveform shows not to be EEG."""
    labels, banks = contents.labels, bank_labels(contents.labels)
    possible = []
    for i, label in enumerate(labels):
        if contents.kinds.get(i, "eeg") == "eeg" and kind_of(label) == "eeg":
            possible.append(i)
    sites = [i for i in possible if i not in banks and is_site(labels[i])]
    doubtful = sorted(set(possible) - set(sites) - set(contents.electrodes))
    lines = _lines_on_sites(contents, [i for i in sites if i not in contents.electrodes])
    if not doubtful:
        return lines

    # Where nothing was recorded, zeros stand in. They would give an electrode at its rail a step.
    recorded = np.ones(contents.n_times, dtype=bool)
    for start, stop in [*contents.bad, *((e.start, e.stop) for e in contents.bad_annotations)]:
        recorded[max(start, 0) : max(stop, 0)] = False
    length = min(EXCERPT_VALUES // len(doubtful), contents.n_times)
    middle = slice((contents.n_times - length) // 2, (contents.n_times + length) // 2)
    shapes, unsure = {}, []
    for i, values in zip(doubtful, contents.read(doubtful, middle), strict=True):
        shapes[i] = shape_of(values[recorded[middle]])
        # A trigger line may rest throughout the excerpt, and an electrode may fail during it.
        if length < contents.n_times and (shapes[i] or not np.ptp(values)):
            unsure.append(i)
    for i, values in _whole_signals(contents, unsure):
        shapes[i] = shape_of(values[recorded])
    shapes = {i: shape for i, shape in shapes.items() if shape}
    if len(shapes) == len(possible):  # The EEG itself may have been resampled by repeating it.
        return {i: shape for i, shape in shapes.items() if shape != HELD}
    return shapes | lines


def _lines_on_sites(contents: Contents, sites: list[int]) -> dict[int, str]:
    """Find a trigger that is plugged into the input of a scalp site."""
    if len(sites) < 3:
        return {}
    # A live electrode changes at most samples, so a few are enough to clear it.
    middle = contents.n_times // 2
    steps = np.diff(contents.read(sites, slice(middle, middle + 64)))
    mostly_constant = [
        i for i, row in zip(sites, steps, strict=True) if 3 * np.count_nonzero(row) < len(row)
    ]
    if 2 * len(mostly_constant) >= len(sites):
        return {}
    lines = {}
    for i, values in _whole_signals(contents, mostly_constant):
        # A dead electrode also has steps, where the recording pauses or ends.
        has_more_steps = np.count_nonzero(np.diff(values)) > 4 + 2 * len(contents.gaps)
        if has_more_steps and shape_of(values) == STEPS:
            lines[i] = STEPS
    return lines


def _whole_signals(contents: Contents, positions: Sequence[int]) -> Iterator[tuple[int, Floats]]:
    """Yield some signals with their positions, reading a few at a time."""
    batch_size = max(1, 4 * EXCERPT_VALUES // contents.n_times)
    for first in range(0, len(positions), batch_size):
        batch = sorted(positions[first : first + batch_size])
        yield from zip(batch, contents.read(batch), strict=True)


def _events_on(
    contents: Contents, positions: Sequence[int], is_chosen: bool = False
) -> list[Event]:
    """Return the events that the signals at `positions` hold. See `_codes` for `is_chosen`."""
    edges = range(0, contents.n_times, contents.epoch) if contents.epoch else ()
    events, lines = [], {}
    for i, values in _whole_signals(contents, positions):
        label, is_typed = contents.labels[i], i in contents.triggers
        codes = _codes(values, is_typed, is_chosen)
        if codes is None:
            continue
        if not is_typed and STATE.search(label):
            events += state_events(codes, edges)
        else:
            lines[label] = codes
    return events + marker_events(lines, edges)


def _codes(values: Floats, is_typed: bool, is_chosen: bool) -> Column | None:
    """Return the codes on a line, or `None` if it is a continuous signal.

    A line `is_typed` if it is stated to be a trigger, and `is_chosen` if the config names it.
    """
    values = np.nan_to_num(values)
    shape, distance_from_integer = shape_of(values), np.abs(values - np.rint(values)).max()
    if shape == PULSES and not (is_typed and distance_from_integer == 0):
        return without_noise(values, shape)
    if shape == LEVELS and not (is_typed and distance_from_integer < 0.25 < np.ptp(values)):
        return without_noise(values, shape)
    if not (is_typed or shape == STEPS or (is_chosen and shape == HELD)):
        return None
    values = _unscaled(values, is_typed)
    fractions = _fractional_codes(values) if shape == STEPS else None
    if fractions is not None:
        return fractions
    if not is_typed and np.ptp(np.rint(values)) == 0:
        return (values != np.median(values)).astype(np.int32)
    codes = np.rint(values).astype(np.int64)
    # High bits that are set only during events belong to their codes, such as -1.
    if is_typed and (codes.all() or codes[codes & TRIGGER_BITS == 0].any()):
        codes &= TRIGGER_BITS
    if _is_active_low(codes):
        return (codes == 0).astype(np.int32)
    return codes


def _unscaled(values: Floats, is_typed: bool) -> Floats:
    """Undo a change of unit that was applied to the codes along with the EEG."""
    # MNE holds every signal as volts, and codes that were never volts come back as millions.
    if not is_typed and np.abs(values[values != 0]).min(initial=np.inf) > 9e5:
        return values / 1e6
    if 0 < np.abs(values).max() < 0.5:
        for scaled in (1e3 * values, 1e6 * values):
            is_whole = np.allclose(scaled, np.rint(scaled), rtol=0, atol=0.02)
            if is_whole and np.abs(scaled).max() > 0.5:
                return scaled
    return values


def _fractional_codes(values: Floats) -> Column | None:
    """Return codes such as 0.5 and 1.5, if whole numbers would not tell them all apart."""
    # A file's resolution leaves a line a little off 0.
    codes = np.where(np.abs(values) < 0.05, 0.0, np.round(values, 2))
    levels = np.unique(codes)
    if len(levels) < 3 or len(set(np.rint(levels))) == len(levels) or np.diff(levels).min() < 0.05:
        return None
    # A single sample on the way from one code to another is an edge that resampling blurred.
    run_codes, starts, stops = np.array(equal_runs(codes)).T
    is_between = np.diff(run_codes)[:-1] * np.diff(run_codes)[1:] > 0
    return None if (is_between & (stops - starts == 1)[1:-1]).any() else codes


def _is_active_low(codes: Column) -> bool:
    """Return whether a line rests at one level, and marks several events by falling to 0."""
    rest = codes[0]
    rests_high = rest and codes[-1] == rest and np.mean(codes == rest) > 0.85
    falls_often = np.count_nonzero(np.diff(codes)) > 4
    return bool(rests_high and falls_often and np.isin(codes, (0, rest)).all())


def shape_of(values: Floats) -> str:
    """Return the shape of a waveform that cannot be EEG, or else an empty string.

    A constant has no shape, since it may be a dead electrode.
    """
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    changes = steps != 0
    if len(values) < MIN_SAMPLES or not changes.any():
        return ""
    # A line changes at single samples. An electrode that leaves its rail changes at many in a row.
    n_changing_runs = np.count_nonzero(np.diff(changes.astype(np.int8), prepend=0) == 1)
    if changes.mean() < 0.3 and changes.sum() <= 2.5 * n_changing_runs:
        max_codes = 256 if changes.mean() < 0.05 else 16
        return STEPS if len(np.unique(values)) <= max_codes else HELD
    usual_step = np.median(steps)
    is_even = usual_step > 0 and np.isclose(steps, usual_step, rtol=0.02).mean() > 0.9
    if is_even or (steps >= 0).all():
        return COUNTS
    if _has_pulses_of_several_heights(values):
        return LEVELS
    return PULSES if _has_two_levels(values) else ""


def is_counter(values: Floats) -> bool:
    """Return whether a line's steps number something, as those of trials or seconds do."""
    levels = np.array([level for level, _, _ in equal_runs(values[np.isfinite(values)]) if level])
    if len(set(levels)) <= MAX_RISING_CODES:
        return False
    steps = np.diff(levels)
    is_even = np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.8  # A count may restart.
    return bool(is_even or (steps >= 0).all() or (steps <= 0).all())


def without_noise(values: Floats, shape: str) -> Floats:
    """Return 1 in each pulse of a line of `PULSES`, or its height in one of `LEVELS`, else 0."""
    if shape == PULSES:
        is_high = _is_high(values)
        return (is_high if is_high.mean() <= 0.5 else ~is_high).astype(float)
    deviations, noise, pulses = _find_pulses(values)
    heights = np.array([np.median(deviations[pulse]) for pulse in pulses])
    ascending = np.sort(heights)
    is_new_level = np.diff(ascending) > np.maximum(6 * noise, 0.01 * np.abs(ascending[1:]))
    levels = np.split(ascending, np.flatnonzero(is_new_level) + 1)
    # Round heights are the same in every file, which their ranks are not if one lacks a class.
    for digits in (2, 3, 4):
        codes = [float(f"{np.median(level):.{digits}g}") for level in levels]
        if len(set(codes)) == len(codes):
            break
    tops = [level[-1] for level in levels]
    clean = np.zeros(len(values))
    for pulse, height in zip(pulses, heights, strict=True):
        clean[pulse] = codes[np.searchsorted(tops, height)]
    return clean


def _is_high(values: Floats) -> Column:
    return values > (np.nanmin(values) + np.nanmax(values)) / 2


def _find_pulses(values: Floats) -> tuple[Floats, float, list[slice]]:
    """Return the deviations from the resting level, their median, and where they far exceed it."""
    deviations = values - np.median(values[::7])  # Every seventh sample is enough, and quicker.
    noise = float(np.median(np.abs(deviations[::7])))
    runs = equal_runs(np.abs(deviations) > 30 * noise)
    return deviations, noise, [slice(start, stop) for is_pulse, start, stop in runs if is_pulse]


def _has_two_levels(values: Floats) -> bool:
    """Tell a photodiode or an analogue trigger from an electrode that pops or spikes."""
    is_high = _is_high(values)
    edges = np.flatnonzero(np.diff(is_high))
    if len(edges) < 6 or np.diff(edges).min() < 2:
        return False
    low, high = np.median(values[~is_high]), np.median(values[is_high])
    is_off_level = np.abs(values - np.where(is_high, high, low)) > 0.1 * (high - low)
    return bool(max(is_off_level[is_high].mean(), is_off_level[~is_high].mean()) < 0.1)


def _has_pulses_of_several_heights(values: Floats) -> bool:
    """Tell codes on an analogue input, whose tops are flat, from blinks and spikes."""
    deviations, _, pulses = _find_pulses(values)
    tops = [deviations[pulse] for pulse in pulses]
    lengths = [len(top) for top in tops]
    if not 4 <= len(tops) <= sum(lengths) / 2:
        return False
    heights = np.array([np.median(top) for top in tops])
    is_flat = np.mean(np.abs(np.concatenate(tops) / np.repeat(heights, lengths) - 1) < 0.05) > 0.9
    has_one_sign = heights.min() * heights.max() > 0
    return bool(is_flat and has_one_sign and np.ptp(heights) > 0.2 * np.abs(heights).max())
