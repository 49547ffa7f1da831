"""Ask whether the difference that a decoder reads is already there before the cue.

Each fold's model, trained as usual on the time after the cue, scores the time before the cues of
its test trials. That is far more sensitive than training a new classifier on so little signal.

Two things would give a false alarm. A zero-phase filter spreads the response backwards in time, so
the signal is cut at the cue before it is filtered. And the previous trial leaves an after-effect,
so trials are compared only with those that had the same predecessor.
"""

import bisect
import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from mindgrid.analysis.controls.measures import before_the_cue, is_unbroken
from mindgrid.analysis.controls.removal import to_length
from mindgrid.analysis.refit import Pipeline, Scored, margins_of
from mindgrid.arrays import Floats, Ints
from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.bad_channels import repaired
from mindgrid.preprocessing.filtering import filter_channels
from mindgrid.preprocessing.scratch import read_in_batches

SECONDS, LEAST_SECONDS = 1.4, 0.5
"""How much signal before the cue is scored. Pauses between trials are seldom much longer."""
FEWEST_OCCURRENCES = 3
"""An event that occurs less often in a recording is no part of the paradigm."""
CUE_TOLERANCE_SECONDS = 0.05
"""An event this near to a cue marks the same moment, and is no predecessor."""
FEWEST_COMPARABLE = 8
"""The fewest trials for a test. A trial counts only as far as trials of other tasks share its
predecessor."""
LARGEST_MARGIN = 2.5
"""In robust standard deviations. A larger margin is an artefact, and is clipped."""


@dataclass(frozen=True)
class EarlyDifference:
    """How well the models tell the tasks apart before the cue."""

    accuracy_percent: float
    p: float
    offsets: Floats
    """The lead of each task's trials on each task's score, shape (n_tasks, n_tasks).

    It is one standard error larger than measured, so that subtracting it leaves nothing behind.
    """

    def subtracted_from(self, folds: Sequence[Scored]) -> list[Scored]:
        """Return the scores after the cue, less the difference that was there before it."""
        corrected = []
        for fold in folds:
            margins = margins_of(fold.scores) / _scale(fold.scores)
            labels = fold.pipeline.labels[fold.rows]
            corrected.append(fold._replace(scores=margins - self.offsets[labels]))
        return corrected


def early_difference(
    pipelines: Sequence[Pipeline], spans: Sequence[Sequence[Span]]
) -> EarlyDifference:
    """Score the time before the cues. `spans` are each task's trials.

    Raises a `MindgridError` that says why, where the data cannot give an answer.
    """
    signals_of = {}
    by_trial: dict[tuple[int, int], list[Floats]] = defaultdict(list)
    n_folds = 0
    for pipeline in pipelines:
        if pipeline.view not in signals_of:
            signals_of[pipeline.view] = _signals(pipeline, list(itertools.chain(*spans)))
        signals = signals_of[pipeline.view]
        for model, after in zip(pipeline.models, pipeline.scored, strict=True):
            rows, windows = _windows(pipeline, after.rows, spans, signals)
            if len(rows) < 2:
                continue
            examples = pipeline.examples_of(rows, windows, pipeline.layout)
            margins = margins_of(pipeline.score(model, examples)) / _scale(after.scores)
            # All tasks differ from the pause before them, which shifts every score alike.
            margins -= margins.mean(axis=0)
            n_folds += 1
            for row, margin in zip(rows, margins, strict=True):
                trial = pipeline.labels[row], pipeline.comparison.index["trial"][row]
                by_trial[trial].append(margin)
    if not by_trial:
        raise MindgridError("Too few trials have signal before a cue.")

    predecessor_of = predecessors(spans)
    strata: dict[Hashable, int] = {}
    return stratified_difference(
        np.array([np.mean(each, axis=0) for each in by_trial.values()]),
        np.array([label for label, _ in by_trial]),
        np.array([strata.setdefault(predecessor_of[trial], len(strata)) for trial in by_trial]),
        n_centred=min(n_folds, len(by_trial) // 2),
    )


def stratified_difference(
    margins: Floats, labels: Ints, strata: Ints, n_centred: int = 0
) -> EarlyDifference:
    """Test whether trials score higher for their own task than others of their stratum do.

    `margins` has shape (n_trials, n_tasks). The statistic is the sum of each trial's margin for its
    own task. Its variance is that of permuting the labels within strata, raised for the `n_centred`
    means that were already subtracted from the margins.
    """
    from scipy.special import ndtr

    n_trials, n_tasks = margins.shape
    limit = LARGEST_MARGIN * 1.4826 * np.median(np.abs(margins))
    margins, is_task = np.clip(margins, -limit, limit), np.eye(n_tasks)[labels]
    shares, variance = np.empty_like(margins), 0.0
    for stratum in np.unique(strata):
        in_stratum = strata == stratum
        margins[in_stratum] -= margins[in_stratum].mean(axis=0)
        shares[in_stratum] = is_task[in_stratum].mean(axis=0)
        expected = np.sum(shares[in_stratum] * margins[in_stratum], axis=1, keepdims=True)
        squares = np.sum(shares[in_stratum] * (margins[in_stratum] - expected) ** 2)
        variance += squares * in_stratum.sum() / max(in_stratum.sum() - 1, 1)

    # A trial tells nothing where all trials with its predecessor have its task.
    comparable = np.sum(is_task * (1 - shares), axis=0)
    if comparable.sum() * n_tasks / (n_tasks - 1) < FEWEST_COMPARABLE or not comparable.all():
        raise MindgridError("What precedes a trial gives its task away, as its after-effect would.")
    variance *= n_trials / (n_trials - n_centred)
    z = float(np.sum(margins * is_task) / np.sqrt(variance)) if variance > 0 else 0.0

    offsets = (is_task.T @ margins) * ((1 - is_task.mean(axis=0)) / comparable)[:, None]
    is_right = margins.argmax(axis=1) == labels
    recalls = (is_right @ is_task) / is_task.sum(axis=0)
    return EarlyDifference(
        accuracy_percent=100 * float(recalls.mean()),
        p=float(ndtr(-z)),
        offsets=offsets * (1 + 1 / z if z > 0 else 0),
    )


def predecessors(spans: Sequence[Sequence[Span]]) -> dict[tuple[int, int], Hashable]:
    """Return what came before each (label, trial): the last of these tasks, and the last event."""
    by_recording = defaultdict(list)
    for label, of_task in enumerate(spans):
        for trial, span in enumerate(of_task):
            by_recording[span.recording].append((span.start, label, trial))

    predecessor_of: dict[tuple[int, int], Hashable] = {}
    for recording, trials in by_recording.items():
        counts = Counter(event.label for event in recording.events)
        events = sorted(
            (e.start, e.label) for e in recording.events if counts[e.label] >= FEWEST_OCCURRENCES
        )
        previous_label = None
        for start, label, trial in sorted(trials):
            cue = start + (spans[label][trial].cue - CUE_TOLERANCE_SECONDS) * recording.rate
            n_earlier = bisect.bisect_left(events, cue, key=lambda event: event[0])
            predecessor_of[label, trial] = (
                previous_label,
                events[n_earlier - 1][1] if n_earlier else None,
            )
            previous_label = label
    return predecessor_of


def _signals(pipeline: Pipeline, spans: Sequence[Span]) -> dict[Span, Floats]:
    """Return the usable time before each trial's cue, referenced and filtered as its trial is.

    Eye activity is not removed, and no baseline is subtracted: both need more than this signal.
    """
    available = {span: before_the_cue(span, SECONDS) for span in spans}
    lengths = [(stop - start) / span.recording.rate for span, (start, stop) in available.items()]
    long_enough = [length for length in lengths if length >= LEAST_SECONDS]
    if len(long_enough) < FEWEST_COMPARABLE:
        raise MindgridError("Too few trials have signal before a cue.")
    seconds = float(np.median(long_enough))

    starts: dict[Recording, dict[Span, int]] = defaultdict(dict)
    for span, (first, cue) in available.items():
        start = cue - int(seconds * span.recording.rate)
        if start >= first and is_unbroken(span.recording, start, cue):
            starts[span.recording][span] = start

    signals: dict[Span, Floats] = {}
    preprocess = pipeline.view.preprocess
    for recording, start_of in starts.items():
        samples = np.add.outer(list(start_of.values()), np.arange(int(seconds * recording.rate)))
        segments = _referenced(repaired(recording, preprocess), pipeline, samples)
        with np.errstate(invalid="ignore"):
            is_usable = (np.ptp(segments, axis=2) > 0).all(axis=1)
        is_usable &= np.isfinite(segments).all(axis=(1, 2))
        if is_usable.any():
            # Each channel of each segment is a row of its own, so no filter crosses a cue.
            rows = segments[is_usable].reshape(-1, samples.shape[1])
            rows = filter_channels(rows, recording.rate, preprocess, gaps=(), unusable=())
            filtered = rows.reshape(is_usable.sum(), segments.shape[1], -1)
            signals.update(zip(itertools.compress(start_of, is_usable), filtered, strict=True))
    return signals


def _referenced(recording: Recording, pipeline: Pipeline, samples: Ints) -> Floats:
    """Return some samples (n_segments, n_times) of a pipeline's channels, segment by segment."""
    channels, preprocess = pipeline.layout.channels, pipeline.view.preprocess
    references: dict[str, tuple[str, ...]] = {}
    if preprocess.reference:
        references = {name: preprocess.references(name, recording.channels) for name in channels}
    names = list(dict.fromkeys(itertools.chain(channels, *references.values())))
    read = {name: signal[samples] for name, signal in read_in_batches(recording, names)}
    means = {}
    for sites in set(references.values()) - {()}:
        means[sites] = np.mean([read[site] for site in sites], axis=0)
    return np.stack([read[name] - means.get(references.get(name, ()), 0) for name in channels], 1)


def _windows(
    pipeline: Pipeline, rows: Ints, spans: Sequence[Sequence[Span]], signals: dict[Span, Floats]
) -> tuple[Ints, Floats]:
    """Return the windows that end at the cues of some rows' trials, and a row for each."""
    n_times = pipeline.layout.n_times
    first_rows = rows[np.unique(pipeline.comparison.trial[rows], return_index=True)[1]]
    window_rows, windows = [], []
    for row in first_rows:
        signal = signals.get(spans[pipeline.labels[row]][pipeline.comparison.index["trial"][row]])
        if signal is None:
            continue
        # A mirror image fills a longer window, and keeps the signal's power and covariance.
        signal = to_length(signal, max(n_times, signal.shape[1]))
        for start in range(signal.shape[1] % n_times, signal.shape[1], n_times):
            window_rows.append(row)
            windows.append(signal[:, start : start + n_times])
    return np.array(window_rows, dtype=np.int64), np.array(windows)


def _scale(scores: Floats) -> float:
    """Return the typical margin of a fold's model, by which the folds are made comparable."""
    return float(np.sqrt(np.mean(margins_of(scores) ** 2))) or 1.0
