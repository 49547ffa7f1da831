"""One subject's four controls."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.controls import order, scrambling
from mindgrid.analysis.controls.order import Member
from mindgrid.analysis.controls.probes import LOWEST_RATE, probes, shared_channels
from mindgrid.analysis.controls.survival import Found, Survival
from mindgrid.analysis.recommendation.nested import Choice
from mindgrid.analysis.recommendation.verdict import LEAST_LEFT
from mindgrid.analysis.scoring import cross_validated, keeps_units_whole, tested
from mindgrid.arrays import Floats
from mindgrid.classifiers.shrinkage_lda import ShrinkageLda
from mindgrid.errors import MindgridError
from mindgrid.evaluation.comparison import Comparison
from mindgrid.features.feature import Layout
from mindgrid.features.raw import Raw
from mindgrid.preprocessing.windows import INDEX
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.design import Design, Slot
from mindgrid.splits.split import Split

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

FEWEST_TRIALS = 3
SUSPECT_P = 0.2
"""Below it, the recommendation is scored without the source, also for the group's sake."""
MARKED_T = 2.5
"""A channel carries the high frequencies' difference if their t between two tasks exceeds this."""


class LeftOutError(Exception):
    """The data cannot give a control. The message says why."""


class Examination:
    """Runs the controls on one subject's recommended tasks."""

    def __init__(self, results: Results, choice: Choice, alpha: float) -> None:
        self._choice, self._seed, self._alpha = choice, results.study.seed, alpha
        self._tasks = results.task_names(choice.best["tasks"])
        self._spans = results.spans(choice.subject, choice.best["tasks"])
        self._order = order.in_time(self._spans)
        self._design = results.comparison(choice.best).design
        self._survival = Survival(results, choice)
        self._split: Split = ByTrial() if choice.split.pools_subjects else choice.split
        found = probes(self._spans)
        self._probes = {member: found[member[0]][member[1]] for member in self._order}

    def rows(self, *, refit: bool) -> Iterator[dict[str, Any]]:
        """Yield a row for each control. Without `refit`, there is no accuracy to explain away."""
        found, reasons, alpha = {}, {}, self._alpha
        for control in (self.drift, self.high_frequency, self.eyes, self.before_cue):
            try:
                found[control.__name__], reasons[control.__name__] = control(), ""
            except LeftOutError as error:
                reasons[control.__name__] = str(error)
        for name, reason in reasons.items():
            row = dict.fromkeys(["accuracy_percent", "p", "without_percent", "without_p"], np.nan)
            row |= found[name].test if name in found else {}
            foreseeable = name in found and found[name].foreseeable
            if refit and (foreseeable or row["p"] < max(SUSPECT_P, alpha)):
                # Every source that fired goes too, or one could stand in for another.
                out = [
                    each for other, each in found.items() if other == name or each.test["p"] < alpha
                ]
                if len(predictions := self._survival.without(out, found[name])):
                    left = tested(predictions, len(self._tasks))
                    row |= {"without_percent": left["accuracy_percent"], "without_p": left["p"]}
            yield {
                "subject": self._choice.subject,
                "control": name,
                **row,
                "foreseeable": foreseeable,
                "left_out": reason,
            }

    def drift(self) -> Found:
        """Classify each task's own trials by sham labels, laid out in time as the real ones are."""
        import pandas as pd

        parts, whole = [], True
        for label, task in enumerate(self._tasks):
            own = [member for member in self._order if member[0] == label]
            groups: list[list[Member]] = [[] for _ in self._tasks]
            for member, sham in zip(own, order.sham_labels(self._order, len(own)), strict=True):
                groups[sham].append(member)
            values = {m: np.dstack([self._probes[m].brain, self._probes[m].high]) for m in own}
            try:
                found, by = self._classify(values, groups, ByTrial(folds=self._sham_folds(groups)))
            except LeftOutError:
                continue
            whole &= by == "unit"
            parts.append(
                found.assign(run=found["run"] + 1000 * label, task=f"{task}/" + found["task"])
            )
        if not parts:
            raise LeftOutError("No task has enough trials to divide.")
        test = tested(pd.concat(parts), len(self._tasks), by="unit" if whole else "trial")
        units = [self._design.units[task] for task in self._tasks]
        sittings = order.sittings(self._spans)
        if order.unknown(self._spans) or order.always_the_same(self._order, sittings):
            return Found(test, trials=(), foreseeable=True)
        return Found(
            test,
            stretches=order.stretches(self._order, units, sittings),
            foreseeable=order.foreseeable(self._order) or order.uneven(sittings, units),
        )

    def high_frequency(self) -> Found:
        """Classify the power of every channel above the brain's band."""
        values = {member: probe.high for member, probe in self._probes.items()}
        if not any(each.shape[2] for each in values.values()):
            raise LeftOutError(
                f"Under {LOWEST_RATE:g} Hz, nothing is recorded above the brain's band."
            )
        found, by = self._classify(values)
        test = tested(found, len(self._tasks), by=by)
        # Muscle reaches down into the brain's band, but shows best above it. A faint trace up there
        # cannot stand for a strong effect below, and is no reason to give up whole channels.
        channels = self._marked_channels(values) if self._is_strong(test) else ()
        return Found(test, scrambling.MUSCLE_BAND, channels)

    def eyes(self) -> Found:
        """Classify the slow potentials of the eyes."""
        values = {member: probe.eyes for member, probe in self._probes.items()}
        if len({each.shape[1] for each in values.values() if each.size}) != 1:
            raise LeftOutError("The recordings share no EOG and no frontal channels.")
        found, by = self._classify(values)
        frontal = scrambling.near_the_eyes(self._spans[0][0].recording.channels)
        return Found(tested(found, len(self._tasks), by=by), scrambling.EYE_BAND, frontal)

    def before_cue(self) -> Found:
        """Classify the time before the cue, in trials that are matched for what preceded them."""
        values = {m: probe.before for m, probe in self._probes.items() if len(probe.before)}
        if (
            min(sum(m[0] == label for m in values) for label in range(len(self._tasks)))
            < FEWEST_TRIALS
        ):
            raise LeftOutError("Too few trials have signal before a cue.")
        strata = order.predecessors(self._spans, self._order)
        kept = order.balanced({member: strata[member] for member in values}, len(self._tasks))
        if len(kept) < 2 * FEWEST_TRIALS * len(self._tasks):
            raise LeftOutError(
                "What precedes a trial gives its task away, and so would its after-effect."
            )
        found, by = self._classify({member: values[member] for member in kept})
        test = tested(found, len(self._tasks), by=by)
        # Matching takes out only what this classifier saw. Where it errs, a lasting difference is
        # still there for a better pipeline to read.
        if test["p"] < self._alpha and self._is_strong(test):
            return Found(test, trials=())
        votes = found.groupby(["label", "trial"])["predicted"].agg(lambda own: own.mode().iloc[0])
        matched = order.balanced({m: votes.get(m) for m in self._order}, len(self._tasks))
        return Found(test, trials=matched)

    def _is_strong(self, test: Mapping[str, float]) -> bool:
        """Say whether a control has half of the recommendation's lead over chance."""
        chance, best = 100 / len(self._tasks), 100 * self._survival.runs["balanced_accuracy"].mean()
        return bool(test["accuracy_percent"] - chance >= LEAST_LEFT * (best - chance))

    def _classify(
        self,
        values: Mapping[Member, Floats],
        groups: Sequence[Sequence[Member]] | None = None,
        split: Split | None = None,
    ) -> tuple[pd.DataFrame, str]:
        """Cross-validate a linear classifier on each trial's pieces, by task or by sham `groups`.

        Returns the predictions, and what a test can count: units, or else trials.
        """
        subject, tasks = self._choice.subject, self._tasks
        members = groups or [[(k, n) for n in range(len(own))] for k, own in enumerate(self._spans)]
        slots = {
            task: [self._slot(m) for m in own] for task, own in zip(tasks, members, strict=True)
        }
        rows, pieces = [], []
        for task, own in zip(tasks, members, strict=True):
            usable = [(n, values[m]) for n, m in enumerate(own) if m in values and values[m].size]
            if len(usable) < FEWEST_TRIALS:
                raise LeftOutError(f"'{task}' has under {FEWEST_TRIALS} trials with such signal.")
            for n, each in usable:
                slot = slots[task][n]
                rows += [(subject, task, n, slot.recording, slot.session, slot.onset, 0)] * len(
                    each
                )
                pieces.append(each.reshape(len(each), -1))
        comparison = Comparison(
            subject=subject,
            tasks=tasks,
            values=np.concatenate(pieces),
            columns=(),
            index=np.array(rows, INDEX),
            layout=Layout(channels=(), rate=1000, n_times=1),
            design=Design.of(slots) if groups else self._design,
        )
        split = split or self._split
        try:
            found = cross_validated(comparison, Raw(), ShrinkageLda(), split, self._seed)
        except MindgridError as error:
            raise LeftOutError("Too few trials are left for the study's split.") from error
        return found, "unit" if keeps_units_whole(comparison, split, self._seed) else "trial"

    def _sham_folds(self, groups: Sequence[Sequence[Member]]) -> int:
        return max(2, min(getattr(self._split, "folds", 5), *map(len, groups)))

    def _slot(self, member: Member) -> Slot:
        span = self._spans[member[0]][member[1]]
        return Slot(span.recording.name, span.session, span.start / span.recording.rate)

    def _marked_channels(self, values: Mapping[Member, Floats]) -> tuple[str, ...]:
        """Return the channels whose high frequencies differ between any two tasks."""
        trials = [
            np.array([each.mean(axis=0) for m, each in values.items() if m[0] == k and len(each)])
            for k in range(len(self._tasks))
        ]
        means = np.array([own.mean(axis=0) for own in trials])
        errors = np.array([own.var(axis=0, ddof=1) / len(own) for own in trials])
        differs = (means - means[:, None]) ** 2 > MARKED_T**2 * (errors + errors[:, None])
        return tuple(np.array(shared_channels(self._spans))[differs.any(axis=(0, 1, 3))])
