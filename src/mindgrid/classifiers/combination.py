"""What the classifiers that are made of other classifiers share."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.features.feature import Feature, Layout


@dataclass(frozen=True, kw_only=True)
class Combination(Classifier):
    """A classifier made of members. It adapts, needs a GPU and so on if any member does."""

    of: tuple[Classifier, ...]

    @property
    def reads_whole_trial(self) -> bool:
        return any(member.reads_whole_trial for member in self.of)

    @property
    def looks_ahead(self) -> bool:
        return any(member.looks_ahead for member in self.of)

    @property
    def adapts(self) -> bool:
        return any(member.adapts for member in self.of)

    @property
    def n_others(self) -> int:
        return max(member.n_others for member in self.of)

    @property
    def uses_gpu(self) -> bool:
        return any(member.uses_gpu for member in self.of)

    def cpu_seconds(self, n_windows: int, layout: Layout) -> float | None:
        # Only slow members give an estimate. The time of the others is negligible beside theirs.
        estimates = [member.cpu_seconds(n_windows, layout) for member in self.of]
        return sum(filter(None, estimates)) or None

    def pretraining_cpu_seconds(self, n_other_windows: int, layout: Layout) -> float:
        return sum(member.pretraining_cpu_seconds(n_other_windows, layout) for member in self.of)

    def accepts(self, feature: Feature) -> bool:
        return all(member.accepts(feature) for member in self.of)

    def problem(self, layout: Layout) -> str | None:
        for member in self.of:
            problem = member.problem(layout)
            if problem:
                return problem
        return None

    def prepare(self) -> None:
        for member in self.of:
            member.prepare()

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        return self.scores_after({}, fitted, examples)


def for_member(member: Classifier, examples: Examples, labels: Ints) -> tuple[Examples, Ints]:
    """Return the training data of one member, without the other people that it does not ask for.

    Under the split `across_subjects` there are only other people, and all of them are kept.
    """
    wanted = examples.people <= member.n_others
    if wanted.all() or examples.people.min() > 0:  # Person 0 is the subject.
        return examples, labels
    rows = np.flatnonzero(wanted)
    return examples.take(rows), labels[rows]
