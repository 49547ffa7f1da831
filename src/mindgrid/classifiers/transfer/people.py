"""The regression on one person's trials, and the one on many other people's."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.transfer.alignment import (
    mirror_columns,
    reference_of,
    sums_and_differences,
    tangent_vectors,
    triangles_of,
    whiteners_of,
)
from mindgrid.classifiers.transfer.ridge import Regression, means_by

OTHERS_PENALTY = 4.0
"""The other people's penalty is this many times the person's, because what people share is weaker
than what each of them has."""


@dataclass(frozen=True)
class Person:
    """One person's training trials, each the mean of its windows' re-centred tangent vectors.

    The vectors are `sums_and_differences` of the hemispheres. The regression's values are
    (vector − centre) / scale, which have a total variance of 1.
    """

    references: Floats
    mirror: Ints
    """As returned by `mirror_columns`."""
    centre: Floats
    scale: float
    regression: Regression
    labels: Ints
    group: Ints
    session: Ints

    @classmethod
    def of(cls, examples: Examples, labels: Ints, n_classes: int, penalty: float) -> "Person":
        """Re-centre a person's windows on their mean, and set up the regression on their labels."""
        triangles = triangles_of(examples)
        references = reference_of(triangles)
        mirror = mirror_columns(examples.layout.channels, references.shape[1], len(references))
        _, first_window, trial = np.unique(examples.trial, return_index=True, return_inverse=True)
        vectors = means_by(trial, tangent_vectors(triangles, *whiteners_of(references)))
        vectors, labels = sums_and_differences(vectors, mirror), labels[first_window]
        centre, scale = vectors.mean(axis=0), float(np.sqrt(vectors.var(axis=0).sum())) or 1.0

        session = np.zeros_like(labels)
        if examples.session is not None:
            session = examples.session[first_window]
        # A session with a single task holds no difference to learn from, so all such are pooled.
        with_several_tasks = [
            number for number in np.unique(session) if np.ptp(labels[session == number])
        ]
        counts = np.bincount(labels)
        regression = Regression(
            values=(vectors - centre) / scale,
            targets=2 * (np.eye(n_classes)[labels] - 1 / n_classes),
            session=np.where(np.isin(session, with_several_tasks), session, -1),
            weights=len(labels) / np.count_nonzero(counts) / counts[labels],
            penalty=penalty,
        )
        group = examples.group[first_window]
        return cls(references, mirror, centre, scale, regression, labels, group, session)

    @property
    def groupings(self) -> list[Ints]:
        """Two ways to group the features: by their matrix, and into sums and differences."""
        column = np.arange(len(self.mirror))
        matrix = column * len(self.references) // len(column)
        is_difference = self.mirror < column
        return [matrix, is_difference.astype(int)]


@dataclass(frozen=True)
class OtherPeople:
    """One regression on the trials of several people, each re-centred on their own mean."""

    n_people: int
    references: Floats
    """The mean of their references, which stands in for that of a person without trials."""
    mirror: Ints
    centre: Floats
    scale: float
    weights: Floats
    relevance: Floats
    offsets: Floats


_last_learnt: dict[bytes, OtherPeople] = {}


def learn_from_others(
    examples: Examples, labels: Ints, n_classes: int, penalty: float
) -> OtherPeople:
    """Fit the other people's regression. It is cached for the subject's other folds."""
    settings = (examples.layout.channels, examples.parts, examples.values.shape, n_classes, penalty)
    checksum = hashlib.sha256(repr(settings).encode())
    # Other people's trials are numbered after the subject's, so only the numbers' order counts.
    for numbers in (examples.person, examples.session, examples.trial, labels):
        if numbers is not None:
            checksum.update(np.unique(numbers, return_inverse=True)[1].data)
    checksum.update(np.ascontiguousarray(examples.values).data)
    key = checksum.digest()
    if key not in _last_learnt:
        _last_learnt.clear()
        _last_learnt[key] = _learn(examples, labels, n_classes, penalty)
    return _last_learnt[key]


def class_midpoint(scores: Floats, labels: Ints) -> Floats:
    """Return the mean of the classes' mean scores."""
    return means_by(np.unique(labels, return_inverse=True)[1], scores).mean(axis=0)


def _learn(examples: Examples, labels: Ints, n_classes: int, penalty: float) -> OtherPeople:
    people = []
    for number in np.unique(examples.people):
        rows = examples.people == number
        people.append(Person.of(examples.take(rows), labels[rows], n_classes, penalty))
    regressions = [person.regression for person in people]
    # Every session of every person gets a number of its own, and so an intercept.
    sessions = [
        regression.session * len(people) + number for number, regression in enumerate(regressions)
    ]
    pooled = replace(
        regressions[0],
        values=np.concatenate([regression.values for regression in regressions]),
        targets=np.concatenate([regression.targets for regression in regressions]),
        session=np.concatenate(sessions),
        weights=np.concatenate([regression.weights for regression in regressions]),
        penalty=OTHERS_PENALTY * penalty,
    )
    relevance = pooled.relevances(np.ones(pooled.values.shape[1]), people[0].groupings)
    weights = pooled.solve(relevance)
    all_labels = np.concatenate([person.labels for person in people])
    references = np.array([person.references for person in people])
    return OtherPeople(
        n_people=len(people),
        references=reference_of(references[:, :, *np.triu_indices(references.shape[-1])]),
        mirror=people[0].mirror,
        centre=np.mean([person.centre for person in people], axis=0),
        scale=float(np.mean([person.scale for person in people])),
        weights=weights,
        relevance=relevance,
        offsets=-class_midpoint(pooled.values @ weights, all_labels),
    )
