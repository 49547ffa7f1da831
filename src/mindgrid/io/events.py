"""Make events from annotations, and from the values of marker signals and columns."""

import dataclasses
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.io.channels import canonical
from mindgrid.io.contents import Contents, equal_runs
from mindgrid.io.recording import Event
from mindgrid.study.reading import Reading
from mindgrid.text import tidy

Column = NDArray[Any]

STATE = re.compile(r"(?i)(?<![a-z])(labels?|class|task|condition|target|state)(?![a-z])")
"""The names of signals in which every value is a label, including 0."""
MARKER = re.compile(
    r"(?i)mark|trig|stim|event|annotation|^status$|^elements$|(?<![a-z])"
    r"(sti|di[gn]|ttl|trg|cue)(?![a-z])"
)
"""The names of signals in which 0 stands for no event."""
ABOUT_MARKERS = re.compile(r"(?i)date|duration|index|latency|onset|markertype")
"""The names of columns that describe the markers of another column, such as `Event Date`."""
BREAK = re.compile(
    r"(?i)(bad |edge )?boundary|(new segment|dc correction)/.*|amplifier (dis|re)connected"
)
"""The annotations by which EEGLAB, BrainVision, ANT and MNE mark a break in time."""
MISSING_SIGNAL = re.compile(r"(?i)bad_acq_skip|bad_disconnection")
BAD = re.compile(r"(?i)bad(?![a-z])")
"""As in MNE, an annotation that begins with `bad` marks bad signal."""
OUTSIDE, IN_GAP = "it lies outside the signal", "it falls in a gap of the signal"

# MNE exports its annotations to BrainVision as markers of these types.
_MARKER_TYPE = re.compile(r"(?i)^(comment|stimulus|response)/")
_SEVERAL_CODES = re.compile(r"[\[(]? ?\d+(?: ?[:;,|+ ] ?\d+)+ ?[\])]?")
_SEVERAL_WORDS = re.compile(r"[^\s;,|{}\"]+(?:(?:,| ?[;|] ?)[^\s;,|{}\"]+)+")
_LIST_OF_ONE = re.compile(r"\[['\"]?([^][,'\"]+)['\"]?\]")
_NO_MARKER = ("-1", "-", "false", "n/a", "na", "nan", "none", "null")
"""What programs write between events, where they write neither 0 nor an empty cell."""
EDGE_SAMPLES = 2
"""The lines of a trigger port may switch up to this many samples apart."""


def label_of(value: object) -> str:
    """Return a value as an event's label, in which `1.0` is `1` and NaN is empty."""
    if isinstance(value, np.floating | float) and float(value).is_integer():
        return str(int(value))
    text = tidy(str(value))
    return "" if text == "nan" else re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def labels_in(value: object) -> list[str]:
    """Return the labels in a value that may hold several, as `769:32779` or `cue;left` does."""
    text = label_of(value)
    if _SEVERAL_CODES.fullmatch(text):
        return re.findall(r"\d+", text)
    only_item = _LIST_OF_ONE.fullmatch(text)
    if only_item:
        return [label_of(only_item[1])]
    if _SEVERAL_WORDS.fullmatch(text):
        return [label_of(word) for word in re.split(r"[;,|]", text)]
    return [text] if text else []


def names_events(label: str) -> bool:
    """Return whether a signal's name says that it holds events."""
    return bool(STATE.search(label) or MARKER.search(label)) and not ABOUT_MARKERS.search(label)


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
    events, gaps, bad = list(contents.events), list(contents.gaps), list(contents.bad)
    bad_annotations, by_channel = list(contents.bad_annotations), list(contents.bad_by_channel)
    for i, (label, onset, duration) in enumerate(zip(labels, onsets, durations, strict=True)):
        text = _MARKER_TYPE.sub("", label)
        start = round(onset * contents.rate)
        length = round(duration * contents.rate) if math.isfinite(duration) else 0
        # Programs put a break at the sample after it, or half-way between two samples.
        after_break = math.ceil(onset * contents.rate - 0.25)
        if BREAK.fullmatch(text):
            gaps.append(after_break)  # EEGLAB's duration is that of what was cut out.
        elif MISSING_SIGNAL.fullmatch(text):
            gaps += [after_break, after_break + length]
            bad.append((after_break, after_break + length))
        elif BAD.match(text) and len(channels) and len(channels[i]):
            by_channel += [(name, start, start + length) for name in channels[i]]
        elif BAD.match(text):
            bad_annotations.append(Event(str(label), start, start + length))
        else:
            events.append(Event(str(label), start, start + length))
    return dataclasses.replace(
        contents,
        events=events,
        gaps=gaps,
        bad=bad,
        bad_annotations=bad_annotations,
        bad_by_channel=by_channel,
    )


def is_task(label: str, other_labels: Collection[str], reading: Reading) -> bool:
    """Return whether a label that begins with `bad` names a task, and so marks no bad signal.

    It does if the study names it, or if `other_labels`, in lower case, has its `good` counterpart.
    """
    spellings = {tidy(label).casefold(), tidy(_MARKER_TYPE.sub("", label)).casefold()}
    spellings |= {spelling.partition("/")[0] for spelling in spellings if BAD.match(spelling)}
    if any(tidy(named).casefold() in spellings for named in reading.events):
        return True
    return label.casefold().replace("bad", "good", 1) in other_labels


def state_events(column: Column, edges: Sequence[int] = ()) -> list[Event]:
    """Return an event for each run of one label. A new run also starts at each of `edges`."""
    values, value_numbers = np.unique(column, return_inverse=True)
    labels, label_numbers = np.unique([label_of(value) for value in values], return_inverse=True)
    segment = np.searchsorted(edges, np.arange(len(column)), "right")
    events = []
    for number, start, stop in equal_runs(label_numbers[value_numbers] + len(labels) * segment):
        label = str(labels[number % len(labels)])
        if label:
            events.append(Event(label, start, stop))
    return events


def marker_events(lines: Mapping[str, Column], edges: Sequence[int] = ()) -> list[Event]:
    """Return the events of some marker signals, which are given by name. 0 is no event.

    A line that is only ever on or off stands for one kind of event, and gives it its name.
    """
    by_line = {name: _line_events(column, edges) for name, column in lines.items()}
    by_line = {name: events for name, events in by_line.items() if events}
    events = []
    for name, line_events in by_line.items():
        level, *other_levels = {event.label for event in line_events}
        is_switch = not other_levels and (level.isdigit() or level.casefold() == "true")
        is_one_of_many = len(by_line) > 1 or re.fullmatch(r"(?i)DIN?\W*\d+", name)
        for event in line_events:
            label, aliases = event.label, event.aliases
            if is_switch and is_one_of_many:
                label, aliases = tidy(name), (*aliases, label)
            elif is_switch:
                aliases = (*aliases, canonical(name))
            events.append(Event(label, event.start, event.stop, aliases))
    return events


def _line_events(column: Column, edges: Sequence[int]) -> list[Event]:
    """Return the events of one marker signal, without the value that it has between events."""
    runs = state_events(column, edges)
    if len(runs) > max(50, len(column) // 2):
        return []  # A signal that changes at most samples holds no markers.
    blanks = {run for run in runs if run.label.casefold() in _NO_MARKER}
    # A class called -1 or `none` would not fill most of the recording.
    if sum(run.stop - run.start for run in blanks) > 2 / 3 * len(column):
        runs = [run for run in runs if run not in blanks]
    idle_code = 0
    if runs and all(run.label.isdecimal() for run in runs):
        runs = _without_edge_codes(runs)
        idle_code = _idle_code(runs, len(column))
    events = []
    for run in runs:
        labels = labels_in(run.label)
        if idle_code and int(run.label) & idle_code == idle_code:
            labels = [str(int(run.label) ^ idle_code)]
        aliases = () if labels == [run.label] else (run.label,)
        events += [Event(label, run.start, run.stop, aliases) for label in labels if label != "0"]
    return events


def _without_edge_codes(runs: Sequence[Event]) -> list[Event]:
    """Join to the next code each one that shows only while the lines of a port are switching.

    Code 3 needs two lines. If they rise one sample apart, the port reads 0, 1, 3. Such a code is
    brief, lies between two longer ones, and has on each line the level of one of these two.
    """
    kept: list[Event] = []
    brief: list[Event] = []
    for run in runs:
        length = run.stop - run.start
        if kept and length == 1:
            brief.append(run)
            continue
        if brief and _is_edge(kept[-1], brief, run):
            run = dataclasses.replace(run, start=brief[0].start)
        else:
            kept += brief
        kept.append(run)
        brief = []
    return kept + brief


def _is_edge(before: Event, brief: Sequence[Event], after: Event) -> bool:
    """Return whether the `brief` codes are only the port switching from `before` to `after`."""
    if len(brief) > EDGE_SAMPLES or after.start - before.stop != len(brief):
        return False
    old, new = int(before.label), int(after.label)
    changing_lines = old ^ new
    return all((int(run.label) ^ old) & ~changing_lines == 0 for run in brief)


def _idle_code(runs: Sequence[Event], n_times: int) -> int:
    """Return the code of a trigger port at rest, which is not 0 if unused lines are high."""
    codes = np.array([int(run.label) for run in runs], dtype=object)
    lengths = np.array([run.stop - run.start for run in runs])
    # A port reads 0 until it is switched on.
    switched_on = slice(int(codes[0] == 0), len(codes) - int(codes[-1] == 0))
    codes, lengths = codes[switched_on], lengths[switched_on]
    if not len(codes):
        return 0
    always_high, highest = int(np.bitwise_and.reduce(codes)), int(max(codes))
    if highest in (0xFF, 0xFFFF) and _rests_at(highest, codes, lengths, n_times):
        return highest
    if always_high >= 8 and _rests_at(always_high, codes, lengths, n_times):
        return always_high
    # The buttons of a response box pull the lines of the high byte down.
    if _rests_at(0xFF00, codes, lengths, n_times):
        return 0xFF00
    # Codes that are held never show the port at rest, but no experiment counts from 61440 or
    # 16128. Under a shorter row of high lines, such as 0x0F00, lie round numbers such as 4001.
    high_byte = always_high & 0xFF00
    counts_from_it = f"{high_byte:b}".startswith("1111") and min(codes) - high_byte < 16
    is_port = high_byte >= 0xF000 or high_byte in (0x3F00, 0x7F00) or counts_from_it
    return high_byte if is_port and always_high <= 0xFFFF else 0


def _rests_at(code: int, codes: Column, lengths: Column, n_times: int) -> bool:
    """Return whether a line is mostly at a code, or returns to it between several others."""
    at_code = codes == code
    if lengths[at_code].sum() > 0.8 * n_times:
        return True
    has_several = len(set(codes)) > 2 and len(codes) > 6
    return bool(has_several and at_code.any() and (at_code[1:] | at_code[:-1]).all())
