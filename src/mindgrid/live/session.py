"""A live session: from samples and markers to commands, feedback, the display and the log.

Nothing here touches the network or reads a real clock. `receiving.py` supplies both.
"""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.evaluation.decisions import DEFAULT_STEP
from mindgrid.io.clock import Chunk
from mindgrid.io.events import labels_in
from mindgrid.io.units import microvolts_in
from mindgrid.live.display import Display
from mindgrid.live.log import SessionLog, prepare_folder
from mindgrid.live.lsl import Description
from mindgrid.live.timing import StreamTiming
from mindgrid.models.decoder import Cue, Decision, Decoder, ScoredWindow, Source, check_causal
from mindgrid.models.events import EventTasks, label_matches
from mindgrid.models.model import Model
from mindgrid.models.recipe import Recipe
from mindgrid.naming import listed

DEFAULT_MAX_DELAY = 1.0
"""Seconds. It leaves room for a wireless link that delivers its samples twice a second."""
MOST_IGNORED_LABELS = 5
"""Only so many labels that are not cues are mentioned, since numbered markers are all different."""

# What the summary at the end of a session counts.
_GAPS, _SKIPPED, _UNUSABLE = "Gaps in the signal", "Windows skipped as too old", "Unusable windows"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `mindgrid live` that affect decoding."""

    cued: bool = False
    events: Sequence[str] = ()
    """Labels that start a trial, besides those that name a task."""
    interval: tuple[float, float] | None = None
    step: float | None = None
    max_delay: float = DEFAULT_MAX_DELAY
    channel_names: Sequence[str] = ()
    unit: Literal["V", "mV", "uV"] | None = None
    log_folder: Path | None = None


class Outputs(Protocol):
    """Where commands and feedback are published, with the time of their last sample."""

    def command(self, task: str, stamp: float) -> None: ...

    def feedback(self, scores: Floats, stamp: float) -> None: ...


def check_settings(recipe: Recipe, settings: Settings) -> None:
    """Refuse a model that cannot run with these settings, before any stream is opened."""
    check_causal(recipe)
    if not settings.cued:
        if recipe.paradigm == "evoked":
            raise MindgridError(
                "this model reads evoked responses, so it must know when each stimulus came. Name "
                "the presenter's stream of markers with --cues."
            )
        if settings.events or settings.interval:
            raise MindgridError("--events and --interval describe cues. Add --cues STREAM.")
        return
    interval = settings.interval or recipe.interval
    if interval is None:
        raise MindgridError(
            "this model was saved by an earlier version, and does not say how long a trial lasts. "
            "Give that in seconds from the cue, as in --interval 0 4, or train the model again."
        )
    start, stop = interval
    if not max(abs(start), abs(stop)) < 3600 or not recipe.window.length < stop - start + 1e-2:
        raise MindgridError(
            f"a trial from {start:g} to {stop:g} s does not suit the model's windows of "
            f"{recipe.window.length:g} s. Give --interval START STOP in seconds from the cue."
        )


class Session:
    """Decodes one person's stream. `clock` returns the present time on the LSL clock."""

    def __init__(
        self,
        model: Model,
        settings: Settings,
        outputs: Outputs,
        display: Display,
        clock: Callable[[], float],
    ) -> None:
        check_settings(model.recipe, settings)
        if settings.log_folder:
            prepare_folder(settings.log_folder)
        self._recipe, self._scorer = model.recipe, model._scorer
        self._scorer.warm_up()
        self._settings, self._outputs = settings, outputs
        self._display, self._clock = display, clock
        self._interval = (settings.interval or model.recipe.interval) if settings.cued else None
        self._gives_commands = bool(model.recipe.rule) and not settings.cued
        self._event_tasks = EventTasks.of(model.recipe)
        self._meaning_of = lru_cache(maxsize=1024)(self._find_meaning)
        self._ignored_labels: set[str] = set()

        self._description: Description | None = None
        self._timing: StreamTiming | None = None
        self._source: Source
        self._decoder: Decoder | None = None
        self._log: SessionLog | None = None
        self._waiting_chunks: list[Chunk] = []
        self._unlogged_markers: list[tuple[str, float]] = []
        self._unplaced_markers: list[tuple[str, float, float]] = []
        """The label, the stamp and the time of arrival of markers that are ahead of the signal."""
        self._follows_gap = False
        self._counts: Counter[str] = Counter()
        self.log_error: OSError | None = None

    def connect(self, description: Description) -> None:
        """Start on a stream. If it matches the last one, the recording continues after a gap."""
        self.flush()
        if description == self._description and self._timing:
            first_sample, self._follows_gap = self._timing.next_sample, True
        else:
            self._end_recording()
            first_sample = 0
        self._description = description
        self._timing = StreamTiming(
            description.rate,
            self._display.warn,
            first_sample=first_sample,
            replay_speed=description.replay_speed,
        )

    def add_samples(self, samples: Floats, stamps: Floats) -> None:
        """Take samples that have just arrived, shape (n_channels, n_times), and their stamps."""
        assert self._timing and self._description, "connect() comes first"
        if self._description.scaling_factors:
            samples = samples * np.array(self._description.scaling_factors)[:, None]
        self._process(self._timing.push(samples, stamps, self._clock()))

    def add_marker(self, label: str, stamp: float) -> None:
        """Take a marker that has just arrived."""
        self._unplaced_markers.append((label, stamp, self._clock()))
        if self._settings.log_folder:
            self._unlogged_markers.append((label, stamp))
        self._process([])

    def flush(self) -> None:
        """Process the samples that were held back for being late, because no more are coming."""
        if self._timing:
            self._process(self._timing.flush())

    def close(self) -> None:
        """Finish the log, and print a summary."""
        self.flush()
        self._end_recording()
        counts = self._counts
        sentences = []
        if self._settings.cued:
            n_cues = counts["decided"] + counts["undecided"]
            sentences.append(f"{counts['decided']} of {n_cues} cues got a decision.")
            if self._display.accuracy():
                sentences.append(f"Right decisions: {self._display.accuracy()}.")
        for name in (_GAPS, _SKIPPED, _UNUSABLE):
            if counts[name]:
                sentences.append(f"{name}: {counts[name]}.")
        self._display.say(" ".join(["Stopped.", *sentences]))

    def _process(self, chunks: list[Chunk]) -> None:
        self._waiting_chunks += chunks
        if self._decoder is None and not self._start_recording():
            return
        assert self._decoder
        # The log comes first, so that it is whole even if decoding fails.
        chunks, self._waiting_chunks = self._waiting_chunks, []
        if chunks and self._follows_gap:
            first_samples, first_stamps, _ = chunks[0]
            chunks[0] = (first_samples, first_stamps, True)
            self._follows_gap = False
        self._log_arrivals(chunks)
        self._place_markers()
        if not chunks:  # A cue that came late may have all of its signal already.
            self._decode(np.empty((0, 0)))
        for samples, _, follows_gap in chunks:
            if follows_gap:
                self._decoder.gap()
                self._counts[_GAPS] += 1
                self._display.warn(
                    "gap", "Samples were lost. Windows that span such a gap get no scores."
                )
            self._decode(samples)
        if self._n_unusable():
            self._display.warn(
                "unusable", "Part of the signal is flat, missing or rejected, and gets no scores."
            )

    def _start_recording(self) -> bool:
        """Make the decoder and the log, or return False if more samples are needed first."""
        description, recipe, settings = self._description, self._recipe, self._settings
        if description is None or not self._waiting_chunks:
            return False
        first_samples = np.hstack([samples for samples, _, _ in self._waiting_chunks])
        # --unit overrides the stream. The unit of the study's files only fills in a missing one.
        units = [(settings.unit or u) if microvolts_in(u) else u for u in description.units]
        states_unit = any(map(microvolts_in, units))
        unit = settings.unit or (None if states_unit else recipe.recordings.unit)
        # An unknown unit is guessed from the first quarter of a second.
        if not (unit or states_unit) and first_samples.shape[1] < description.rate / 4:
            return False

        channel_names = tuple(settings.channel_names) or recipe.recordings.channel_names
        self._source = Source(
            f"the stream '{description.name}'",
            description.labels,
            description.rate,
            replace(recipe.recordings, unit=unit, channel_names=channel_names),
            keep_sites=not settings.channel_names,
            units=units,
            kinds=description.kinds,
            first_samples=first_samples,
        )
        step = settings.step
        if settings.cued and step is None:
            step = recipe.rule.step if recipe.rule else DEFAULT_STEP
        self._decoder = Decoder(
            self._scorer,
            self._source,
            step,
            decide=self._gives_commands,
            # A window that is not locked to a stimulus holds no evoked response.
            slide=recipe.paradigm != "evoked",
            interval=self._interval,
        )
        self._display.say(
            f"Decoding '{description.name}': {len(description.labels)} channels at "
            f"{description.rate:g} Hz. The filters delay it by {1000 * self._decoder.delay:.0f} ms."
        )
        if settings.log_folder:
            with self._surviving_log_errors():
                self._log = SessionLog(settings.log_folder, recipe, self._source.recording)
                self._display.say(f"Recording to {self._log.header}.")
        return True

    def _end_recording(self) -> None:
        if self._decoder:
            assert self._description
            for cue in self._decoder.abandon_cues():
                self._leave_undecided(cue, "the signal ended before its trial did")
            for label, _, _ in self._unplaced_markers:
                self._lose_marker(label)
            self._unplaced_markers = []
            self._counts[_UNUSABLE] += self._n_unusable()
            self._counts[_SKIPPED] += self._decoder.n_skipped
        if self._log:
            self._log.close()
        self._decoder, self._log, self._waiting_chunks = None, None, []

    def _log_arrivals(self, chunks: list[Chunk]) -> None:
        markers, self._unlogged_markers = self._unlogged_markers, []
        if not self._log:
            return
        with self._surviving_log_errors():
            for samples, _, follows_gap in chunks:
                if follows_gap:
                    self._log.gap()
                self._log.signal(self._source.read(samples, self._log.channels))
            for label, stamp in markers:
                self._log.marker(label, stamp)

    def _place_markers(self) -> None:
        """Find the sample of each marker that the signal has reached, and pass on the cues."""
        assert self._timing and self._decoder
        still_ahead = []
        for label, stamp, arrival in self._unplaced_markers:
            time = self._timing.marker_time(stamp, arrival)
            if time is None or not self._timing.has_reached(time):
                still_ahead.append((label, stamp, arrival))
                continue
            sample = self._timing.sample_at(time)
            if sample is None:
                self._lose_marker(label)
                continue
            is_cue, task = self._meaning_of(label)
            if is_cue:
                self._decoder.add_cue(Cue(label, task, sample))
            if self._log:
                # With this duration, a study finds the trials without `recordings.interval`.
                seconds = self._interval[1] if is_cue and self._interval else 0.0
                with self._surviving_log_errors():
                    self._log.event(label, sample, seconds)
        self._unplaced_markers = still_ahead

    def _lose_marker(self, label: str) -> None:
        """Give up on a marker that has no signal. If it is a cue, report it as undecided."""
        is_cue, task = self._meaning_of(label)
        if is_cue and self._timing:
            cue = Cue(label, task, self._timing.next_sample)
            self._leave_undecided(cue, "there is no signal at the time of the cue")

    def _leave_undecided(self, cue: Cue, reason: str) -> None:
        assert self._description
        onset = cue.sample / self._description.rate
        decision = Decision(cue=cue, onset=onset, last_sample=cue.sample, reason=reason)
        self._report(decision, self._clock())

    def _find_meaning(self, label: str) -> tuple[bool, str | None]:
        """Return whether a marker is a cue, and its task if the label tells it."""
        event_tasks = self._event_tasks
        for part in dict.fromkeys([label, *labels_in(label)]):
            task = event_tasks.likely_task_of(part, "")
            if task:
                if event_tasks.task_of(part, "") is None:
                    self._display.say(f"The marker {part} is taken to mean {task}.")
                return True, task
        if any(label_matches(wanted, label) for wanted in self._settings.events):
            return True, None
        if len(self._ignored_labels) < MOST_IGNORED_LABELS and label not in self._ignored_labels:
            self._ignored_labels.add(label)
            self._display.say(
                f"The marker '{label[:80]}' gets no decisions, because it does not name one of the "
                f"tasks {listed(list(self._recipe.tasks))}. If it starts a trial, add --events."
            )
        return False, None

    def _is_old(self, sample: int) -> bool:
        assert self._timing
        age = self._timing.age(sample, self._clock())
        if age <= self._settings.max_delay:
            return False
        self._display.warn(
            "old",
            f"The signal is {age:.1f} s old, so the decoder skips ahead. Signal that is over "
            f"{self._settings.max_delay:g} s old (--max-delay) gives no command and no feedback.",
        )
        return True

    def _decode(self, samples: Floats) -> None:
        assert self._decoder
        for outcome in self._decoder.decode(samples, self._is_old):
            if isinstance(outcome, Decision):
                self._publish_decision(outcome)
            else:
                self._publish_window(outcome)

    # Scoring takes time, during which the process may be suspended. So the two methods below check
    # the age once more. They publish first, because the display and the log may have to wait.

    def _publish_decision(self, decision: Decision) -> None:
        assert self._timing
        stamp = self._timing.local_time(decision.last_sample)
        if decision.scores is not None and self._is_old(decision.last_sample):
            decision = decision.too_old()
        if decision.scores is not None:
            self._outputs.command(decision.predicted, stamp)
            if self._recipe.paradigm == "evoked":
                self._outputs.feedback(decision.scores, stamp)
        self._report(decision, stamp)

    def _publish_window(self, window: ScoredWindow) -> None:
        assert self._timing
        if self._is_old(window.last_sample):
            self._counts[_SKIPPED] += 1
            return
        stamp = self._timing.local_time(window.last_sample)
        if window.command:
            self._outputs.command(window.command, stamp)
        self._outputs.feedback(window.smoothed, stamp)
        if self._log:
            with self._surviving_log_errors():
                self._log.window(window, stamp)
        self._display.window(window, with_command=self._gives_commands)

    def _report(self, decision: Decision, stamp: float) -> None:
        self._counts["undecided" if decision.scores is None else "decided"] += 1
        if self._log:
            with self._surviving_log_errors():
                self._log.decision(decision, stamp)
        self._display.decision(decision)

    def _n_unusable(self) -> int:
        dropped = self._decoder.dropped if self._decoder else {}
        return sum(dropped.values()) - dropped.get("gap", 0)

    @contextlib.contextmanager
    def _surviving_log_errors(self) -> Iterator[None]:
        """Keep the feedback going if the disk fails, since a person is in the middle of a run."""
        try:
            yield
        except OSError as error:
            self.log_error, self._log = error, None
            self._display.warn(
                "log",
                f"The log cannot be written ({error.strerror or error}). Decoding goes on, but "
                "from here on NOTHING IS RECORDED.",
            )
