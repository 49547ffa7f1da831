"""Which annotations are events, and which mark a break in time or bad signal."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence

from mindgrid.io.contents import Contents
from mindgrid.io.recording import Event

BREAK = re.compile(
    r"(?i)(bad |edge )?boundary|(new segment|dc correction)/.*|amplifier (dis|re)connected"
)
"""Annotations by which EEGLAB, BrainVision, ANT and MNE mark a break in time."""
_MISSING = re.compile(r"(?i)bad_acq_skip|bad_disconnection")
_BAD = re.compile(r"(?i)bad(?![a-z])")
# MNE exports its annotations to BrainVision as markers of these types.
_MARKER_TYPE = re.compile(r"(?i)^(comment|stimulus|response)/")


def annotated(
    contents: Contents,
    labels: Iterable[str],
    onsets: Iterable[float],
    durations: Iterable[float],
    channels: Sequence[Sequence[str]] = (),
) -> Contents:
    """Add annotations, timed in seconds, as events, gaps and bad intervals.

    `channels` holds, for each annotation, the labels of the signals that it is limited to.
    """
    by_channel = list(contents.bad_by_channel)
    events, gaps, bad = list(contents.events), list(contents.gaps), list(contents.bad)
    for i, (label, onset, duration) in enumerate(zip(labels, onsets, durations, strict=True)):
        text = _MARKER_TYPE.sub("", label)
        start = round(onset * contents.rate)
        length = round(duration * contents.rate) if math.isfinite(duration) else 0
        # A break is put at the sample after it, or half-way between two samples.
        after = math.ceil(onset * contents.rate - 0.25)
        if BREAK.fullmatch(text):
            gaps.append(after)  # EEGLAB's duration is that of what was cut out.
        elif _MISSING.fullmatch(text):
            gaps += [after, after + length]
            bad.append((after, after + length))
        elif _BAD.match(text) and len(channels) and len(channels[i]):
            by_channel += [(name, start, start + length) for name in channels[i]]
        elif _BAD.match(text):
            bad.append((start, start + length))
        else:
            events.append(Event(str(label), start, start + length))
    return dataclasses.replace(
        contents, events=events, gaps=gaps, bad=bad, bad_by_channel=by_channel
    )
