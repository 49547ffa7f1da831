"""Read a recording's channels, subtract their reference, and remove eye activity."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.naming import listed
from mindgrid.preprocessing.causal import Cleaner
from mindgrid.preprocessing.eyes import EyeRemover, eye_derivations, eye_sources
from mindgrid.preprocessing.flaws import Condition, Mask, channel_condition, true_runs
from mindgrid.preprocessing.scratch import Row, Scratch, read_channels, read_in_batches, stack
from mindgrid.study.preprocess import Preprocess

CHUNK_SAMPLES = 20_000
"""Steps that need all channels at once take this many samples at a time: 10 MB of 64 channels."""

Flaw = tuple[int, int, str]
"""Samples `start` to `stop` that are unusable, and why."""


@dataclass(frozen=True, kw_only=True)
class Referenced:
    """Whole channels of one recording, before they are filtered."""

    signals: dict[str, Row]
    flaws: dict[str, list[Flaw]]
    """For each of `signals`, the samples that it or its reference makes unusable."""
    conditions: dict[str, Condition]
    """Of every channel that was read."""


def read_referenced(
    recording: Recording, channels: Sequence[str], preprocess: Preprocess
) -> Referenced:
    """Read `channels`, and apply the settings `reference` and `remove_eyes`."""
    if preprocess.causal and channels:
        return _read_causally(recording, channels, preprocess)
    referenced = _subtract_references(recording, channels, preprocess)
    if preprocess.remove_eyes and set(channels) & set(recording.channels):
        _remove_eyes(recording, referenced, preprocess)
    return referenced


def marked_bad(recording: Recording, channels: Sequence[str] = ()) -> Mask:
    """Return which samples the file marks as bad on all channels, or on one of `channels`."""
    marked = np.zeros(recording.n_times, dtype=bool)
    for start, stop in recording.bad:
        marked[start:stop] = True
    for name, start, stop in recording.bad_by_channel:
        marked[start:stop] |= name in channels
    return marked


def chunks(recording: Recording) -> Iterator[tuple[slice, bool]]:
    """Yield continuous segments of a bounded length, and whether each follows a gap."""
    gaps, n_times = set(recording.gaps), recording.n_times
    for start, stop in pairwise(sorted({*range(0, n_times, CHUNK_SAMPLES), *gaps, n_times})):
        yield slice(start, stop), start in gaps


def _read_causally(
    recording: Recording, channels: Sequence[str], preprocess: Preprocess
) -> Referenced:
    """Pass the recording, chunk by chunk, through the `Cleaner` that a live decoder uses."""
    cleaner = Cleaner(recording, channels, preprocess)
    marked = marked_bad(recording, cleaner.needed)
    rows = read_channels(recording, cleaner.needed)
    conditions = {name: channel_condition(row[:], recording.rate) for name, row in rows.items()}
    masks: dict[str, Mask] = defaultdict(lambda: np.zeros(recording.n_times, dtype=bool))
    for samples, follows_gap in chunks(recording):
        if follows_gap:
            cleaner.restart()
        cleaned, unusable = cleaner.push(stack(rows.values(), samples), marked[samples])
        for name, signal in zip(channels, cleaned, strict=True):
            rows[name][samples] = signal
        for reason, mask in unusable.items():
            masks[reason][samples] = mask

    flaws: list[Flaw] = []
    for reason, mask in masks.items():
        flaws.extend((start, stop, reason) for start, stop in true_runs(mask))
    return Referenced(
        signals={name: rows[name] for name in channels},
        flaws=dict.fromkeys(channels, sorted(flaws)),
        conditions=conditions,
    )


def _subtract_references(
    recording: Recording, channels: Sequence[str], preprocess: Preprocess
) -> Referenced:
    """Read `channels` and those that their references need, each once, and subtract."""
    references = {name: preprocess.references(name, recording.channels) for name in channels}
    needed = set(channels).union(*references.values())
    # The recording's own order keeps sums the same whichever channels are chosen.
    order = [name for name in recording.channels if name in needed]
    order += [name for name in channels if name not in recording.channels]

    scratch = Scratch(len(order) * recording.n_times)
    rows, conditions = {}, {}
    for name, signal in read_in_batches(recording, order):
        conditions[name] = channel_condition(signal, recording.rate)
        if conditions[name].non_finite:
            signal[np.isinf(signal)] = np.nan
        rows[name] = scratch.keep(signal)

    if preprocess.reference_names == ("average",):
        # The average does without a channel that is missing for most of the recording.
        missing = {name for name in order if conditions[name].verdict == "non-finite"}
        for name, group in references.items():
            references[name] = tuple(member for member in group if member not in missing)

    # All means are kept before any is subtracted, as a channel can be in another's reference.
    means: dict[tuple[str, ...], Row] = {}
    for group in set(references.values()) - {()}:
        total = np.zeros(recording.n_times)
        for member in group:
            total += rows[member][:]
        means[group] = scratch.keep(total / len(group))

    flaws = {}
    for name, group in references.items():
        if group:
            rows[name][:] = rows[name][:] - means[group][:]
        flaws[name] = _flaws(name, group, conditions, recording, preprocess)
    signals = {name: rows[name] for name in order if name in references}
    return Referenced(signals=signals, flaws=flaws, conditions=conditions)


def _flaws(
    channel: str,
    reference: Sequence[str],
    conditions: Mapping[str, Condition],
    recording: Recording,
    preprocess: Preprocess,
) -> list[Flaw]:
    """Return the samples of a channel that it, its reference or the file makes unusable."""
    flaws = {(start, stop, "marked bad") for start, stop in recording.bad}
    for name, start, stop in recording.bad_by_channel:
        if name == channel or name in reference:
            flaws.add((start, stop, "marked bad"))
    for name in (channel, *reference):
        flaws.update((start, stop, "non-finite") for start, stop in conditions[name].non_finite)
        # A flat neighbour falsifies a Laplacian. In a common reference, a flat channel is
        # usually the electrode that the amplifier itself referred to.
        if conditions[name].flat and (
            name == channel or preprocess.reference_names == ("laplacian",)
        ):
            flaws.update((start, stop, "flat") for start, stop in conditions[name].flat)
    return sorted(flaws)


def _remove_eyes(recording: Recording, referenced: Referenced, preprocess: Preprocess) -> None:
    """Subtract eye activity from the signals in place, and add the eye channels' flaws."""
    if all(np.isnan(referenced.conditions[name].spread) for name in referenced.signals):
        return  # The whole recording is unusable, so there is nothing to correct.
    sources = read_channels(recording, eye_sources(recording, preprocess))
    conditions = {name: channel_condition(row[:], recording.rate) for name, row in sources.items()}
    dead = {name for name in sources if conditions[name].verdict in ("flat", "non-finite")}
    # ICA can do without a dead channel that it does not need to recognise the eyes.
    dead_eye_channels = sorted(dead & set().union(*eye_derivations(recording)))
    if dead_eye_channels:
        raise MindgridError(
            f"{recording.name}: preprocess.remove_eyes reads the eyes from "
            f"{listed(dead_eye_channels)}, which holds no signal. Name it in `exclude_channels`."
        )
    alive = tuple(c for c in recording.channels if c in referenced.signals or c not in dead)
    remover = EyeRemover(replace(recording, channels=alive), list(referenced.signals), preprocess)

    lost: set[Flaw] = set()
    for name in remover.sources:
        lost.update((start, stop, "non-finite") for start, stop in conditions[name].non_finite)
    bad = np.zeros(recording.n_times, dtype=bool)
    for name, flaws in referenced.flaws.items():
        referenced.flaws[name] = sorted({*flaws, *lost})
        for start, stop, _ in referenced.flaws[name]:
            bad[start:stop] = True

    rows = list(referenced.signals.values())
    for samples, follows_gap in chunks(recording):
        if follows_gap:
            remover.restart()
        eyes = stack([sources[name] for name in remover.sources], samples)
        eyes[np.isinf(eyes)] = np.nan
        cleaned = remover.push(stack(rows, samples), eyes, bad[samples])
        for row, signal in zip(rows, cleaned, strict=True):
            row[samples] = signal
