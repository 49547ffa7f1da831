"""Reading a recording's channels against the study's reference."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.naming import listed
from mindgrid.preprocessing.cleaning import Cleaner
from mindgrid.preprocessing.eye_removal import EyeRemover, eye_sources
from mindgrid.preprocessing.eyes import eye_derivations
from mindgrid.preprocessing.flaws import Condition, Mask, examine, stretches
from mindgrid.study.preprocess import Preprocess

CHUNK_SAMPLES = 20_000
BATCH_VALUES, BATCH_CHANNELS = 12_000_000, 8
"""Channels are read in batches of about 100 MB, so an average of many needs little memory.

Each batch is a pass over the file. Batches that kept shrinking as recordings grow would make the
time quadratic in their length.
"""


@dataclass(frozen=True, kw_only=True)
class Referenced:
    """Whole channels of one recording."""

    signals: dict[str, Floats]
    flaws: dict[str, list[tuple[int, int, str]]]
    """For each of `signals`, the samples that it or its reference makes unusable, and why."""
    conditions: dict[str, Condition]
    """Of every channel that was read."""


def read_referenced(
    recording: Recording, channels: Sequence[str], preprocess: Preprocess
) -> Referenced:
    """Read `channels`, less their references and what `remove_eyes` takes out."""
    if preprocess.causal and channels:
        return _from_the_past(recording, channels, preprocess)
    referenced = _less_references(recording, channels, preprocess)
    if preprocess.remove_eyes and set(channels) & set(recording.channels):
        _remove_eyes(recording, referenced, preprocess)
    return referenced


def _from_the_past(
    recording: Recording, channels: Sequence[str], preprocess: Preprocess
) -> Referenced:
    cleaner, marked = Cleaner(recording, channels, preprocess), marked_bad(recording)
    rows = dict(read_in_batches(recording, cleaner.needed))
    conditions = {name: examine(row, recording.rate) for name, row in rows.items()}
    masks: dict[str, Mask] = defaultdict(lambda: np.zeros(recording.n_times, dtype=bool))
    for at, follows_gap in chunks(recording):
        if follows_gap:
            cleaner.restart()
        cleaned, flaws = cleaner.push(np.array([row[at] for row in rows.values()]), marked[at])
        for name, row in zip(channels, cleaned, strict=True):
            rows[name][at] = row
        for reason, mask in flaws.items():
            masks[reason][at] = mask
    found = sorted((*s, reason) for reason, mask in masks.items() for s in stretches(mask))
    return Referenced(
        signals={name: rows[name] for name in channels},
        flaws=dict.fromkeys(channels, found),
        conditions=conditions,
    )


def marked_bad(recording: Recording) -> Mask:
    """Return which samples the file marks as bad."""
    marked = np.zeros(recording.n_times, dtype=bool)
    for start, stop in recording.bad:
        marked[start:stop] = True
    return marked


def _remove_eyes(recording: Recording, referenced: Referenced, preprocess: Preprocess) -> None:
    sources = dict(read_in_batches(recording, eye_sources(recording, preprocess)))
    conditions = {name: examine(signal, recording.rate) for name, signal in sources.items()}
    dead = {name for name in sources if conditions[name].verdict in ("flat", "non-finite")}
    if all(np.isnan(referenced.conditions[name].spread) for name in referenced.signals):
        return
    # ICA can do without a dead channel that it does not need to recognise the eyes.
    if needed := sorted(dead & {name for each in eye_derivations(recording) for name in each}):
        raise MindgridError(
            f"{recording.name}: preprocess.remove_eyes reads the eyes from {listed(needed)}, which "
            "holds no signal. Name it in `exclude_channels`."
        )
    alive = tuple(c for c in recording.channels if c in referenced.signals or c not in dead)
    remover = EyeRemover(replace(recording, channels=alive), list(referenced.signals), preprocess)
    lost = {(*s, "non-finite") for name in remover.sources for s in conditions[name].non_finite}
    bad = np.zeros(recording.n_times, dtype=bool)
    for name, flaws in referenced.flaws.items():
        referenced.flaws[name] = sorted({*flaws, *lost})
        for start, stop, _ in referenced.flaws[name]:
            bad[start:stop] = True
    signals = list(referenced.signals.values())
    for at, follows_gap in chunks(recording):
        if follows_gap:
            remover.restart()
        eyes = np.array([sources[name][at] for name in remover.sources])
        eyes[np.isinf(eyes)] = np.nan
        cleaned = remover.push(np.array([signal[at] for signal in signals]), eyes, bad[at])
        for signal, row in zip(signals, cleaned, strict=True):
            signal[at] = row


def chunks(recording: Recording) -> Iterator[tuple[slice, bool]]:
    """Yield unbroken stretches of a bounded length, and whether each follows a gap."""
    gaps, n_times = set(recording.gaps), recording.n_times
    for start, stop in pairwise(sorted({*range(0, n_times, CHUNK_SAMPLES), *gaps, n_times})):
        yield slice(start, stop), start in gaps


def _less_references(
    recording: Recording, channels: Sequence[str], preprocess: Preprocess
) -> Referenced:
    """Read `channels` and those that their references need, each once, and subtract."""
    references = {name: preprocess.references(name, recording.channels) for name in channels}
    groups = {group for group in references.values() if group}
    # The recording's own order keeps sums the same whichever channels are chosen.
    needed = {*channels}.union(*groups)
    order = [name for name in recording.channels if name in needed]
    order += [name for name in channels if name not in recording.channels]

    signals, conditions = {}, {}
    sums = {group: np.zeros(recording.n_times) for group in groups}
    counts: Counter[tuple[str, ...]] = Counter()
    average = preprocess.reference_names == ("average",)
    left_out = set()
    for name, signal in read_in_batches(recording, order):
        conditions[name] = examine(signal, recording.rate)
        signal[np.isinf(signal)] = np.nan
        if name in references:
            signals[name] = signal
        if average and conditions[name].verdict == "non-finite":
            left_out.add(name)
            continue
        for group in (group for group in groups if name in group):
            sums[group] += signal
            counts[group] += 1

    flaws = {}
    local = preprocess.reference_names == ("laplacian",)
    for name, group in references.items():
        if counts[group]:
            signals[name] -= sums[group] / counts[group]
        # A flat neighbour falsifies a Laplacian. In a common reference, a flat channel is
        # usually the electrode that the amplifier itself referred to.
        flat = {name, *group} if local else {name}
        non_finite = {name, *(other for other in group if other not in left_out)}
        flaws[name] = sorted(
            {(*stretch, "flat") for other in flat for stretch in conditions[other].flat}
            | {(*s, "non-finite") for other in non_finite for s in conditions[other].non_finite}
            | {(*stretch, "marked bad") for stretch in recording.bad}
        )
    return Referenced(signals=signals, flaws=flaws, conditions=conditions)


def read_in_batches(recording: Recording, channels: Sequence[str]) -> Iterator[tuple[str, Floats]]:
    size = max(BATCH_CHANNELS, BATCH_VALUES // recording.n_times)
    for start in range(0, len(channels), size):
        batch = channels[start : start + size]
        for name, signal in zip(batch, recording.read(batch), strict=True):
            yield name, np.array(signal, dtype=np.float64)
