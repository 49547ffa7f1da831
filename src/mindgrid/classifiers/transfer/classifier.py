"""A linear classifier that starts from other people's, and adapts to each session."""

from dataclasses import dataclass, replace

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.covariances import OnSeveralCovariances
from mindgrid.classifiers.transfer.alignment import (
    sums_and_differences,
    tangent_vectors,
    triangles_of,
    whiteners_of,
)
from mindgrid.classifiers.transfer.people import (
    OtherPeople,
    Person,
    class_midpoint,
    learn_from_others,
)
from mindgrid.classifiers.transfer.running_mean import (
    UNKNOWN_MOMENT,
    minus_running_mean,
    non_overlapping_shares,
)
from mindgrid.classifiers.tuned import inner_folds
from mindgrid.study.parameters import parameter

PRIOR_TRIALS = 10
"""A session's running mean starts from the person's mean, which counts as this many trials."""
PRIOR_WINDOWS_WITHOUT_TRIALS = 0.01
"""Without trials of the person, the running mean starts from other people's mean. That is a poor
guess, so it counts as only this many windows."""
RELEVANCE_TRIALS = 100
"""The bands that matter in other people count as much as this many of the person's own trials."""
INNER_FOLDS = 5
GAIN_SPREAD = 0.5
"""The scores have two sources, the other people's weights and the person's own, each multiplied by
a gain. The prior of a gain is normal, with a mean of 1 and this standard deviation."""
LEAST_GAIN = 0.05
"""A source that seems to predict the opposite task gets this gain, and not a negative one."""


@dataclass(frozen=True, kw_only=True)
class Transfer(OnSeveralCovariances):
    """For few trials and other days. Ridge regression on re-centred tangent vectors starts from
    what the study's other people share, and adapts to each session without its labels. It takes
    the features `filter_bank` and `lagged_covariance`.
    """

    name = "transfer"
    citations = (
        "Zanini P, Congedo M, Jutten C, Said S, Berthoumieu Y (2018). Transfer learning: a "
        "Riemannian geometry framework with applications to brain-computer interfaces. IEEE "
        "Transactions on Biomedical Engineering 65(5), 1107–1116.",
    )

    others: int = parameter(
        30,
        "At most this many of the study's other people, of those with the same tasks, channels "
        "and rate. With 0 it learns from the person alone.",
        ge=0,
    )
    adapt: bool = parameter(
        True,
        "Re-centre each test session on its earlier windows, without labels. It assumes that the "
        "tasks take turns, in about the proportions of the training part.",
    )
    penalty: float = parameter(
        3.0, "On vectors of total variance 1: larger is smoother.", ge=1e-6, le=1e6
    )

    @property
    def n_others(self) -> int:
        return self.others

    @property
    def adapts(self) -> bool:
        return self.adapt

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        n_classes, is_subject = int(labels.max()) + 1, examples.people == 0
        others = None
        if not is_subject.all():
            others = learn_from_others(
                examples.take(~is_subject), labels[~is_subject], n_classes, self.penalty
            )
        if others and not is_subject.any():
            fitted = _fit_without_trials(others)
        else:
            examples = examples.take(is_subject)
            person = Person.of(examples, labels[is_subject], n_classes, self.penalty)
            fitted = _fit_to_person(person, others, examples)
        # Where each recording holds one task, adapting would subtract the task itself.
        has_order = examples.moment is None or (examples.moment != UNKNOWN_MOMENT).any()
        return fitted | {
            "adapts": np.array(self.adapt and has_order),
            "n_others": np.array(others.n_people if others else 0),
        }

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        return self.scores_after({}, fitted, examples)

    def scores_after(self, memory: Fitted, fitted: Fitted, examples: Examples) -> Floats:
        vectors = tangent_vectors(triangles_of(examples), fitted["floors"], fitted["whiteners"])
        vectors -= fitted["centre"]
        # "weights_anew" are for sessions that had no part in training.
        scores = vectors @ fitted["weights_anew"]
        if examples.session is not None:
            is_known = np.isin(examples.session, fitted["sessions"])
            scores[is_known] = vectors[is_known] @ fitted["weights"]
        if fitted["adapts"]:
            scores = minus_running_mean(memory, fitted, examples, scores)
        return scores + fitted["offsets"]

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {
            "n_others": int(fitted["n_others"]),
            "others_share": float(fitted["others_share"]),
            "adapts": bool(fitted["adapts"]),
        }

    def describe(self) -> str:
        traits = []
        if self.others:
            traits.append(f"also learns from up to {self.others} other people")
        if self.adapt:
            traits.append(
                "adapts to each test session from its earlier windows, without their labels"
            )
        description = "ridge regression on re-centred tangent vectors"
        return f"{description}, which {' and '.join(traits)}" if traits else description


def source_gains(
    person: Person, others_weights: Floats, relevance: Floats
) -> tuple[Floats, Floats]:
    """Decide how far to trust the other people's weights, and how far the person's own.

    Within the training part, the labels are regressed on the held-out scores of these two sources,
    with a normal prior on their gains. With few trials the gains stay near 1, and with many the
    data decide. Returns both gains, and both sources' held-out scores times their gain.
    """
    regression, n_classes = person.regression, others_weights.shape[1]
    others_scores = regression.values @ others_weights
    # The person's weights will be fitted to what the others' leave unexplained. The regression is
    # linear in its targets, so one fit to both the labels and the others' scores covers any gains.
    to_both = replace(regression, targets=np.hstack([regression.targets, others_scores]))
    folds = inner_folds(person.group, person.labels, INNER_FOLDS)
    held_out = np.zeros_like(to_both.targets)
    for fold in np.unique(folds[folds >= 0]):
        is_tested = folds == fold
        weights = to_both.take(np.flatnonzero(~is_tested)).solve(relevance)
        held_out[is_tested] = regression.values[is_tested] @ weights
    sources = [others_scores - held_out[:, n_classes:], held_out[:, :n_classes]]

    predictors = np.array([regression.within_sessions(source).ravel() for source in sources])
    targets = regression.within_sessions(regression.targets).ravel()
    prior_precision = np.sum(targets**2) / len(person.labels) / GAIN_SPREAD**2 + 1e-12
    gains = np.linalg.solve(
        predictors @ predictors.T + prior_precision * np.eye(2),
        predictors @ targets + prior_precision,
    )
    gains = np.maximum(gains, LEAST_GAIN)
    return gains, gains[:, None, None] * np.array(sources)


def _fit_to_person(person: Person, others: OtherPeople | None, examples: Examples) -> Fitted:
    """Fit the person's trials, starting from the other people's weights if there are any."""
    regression = person.regression
    n_features, n_classes = regression.values.shape[1], regression.targets.shape[1]
    others_weights = others.weights if others else np.zeros((n_features, n_classes))
    relevance: Floats = np.ones(n_features)
    if others:
        relevance = others.relevance ** (RELEVANCE_TRIALS / (RELEVANCE_TRIALS + len(person.labels)))
    (others_gain, person_gain), held_out = source_gains(person, others_weights, relevance)
    score_sds = held_out.std(axis=1).sum(axis=1)
    relevance = regression.relevances(relevance, person.groupings)

    initial_weights = others_gain * others_weights
    residual = replace(regression, targets=person_gain * regression.targets).residual_of(
        initial_weights
    )
    weights = initial_weights + residual.solve(relevance)
    # People change as they practise, so for a new session the later sessions count for more.
    sessions, session_rank = np.unique(person.session, return_inverse=True)
    favouring_later = residual.weights * (session_rank + 1) / np.mean(session_rank + 1)
    new_session_weights = initial_weights + replace(residual, weights=favouring_later).solve(
        relevance
    )

    # A row of "totals" holds a training session's number of windows, and then its sum of scores
    # for each class. That session's running mean starts from them.
    n_trials = len(session_rank)
    windows_per_trial = (
        non_overlapping_shares(examples.time, -np.inf, examples.layout.seconds).sum() / n_trials
    )
    by_trial = np.c_[np.ones(n_trials), regression.values @ weights]
    totals = np.array([by_trial[session_rank == rank].sum(axis=0) for rank in range(len(sessions))])
    floors, whiteners = whiteners_of(person.references)
    return {
        "floors": floors,
        "whiteners": whiteners,
        "centre": sums_and_differences(person.centre[None], person.mirror)[0],
        "weights": sums_and_differences(weights.T, person.mirror).T / person.scale,
        "weights_anew": sums_and_differences(new_session_weights.T, person.mirror).T / person.scale,
        "offsets": -class_midpoint(held_out.sum(axis=0), person.labels),
        "others_share": np.array(score_sds[0] / (score_sds.sum() or 1)),
        "prior": np.array(PRIOR_TRIALS * windows_per_trial),
        "sessions": sessions,
        "totals": totals * windows_per_trial,
    }


def _fit_without_trials(others: OtherPeople) -> Fitted:
    """Use the other people's regression as it is, for a person without training trials."""
    floors, whiteners = whiteners_of(others.references)
    weights = sums_and_differences(others.weights.T, others.mirror).T / others.scale
    return {
        "floors": floors,
        "whiteners": whiteners,
        "centre": sums_and_differences(others.centre[None], others.mirror)[0],
        "weights": weights,
        "weights_anew": weights,
        "offsets": others.offsets,
        "others_share": np.array(1.0),
        "prior": np.array(PRIOR_WINDOWS_WITHOUT_TRIALS),
        "sessions": np.empty(0, dtype=np.int64),
        "totals": np.empty((0, 1 + weights.shape[1])),
    }
