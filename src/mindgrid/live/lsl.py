"""Find, read and publish streams of the Lab Streaming Layer. Only this module uses pylsl."""

import hashlib
import math
import socket
import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind
from mindgrid.io.events import label_of
from mindgrid.naming import listed
from mindgrid.text import number

KINDS: dict[str, Kind] = {
    "eeg": "eeg",
    "eog": "eog",
    **dict.fromkeys(("ecg", "emg", "misc", "aux", "stim", "trigger", "marker", "markers"), "other"),
}
"""The channel types that a stream may state, in lower case."""
RESOLVING_SECONDS = 1.0
"""The time that the streams on a network get to answer a search."""
LISTED_SECONDS = 3.0
"""A stream that has ended stays in the results of a search for this long."""
OPENING_SECONDS = 5.0
SAMPLES_A_PULL = 1024
SAME_CLOCK_SECONDS = 0.05
"""A smaller clock offset of a stream from this computer is only the error of its measurement."""


def library() -> Any:
    """Return pylsl, which is an optional dependency."""
    try:
        import pylsl
    except ImportError as error:
        raise MindgridError(
            "live streams need pylsl: in mindgrid's source folder, run pip install '.[live]'."
        ) from error
    except RuntimeError as error:
        raise MindgridError(
            "pylsl finds no liblsl. Install it, or give its path in PYLSL_LIB."
        ) from error
    return pylsl


def printable(text: str) -> str:
    """Replace control characters, so that another program's text cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a stream of EEG states about itself."""

    name: str
    rate: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    kinds: dict[int, Kind]
    scaling_factors: tuple[float, ...] = ()
    """For each channel, what to multiply its values by to get its unit. Left out: 1."""
    replay_speed: float = 1.0
    """How many times faster than real time `mindgrid replay` plays it."""


def describe(info: Any) -> Description:
    """Read the XML description of an open stream."""
    channels = []
    element = info.desc().child("channels").child("channel")
    while not element.empty():
        keys = ("label", "unit", "type", "scaling_factor")
        channels.append({key: printable(element.child_value(key)).strip() for key in keys})
        element = element.next_sibling("channel")
    if len(channels) != info.channel_count():
        channels = [{}] * info.channel_count()

    labels, kinds = [], {}
    for position, channel in enumerate(channels):
        labels.append(channel.get("label") or f"Ch{position + 1}")
        stated_type = channel.get("type", "").lower()
        if stated_type in KINDS:
            kinds[position] = KINDS[stated_type]
    return Description(
        name=printable(info.name()),
        rate=info.nominal_srate(),
        labels=tuple(labels),
        units=tuple(channel.get("unit", "") for channel in channels),
        kinds=kinds,
        scaling_factors=tuple(_factor(channel.get("scaling_factor", "")) for channel in channels),
        replay_speed=abs(_factor(info.desc().child_value("replay_speed"))),
    )


def _factor(text: str) -> float:
    value = number(text)
    return value if value and math.isfinite(value) else 1.0


class Finder:
    """Watches the network for the stream of a name or, without one, for the only EEG stream."""

    def __init__(self, name: str | None) -> None:
        self._name, self._host = name, ""
        self._resolver = library().ContinuousResolver(forget_after=LISTED_SECONDS)
        self._ignored_until: dict[str, float] = {}

    def follow(self, info: Any) -> None:
        """From now on, find only a restart of this stream: a new one of the same name and host."""
        self._name, self._host = info.name(), info.hostname()
        self._ignored_until[info.uid()] = math.inf

    def lose(self, info: Any) -> None:
        """Ignore a stream whose connection broke, for as long as an ended stream stays listed."""
        self._ignored_until[info.uid()] = time.monotonic() + LISTED_SECONDS + RESOLVING_SECONDS

    def find(self) -> Any:
        """Return the short description of the stream, or None if it is not there."""
        matches = [info for info in self._resolver.results() if self._fits(info)]
        if self._host:
            # A stream that has ended is still listed for some seconds, beside its successor.
            matches = [info for info in matches if info.hostname() == self._host]
            matches = sorted(matches, key=lambda info: info.created_at())[-1:]
        if len(matches) > 1:
            descriptions = [
                f"'{printable(i.name())}' on {printable(i.hostname())}" for i in matches
            ]
            remedy = "Stop or rename all but one." if self._name else "Name one with --stream."
            raise MindgridError(
                f"{len(matches)} streams could be meant: {listed(descriptions)}. {remedy}"
            )
        if not matches or time.monotonic() < self._ignored_until.get(matches[0].uid(), -math.inf):
            return None
        return matches[0]

    def absence(self) -> str:
        """Return a clause on what was looked for, and on the streams that are there."""
        wanted = f"named '{self._name}'" if self._name else "of the type EEG"
        names = sorted(f"'{printable(info.name())}'" for info in self._resolver.results())
        return f"no stream is {wanted}" + (f" (found: {listed(names)})" if names else "")

    def _fits(self, info: Any) -> bool:
        return info.name() == self._name if self._name else info.type().casefold() == "eeg"


class StreamLostError(Exception):
    """The connection to a stream could not be made, or has broken."""


class Inlet:
    """An open stream, whose time stamps are converted to this computer's LSL clock."""

    def __init__(self, info: Any, *, recover: bool) -> None:
        pylsl = library()
        self.info = info
        self._errors = (pylsl.util.LostError, pylsl.util.TimeoutError)
        self._is_local = info.hostname() == socket.gethostname()
        self._clock_offset = 0.0
        self._inlet = pylsl.StreamInlet(info, recover=recover)
        try:
            self.full_info = self._inlet.info(OPENING_SECONDS)
            if not self._is_local:
                # The first measurement takes most of a second, during which samples would age.
                self._clock_offset = self._inlet.time_correction(OPENING_SECONDS)
            self._inlet.open_stream(OPENING_SECONDS)
        except self._errors as error:
            raise StreamLostError from error

    def pull(self, timeout: float) -> tuple[Any, Floats]:
        """Wait for a sample. Return all that are there, (n_times, n_channels), and their stamps."""
        try:
            pulls = [self._inlet.pull_chunk(timeout, SAMPLES_A_PULL, min_samples=1, as_numpy=True)]
            while len(pulls[-1][1]) == SAMPLES_A_PULL:
                pulls.append(self._inlet.pull_chunk(0.0, SAMPLES_A_PULL, as_numpy=True))
        except self._errors as error:
            raise StreamLostError from error
        self._update_clock_offset()
        samples, stamps = map(np.concatenate, zip(*pulls, strict=True))
        return samples, stamps + self._clock_offset

    def _update_clock_offset(self) -> None:
        try:
            measured = self._inlet.time_correction(0.0)
        except self._errors:
            return
        is_same_clock = self._is_local and abs(measured) < SAME_CLOCK_SECONDS
        self._clock_offset = 0.0 if is_same_clock else measured


class SignalInlet(Inlet):
    """An open stream of EEG."""

    def __init__(self, info: Any) -> None:
        if info.channel_format() == library().cf_string or not info.nominal_srate() > 0:
            raise MindgridError(
                f"the stream '{printable(info.name())}' holds no samples at a steady rate. "
                "Name the EEG with --stream."
            )
        # Without recovery, liblsl discards the samples that are still queued when a stream ends.
        super().__init__(info, recover=True)
        self.description = describe(self.full_info)


class MarkerInlet(Inlet):
    """An open stream of markers: text, numeric codes, or a trigger line at a steady rate."""

    def __init__(self, info: Any) -> None:
        if info.type().casefold() == "eeg":
            raise MindgridError(
                f"the stream '{printable(info.name())}' holds EEG. Give --cues the name of the "
                "stream of markers that your presenter sends."
            )
        super().__init__(info, recover=False)
        is_trigger_line = info.nominal_srate() > 0 and info.channel_format() != library().cf_string
        self._line_period = 1 / info.nominal_srate() if is_trigger_line else 0.0
        self._previous = ("", -math.inf)

    def pull_markers(self) -> list[tuple[str, float]]:
        """Return the label and the time of each marker that has arrived, without waiting."""
        markers = []
        for values, stamp in zip(*self.pull(0.0), strict=True):
            texts = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values]
            label = printable(";".join(filter(None, map(label_of, texts))))
            # A trigger line rests at 0, and holds each code for several samples.
            previous_label, previous_stamp = self._previous
            is_held = label == previous_label and stamp - previous_stamp < 2 * self._line_period
            if label and not (self._line_period and (label == "0" or is_held)):
                markers.append((label, float(stamp)))
            self._previous = (label, stamp)
        return markers


def source_id(model_checksum: str, eeg_stream: str | None) -> str:
    """Return the id by which consumers recognise a decoder that has been restarted.

    When a stream ends, LSL connects its consumers to any other with the same name and id. So the
    id differs between computers, models and amplifiers, or a consumer could get another person's
    commands.
    """
    digest = hashlib.sha256(f"{model_checksum} {eeg_stream or ''}".encode()).hexdigest()
    return f"mindgrid-{socket.gethostname()}-{digest[:16]}"


def marker_outlet(name: str, source: str = "") -> Any:
    """Publish a stream of text markers. Without a `source` id, it gets one that no other has."""
    pylsl = library()
    source = source or uuid.uuid4().hex
    info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source)
    return pylsl.StreamOutlet(info)


def numeric_outlet(
    name: str,
    stream_type: str,
    channels: Sequence[Mapping[str, str]],
    *,
    rate: float = 0.0,
    source: str = "",
    replay_speed: float = 1.0,
) -> Any:
    """Publish a stream of numbers. Each channel is described by keys such as `label` and `unit`."""
    pylsl = library()
    source = source or uuid.uuid4().hex
    info = pylsl.StreamInfo(name, stream_type, len(channels), rate, "double64", source)
    parent = info.desc().append_child("channels")
    for channel in channels:
        element = parent.append_child("channel")
        for key, value in channel.items():
            element.append_child_value(key, value)
    if replay_speed != 1:
        info.desc().append_child_value("replay_speed", repr(replay_speed))
    return pylsl.StreamOutlet(info)


class Publisher:
    """A decoder's two streams: its commands as markers, and its smoothed scores as numbers."""

    def __init__(self, name: str, tasks: Sequence[str], source: str, *, commands: bool) -> None:
        self.feedback_name = f"{name}-feedback"
        self._commands = marker_outlet(name, source) if commands else None
        channels = [{"label": task, "type": "Score"} for task in tasks]
        self._feedback = numeric_outlet(
            self.feedback_name, "Feedback", channels, source=f"{source}-feedback"
        )

    def command(self, task: str, stamp: float) -> None:
        """Publish a command or a decision."""
        if self._commands:
            self._commands.push_sample([task], stamp)

    def feedback(self, scores: Floats, stamp: float) -> None:
        """Publish one score for each task."""
        self._feedback.push_sample(scores.tolist(), stamp)


def wait_for_answers() -> None:
    """Wait until every stream has answered a new `Finder`, so that duplicates are noticed."""
    time.sleep(RESOLVING_SECONDS)
