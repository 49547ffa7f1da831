"""Decoding a stream for as long as it lasts, through stalls and restarts."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.units import microvolts_in
from mindgrid.live import lsl
from mindgrid.models.decoder import Decoder, Feed
from mindgrid.models.model import Model
from mindgrid.study.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

STALL_SECONDS = 2.0
GAP_SECONDS = 0.25
"""A lesser jump in the time stamps may be the jitter of a wireless link."""
POLL_SECONDS, MOST_SAMPLES = 0.1, 4096

Say = Callable[[str], None]


def receive(
    finder: lsl.Finder, wait: float, say: Say
) -> Iterator[tuple[lsl.Description, Floats, bool]]:
    """Yield unbroken chunks (n_channels, n_times), and whether each follows a gap.

    It ends when nothing has come for `wait` seconds.
    """
    pylsl, inlet, source, description = lsl.library(), None, "", None
    heard, stalled, last = time.monotonic(), False, None
    if not finder.found():
        say(f"Waiting: {finder.absence()}.")
    while True:
        samples: list[list[float]] = []
        stamps: list[float] = []
        try:
            if (inlet is None or stalled) and (info := finder.found(but=source)):
                opened = pylsl.StreamInlet(info)
                description = lsl.describe(opened.info(lsl.OPENING_SECONDS))
                opened.open_stream(lsl.OPENING_SECONDS)
                inlet, source = opened, info.uid()
                finder.follow(info)
                last = None if last is None else -np.inf
            if inlet is None:
                time.sleep(POLL_SECONDS)
            else:
                samples, stamps = _pull(inlet)
        except (pylsl.util.LostError, pylsl.util.TimeoutError):
            inlet, source = None, ""
        silence = time.monotonic() - heard
        if description and stamps:
            if stalled:
                say(f"The stream is back, after {silence:.0f} s.")
            steps = np.diff(stamps, prepend=stamps[0] if last is None else last)
            jumps = np.flatnonzero(np.abs(steps - 1 / description.rate) > GAP_SECONDS)
            for number, chunk in enumerate(
                np.split(np.array(samples, np.float64).T, jumps, axis=1)
            ):
                if chunk.size:
                    yield description, chunk, number > 0
            heard, stalled, last = time.monotonic(), False, stamps[-1]
        elif silence > wait:
            if last is None:
                what = f"'{description.name}' sent nothing" if description else finder.absence()
                raise MindgridError(
                    f"{what}, after {wait:g} s. Start it, or try `mindgrid replay`."
                )
            say(f"Nothing has come for {wait:g} s: stopping.")
            return
        elif description and silence > STALL_SECONDS and not stalled:
            stalled = True
            say("The stream has stalled. No command is given until it returns.")


def _pull(inlet: Any) -> tuple[list[list[float]], list[float]]:
    """Wait for one sample only: waiting for a chunk would add to the time to a decision."""
    first, stamp = inlet.pull_sample(POLL_SECONDS)
    if first is None:
        return [], []
    samples, stamps = inlet.pull_chunk(0.0, MOST_SAMPLES)
    return [first, *samples], [stamp, *stamps]


class Listener:
    """Turns what `receive` yields into rows, with a new decoder whenever the channels change."""

    def __init__(
        self, model: Model, reading: Reading, step: float | None, say: Say, *, renames: bool
    ) -> None:
        self._model, self._reading, self._step, self._say = model, reading, step, say
        self._renames = renames
        self._description: lsl.Description | None = None
        self._decoder: Decoder | None = None
        self._early: list[tuple[Floats, bool]] = []
        self._n_dropped, self._dropping = 0, False

    def rows(
        self, description: lsl.Description, chunk: Floats, follows_gap: bool
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows that a chunk completes."""
        if description != self._description:
            self._description, self._decoder, self._early, self._n_dropped = (
                description,
                None,
                [],
                0,
            )
        self._early.append((chunk, follows_gap))
        self._decoder = self._decoder or self._start(description)
        while self._decoder and self._early:
            chunk, follows_gap = self._early.pop(0)
            if follows_gap:
                self._decoder.gap()
                self._say("Samples were lost. The filters start afresh.")
            rows = self._decoder.push(chunk)
            dropped = self._decoder.dropped
            lost = sum(dropped.values()) - dropped.get("gap", 0)
            if lost > self._n_dropped and not self._dropping:
                self._say("The signal is flat, missing or rejected, and gets no scores.")
            self._dropping = lost > self._n_dropped or (self._dropping and rows.empty)
            self._n_dropped = lost
            if len(rows):
                yield rows

    def _start(self, description: lsl.Description) -> Decoder | None:
        excerpt = np.hstack([chunk for chunk, _ in self._early])
        stated = self._reading.unit or all(map(microvolts_in, description.units))
        # A unit that is not stated is judged from the first second of signal.
        if not stated and excerpt.shape[1] < description.rate:
            return None
        feed = Feed(
            f"the stream '{description.name}'",
            description.labels,
            description.rate,
            self._reading,
            keep_sites=not self._renames,
            units=description.units,
            kinds=description.kinds,
            excerpt=excerpt,
        )
        decoder = Decoder(self._model, feed, self._step, decide=bool(self._model.recipe.rule))
        self._say(
            f"Decoding '{description.name}': {len(description.labels)} channels at "
            f"{description.rate:g} Hz. The filters delay it by {1000 * decoder.delay:.0f} ms."
        )
        return decoder
