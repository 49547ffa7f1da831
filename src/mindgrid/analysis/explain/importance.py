"""Which channels and bands the fitted models use, and their mistakes, on held-out trials.

Each fold's model is that of the candidate which the fold chose. A channel or band that a fold's
candidate does not use has no importance in that fold.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.explain.intervals import as_columns, held_out_mean, over_blocks
from mindgrid.analysis.explain.spectra import decibels, rereferenced, rhythm_bands
from mindgrid.analysis.refit import Fold, Model, Pipeline, Refit, Scored, margins_of, predictions_of
from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.covariances import EMPTY
from mindgrid.errors import MindgridError

if TYPE_CHECKING:
    import pandas as pd

MOST_WINDOWS = 120
MOST_PATTERN_WINDOWS = 400
BUDGET = 2.5e8
"""The most samples that channel importance may process. They take about two seconds."""
SAMPLES_PER_FEATURE = 30
"""What a feature costs to compute and to score, in samples."""
FEWEST_GROUPS = 8


class Exchange:
    """Some test windows of a fold, each with a donor: a test window of another task."""

    def __init__(self, pipeline: Pipeline, fold: Fold, model: Model, rows: Ints) -> None:
        self.pipeline, self.fold, self._model = pipeline, fold, model
        self.random, labels = pipeline.random("exchange", fold.number), pipeline.labels[rows]
        self._windows = pipeline.windows(rows)
        donors = np.empty(len(rows), dtype=int)
        for label in np.unique(labels):
            others = self.random.permutation(np.flatnonzero(labels != label))
            donors[labels == label] = np.resize(others, (labels == label).sum())
        self.towards_donor = self._windows[donors] - self._windows
        self.unchanged = Scored(pipeline, rows, self._scores(rows, self._windows))
        self._leads = self._leads_of(self.unchanged.scores)
        self._scale = np.sqrt(np.mean(self._leads**2)) or 1.0

    def loss(self, change: Floats) -> Floats:
        """Return each window's drop in confidence-weighted accuracy when `change` is added to it.

        The drop is in points. A window scores (1 + tanh(lead / typical lead))/2, where the lead is
        the true task's score minus the best other score. Counting only right and wrong would need
        many times the trials to tell two channels apart.
        """
        after = self._leads_of(self._scores(self.unchanged.rows, self._windows + change))
        return 50 * (np.tanh(self._leads / self._scale) - np.tanh(after / self._scale))

    def _scores(self, rows: Ints, windows: Floats) -> Floats:
        examples = self.pipeline.examples_of(rows, windows, self.pipeline.layout)
        return self.pipeline.score(self._model, examples)

    def _leads_of(self, scores: Floats) -> Floats:
        """Return the true task's lead over its best rival."""
        margins = margins_of(scores)
        is_true = self.pipeline.labels[self.unchanged.rows, None] == np.arange(scores.shape[1])
        return margins[is_true] - np.where(is_true, -np.inf, margins).max(axis=1)


def channel_importance(refit: Refit, alpha: float) -> pd.DataFrame:
    """Swap each channel's whitened component for a donor's, on all channels that it spreads to.

    Exchanging the bare channel would break the spatial filters that cancel noise with it, and so
    make any channel look needed. A component is a row of C^(−½)·x: of all uncorrelated signals,
    these are the nearest to the channels (Kessy, Lewin and Strimmer 2018).
    """
    import pandas as pd

    channels = list(dict.fromkeys(c for each in refit.pipelines for c in each.layout.channels))
    folds, losses = [], []
    for pipeline in refit.pipelines:
        n_channels, n_features = len(pipeline.layout.channels), pipeline.examples.values.shape[1]
        cost = n_channels * pipeline.layout.n_times + SAMPLES_PER_FEATURE * n_features
        rows = _tested_rows(refit, pipeline, min(MOST_WINDOWS, int(BUDGET / cost / n_channels)))
        n_rows_in_all = len(rows) / _share_of_folds(refit, pipeline)
        n_groups = min(n_channels, max(FEWEST_GROUPS, int(BUDGET / cost / n_rows_in_all)))
        columns = [channels.index(name) for name in pipeline.layout.channels]
        for exchange in _exchanges(pipeline, rows):
            folds.append(exchange.unchanged)
            losses.append(np.zeros((len(exchange.towards_donor), len(channels))))
            losses[-1][:, columns] = _channel_losses(exchange, n_groups)
    return pd.DataFrame({"channel": channels} | _mean_loss(losses, folds, alpha))


def band_importance(refit: Refit, alpha: float) -> pd.DataFrame:
    """Swap each band for that of a donor window of another task, on all channels."""
    import pandas as pd
    from scipy.fft import dct, idct

    bands, folds, losses = rhythm_bands(*refit.pipelines), [], []
    for pipeline in refit.pipelines:
        hz = np.arange(pipeline.layout.n_times) / (2 * pipeline.layout.seconds)
        for exchange in _exchanges(pipeline, _tested_rows(refit, pipeline, MOST_WINDOWS)):
            spectra = dct(exchange.towards_donor)
            changes = (idct(spectra * ((low <= hz) & (hz < high))) for low, high in bands)
            losses.append(np.column_stack([exchange.loss(change) for change in changes]))
            folds.append(exchange.unchanged)
    frame = pd.DataFrame(bands, columns=["low_hz", "high_hz"])
    return frame.assign(**_mean_loss(losses, folds, alpha))


def activation_patterns(refit: Refit, alpha: float) -> pd.DataFrame:
    """Return cov(x, ŝ), which is equation 7 of Haufe et al. 2014 for an output of variance 1.

    x is a channel's power in a band, in dB, and ŝ the model's output for a task. Unlike weights,
    that is 0 at a channel which only serves to cancel noise, and any model has it.
    """
    import pandas as pd

    pipelines, bands = _with_recommended_tasks(refit), rhythm_bands(*refit.pipelines)
    channels = list(dict.fromkeys(c for each in pipelines for c in each.layout.channels))
    # With two tasks, one map is the other's negative.
    tasks = pipelines[0].tasks[1:] if len(pipelines[0].tasks) == 2 else pipelines[0].tasks
    folds, products = [], []
    for pipeline in pipelines:
        kept = _tested_rows(refit, pipeline, MOST_PATTERN_WINDOWS)
        its_folds = []
        for _, rows, scores in pipeline.scored:
            margins, is_kept = margins_of(scores), np.isin(rows, kept)
            margins /= np.sqrt(np.mean(margins**2)) or 1.0  # A scale that all folds share.
            its_folds.append(Scored(pipeline, rows[is_kept], margins[is_kept]))
        rows = np.concatenate([fold.rows for fold in its_folds])
        outputs = np.concatenate([fold.scores for fold in its_folds])[:, -len(tasks) :]
        powers = decibels(rereferenced(pipeline.windows(rows)), pipeline.layout.rate, bands)

        weights = 1 / np.bincount(pipeline.labels[rows])[pipeline.labels[rows]]
        powers -= np.average(powers, axis=0, weights=weights)
        outputs -= np.average(outputs, axis=0, weights=weights)
        outputs /= np.sqrt(np.average(outputs**2, axis=0, weights=weights)) + 1e-30
        columns = [channels.index(name) for name in pipeline.layout.channels]
        products.append(np.full((len(rows), len(tasks), len(bands), len(channels)), np.nan))
        products[-1][..., columns] = np.einsum("wt,wcb->wtbc", outputs, powers)
        folds += its_folds

    labels = [(task, *band, channel) for task in tasks for band in bands for channel in channels]
    frame = pd.DataFrame(labels, columns=["task", "low_hz", "high_hz", "channel"])
    mean = held_out_mean(np.concatenate(products), folds)
    return frame.assign(**as_columns(mean, alpha, "pattern_db"))


def mistakes(refit: Refit, alpha: float) -> pd.DataFrame:
    """Return the share of each task's held-out windows that went to each task."""
    import pandas as pd

    pipelines = _with_recommended_tasks(refit)
    tasks = pipelines[0].tasks
    windows = predictions_of([fold for pipeline in pipelines for fold in pipeline.scored])
    percent = 100 * np.eye(len(tasks))[windows.predicted]
    frames = []
    for label, task in enumerate(tasks):
        blocks = windows.block[windows.label == label]
        mean = over_blocks(percent[windows.label == label], blocks)
        # If all blocks agree, the CI would have no width. Allow for one more block that differs.
        least_variance = (100 / (len(np.unique(blocks)) + 1)) ** 2
        mean = replace(mean, variance=np.maximum(mean.variance, least_variance))
        shares = pd.DataFrame(as_columns(mean, alpha, "windows_percent")).clip(0, 100)
        frames.append(pd.DataFrame({"task": task, "predicted": tasks}).join(shares))
    return pd.concat(frames, ignore_index=True)


def shares(windows: Floats) -> tuple[Floats, Floats]:
    """Return A and W, (n_channels, n_channels), such that W·x is white and A·W·x = x."""
    centred = windows - windows.mean(axis=-1, keepdims=True)
    # Every window weighs the same, so that one artefact cannot set the whitening.
    centred /= np.sqrt(np.mean(centred**2, axis=(1, 2), keepdims=True)) + 1e-30
    covariance = np.mean(centred @ centred.mT, axis=0)
    gains = np.sqrt(np.diag(covariance)) + 1e-30
    variances, axes = np.linalg.eigh(covariance / np.outer(gains, gains))
    kept = variances > EMPTY * variances[-1]
    roots, axes = np.sqrt(variances[kept]), axes[:, kept]
    return gains[:, None] * (axes * roots) @ axes.T, (axes / roots) @ axes.T / gains


def group_tested(
    loss: Callable[[Ints], Floats],
    n_windows: int,
    n_channels: int,
    n_groups: int,
    random: np.random.Generator,
) -> Floats:
    """Estimate each channel's loss, (n_windows, n_channels), from only `n_groups` calls of `loss`.

    Each window's n channels are shuffled into groups anew. Where losses add up to T, a channel with
    loss θ in a group of g sees θ + c·(T − θ) on average, with c = (g − 1)/(n − 1).
    """
    shuffled = random.permuted(np.tile(np.arange(n_channels), (n_windows, 1)), axis=1)
    groups = np.array_split(shuffled, n_groups, axis=1)
    group_losses = [loss(members) for members in groups]
    total, losses = np.sum(group_losses, axis=0), np.empty((n_windows, n_channels))
    for members, group_loss in zip(groups, group_losses, strict=True):
        c = (members.shape[1] - 1) / max(n_channels - 1, 1)
        np.put_along_axis(losses, members, ((group_loss - c * total) / (1 - c))[:, None], axis=1)
    return losses


def _channel_losses(exchange: Exchange, n_groups: int) -> Floats:
    pipeline = exchange.pipeline
    mixing, whitening = shares(
        pipeline.windows(pipeline.thinned(exchange.fold.train, MOST_WINDOWS))
    )
    changes = whitening @ exchange.towards_donor

    def loss(members: Ints) -> Floats:
        their_changes = np.take_along_axis(changes, members[..., None], axis=1)
        return exchange.loss(mixing.T[members].mT @ their_changes)

    return group_tested(loss, len(changes), len(whitening), n_groups, exchange.random)


def _with_recommended_tasks(refit: Refit) -> list[Pipeline]:
    """Return the folds' choices that have the recommended tasks, for the tables by task."""
    tasks = refit.results.task_names(refit.choice.best["tasks"])
    return [each for each in refit.pipelines if each.tasks == tasks] or [refit.recommended]


def _share_of_folds(refit: Refit, pipeline: Pipeline) -> float:
    return min(1, len(pipeline.folds) / sum(len(each.folds) for each in refit.pipelines))


def _tested_rows(refit: Refit, pipeline: Pipeline, most_in_all: int) -> Ints:
    """Return a sample of test windows, spread over trials: this pipeline's part of the total."""
    share = _share_of_folds(refit, pipeline)
    rows = np.unique(np.concatenate([fold.test for fold in pipeline.folds]))
    rows = pipeline.thinned(rows, round(share * most_in_all))
    limit = round(2 * share * max(most_in_all, MOST_WINDOWS))
    return np.sort(pipeline.random("tested").permutation(rows)[:limit])


def _exchanges(pipeline: Pipeline, rows: Ints) -> Iterator[Exchange]:
    for fold, model in zip(pipeline.folds, pipeline.models, strict=True):
        tested = np.intersect1d(fold.test, rows)
        if len(np.unique(pipeline.labels[tested])) > 1:
            yield Exchange(pipeline, fold, model, tested)


def _mean_loss(
    losses: Sequence[Floats], folds: Sequence[Scored], alpha: float
) -> dict[str, Floats]:
    if not folds:
        raise MindgridError("No fold tests enough windows of two tasks.")
    return as_columns(held_out_mean(np.concatenate(losses), folds), alpha, "importance")
