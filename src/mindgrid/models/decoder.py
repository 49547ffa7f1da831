"""Apply a model to samples as they arrive, in sliding windows or after each cue."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.errors import MindgridError
from mindgrid.evaluation.decisions import (
    DEFAULT_TIME_CONSTANT,
    NOTHING,
    Smoother,
    commands,
    leads_of,
)
from mindgrid.io.channels import Kind
from mindgrid.io.contents import WHOLE, Contents
from mindgrid.io.formats import as_recording
from mindgrid.models.recipe import Recipe
from mindgrid.models.recordings import check_positive, matched_to_model, window_with_step
from mindgrid.models.scoring import Scorer
from mindgrid.preprocessing.filtering import resampled
from mindgrid.preprocessing.streaming import SignalStream, SlidingWindows
from mindgrid.study.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

LATE_CUE_SECONDS = 5.0
"""The signal is kept this long after a trial, in case its cue arrives late."""


class Source:
    """A source of samples, whose channel names and units are interpreted like those of a file.

    `first_samples`, shape (n_channels, n_times), serve to guess a unit that is not stated.
    With `keep_sites`, channels that have the names of scalp sites are never renamed.
    """

    def __init__(
        self,
        name: str,
        labels: Sequence[str],
        rate: float,
        reading: Reading,
        *,
        keep_sites: bool = True,
        units: Sequence[str] = (),
        kinds: Mapping[int, Kind] | None = None,
        first_samples: Floats | None = None,
    ) -> None:
        check_positive({f"the rate of {name}": rate})
        self.n_channels = len(labels)
        self._chunk = np.zeros((len(labels), 2)) if first_samples is None else first_samples
        contents = Contents(
            labels=labels,
            rate=float(rate),
            n_times=max(self._chunk.shape[1], 2),
            read=lambda positions, span=WHOLE: self._chunk[positions, span],
            units=units,
            kinds=kinds or {},
        )
        self.recording = as_recording(Path(name), contents, name, reading, keep_sites)
        self._conversions: dict[tuple[str, ...], tuple[Ints, Floats]] = {}

    def read(self, chunk: Floats, channels: tuple[str, ...]) -> Floats:
        """Pick some channels from a chunk that has them all, and convert them to µV."""
        if channels not in self._conversions:
            # Looking up names takes longer than filtering a chunk, so it is done once, by reading
            # a probe chunk of two columns. The column of ones returns each channel's factor to µV,
            # and the column of row numbers returns its row times that factor.
            self._chunk = np.c_[np.ones(self.n_channels), np.arange(self.n_channels)]
            factors, scaled_rows = self.recording.read(channels).T
            self._conversions[channels] = np.rint(scaled_rows / factors).astype(int), factors
        rows, factors = self._conversions[channels]
        return chunk[rows] * factors[:, None]


@dataclass(frozen=True)
class Cue:
    """The start of a trial in a stream."""

    label: str
    task: str | None
    """The task that the person was asked for, if the label tells it."""
    sample: int
    """Like every sample number in this module, it counts from the first sample received."""


@dataclass(frozen=True, kw_only=True)
class ScoredWindow:
    """The outcome of one sliding window."""

    onset: float
    """The start of the window, in seconds of received signal."""
    last_sample: int
    scores: Floats
    smoothed: Floats
    command: str
    """The task that is commanded, or an empty string."""


@dataclass(frozen=True, kw_only=True)
class Decision:
    """The outcome of one cue."""

    cue: Cue
    onset: float
    """The start of the trial, in seconds of received signal."""
    last_sample: int
    scores: Floats | None = None
    """The mean over the trial's usable windows, or None if no decision could be made."""
    predicted: str = ""
    reason: str = ""
    """Why no decision could be made."""

    def too_old(self) -> Decision:
        """Return the outcome of the same cue if it is too late to act on it."""
        return replace(self, scores=None, predicted="", reason="its signal is too old")


def check_causal(recipe: Recipe, *, decide: bool = False) -> None:
    """Refuse a model that cannot run live or, with `decide`, cannot give commands without cues."""
    train_again = "and train the model again."
    if recipe.preprocess.looks_ahead:
        setting = "causal: true"
        if recipe.preprocess.bad_channels == "interpolate":
            setting += ", bad_channels: drop"
        if recipe.preprocess.baseline:
            setting += ", baseline: null"
        raise MindgridError(
            "this model's preprocessing looks ahead, so it cannot run live. In its study, set "
            f"`preprocess: {{{setting}}}`, {train_again}"
        )
    if recipe.classifier.reads_whole_trial:
        raise MindgridError(
            f"{recipe.classifier.label} reads a whole trial before it answers, so it cannot run "
            f"live. Give its study other `classifiers`, {train_again}"
        )
    if decide and not recipe.rule:
        raise MindgridError(
            "this model has no threshold for commands. In its study, set `preprocess: "
            f"{{causal: true}}`, give each task several trials, {train_again}"
        )


class Decoder:
    """Labels a stream as `Model.predict` labels a file, in constant memory.

    `Model.decoder` makes one, and has an example.

    Attributes
    ----------
    delay : float
        The seconds by which the causal filters delay the signal.
    n_skipped : int
        The number of sliding windows that `decode` has skipped as too old.
    """

    def __init__(
        self,
        scorer: Scorer,
        source: Source,
        step: float | None,
        *,
        decide: bool = False,
        slide: bool = True,
        interval: tuple[float, float] | None = None,
    ) -> None:
        # `slide` scores sliding windows, and `decide` turns their scores into commands.
        # `interval` is the trial around each cue that `add_cue` is given, in seconds.
        recipe = scorer.recipe
        check_causal(recipe, decide=decide)
        recording, preprocess = matched_to_model(recipe, source.recording)
        problem = preprocess.problem(recording.rate, recipe.channels, recording.channels)
        if problem:
            raise MindgridError(f"{recording.name}: {problem}")
        self.delay = preprocess.delay(recording.rate)
        self._scorer, self._source, self._rate = scorer, source, recording.rate
        self._signal = SignalStream(recording, recipe.channels, preprocess)
        self._unfiltered: list[Floats] = []
        self._n_unfiltered = 0
        self._has_warned = False
        self.n_skipped = 0

        self._rule = recipe.rule if decide else None
        if step is None and self._rule:
            step = self._rule.step
        sliding_window = window_with_step(recipe, step)
        self._sliding = SlidingWindows(self._signal, sliding_window) if slide else None
        step_seconds = sliding_window.in_samples(recipe.rate)[1] / recipe.rate
        time_constant = recipe.rule.gather if recipe.rule else DEFAULT_TIME_CONSTANT
        self._smoother = Smoother(step_seconds, time_constant)
        self._active_tasks = np.zeros(len(recipe.tasks), dtype=bool)

        self._interval = interval
        self._cues: list[Cue] = []
        # An adaptive classifier follows the sliding windows and the trials separately. The trials'
        # scores then equal those of `predict`, which sees only the trials.
        self._sliding_memory: Fitted = {}
        self._trial_memory: Fitted = {}

    @property
    def dropped(self) -> dict[str, int]:
        """The number of windows that got no row, by reason. Flat signal counts as `non-finite`."""
        return dict(self._sliding.dropped) if self._sliding else {}

    def push(self, samples: ArrayLike) -> pd.DataFrame:
        """Take the next samples, and label the windows that they complete.

        Parameters
        ----------
        samples : array-like, shape (n_channels, n_times)
            In µV, of any length. Give NaN for samples that are unusable.

        Returns
        -------
        pandas.DataFrame
            The columns of `Model.predict`, often with no rows. `onset_seconds` counts the samples
            that were received.
        """
        try:
            chunk = np.array(samples, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise MindgridError(f"the samples are not an array of numbers: {error}") from error
        if chunk.ndim != 2 or len(chunk) != self._source.n_channels:
            raise MindgridError(
                f"the samples have shape {chunk.shape}, and the decoder takes "
                f"({self._source.n_channels}, n_times): a row for each channel."
            )
        windows = [outcome for outcome in self.decode(chunk) if isinstance(outcome, ScoredWindow)]
        return self._table(windows) if windows else self._empty_table.copy(deep=False)

    def gap(self) -> None:
        """Tell the decoder that samples were lost, so that no filter or window spans the break.

        What the classifier has adapted to is kept.
        """
        if self._unfiltered:
            self._signal.push(self._take_unfiltered())
        self._signal.gap()

    def add_cue(self, cue: Cue) -> None:
        """Ask `decode` for a decision, once the last window of a cue's trial is complete."""
        self._cues.append(cue)

    def abandon_cues(self) -> list[Cue]:
        """Return the cues that still wait for their signal, and forget them."""
        cues, self._cues = self._cues, []
        return cues

    def decode(
        self, chunk: Floats, is_old: Callable[[int], bool] = lambda _: False
    ) -> Iterator[Decision | ScoredWindow]:
        """Take the next samples, and yield the decisions and the windows that they complete.

        A decision is yielded before any sliding window is scored, so that it can go out at once.
        A window or a trial is skipped if `is_old` is true for its last sample. Old signal still
        passes through the filters, so that they are settled when the decoder has caught up.
        """
        if chunk.shape[1]:
            self._unfiltered.append(chunk)
            self._n_unfiltered += chunk.shape[1]
        # Filtering costs about the same for 10 samples as for 100, so it waits until it is needed.
        if self._signal.n_times_with(self._n_unfiltered) < self._next_due():
            return
        rows = self._take_unfiltered()
        size = self._sliding.chunk_size if self._sliding else round(LATE_CUE_SECONDS * self._rate)
        for start in range(0, max(1, rows.shape[1]), size):
            self._signal.push(rows[:, start : start + size])
            while self._cues and self._trial_samples(self._cues[0]).stop <= self._signal.n_times:
                yield self._decide(self._cues.pop(0), is_old)
            if self._sliding:
                yield from self._score_sliding(*self._sliding.cut(), is_old)
            self._signal.forget_before(self._first_needed())

    def _take_unfiltered(self) -> Floats:
        chunks = self._unfiltered or [np.empty((self._source.n_channels, 0))]
        self._unfiltered, self._n_unfiltered = [], 0
        return self._source.read(np.hstack(chunks), self._signal.needed)

    def _next_due(self) -> int:
        """Return how many filtered samples it takes to complete the next window or trial."""
        due = self._signal.n_times + round(self._signal.rate)
        if self._sliding:
            due = self._sliding.next_stop
        if self._cues:
            due = min(due, self._trial_samples(self._cues[0]).stop)
        return due

    def _first_needed(self) -> int:
        """Return the earliest filtered sample that a window or a trial may still need."""
        first = self._sliding.next_start if self._sliding else self._signal.n_times
        if self._interval:
            seconds = self._interval[1] - self._interval[0] + LATE_CUE_SECONDS
            first = min(first, self._signal.n_times - round(seconds * self._signal.rate))
        return first

    def _trial_samples(self, cue: Cue) -> slice:
        """Return the filtered samples from a trial's start to the end of its last whole window.

        The rounding is that of a study, and of `predict`.
        """
        assert self._interval is not None
        first, last = self._interval
        start = resampled(cue.sample + round(first * self._rate), self._signal.ratio)
        n_times = round(round((last - first) * self._rate) * self._signal.ratio)
        length, step = self._scorer.recipe.window.in_samples(self._signal.rate)
        return slice(start, start + length + max(0, n_times - length) // step * step)

    def _decide(self, cue: Cue, is_old: Callable[[int], bool]) -> Decision:
        assert self._interval is not None
        recipe, trial = self._scorer.recipe, self._trial_samples(cue)
        last_sample = self._signal.last_input_of(trial.stop)
        undecided = Decision(cue=cue, onset=trial.start / recipe.rate, last_sample=last_sample)
        if is_old(last_sample):
            return undecided.too_old()
        if trial.start < self._signal.first_kept:
            return replace(undecided, reason="there is no signal for the start of its trial")
        dropped: Counter[str] = Counter()
        starts, windows = self._signal.cut(trial, recipe.window, dropped)
        if not len(starts):
            return replace(undecided, reason=f"no window is usable ({', '.join(dropped)})")
        seconds_from_cue = self._interval[0] + (starts - trial.start) / recipe.rate
        scores = self._scores(windows, seconds_from_cue, self._trial_memory).mean(axis=0)
        return replace(undecided, scores=scores, predicted=recipe.tasks[scores.argmax()])

    def _score_sliding(
        self, onsets: Floats, windows: Floats, is_old: Callable[[int], bool]
    ) -> Iterator[ScoredWindow]:
        recipe = self._scorer.recipe
        fresh, last_samples = [], []
        for number, onset in enumerate(onsets):
            last_sample = self._signal.last_input_of(round(onset * recipe.rate) + windows.shape[2])
            if is_old(last_sample):
                self.n_skipped += 1
            else:
                fresh.append(number)
                last_samples.append(last_sample)
        if not fresh:
            return

        if len(fresh) < len(onsets):
            onsets, windows = onsets[fresh], windows[fresh]
        scores = self._scores(windows, onsets, self._sliding_memory)
        smoothed = self._smoother.push(onsets, scores)
        commanded = np.full(len(fresh), NOTHING)
        if self._rule:
            commanded = commands(
                leads_of(smoothed), self._rule.threshold, self._rule.silent, self._active_tasks
            )
        for row, task in enumerate(commanded):
            yield (
                ScoredWindow(
                    onset=float(onsets[row]),
                    last_sample=last_samples[row],
                    scores=scores[row],
                    smoothed=smoothed[row],
                    command="" if task == NOTHING else recipe.tasks[task],
                )
            )

    def _scores(self, windows: Floats, time: Floats, memory: Fitted) -> Floats:
        if not self._has_warned:
            self._has_warned = True
            self._scorer.log_warnings(self._source.recording.name, windows)
        return self._scorer.scores(windows, np.zeros(len(windows), dtype=np.int64), time, memory)

    @cached_property
    def _empty_table(self) -> pd.DataFrame:
        return self._table([])

    def _table(self, windows: Sequence[ScoredWindow]) -> pd.DataFrame:
        tasks = self._scorer.recipe.tasks
        onsets = np.array([window.onset for window in windows])
        scores = np.reshape([window.scores for window in windows], (len(windows), len(tasks)))
        commanded = [tasks.index(w.command) if w.command else NOTHING for w in windows]
        return self._scorer.table(onsets, scores, np.array(commanded, int) if self._rule else None)
