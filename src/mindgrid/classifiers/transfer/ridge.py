"""Ridge regression within sessions, with a penalty for each group of features."""

from dataclasses import dataclass, replace

import numpy as np

from mindgrid.arrays import Floats, Ints

EVIDENCE_STEPS = 2
"""The number of updates of the relevances, each of which raises the marginal likelihood. With so
few, the relevances stay nearly equal unless the evidence is strong."""


def means_by(group: Ints, values: Floats, weights: Floats | None = None) -> Floats:
    """Return the mean of the rows of each group. Groups count from 0, and all occur."""
    weights = np.ones(len(group)) if weights is None else weights
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    sums = np.add.reduceat(values[order] * weights[order, None], starts)
    return sums / np.bincount(group, weights)[:, None]


@dataclass(frozen=True)
class Regression:
    """Minimises Σ weight·‖t − x·W − b_session‖² + penalty·Σ ‖W_j‖² / relevance_j.

    A feature's relevance is its prior variance: the larger it is, the weaker the feature's penalty.

    Each session has its own intercept, so W learns only what differs within sessions. Otherwise,
    if a session's training part held more of one task, its scores would be biased toward the other
    task, of which the test part then holds more. That would be leakage.
    """

    values: Floats
    """Shape (n_trials, n_features)."""
    targets: Floats
    """Shape (n_trials, n_targets)."""
    session: Ints
    weights: Floats
    penalty: float

    def take(self, rows: Ints) -> "Regression":
        """Return the same problem on some of the trials."""
        return Regression(
            self.values[rows],
            self.targets[rows],
            self.session[rows],
            self.weights[rows],
            self.penalty,
        )

    def residual_of(self, known: Floats) -> "Regression":
        """Return the same problem for the part of the targets that a known W leaves unexplained."""
        return replace(self, targets=self.targets - self.values @ known)

    def within_sessions(self, columns: Floats) -> Floats:
        """Subtract each session's mean from some columns, and multiply each row by √weight."""
        session = np.unique(self.session, return_inverse=True)[1]
        centred = columns - means_by(session, columns, self.weights)[session]
        return centred * np.sqrt(self.weights)[:, None]

    def solve(self, relevance: Floats) -> Floats:
        """Return W, shape (n_features, n_targets)."""
        x, t = (
            self.within_sessions(self.values) * np.sqrt(relevance),
            self.within_sessions(self.targets),
        )
        if x.shape[0] < x.shape[1]:  # With fewer trials than features, the dual form is smaller.
            weights = x.T @ np.linalg.solve(self._penalised(x @ x.T), t)
        else:
            weights = np.linalg.solve(self._penalised(x.T @ x), x.T @ t)
        return np.sqrt(relevance)[:, None] * weights

    def relevances(self, relevance: Floats, groupings: list[Ints]) -> Floats:
        """Return `relevance` after a few updates that raise the marginal likelihood.

        The likelihood rises with a group's relevance where Σ W_j² exceeds Σ x_jᵀ·K⁻¹·x_j, with
        K = X·Xᵀ + penalty·I. A feature gets the root of that ratio from each of its `groupings`.
        The total variance stays as it was.
        """
        centred, t = self.within_sessions(self.values), self.within_sessions(self.targets)
        variances = np.einsum("ij,ij->j", centred, centred)
        for _ in range(EVIDENCE_STEPS):
            x = centred * np.sqrt(relevance)
            if x.shape[0] < x.shape[1]:
                solved = np.linalg.inv(self._penalised(x @ x.T)) @ x
                weights, expected = solved.T @ t, np.einsum("ij,ij->j", solved, x)
            else:
                inverse = np.linalg.inv(self._penalised(x.T @ x))
                weights, expected = inverse @ (x.T @ t), 1 - self.penalty * np.diag(inverse)
            observed = np.sum(weights**2, axis=1)
            if min(observed.sum(), expected.sum()) < 1e-12:
                break
            observed = observed / observed.sum() + 1e-12
            expected = expected / expected.sum() + 1e-12
            stepped = relevance
            for group in groupings:
                ratio = np.bincount(group, observed)[group] / np.bincount(group, expected)[group]
                stepped = stepped * np.sqrt(ratio)
            relevance = stepped * (variances @ relevance) / (variances @ stepped)
        return relevance

    def _penalised(self, gram: Floats) -> Floats:
        return gram + self.penalty * np.eye(len(gram))
