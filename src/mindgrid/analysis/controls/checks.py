"""The controls of one subject: what else tells their tasks apart, and what is left without it.

Each control is a method of `SubjectControls`. It classifies the tasks from one possible confound
alone, such as eye activity, and says how to remove that confound. "Lead" is accuracy minus chance.
Trials are numbered task after task, as in `Measures`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.analysis.controls import measures
from mindgrid.analysis.controls.before_cue import early_difference
from mindgrid.analysis.controls.measures import Band, largest_t, named
from mindgrid.analysis.controls.occipital import (
    alpha_covariances,
    source_power,
    sources,
    spread_channels,
)
from mindgrid.analysis.controls.removal import Removal, scored_without, time_shares, time_steps
from mindgrid.analysis.recommendation.testable import keeps_blocks_whole
from mindgrid.analysis.refit import Pipeline, Scored, predictions_of, refit_of
from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.shrinkage_lda import ShrinkageLda
from mindgrid.datasets.selection import evenly_spaced
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Layout
from mindgrid.preprocessing.windows import INDEX
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.design import FEWEST_BLOCKS, Design, Slot
from mindgrid.stats.trial_accuracy import Predictions, accuracy_test
from mindgrid.study.paradigm import flicker_frequencies, paradigm_of

if TYPE_CHECKING:
    from mindgrid.evaluation.results import Results, Row

FEWEST_TRIALS = 3
"""Of each task. With fewer, a control has nothing to train on once a trial is held out."""
SHAM_FOLDS = 5
SUSPECT_P = 0.2
"""A confound with a p-value below this is "suspect": the recommendation may be scored without it,
even if it is not significant. An artefact that is weak in each person can carry the group."""
STRONG_SHARE = 0.5
"""A control is strong if it has this share of the recommendation's lead over chance. Only then can
its confound account for the result, and only then are whole channels shuffled."""
MARKED_T = 3.0
"""A channel shows an artefact if Welch's t between two tasks exceeds this: 0.5% by chance."""
LEAST_SHARE_OF_RHYTHM = 0.8
"""A task difference in an artefact's band must be at least this share (in dB) of the difference at
7 to 28 Hz. A smaller one may just be a brain rhythm that spills over into that band."""
LEAST_TIME_LEAD = 2.5
"""In points. Rejected windows alone let the time since the cue score about this much."""
BRAIN_MICROVOLTS = 50.0
"""No evoked response of the brain differs this much between two tasks."""
NOISE_RANGE = 3.5
"""The expected range of about 16 normal values, in standard deviations."""
OUTLIER_SDS = 2.5
"""An epoch whose log power lies so many robust standard deviations above the usual is rejected."""

SLOW = frozenset({(0.0, 7.0)})
FAST = frozenset({(35.0, math.inf)})
"""The bands in Hz that are shuffled on every channel. They leave the mu and beta rhythms alone."""
MOVEMENT_WORDS = re.compile(r"(?<![a-z])(left|right|hand|fist|f(oo|ee)t|tongue|finger|motor)", re.I)
"""Tasks with such names are movements, whose source should not be the visual cortex."""
ARTEFACTS = {
    "high_frequency": "muscle activity",
    "movement": "movement artefacts",
    "eyes": "eye activity",
}
"""What the verdict says was not checked, whatever keeps one of these controls from running."""

Folds = Sequence[tuple[Ints, Ints]]
Learn = Callable[[Ints], Floats]
"""Returns features of all trials that were learnt from some training trials."""


class LeftOutError(Exception):
    """The data cannot give a control."""

    def __init__(self, reason: str, unchecked: str = "") -> None:
        super().__init__(reason)
        self.unchecked = unchecked
        """What the verdict must then say was not checked."""


@dataclass(frozen=True)
class Check:
    """A control's result, and how its confound is taken out of the recommendation's test."""

    accuracy_percent: float
    p: float
    removal: Removal = Removal()
    recount: Callable[[list[Scored]], Predictions] = predictions_of
    """Turns the folds' scores into the decisions that count."""
    inseparable: bool = False
    """Whether the confound cannot be separated from the tasks, so that nothing is left to test."""
    confounded: bool = False
    """Whether the design ties task to confound, so that it counts even if not significant."""
    caveat_only: bool = False
    unchecked: str = ""


class SubjectControls:
    """Runs the controls on a subject's recommended tasks. `estimate` is a row of `estimates`."""

    def __init__(self, results: Results, estimate: Row, alpha: float, visual: bool | None) -> None:
        self._results, self._estimate, self._alpha = results, estimate, alpha
        self._subject, self._paradigm = estimate["subject"], paradigm_of(results.study)
        self._tasks = results.task_names(estimate["tasks"])
        self._chance = 100 / len(self._tasks)
        are_movements = any(MOVEMENT_WORDS.search(task) for task in self._tasks)
        self._are_visual = not are_movements if visual is None else visual
        self._flickers = []
        if self._paradigm == "ssvep":
            self._flickers = list(flicker_frequencies(self._tasks).values())

        self._spans = results.spans(self._subject, estimate["tasks"])
        counts = [len(spans) for spans in self._spans]
        self._labels = np.repeat(np.arange(len(counts)), counts)
        self._first_trial = np.cumsum([0, *counts[:-1]])
        self._design = results.comparison(estimate).design
        self._equal_spans = measures.equally_long(self._spans)
        self._measures = measures.measure(self._equal_spans, self._paradigm, self._flickers)
        # Without a testable lead over chance there is nothing to explain away, and no refit.
        self._has_lead = not estimate["confounded"] and estimate["tested_percent"] > self._chance
        self._may_be_real = self._has_lead and not estimate["p"] >= max(SUSPECT_P, 2 * alpha)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield a row of the table `controls` for each control that applies."""
        controls = [self.drift, self.high_frequency, self.movement, self.eyes, self.before_cue]
        checks, left_out = {}, {}
        for control in [*controls, self.time_since_cue, self.occipital]:
            name = control.__name__
            try:
                check = control()
            except LeftOutError as error:
                unchecked = error.unchecked or ARTEFACTS.get(name, "")
                check = Check(math.nan, math.nan, unchecked=unchecked)
                left_out[name] = str(error)
            if check:
                checks[name] = check

        scored: dict[Removal, list[Scored]] = {}
        for name, check in checks.items():
            without = (math.nan, math.nan)
            if self._needs_rescoring(check):
                # The offsets of `before_cue` belong to the models as they were first fitted.
                removal = joint_removal(check, list(checks.values()), self._alpha)
                removal = Removal() if name == "before_cue" else removal
                if removal not in scored:
                    scored[removal] = scored_without(self._pipelines, removal, self._flickers)
                if scored[removal]:
                    without = accuracy_test(check.recount(scored[removal]), len(self._tasks))
                if name == "before_cue" and without[0] < self._chance:
                    without = (self._chance, 0.5)  # More than the whole lead was subtracted.
            yield {
                "subject": self._subject,
                "tasks": self._estimate["tasks"],
                "control": name,
                "accuracy_percent": check.accuracy_percent,
                "p": check.p,
                "fires": check.p < self._alpha,
                "without_percent": without[0],
                "without_p": without[1],
                "foreseeable": check.confounded,
                "caveat_only": check.caveat_only,
                "unchecked": check.unchecked,
                "left_out": left_out.get(name, ""),
            }

    def drift(self) -> Check:
        """Classify each task's own trials by sham labels that change over time as the tasks do."""
        confound = self._design.confound
        if confound == "order_not_kept":
            raise LeftOutError(
                "The data set has sorted its trials by task, so their order is unknown.",
                "drift over time (the order of the trials is unknown)",
            )
        in_time = np.array([self._trial(*trial) for trial in self._design.order])
        parts, has_blocks = [], True
        for label in range(len(self._tasks)):
            trials = in_time[self._labels[in_time] == label]
            sham = np.array(sham_labels(self._labels[in_time].tolist(), len(trials)))
            if np.bincount(sham, minlength=len(self._tasks)).min() < FEWEST_TRIALS:
                continue
            folds, blocks = self._sham_folds(trials, sham)
            has_blocks &= all(len(set(blocks[sham == k])) >= FEWEST_BLOCKS for k in set(sham))
            predictions = cross_validate(self._measures.power[trials], sham, blocks, folds)
            task = predictions.task + label * len(self._tasks)
            parts.append(
                predictions._replace(fold=predictions.fold + label * SHAM_FOLDS, task=task)
            )

        result = (math.nan, math.nan)
        if parts:
            predictions = Predictions.joined(parts)
            predictions = (
                predictions if has_blocks else predictions._replace(block=predictions.trial)
            )
            result = accuracy_test(predictions, len(self._tasks))
        elif confound is None:
            raise LeftOutError("No task has enough trials to divide.")
        return Check(
            *result,
            recount=self._within_periods,
            inseparable=confound in ("file_order", "same_order"),
            confounded=confound is not None,
        )

    def high_frequency(self) -> Check:
        """Classify the power of every channel above 28 Hz, which is mostly muscle and noise."""
        holding = self._measures.holding_signal
        high = holding(measures.HIGH_MUSCLE_BANDS, measures.EMPTY_HIGH_DB)
        low = holding(measures.LOW_MUSCLE_BANDS, measures.EMPTY_HIGH_DB)
        if not high and not low:
            if self._flickers:
                raise LeftOutError("The flickers' harmonics fill the band.")
            raise LeftOutError("The recordings hold no signal above 28 Hz.")
        # Even what a filter leaves of the highest bands can differ between the tasks.
        bands = [*measures.LOW_MUSCLE_BANDS, *measures.HIGH_MUSCLE_BANDS]
        readable = holding(bands, measures.LEAKAGE_DB)
        # The beta rhythm reaches into the lowest band, and muscle always shows above it too.
        marking = readable[1:] if len(low + high) > 1 else readable
        check = self._check_by_power(readable, marking, FAST)
        unchecked = "" if high else f"muscle activity above {low[-1][1]} Hz"
        return replace(check, unchecked=unchecked)

    def movement(self) -> Check:
        """Classify the power of every channel below 7 Hz, where movement artefacts are."""
        if self._measures.waves is not None:
            waves = self._measures.waves
            return self._check_by_waves(waves, is_too_large_for_the_brain(waves, self._labels))
        bands = self._measures.holding_signal(measures.SLOW_BANDS, measures.EMPTY_SLOW_DB)
        if not bands:
            raise LeftOutError("The recordings hold no signal below 7 Hz.")
        # Blinks fill the lowest band on every channel, but do not reach the rhythms' bands.
        check = self._check_by_power(bands, bands[-1:], SLOW)
        return replace(check, unchecked="" if self._holds_slow else "movement artefacts below 4 Hz")

    def eyes(self) -> Check:
        """Classify the slow potentials of the EOG, or else of the frontal channels."""
        readings = self._measures
        if readings.eyes is None and readings.eye_waves is None:
            raise LeftOutError("The recordings share no EOG or frontal channel.")
        frontal = frozenset(named(measures.FRONTAL, self._spans[0][0].recording.channels))
        if readings.eye_waves is not None and readings.waves is not None:
            is_near = np.isin(
                readings.channels, named(measures.NEXT_TO_THE_EYES, readings.channels)
            )
            eye_waves = np.nan_to_num(readings.eye_waves)
            if is_ocular(eye_waves, readings.waves[:, ~is_near], self._labels):
                check = self._check_by_waves(eye_waves, is_artefact=True)
                return replace(check, removal=Removal(channels=frontal))
            return self._check_by_waves(eye_waves, is_artefact=False)
        assert readings.eyes is not None
        has_eog = bool(self._spans[0][0].recording.eog)
        unchecked = "" if has_eog or self._holds_slow else "eye activity"
        return Check(*self._classify(readings.eyes), Removal(SLOW, frontal), unchecked=unchecked)

    def before_cue(self) -> Check:
        """Score the time before the cue with the recommendation's own models."""
        if not self._may_be_real:
            raise LeftOutError("Accuracy after the cue is too near chance to need it, or untested.")
        if self._design.confound == "order_not_kept":
            raise LeftOutError("The order of the trials is unknown.", "the time before the cue")
        try:
            early = early_difference(self._pipelines, self._spans)
        except (MindgridError, np.linalg.LinAlgError) as error:
            has_cues = any(span.event is not None for span in self._spans[0])
            raise LeftOutError(str(error), "the time before the cue" if has_cues else "") from error
        return Check(
            early.accuracy_percent,
            early.p,
            recount=lambda folds: predictions_of(early.subtracted_from(folds)),
        )

    def time_since_cue(self) -> Check | None:
        """Guess each window's task from its time since the cue. It applies to unequal trials."""
        pipeline = self._within_subject
        rows = pipeline.subject_rows
        steps = time_steps(pipeline)[rows]
        guesses = time_shares(pipeline.labels[rows], steps).T[steps]
        predictions = predictions_of([Scored(pipeline, rows, guesses)])
        accuracy, p = accuracy_test(self._counted(predictions), len(self._tasks))
        if not time_tells_the_task(accuracy, self._chance):
            return None
        return Check(accuracy, p, Removal(match_times=True), confounded=True)

    def occipital(self) -> Check | None:
        """Classify the alpha rhythm of the visual cortex, which responds to the sight of the cue.

        It does not apply to evoked responses and SSVEP, which are responses to a stimulus.
        """
        channels = self._measures.channels
        if self._paradigm != "oscillatory" or not named(measures.OCCIPITAL, channels):
            return None
        chosen_channels = spread_channels(channels)
        covariances = alpha_covariances(self._equal_spans, chosen_channels)
        power = partial(source_power, covariances, self._labels, chosen_channels)
        accuracy, p = self._classify(covariances, partial(power, occipital=True))

        decoded = self._within_subject.layout.channels
        is_usable = np.isfinite(covariances).all(axis=(1, 2))
        _, is_occipital, _ = sources(
            covariances[is_usable], self._labels[is_usable], chosen_channels
        )
        is_likely = p < self._alpha or (p < SUSPECT_P and self._is_strong(accuracy))
        occipital_source_leads = is_occipital[0] and is_likely
        if not occipital_source_leads and 2 * len(named(measures.OCCIPITAL, decoded)) <= len(
            decoded
        ):
            return Check(accuracy, p, caveat_only=True)

        # An occipital rhythm spreads to the parietal channels, so they are removed too. It makes a
        # verdict doubtful only if nothing further forward tells the tasks apart.
        posterior = frozenset(named(measures.POSTERIOR, decoded))
        _, anterior_p = self._classify(covariances, partial(power, occipital=False))
        return Check(
            accuracy,
            p,
            Removal(channels=posterior),
            confounded=bool(posterior),
            caveat_only=self._are_visual or anterior_p < self._alpha or not posterior,
        )

    def _check_by_power(
        self, bands: Sequence[Band], marking: Sequence[Band], shuffled: frozenset[Band]
    ) -> Check:
        """Classify the power in an artefact's bands.

        An artefact reaches into the rhythms' bands too. So if it is strong, the channels on which
        it shows in the `marking` bands are shuffled whole.
        """
        accuracy, p = self._classify(self._measures.power_in(bands))
        marked: list[str] = []
        if self._is_strong(accuracy):
            rhythms = self._measures.power_in(measures.RHYTHM_BANDS)
            is_marked = shows_artefact(self._measures.power_in(marking), rhythms, self._labels)
            marked = np.array(self._measures.channels)[is_marked].tolist()
        return Check(accuracy, p, Removal(shuffled, frozenset(marked)))

    def _check_by_waves(self, waves: Floats, is_artefact: bool) -> Check:
        """Classify slow waves in a study of evoked responses.

        The brain's response is itself a slow wave, so no band can be shuffled. Unless the tasks'
        mean waves differ by an artefact, only what varies from epoch to epoch is read. Epochs in
        which that is unusually large are rejected. A strong confound cannot be fully rejected,
        since its smaller instances would still give the task away.
        """
        power = residual_power(waves, self._labels)
        compressed = np.arcsinh(waves / measures.EYE_MICROVOLTS)
        accuracy, p = self._classify(np.dstack([power, compressed]) if is_artefact else power)
        is_calm = ~are_outliers(power)

        def calm_epochs(folds: list[Scored]) -> Predictions:
            predictions = predictions_of(folds)
            return predictions.take(
                is_calm[self._first_trial[predictions.label] + predictions.trial]
            )

        return Check(accuracy, p, recount=calm_epochs, inseparable=self._is_strong(accuracy))

    def _needs_rescoring(self, check: Check) -> bool:
        if not self._has_lead or check.inseparable or not is_suspect(check, self._alpha):
            return False
        if check.confounded or check.p < self._alpha:
            return True
        # A mere suspicion is worth a refit only if the decoder's band or channels hold it.
        pipeline = self._within_subject
        low, high = pipeline.view.preprocess.band
        in_pass_band = any(
            start < (high or math.inf) and stop > (low or 0) for start, stop in check.removal.bands
        )
        in_channels = check.removal.channels.intersection(pipeline.layout.channels)
        needs_no_refit = check.recount is not predictions_of
        return self._may_be_real and bool(in_pass_band or in_channels or needs_no_refit)

    def _is_strong(self, accuracy_percent: float) -> bool:
        return is_strong(accuracy_percent, self._estimate["tested_percent"], self._chance)

    def _classify(self, values: Floats, learn: Learn | None = None) -> tuple[float, float]:
        """Cross-validate on a row of values for each trial. Returns the accuracy and its p."""
        is_usable = np.isfinite(values.reshape(len(values), -1)).all(axis=1) & bool(values.size)
        if np.bincount(self._labels[is_usable], minlength=len(self._tasks)).min() < FEWEST_TRIALS:
            raise LeftOutError(f"A task has fewer than {FEWEST_TRIALS} trials with such signal.")
        blocks = np.concatenate([self._design.blocks[task] for task in self._tasks])
        predictions = cross_validate(values, self._labels, blocks, self._folds, learn)
        accuracy, p = accuracy_test(self._counted(predictions), len(self._tasks))
        if math.isnan(accuracy):
            raise LeftOutError("Too few trials are left for the study's split.")
        return accuracy, p

    def _counted(self, predictions: Predictions) -> Predictions:
        """Count trials where blocks allow no test, so that a control at 100% is not overlooked."""
        return predictions if self._counts_blocks else predictions._replace(block=predictions.trial)

    def _within_periods(self, folds: list[Scored]) -> Predictions:
        """Score each short period by itself, since within it the tasks share their drift."""
        predictions = predictions_of(folds)
        trials = zip(predictions.label.tolist(), predictions.trial.tolist(), strict=True)
        periods = np.array([self._design.periods[self._tasks[k], trial] for k, trial in trials])
        predictions = predictions._replace(fold=periods)
        return predictions if len(set(periods)) > 1 else predictions.take(slice(0))

    def _sham_folds(self, trials: Ints, sham: Ints) -> tuple[Folds, Ints]:
        """Divide some trials as `by_trial` would, were the sham labels their tasks."""
        slots: dict[str, list[Slot]] = {task: [] for task in self._tasks}
        rows = []
        for trial, task in zip(trials, np.array(self._tasks, object)[sham], strict=True):
            label = self._labels[trial]
            slot = self._design.slot((self._tasks[label], trial - self._first_trial[label]))
            rows.append((self._subject, task, len(slots[task]), *slot[:3], 0))
            slots[task].append(slot._replace(cut_from=None))
        index, design = np.array(rows, INDEX), Design.of(slots)
        split = ByTrial(folds=min(SHAM_FOLDS, *map(len, slots.values())))
        seed = self._results.study.seed
        folds = [split.divide(index, design, self._subject, k, seed) for k in range(split.folds)]
        return folds, np.array([design.blocks[task][trial] for _, task, trial, *_ in rows])

    def _trial(self, task: str, trial: int) -> int:
        return int(self._first_trial[self._tasks.index(task)] + trial)

    @cached_property
    def _holds_slow(self) -> bool:
        return bool(self._measures.holding_signal(measures.SLOW_BANDS[:1], measures.EMPTY_SLOW_DB))

    @cached_property
    def _within_subject(self) -> Pipeline:
        try:
            return refit_of(self._results, self._subject, within_subject=True).recommended
        except MindgridError as error:
            raise LeftOutError("Too few trials are left to hold some out.") from error

    @cached_property
    def _folds(self) -> Folds:
        """The trials that train and test in each of the subject's folds."""
        pipeline = self._within_subject
        trial = self._first_trial[pipeline.labels] + pipeline.comparison.index["trial"]
        return [(np.unique(trial[f.train]), np.unique(trial[f.test])) for f in pipeline.folds]

    @cached_property
    def _counts_blocks(self) -> bool:
        pipeline, seed = self._within_subject, self._results.study.seed
        assert pipeline.split is not None
        has_enough = min(self._design.n_blocks.values()) >= FEWEST_BLOCKS
        return has_enough and keeps_blocks_whole(pipeline.comparison, pipeline.split, seed)

    @cached_property
    def _pipelines(self) -> list[Pipeline]:
        """Each fold's own choice, unless some folds chose other tasks than the controls read."""
        refit = refit_of(self._results, self._subject)
        has_the_tasks = all(pipeline.tasks == self._tasks for pipeline in refit.pipelines)
        return refit.pipelines if has_the_tasks else [refit.recommended]


def is_suspect(check: Check, alpha: float) -> bool:
    """Say whether the recommendation must be scored without a control's confound."""
    return check.confounded or check.p < max(SUSPECT_P, alpha)


def is_strong(control_percent: float, decoder_percent: float, chance: float) -> bool:
    """Say whether a control's confound could account for the decoder's accuracy."""
    return bool(control_percent - chance >= STRONG_SHARE * (decoder_percent - chance))


def time_tells_the_task(accuracy_percent: float, chance: float) -> bool:
    """Say whether guessing from the time since the cue scores enough to need a control."""
    return accuracy_percent - chance > LEAST_TIME_LEAD


def joint_removal(check: Check, checks: Sequence[Check], alpha: float) -> Removal:
    """Return what is removed to score the decoder without one control's confound.

    Confounds are removed together, or the decoder could switch from one to another. One that is
    significant, or tied to the tasks by the design, is removed along with all others of that kind.
    One that is only suspect (see `SUSPECT_P`) is removed along with all suspects. So a subject
    needs few refits, and their own verdict does not depend on confounds that are only suspect.
    """
    if check.caveat_only:
        return check.removal
    is_decisive = check.confounded or check.p < alpha
    removal = check.removal
    for other in checks:
        is_also_removed = (
            other.confounded or other.p < alpha if is_decisive else is_suspect(other, alpha)
        )
        if is_also_removed and not other.caveat_only:
            removal |= other.removal
    return removal


def cross_validate(
    values: Floats, labels: Ints, blocks: Ints, folds: Folds, learn: Learn | None = None
) -> Predictions:
    """Classify trials by shrinkage LDA, which needs no tuning. Trials with NaN are left out."""
    values = values.reshape(len(values), -1)
    is_usable, trials = np.asarray(np.isfinite(values).all(axis=1)), np.arange(len(values))
    layout = Layout(channels=(), rate=1, n_times=1)
    examples = Examples(values=values, layout=layout, trial=trials, time=0.0 * trials, group=blocks)
    classifier, tested = ShrinkageLda(), []
    for fold, (train, test) in enumerate(folds):
        train, test = np.setdiff1d(train[is_usable[train]], test), test[is_usable[test]]
        if values.size and len(set(labels[train])) == labels.max() + 1:
            if learn:
                examples = replace(examples, values=learn(train))
            fitted = classifier.fit(examples.take(train), labels[train], seed=0)
            predicted = classifier.scores(fitted, examples.take(test)).argmax(axis=1)
            tested.append(np.stack([np.full(len(test), fold), test, predicted]))
    fold_of, trial, predicted = np.hstack(tested) if tested else np.empty((3, 0), np.int64)
    return Predictions(fold_of, labels[trial], trial, blocks[trial], labels[trial], predicted)


def sham_labels(labels: Sequence[int], n_trials: int) -> list[int]:
    """Return `n_trials` labels that change over time as some longer sequence of labels does."""
    # Single labels at even steps would all be the same where the tasks take turns.
    n_tasks = len(set(labels))
    turns = [labels[start : start + n_tasks] for start in range(0, len(labels), n_tasks)]
    sham = [label for turn in evenly_spaced(turns, math.ceil(n_trials / n_tasks)) for label in turn]
    return (sham + sham[-1:] * n_tasks)[:n_trials]


def shows_artefact(power: Floats, rhythms: Floats, labels: Ints) -> NDArray[np.bool_]:
    """Mark the channels whose log power in an artefact's bands differs between the tasks."""

    def largest_change(values: Floats) -> Floats:
        means = [np.nanmean(values[labels == label], axis=0) for label in np.unique(labels)]
        return np.ptp(means, axis=0).max(axis=-1, initial=0)

    exceeds_spill_over = largest_change(power) >= LEAST_SHARE_OF_RHYTHM * largest_change(rhythms)
    return exceeds_spill_over & (largest_t(power, labels) > MARKED_T)


def largest_difference(waves: Floats, labels: Ints) -> Floats:
    """Return each channel's peak-to-peak difference between any two tasks' median waves, in µV.

    What noise alone would give is subtracted, or the noisiest channel would always lead.
    """
    medians = _median_waves(waves, labels)
    spread = 1.4826 * np.median(np.abs(waves - medians[labels]), axis=(0, 2))
    # The standard error of a median is 1.25 times that of a mean.
    error = 1.25 * spread * np.sqrt(np.sum(1 / np.sort(np.bincount(labels))[:2]))
    difference = np.ptp(medians - medians[:, None], axis=-1).max(axis=(0, 1))
    return np.maximum(difference - NOISE_RANGE * error, 0)


def is_too_large_for_the_brain(waves: Floats, labels: Ints) -> bool:
    """Say whether the tasks' waves differ on some channel by more than an evoked response can."""
    return bool(largest_difference(waves, labels).max(initial=0) > BRAIN_MICROVOLTS)


def is_ocular(eye_waves: Floats, other_waves: Floats, labels: Ints) -> bool:
    """Say whether the tasks' waves differ as eyes make them: by much, or most of all at the eyes.

    The brain's slow wave reaches the forehead too, but it is small there and larger elsewhere.
    """
    at_the_eyes = largest_difference(eye_waves, labels).max()
    elsewhere = largest_difference(other_waves, labels).max(initial=0)
    return bool(at_the_eyes > min(measures.EYE_MICROVOLTS, elsewhere))


def residual_power(waves: Floats, labels: Ints) -> Floats:
    """Return the log power (n_trials, n_channels) that is left beside the evoked responses.

    Every task's median wave is fitted out of every epoch, and so is its slope, since a response
    varies in size and in latency.
    """
    medians = _median_waves(waves, labels)
    shapes = np.concatenate([medians, np.gradient(medians, axis=-1)]).transpose(1, 2, 0)
    # With many tasks, their shapes would leave nothing. The strongest few are enough.
    basis = np.linalg.svd(shapes, full_matrices=False)[0][..., : waves.shape[-1] // 3]
    fitted = np.einsum("cbk,nck->ncb", basis, np.einsum("cbk,ncb->nck", basis, waves))
    return np.log(np.mean((waves - fitted) ** 2, axis=-1) + 1e-30)


def are_outliers(power: Floats) -> NDArray[np.bool_]:
    """Mark the trials whose log power is unusually high on any channel.

    The spread comes from the lower half of the trials, which artefacts do not reach.
    """
    quartile, median = np.quantile(power, [0.25, 0.5], axis=0)
    return (power > median + OUTLIER_SDS * 1.4826 * (median - quartile)).any(axis=1)


def _median_waves(waves: Floats, labels: Ints) -> Floats:
    return np.array([np.median(waves[labels == label], axis=0) for label in np.unique(labels)])
