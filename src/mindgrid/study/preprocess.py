"""The config's `preprocess` section: its keys, their checks, and their description in words.

The signal processing itself is in `mindgrid.preprocessing`.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from mindgrid.errors import MindgridError, suggest
from mindgrid.study.montage import neighbours
from mindgrid.study.parameters import parameter
from mindgrid.study.window import MAX_SECONDS

MIN_NEIGHBOURS = 3
BUTTERWORTH_ORDER = 4
RESAMPLING_REACH = 10
"""Half the length of the resampling filter, in samples of the lower rate."""


@dataclass(frozen=True, kw_only=True)
class Preprocess:
    """What is done to the signal before features, in this order. Every step is optional."""

    bad_channels: Literal["drop", "interpolate"] | None = parameter(
        None,
        "What to do with an EEG channel that is flat or missing for half of a recording, or that "
        "the file marks as bad. `drop`: the subject does without it. `interpolate`: spherical "
        "splines fill it in from the other sites, in that recording. Left out: a marked channel is "
        "not used, and a dead one costs its windows.",
    )
    reference: str | tuple[str, ...] | None = parameter(
        None,
        "What to subtract from each EEG channel: `average` (of all EEG channels in the "
        "recording), `laplacian` (the mean of its nearest neighbours), or a channel or list of "
        "channels (their mean).",
        text=True,
        alone=("average", "laplacian"),
    )
    remove_eyes: Literal["regression", "ica"] | None = parameter(
        None,
        "Subtract what the eyes add to each channel, as seen in the EOG or else the frontal "
        "channels. It adapts along each recording, from earlier signal only and without labels.",
    )
    notch: float | None = parameter(
        None, "Line frequency to remove, with its harmonics, in Hz.", gt=0
    )
    bandpass: tuple[float | None, float | None] | None = parameter(
        None, "Pass band `[low, high]`, in Hz. `null` leaves one side open."
    )
    resample: float | None = parameter(None, "New sampling rate, in Hz.", gt=0)
    baseline: tuple[float | None, float | None] | None = parameter(
        None,
        "Subtract from each trial its mean over `[start, stop]`, in seconds from the event. `null` "
        "is the trial's edge, so `[null, 0]` is all that comes before the event.",
    )
    reject_amplitude: float | None = parameter(
        None, "Drop a window in which a channel's peak-to-peak range exceeds this, in µV.", gt=0
    )
    reject_blinks: bool = parameter(
        False,
        "Drop a window in which the EOG changes by over 100 µV within 10 ms. "
        "A recording without an EOG channel gets a warning.",
    )
    causal: bool = parameter(
        False,
        "Use only the past, as a live decoder must: the filters run forwards only, and so delay "
        "the signal.",
    )

    def __post_init__(self) -> None:
        if self.causal and self.bad_channels == "interpolate":
            raise MindgridError(
                "preprocess.bad_channels: `interpolate` judges a whole recording, which `causal` "
                "rules out. Use `drop`."
            )
        if self.baseline is not None:
            self._check_baseline(*self.baseline)
        low, high = self.band
        if min(low or 0, high or 0) < 0 or (high is not None and not (low or 0) < high):
            raise MindgridError(
                "preprocess.bandpass must be [low, high] in Hz with 0 ≤ low < high, as in [8, 32]."
            )
        if self.reference is not None and not self.reference:
            raise MindgridError(
                "preprocess.reference is empty. Give `average`, `laplacian` or channels."
            )

    def _check_baseline(self, start: float | None, stop: float | None) -> None:
        if self.causal:
            raise MindgridError(
                "preprocess.baseline needs each trial's event, which a continuous stream lacks, so "
                "it cannot be used with `causal`. Let the high-pass of `bandpass` remove offsets."
            )
        is_reversed = start is not None and stop is not None and start >= stop
        if is_reversed or not max(abs(start or 0), abs(stop or 0)) <= MAX_SECONDS:
            raise MindgridError(
                "preprocess.baseline must be [start, stop] in seconds from the event, with start "
                "before stop, as in [-0.2, 0]."
            )

    @property
    def band(self) -> tuple[float | None, float | None]:
        """The edges of the pass band, with `None` for an open side."""
        low, high = self.bandpass or (None, None)
        return low or None, high

    @property
    def looks_ahead(self) -> bool:
        """Whether a preprocessed sample depends on later ones."""
        filters = self.notch or any(self.band) or self.resample or self.baseline
        return not self.causal and bool(filters or self.bad_channels == "interpolate")

    def delay(self, rate: float | None = None) -> float:
        """Return the seconds by which causal filters delay the middle of the pass band.

        That is the group delay of the analogue Butterworth filter: at √(low·high), at 0 Hz for a
        low-pass, and an octave above the edge of a high-pass. Resampling from `rate` adds to it.
        """
        low, high = self.band
        seconds = 0.0
        if high:
            seconds = (
                (2 if low else 1) * _butterworth_delay(0) / (2 * math.pi * (high - (low or 0)))
            )
        elif low:
            seconds = _butterworth_delay(0.5) / (8 * math.pi * low)
        if self.resample and self.resample != rate:
            seconds += RESAMPLING_REACH / min(self.resample, rate or math.inf)
        return seconds if self.causal else 0.0

    @property
    def reference_names(self) -> tuple[str, ...]:
        """`reference` as a tuple, with `average` and `laplacian` in lower case."""
        names = (self.reference,) if isinstance(self.reference, str) else self.reference or ()
        return tuple(
            name.lower() if name.lower() in ("average", "laplacian") else name for name in names
        )

    def references(self, channel: str, available: Sequence[str]) -> tuple[str, ...]:
        """Return those of the `available` channels whose mean is subtracted from `channel`."""
        if channel not in available:
            return ()
        if self.reference_names == ("average",):
            return tuple(available)
        if self.reference_names == ("laplacian",):
            return neighbours(channel, available)
        wanted = {name.casefold() for name in self.reference_names}
        return tuple(name for name in available if name.casefold() in wanted)

    def problem(self, rate: float, channels: Sequence[str], available: Sequence[str]) -> str | None:
        """Say why these settings cannot be applied to a recording, and what to change.

        `channels` are the channels that the study uses, and `available` all the recording's EEG
        channels.
        """
        problems = [self._rate_problem(rate), self._reference_problem(channels, available)]
        return " ".join(filter(None, problems)) or None

    def describe(self) -> str:
        """Return whole sentences for the methods paragraph."""
        steps = []
        if self.bad_channels == "drop":
            steps.append("cleared of bad channels")
        elif self.bad_channels:
            steps.append("completed by spherical splines where a channel was bad")
        names = self.reference_names
        if names:
            named_references: dict[tuple[str, ...], str] = {
                ("average",): "the average of all EEG channels",
                ("laplacian",): "the mean of each electrode's nearest neighbours (Hjorth)",
            }
            steps.append(f"re-referenced to {named_references.get(names, ' and '.join(names))}")
        if self.remove_eyes:
            eyes = "the EOG, or else frontal derivations"
            if self.remove_eyes == "ica":
                eyes = f"the independent components (FastICA, in MNE) that followed {eyes}"
            steps.append(
                f"cleared of eye activity by regression on {eyes} (adapting along each recording, "
                "from earlier signal only and without labels)"
            )
        if self.notch:
            steps.append(f"notch-filtered at {self.notch:g} Hz and its harmonics")
        edges = [f"{edge:g}" for edge in self.band if edge]
        if edges:
            kind = "band" if len(edges) == 2 else "high" if self.band[0] else "low"
            steps.append(
                f"{kind}-pass filtered at {'–'.join(edges)} Hz "
                f"(fourth-order Butterworth, forwards {'only' if self.causal else 'and backwards'})"
            )
        if self.resample:
            steps.append(f"resampled to {self.resample:g} Hz")
        if self.baseline:
            start, stop = self.baseline
            first = "the trial's start" if start is None else f"{start:g} s"
            last = "the trial's end" if stop is None else f"{stop:g} s"
            steps.append(f"baseline-corrected by each trial's mean from {first} to {last}")
        reasons_to_drop = ["were flat, not finite or marked bad", "spanned a gap"]
        if self.reject_amplitude:
            reasons_to_drop.append(f"exceeded {self.reject_amplitude:g} µV from peak to peak")
        if self.reject_blinks:
            reasons_to_drop.append(
                "held a blink (a change of over 100 µV within 10 ms, where an EOG was recorded)"
            )
        delay_ms = 1000 * self.delay()
        delay_clause = f", and the band was delayed by about {delay_ms:.0f} ms" if delay_ms else ""
        causal_sentence = f"Only past samples were used{delay_clause}. " if self.causal else ""
        return (
            f"Signals were {_listed(steps, 'and') or 'not filtered'}. {causal_sentence}"
            f"Windows were dropped if they {_listed(reasons_to_drop, 'or')}."
        )

    def _rate_problem(self, rate: float) -> str | None:
        lowest = min(rate, self.resample or rate)
        highest_edge = max(edge or 0 for edge in self.band)
        if highest_edge >= lowest / 2:
            return (
                f"preprocess.bandpass has an edge at {highest_edge:g} Hz, but a signal sampled at "
                f"{lowest:g} Hz holds only frequencies below {lowest / 2:g} Hz. Lower the edge."
            )
        if self.notch and self.notch >= rate / 2:
            return (
                f"preprocess.notch is {self.notch:g} Hz, but a signal sampled at {rate:g} Hz "
                f"holds only frequencies below {rate / 2:g} Hz. Leave the notch out."
            )
        if self.resample and not 1 / 500 <= self.resample / rate <= 500:
            return (
                f"preprocess.resample is {self.resample:g} Hz, over 500 times from the recording's "
                f"{rate:g} Hz. Give the new rate in Hz."
            )
        return None

    def _reference_problem(self, channels: Sequence[str], available: Sequence[str]) -> str | None:
        references = {name: self.references(name, available) for name in channels}
        if self.reference_names == ("laplacian",):
            eeg = [name for name in channels if name in available]
            isolated = ", ".join(name for name in eeg if len(references[name]) < MIN_NEIGHBOURS)
            if isolated:
                return (
                    f"preprocess.reference: a Laplacian needs {MIN_NEIGHBOURS} neighbours in the "
                    f"10-20 or 10-10 system, and the recording has fewer for {isolated}. "
                    "Choose other `channels`, or use `average`."
                )
        elif self.reference_names != ("average",):
            known = {name.casefold() for name in available}
            for name in self.reference_names:
                if name.casefold() not in known:
                    choices = suggest(name, ["average", "laplacian", *available])
                    return f"preprocess.reference: there is no EEG channel '{name}'. {choices}"
        for name in channels:
            if references[name] == (name,):
                return (
                    f"preprocess.reference: {name} would be its own reference, and so zero. "
                    "Leave it out of `channels`, or choose another reference."
                )
        return None


def _butterworth_delay(frequency: float) -> float:
    """Return the group delay of the low-pass prototype, whose edge is at 1 radian a second."""
    n = BUTTERWORTH_ORDER
    poles = (cmath.exp(1j * math.pi * (2 * k + n + 1) / (2 * n)) for k in range(n))
    return sum(-pole.real / abs(1j * frequency - pole) ** 2 for pole in poles)


def _listed(phrases: Sequence[str], conjunction: str) -> str:
    comma = "," if len(phrases) > 2 or any("," in phrase for phrase in phrases) else ""
    return f"{comma} {conjunction} ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
