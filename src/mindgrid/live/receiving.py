"""Feed a session from the network, through stalls and restarts of its streams."""

import time
from collections.abc import Callable

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.live import lsl
from mindgrid.live.session import Session

STALL_SECONDS = 2.0
"""A stream has stalled after this silence, which is longer than any pause between two bursts."""
POLL_SECONDS = 0.02
"""The longest wait for a sample before the markers are looked at."""
SEARCH_SECONDS = 0.1
"""The time between two looks for a stream that is missing."""

Say = Callable[[str], None]


def receive(session: Session, stream: str | None, cues: str | None, wait: float, say: Say) -> None:
    """Pass samples and markers to a session, until no sample has come for `wait` seconds."""
    signal = _SignalReceiver(stream, session, say)
    markers = _MarkerReceiver(cues, session, say) if cues else None
    lsl.wait_for_answers()
    if markers:
        # A replay starts when its signal is opened, so the markers must be opened before it.
        signal.on_found = markers.connect_soon
        markers.poll()
    signal.start()
    while signal.silence <= wait:
        signal.poll()
        if markers:
            markers.poll()
    signal.check_heard(wait)
    say(f"No sample has come for {wait:g} s.")


class _SignalReceiver:
    """Passes the EEG to a session, and reconnects when its stream stalls or restarts."""

    def __init__(self, name: str | None, session: Session, say: Say) -> None:
        self._finder, self._session, self._say = lsl.Finder(name), session, say
        self._inlet: lsl.SignalInlet | None = None
        self._name = ""
        self._has_heard = self._is_stalled = False
        self._last_heard = time.monotonic()
        self.silence = 0.0
        """The seconds for which no sample had come at the last poll."""
        self.on_found: Callable[[], None] = lambda: None

    def start(self) -> None:
        if not self._finder.find():
            self._say(f"Waiting for the EEG: {self._finder.absence()}.")
        self._last_heard = time.monotonic()

    def poll(self) -> None:
        if self._inlet is None or self._is_stalled:
            self._connect()
        if self._inlet is None:
            time.sleep(SEARCH_SECONDS)
        elif self._pull(self._inlet):
            return
        self._note_silence()

    def check_heard(self, wait: float) -> None:
        """Raise an error if no sample has ever arrived."""
        if not self._has_heard:
            what = f"'{self._name}' sent nothing" if self._name else self._finder.absence()
            raise MindgridError(f"{what}, after {wait:g} s. Start it, or try `mindgrid replay`.")

    def _connect(self) -> None:
        info = self._finder.find()
        if info is None:
            return
        self.on_found()
        try:
            self._inlet = lsl.SignalInlet(info)
        except lsl.StreamLostError:
            return
        self._finder.follow(info)
        self._name = self._inlet.description.name
        self._session.connect(self._inlet.description)
        if not self._has_heard:
            self._last_heard = time.monotonic()

    def _pull(self, inlet: lsl.SignalInlet) -> bool:
        """Pass on what has arrived, and say whether anything has."""
        try:
            samples, stamps = inlet.pull(POLL_SECONDS)
            unwatched_seconds = time.monotonic() - self._last_heard - self.silence
            if not len(stamps) and unwatched_seconds > STALL_SECONDS:
                # This process may itself have been suspended, and its backlog be on the way.
                samples, stamps = inlet.pull(10 * POLL_SECONDS)
        except lsl.StreamLostError:
            self._finder.lose(inlet.info)
            self._inlet = None
            return False
        if not len(stamps):
            return False
        if self._is_stalled:
            self._say(f"The stream is back, after {time.monotonic() - self._last_heard:.0f} s.")
        self._has_heard, self._is_stalled = True, False
        self._last_heard, self.silence = time.monotonic(), 0.0
        self._session.add_samples(samples.T.astype(np.float64), stamps)
        return True

    def _note_silence(self) -> None:
        self.silence = time.monotonic() - self._last_heard
        if self._name and self.silence > STALL_SECONDS and not self._is_stalled:
            self._is_stalled = True
            self._session.flush()
            self._say("The stream has stalled. No command is given until it returns.")


class _MarkerReceiver:
    """Passes the markers to a session, and reconnects when their stream restarts."""

    def __init__(self, name: str, session: Session, say: Say) -> None:
        self._name, self._session, self._say = name, session, say
        self._finder = lsl.Finder(name)
        self._inlet: lsl.MarkerInlet | None = None
        self._next_search = 0.0
        self._has_said_waiting = False

    def connect_soon(self) -> None:
        """Give the markers a moment to appear, in case they were started with the signal."""
        deadline = time.monotonic() + lsl.RESOLVING_SECONDS
        while self._inlet is None and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
            self.poll()

    def poll(self) -> None:
        if time.monotonic() >= self._next_search:
            self._next_search = time.monotonic() + SEARCH_SECONDS
            self._connect()
        if self._inlet is None:
            return
        try:
            markers = self._inlet.pull_markers()
        except lsl.StreamLostError:
            self._finder.lose(self._inlet.info)
            self._inlet, self._has_said_waiting = None, True
            self._say(f"The cues' stream '{self._name}' has ended. Waiting for it to return.")
            return
        for label, stamp in markers:
            self._session.add_marker(label, stamp)

    def _connect(self) -> None:
        if self._inlet is not None:
            return
        info = self._finder.find()
        if info is None:
            if not self._has_said_waiting:
                self._has_said_waiting = True
                self._say(f"Waiting for the cues: {self._finder.absence()}.")
            return
        try:
            self._inlet = lsl.MarkerInlet(info)
        except lsl.StreamLostError:
            return
        self._finder.follow(info)
        self._say(f"Listening for cues on '{self._name}'.")
