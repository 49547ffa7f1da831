"""Several pipelines that decide together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints, part_of, prefixed
from mindgrid.classifiers.classifier import Classifier, Examples
from mindgrid.classifiers.combination import Combination, for_member
from mindgrid.features.burg import Burg
from mindgrid.features.concatenated import Concatenated
from mindgrid.features.feature import Feature
from mindgrid.naming import listed
from mindgrid.study.parameters import parameter

LARGEST_SCORE = 50
"""Replaces an infinite log-probability, which would otherwise overrule all other members."""


@dataclass(frozen=True, kw_only=True)
class Ensemble(Combination):
    """The mean of several classifiers' standardised scores. With a `concatenated` feature, each
    part goes separately to the members that can use it. Covariances and signals go only to the
    members that are made for them, if there are any.
    """

    name = "ensemble"

    of: tuple[Classifier, ...] = parameter(
        ..., "The members, as in `[tangent_space, shrinkage_lda]`.", min_length=1
    )

    def accepts(self, feature: Feature) -> bool:
        # Every part needs a member, and every member needs a part.
        parts = feature.of if isinstance(feature, Concatenated) else (feature,)
        used = []
        for part in parts:
            members = self._members_for(part)
            if not members:
                return False
            used += members
        return all(member in used for member in self.of)

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        fitted: Fitted = {}
        score_sds = []
        for number, (member, member_examples) in enumerate(self._pipelines(examples)):
            member_fit = member.fit(*for_member(member, member_examples, labels), seed)
            # Each member's scores will be divided by their standard deviation on the subject's
            # training windows. Overfitting inflates it, so a member that overfits counts less.
            # The subject is person 0. Under `across_subjects`, the first other person stands in.
            first_person = member_examples.people.min()
            is_subject = member_examples.people == first_person
            scores = member.scores(member_fit, member_examples.take(is_subject))
            score_sds.append(_centred(scores).std() or 1.0)
            fitted |= prefixed(f"{number}_", member_fit)
        return fitted | {"spreads": np.array(score_sds)}

    def scores_after(self, memory: Fitted, fitted: Fitted, examples: Examples) -> Floats:
        standardised = []
        for number, (member, member_examples) in enumerate(self._pipelines(examples)):
            prefix = f"{number}_"
            member_memory = part_of(memory, prefix)
            scores = member.scores_after(member_memory, part_of(fitted, prefix), member_examples)
            memory |= prefixed(prefix, member_memory)
            standardised.append(_centred(scores) / fitted["spreads"][number])
        return np.mean(standardised, axis=0)

    def describe(self) -> str:
        members = listed([member.describe() for member in self.of])
        return f"the mean of the standardised scores of {members}"

    def _members_for(self, feature: Feature | None) -> list[Classifier]:
        """Return the members that get a feature: those made for its kind, or else all that can."""
        if feature is None:
            return list(self.of)
        compatible = [member for member in self.of if member.accepts(feature)]
        specialised = [member for member in compatible if not _takes_plain_vectors(member)]
        return specialised or compatible

    def _pipelines(self, examples: Examples) -> Iterator[tuple[Classifier, Examples]]:
        """Yield each pair of a member and a part of the features that it uses."""
        columns = np.hsplit(examples.values, [part.start for part in examples.parts[1:]])
        for part, values in zip(examples.parts, columns, strict=True):
            for member in self._members_for(part.feature):
                yield member, replace(examples, values=values, parts=(replace(part, start=0),))


def _takes_plain_vectors(member: Classifier) -> bool:
    """Say whether a member takes ordinary feature vectors, and not only covariances or signals."""
    any_vector_feature = Burg()
    return member.accepts(any_vector_feature)


def _centred(scores: Floats) -> Floats:
    """Return the scores less each window's mean over the classes."""
    finite = np.nan_to_num(scores, nan=np.nan, posinf=LARGEST_SCORE, neginf=-LARGEST_SCORE)
    return finite - finite.mean(axis=1, keepdims=True)
