"""Events from the values of a marker signal, a column or a cell."""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.io.channels import canonical
from mindgrid.io.contents import Contents, runs
from mindgrid.io.recording import Event
from mindgrid.text import tidy

Column = NDArray[Any]

STATE = re.compile(r"(?i)(?<![a-z])(labels?|class|task|condition|target|state)(?![a-z])")
"""Signals in which every value is a label, 0 too."""
MARKER = re.compile(
    r"(?i)mark|trig|stim|event|annotation|^status$|^elements$|(?<![a-z])"
    r"(sti|di[gn]|ttl|trg|cue)(?![a-z])"
)
"""Signals in which 0 stands for no event."""
ABOUT_MARKERS = re.compile(r"(?i)date|duration|index|latency|onset|markertype")

_CODES = re.compile(r"[\[(]? ?\d+(?: ?[:;,|+ ] ?\d+)+ ?[\])]?")
_WORDS = re.compile(r"[^\s;,|{}\"]+(?:(?:,| ?[;|] ?)[^\s;,|{}\"]+)+")
_ALONE = re.compile(r"\[['\"]?([^][,'\"]+)['\"]?\]")
_NOTHING = ("-1", "-", "false", "n/a", "na", "nan", "none", "null")
"""What programs write between events, where they write neither 0 nor an empty cell."""


def label_of(value: object) -> str:
    """Return an event's label, in which `1.0` is `1`."""
    text = tidy(str(value))
    return "" if text == "nan" else re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def labels_in(cell: object) -> list[str]:
    """Return the labels of a cell that may hold several, as in `769:32779` or `cue;left`."""
    text = label_of(cell)
    if _CODES.fullmatch(text):
        return re.findall(r"\d+", text)
    if alone := _ALONE.fullmatch(text):  # A list of one, as Python prints it.
        return [label_of(alone[1])]
    if _WORDS.fullmatch(text):
        return [label_of(word) for word in re.split(r"[;,|]", text)]
    return [text] if text else []


def states(column: Column, edges: Sequence[int] = ()) -> list[Event]:
    """Return an event for each run of one label. A new run starts at each of `edges`."""
    values, codes = np.unique(column, return_inverse=True)
    labels, merged = np.unique([label_of(value) for value in values], return_inverse=True)
    part = np.searchsorted(edges, np.arange(len(column)), "right")
    return [
        Event(label, start, stop)
        for code, start, stop in runs(merged[codes] + len(labels) * part)
        if (label := str(labels[code % len(labels)]))
    ]


def markers(lines: Mapping[str, Column], edges: Sequence[int] = ()) -> list[Event]:
    """Return the events of some marker signals, by name. 0 is no event.

    A line that is only ever on or off stands for one kind of event, and gives it its name.
    """
    found = {name: _line(column, edges) for name, column in lines.items()}
    found = {name: events for name, events in found.items() if events}
    events = []
    for name, own in found.items():
        level, *others = {event.label for event in own}
        switched = not others and (level.isdigit() or level.casefold() == "true")
        is_one_of_many = len(found) > 1 or re.fullmatch(r"(?i)DIN?\W*\d+", name)
        for event in own:
            label, aliases = event.label, event.aliases
            if switched and is_one_of_many:
                label, aliases = tidy(name), (*aliases, label)
            elif switched:
                aliases = (*aliases, canonical(name))
            events.append(Event(label, event.start, event.stop, aliases))
    return events


def _line(column: Column, edges: Sequence[int]) -> list[Event]:
    found = states(column, edges)
    if len(found) > max(50, len(column) // 2):
        return []  # A signal that changes at most samples holds no markers.
    blanks = {event for event in found if event.label.casefold() in _NOTHING}
    # A class called -1 or `none` would not fill most of the recording.
    if sum(event.stop - event.start for event in blanks) > 2 / 3 * len(column):
        found = [event for event in found if event not in blanks]
    idle = _idle_code(found, len(column))
    events = []
    for event in found:
        if idle:
            # Lines that idle at all ones are pulled down, and their codes stay as they are.
            code = int(event.label)
            labels = [str(code ^ idle if code & idle == idle else code)]
        else:
            labels = labels_in(event.label)
        aliases = () if labels == [event.label] else (event.label,)
        events += [Event(one, event.start, event.stop, aliases) for one in labels if one != "0"]
    return events


def _idle_code(found: Sequence[Event], n_times: int) -> int:
    """Return the code of a port at rest, where some unused lines are high."""
    if not found or not all(event.label.isdecimal() for event in found):
        return 0
    codes = np.array([int(event.label) for event in found], dtype=object)
    lengths = np.array([event.stop - event.start for event in found])
    # A port reads 0 until it is switched on.
    inner = slice(int(codes[0] == 0), len(codes) - int(codes[-1] == 0))
    if not len(codes := codes[inner]):
        return 0
    lengths, common = lengths[inner], int(np.bitwise_and.reduce(codes))
    top = int(max(codes))
    if top in (0xFF, 0xFFFF) and _rests_at(top, codes, lengths, n_times):
        return top
    if common >= 8 and _rests_at(common, codes, lengths, n_times):
        return common
    # The buttons of a response box pull their lines down.
    if _rests_at(0xFF00, codes, lengths, n_times):
        return 0xFF00
    # Codes that are held never show the port at rest, but no experiment counts from 61440 or
    # 16128. Under a shorter row of high lines, such as 0x0F00, lie round numbers such as 4001.
    high = common & 0xFF00
    starts_there = f"{high:b}".startswith("1111") and min(codes) - high < 16
    is_port = high >= 0xF000 or high in (0x3F00, 0x7F00) or starts_there
    return high if is_port and common <= 0xFFFF else 0


def _rests_at(code: int, codes: Column, lengths: Column, n_times: int) -> bool:
    """Return whether a line is mostly at a code, or returns to it between several others."""
    rests = codes == code
    returns = (
        rests.any() and len(set(codes)) > 2 and len(codes) > 6 and (rests[1:] | rests[:-1]).all()
    )
    return bool(lengths[rests].sum() > 0.8 * n_times or returns)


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
