"""Finding a stream of the Lab Streaming Layer, and reading what it says of itself."""

import time
from dataclasses import dataclass
from typing import Any

from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind
from mindgrid.naming import listed

KINDS: dict[str, Kind] = dict.fromkeys(
    ("ecg", "emg", "misc", "aux", "stim", "trigger", "marker", "markers"), "other"
)
KINDS |= {"eeg": "eeg", "eog": "eog"}
RESOLVING_SECONDS = 1.0
OPENING_SECONDS = 5.0


def library() -> Any:
    """Return pylsl, which is optional."""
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


@dataclass(frozen=True, kw_only=True)
class Description:
    """A stream's channels, as it spells them."""

    name: str
    rate: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    kinds: dict[int, Kind]


def describe(info: Any) -> Description:
    """Read the full description that an inlet gives."""
    n, channel, rows = info.channel_count(), info.desc().child("channels").child("channel"), []
    while not channel.empty():
        rows.append([channel.child_value(key).strip() for key in ("label", "unit", "type")])
        channel = channel.next_sibling("channel")
    rows = rows if len(rows) == n else [["", "", ""]] * n
    return Description(
        name=printable(info.name()),
        rate=info.nominal_srate(),
        labels=tuple(printable(label) or f"Ch{i}" for i, (label, _, _) in enumerate(rows, 1)),
        units=tuple(printable(unit) for _, unit, _ in rows),
        kinds={i: KINDS[own[2].lower()] for i, own in enumerate(rows) if own[2].lower() in KINDS},
    )


def printable(text: str) -> str:
    """Keep another program's text from steering the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


class Finder:
    """Watches the network for the stream of a name, or else for the only one of EEG."""

    def __init__(self, name: str | None) -> None:
        self.name, self._host = name, ""
        self._resolver = library().ContinuousResolver(forget_after=3.0)
        # Every stream must have had time to answer, or the first would pass for the only one.
        time.sleep(RESOLVING_SECONDS)

    def follow(self, info: Any) -> None:
        """From now on, look only for this stream's successors: the same name on the same host."""
        self.name, self._host = info.name(), info.hostname()

    def found(self, but: str = "") -> Any:
        """Return the stream's short description, or None. `but` is the id of one to pass over."""
        fitting = [
            info
            for info in self._resolver.results()
            if (info.name() == self.name if self.name else info.type().casefold() == "eeg")
            if info.uid() != but
        ]
        if self._host:
            # A stream that has ended is remembered for some seconds beside its successor.
            own = [info for info in fitting if info.hostname() == self._host]
            fitting = sorted(own, key=lambda info: info.created_at())[-1:]
        if len(fitting) > 1:
            names = listed(
                [f"'{printable(i.name())}' on {printable(i.hostname())}" for i in fitting]
            )
            remedy = "Stop or rename all but one." if self.name else "Name one with --stream."
            raise MindgridError(f"{len(fitting)} streams could be the EEG: {names}. {remedy}")
        for info in fitting:
            if info.channel_format() == library().cf_string or not info.nominal_srate() > 0:
                raise MindgridError(
                    f"the stream '{printable(info.name())}' holds no samples at a steady rate. "
                    "Name the EEG with --stream."
                )
        return fitting[0] if fitting else None

    def absence(self) -> str:
        """Say what was looked for, and what there is."""
        there = listed([f"'{printable(info.name())}'" for info in self._resolver.results()])
        wanted = f"named '{self.name}'" if self.name else "of the type EEG"
        return f"no stream is {wanted}" + f" (there is {there})" * bool(there)


def marker_outlet(name: str) -> Any:
    """Open a stream of one text at a time."""
    lsl = library()
    return lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, "string", name))
