"""A model at work on samples as they arrive."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mindgrid.arrays import Fitted, Floats
from mindgrid.errors import MindgridError
from mindgrid.evaluation.decisions import Evidence, commands
from mindgrid.io.channels import Kind
from mindgrid.io.contents import WHOLE, Contents
from mindgrid.io.formats import as_recording
from mindgrid.models.adapting import adapted
from mindgrid.models.recipe import Recipe
from mindgrid.preprocessing.streaming import Batch, WindowStream
from mindgrid.study.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.models.model import Model


class Feed:
    """A source of samples, whose channels and units are read by the rules for a file."""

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
        excerpt: Floats | None = None,
    ) -> None:
        """`excerpt` holds its first samples, from which a unit that is not stated is judged."""
        if not 0 < rate < math.inf:
            raise MindgridError(f"the rate of {name} must be a number above 0, not {rate:g}.")
        self.n_channels = len(labels)
        self._samples = np.zeros((len(labels), 2)) if excerpt is None else excerpt
        contents = Contents(
            labels=labels,
            rate=float(rate),
            n_times=2,
            read=lambda positions, span=WHOLE: self._samples[positions, span],
            units=units,
            kinds=kinds or {},
        )
        self.recording = as_recording(Path(name), contents, name, reading, keep_sites)

    def read(self, samples: Floats, channels: Sequence[str]) -> Floats:
        """Return some channels, in µV, of a chunk that has them all."""
        self._samples = samples
        try:
            return self.recording.read(channels)
        finally:
            self._samples = np.empty((self.n_channels, 0))


def check_causal(recipe: Recipe, *, decide: bool = False) -> None:
    """Refuse a model that cannot run live, or that cannot `decide`."""
    again = "and run the target `models` again."
    if recipe.preprocess.looks_ahead:
        interpolates = recipe.preprocess.bad_channels == "interpolate"
        raise MindgridError(
            "this model's preprocessing looks ahead, so it cannot run live. In its study, set "
            f"`preprocess: {{causal: true{', bad_channels: drop' * interpolates}}}`, {again}"
        )
    if recipe.classifier.reads_whole_trial:
        raise MindgridError(
            f"{recipe.classifier.label} reads a whole trial before it answers, so it cannot run "
            f"live. Give its study other `classifiers`, {again}"
        )
    if decide and not recipe.rule:
        raise MindgridError(
            "this model has no threshold for commands. In its study, set `preprocess: "
            f"{{causal: true}}`, give each task several trials, {again}"
        )


class Decoder:
    """Labels a stream as `predict` labels a file, in constant memory. `Model.decoder` makes one."""

    def __init__(self, model: Model, feed: Feed, step: float | None, *, decide: bool) -> None:
        recipe = model.recipe
        check_causal(recipe, decide=decide)
        if step is not None and not 0 < step < math.inf:
            raise MindgridError(f"the step must be a number above 0, not {step:g}.")
        self._model, self._feed, self._rule = model, feed, recipe.rule if decide else None
        step = step or (self._rule.step if self._rule else recipe.window.step)
        window = replace(recipe.window, step=step)
        recording, preprocess = adapted(recipe, feed.recording)
        if problem := preprocess.problem(recording.rate, recipe.channels, recording.channels):
            raise MindgridError(f"{recording.name}: {problem}")
        self.delay = preprocess.delay(recording.rate)
        """Seconds by which the filters hold the signal back."""
        self._windows = WindowStream(recording, recipe.channels, preprocess, window)
        if self._rule:
            seconds = window.in_samples(recipe.rate)[1] / recipe.rate
            self._evidence = Evidence(seconds, self._rule.gather)
            self._held = np.zeros(len(recipe.tasks), dtype=bool)
        self._memory: Fitted = {}
        self._waiting: list[Floats] = []
        self._n_waiting, self._warned = 0, False
        self._no_rows = self._rows(np.empty(0), np.empty((0, len(recipe.tasks))))

    @property
    def dropped(self) -> dict[str, int]:
        """How many windows have got no row, by reason. A flat stretch counts as `non-finite`."""
        return dict(self._windows.dropped)

    def push(self, samples: ArrayLike) -> pd.DataFrame:
        """Take the next samples, (n_channels, n_times) in µV, with NaN for any that are unusable.

        Returns the rows of `predict` for the windows that they complete, which may be none.
        """
        try:
            chunk = np.array(samples, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise MindgridError(f"the samples are no array of numbers: {error}") from error
        if chunk.ndim != 2 or len(chunk) != self._feed.n_channels:
            raise MindgridError(
                f"the samples have shape {chunk.shape}, and the decoder takes "
                f"({self._feed.n_channels}, n_times): a row for each channel."
            )
        if chunk.shape[1]:
            self._waiting.append(chunk)
            self._n_waiting += chunk.shape[1]
        if not self._windows.completes_a_window(self._n_waiting):
            return self._no_rows.copy()
        scored = [(onsets, self._scores(onsets, windows)) for onsets, windows in self._flush()]
        if not scored:
            return self._no_rows.copy()
        return self._rows(*map(np.concatenate, zip(*scored, strict=True)))

    def gap(self) -> None:
        """Say that samples were lost. No filter or window reaches across the break.

        What the model has adapted to is kept, and onsets go on counting the samples that came.
        """
        list(self._flush())
        self._windows.gap()

    def _flush(self) -> Iterator[Batch]:
        """Filter what has waited. Doing so once a window makes small chunks cheap."""
        waiting, self._waiting, self._n_waiting = self._waiting, [], 0
        if waiting:
            yield from self._windows.push(self._feed.read(np.hstack(waiting), self._windows.needed))

    def _scores(self, onsets: Floats, windows: Floats) -> Floats:
        if not self._warned:
            self._warned = True
            self._model._warn(self._feed.recording.name, windows)
        trial = np.zeros(len(onsets), dtype=np.int64)
        return self._model._scores(windows, trial, onsets, self._memory)

    def _rows(self, onsets: Floats, scores: Floats) -> pd.DataFrame:
        more = {}
        if rule := self._rule:
            leads = self._evidence.leads(onsets, scores)
            given = commands(leads, rule.threshold, rule.silent, self._held)
            more["command"] = np.array([*self._model.recipe.tasks, ""])[given]
        return self._model._rows(onsets, scores, after=more)
