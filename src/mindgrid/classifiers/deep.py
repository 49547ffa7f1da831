"""Deep networks from braindecode, which may learn from the study's other people first.

This module holds the parameters and the steps of a fit. Everything that needs PyTorch is in
`deep_networks.py`, which is imported on first use because PyTorch is an optional dependency.
"""

import hashlib
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Fitted, Floats, Ints, part_of, prefixed
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.pretrained import trained_once
from mindgrid.classifiers.signals import OnSignals, signals_of
from mindgrid.classifiers.tuned import inner_folds
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Layout
from mindgrid.study.parameters import parameter

VALIDATION_FOLDS = 5
"""One fifth of the training trials is held out to decide when to stop."""
NOISE_FLOOR = 0.01
"""This share of the mean channel power is added to each channel before whitening. Without it, a
direction that holds no signal, as after an average reference, would be amplified without bound."""
FINE_TUNING_RATE = 0.25
"""A network that learned from other people goes on at this share of the learning rate, so that a
few trials of one person do not undo what it learned."""

# One epoch's CPU time for one window has three parts, which were fitted to EEGNet and
# ShallowFBCSPNet on one core of an AMD EPYC. They size jobs and warn of long studies.
SECONDS_PER_WINDOW = 2.5e-4
SECONDS_PER_SAMPLE = 3e-7
SECONDS_PER_OPERATION = 1e-10
"""For each floating-point operation of the forward pass."""

_WEIGHTS = "weights_"
_CITATIONS = {
    "braindecode": "Schirrmeister RT, Springenberg JT, Fiederer LDJ, et al. (2017). Deep learning "
    "with convolutional neural networks for EEG decoding and visualization. Human Brain Mapping "
    "38(11), 5391–5420.",
    "EEGNet": "Lawhern VJ, Solon AJ, Waytowich NR, Gordon SM, Hung CP, Lance BJ (2018). EEGNet: a "
    "compact convolutional neural network for EEG-based brain-computer interfaces. Journal of "
    "Neural Engineering 15(5), 056013.",
}


@dataclass(frozen=True, kw_only=True)
class Braindecode(OnSignals):
    """Any network of braindecode, such as EEGNet or ShallowFBCSPNet. It takes the features `raw`,
    and needs the extra `deep`.

    Each person's windows are whitened by the mean covariance of their own training windows.
    The network is trained with AdamW on the cross-entropy, with every task weighted equally.
    A fifth of the training trials is held out, and the weights with the lowest loss on those
    trials are kept.
    """

    name = "braindecode"

    model: str = parameter(
        "EEGNet", "The name of a class in `braindecode.models`.", labelled=True, text=True
    )
    parameters: dict[str, Any] = parameter(
        {}, "Keyword arguments for that class, as in `{drop_prob: 0.5}`."
    )
    epochs: int = parameter(200, "The most passes over the person's training windows.", ge=1)
    patience: int = parameter(
        30, "Stop after this many passes without a lower loss on the held-out trials.", ge=1
    )
    batch_size: int = parameter(16, "Windows for each step of the optimiser.", ge=2)
    learning_rate: float = parameter(0.002, "The step size of AdamW.", gt=0, le=1)
    others: int = parameter(
        0,
        "First learn from at most this many of the study's other people, of those with the same "
        "tasks, channels and rate.",
        ge=0,
    )
    pretrain_epochs: int = parameter(40, "The most passes over the other people's windows.", ge=1)
    device: Literal["auto", "cpu"] = parameter(
        "auto", "`auto` uses a GPU where there is one, and asks SLURM for one. `cpu` does neither."
    )

    @property
    def citations(self) -> tuple[str, ...]:  # type: ignore[override]
        """The library's paper, and the network's own where it is known."""
        return tuple(_CITATIONS[key] for key in ("braindecode", self.model) if key in _CITATIONS)

    @property
    def n_others(self) -> int:
        return self.others

    @property
    def uses_gpu(self) -> bool:
        """Whether its jobs ask a cluster for a GPU."""
        return self.device == "auto"

    def problem(self, layout: Layout) -> str | None:
        try:
            _networks().check(self, layout)
        except MindgridError as error:
            return str(error)
        return None

    def fit(self, examples: Examples, labels: Ints, seed: int) -> Fitted:
        n_classes = int(labels.max()) + 1
        windows, whiteners = _whiten_each_person(examples)
        is_subject = examples.people == 0

        weights, n_epochs = None, 0
        learning_rate = self.learning_rate
        if not is_subject.all():
            others = ~is_subject
            weights = self._pretrain(examples.take(others), windows[others], labels[others])
            learning_rate *= FINE_TUNING_RATE

        if is_subject.any():
            whitener = whiteners[0]
            weights, n_epochs = _networks().train(
                self,
                examples.layout,
                windows[is_subject],
                labels[is_subject],
                _validation_windows(examples.group[is_subject], labels[is_subject]),
                n_classes=n_classes,
                max_epochs=self.epochs,
                learning_rate=learning_rate,
                seed=seed,
                initial_weights=weights,
            )
        else:
            # The subject's own covariance could only come from test windows, so it is not used.
            whitener = np.mean(list(whiteners.values()), axis=0)

        assert weights is not None
        return {
            "whitener": whitener,
            "n_classes": np.array(n_classes),
            "n_epochs": np.array(n_epochs),
            "n_others": np.array(len(whiteners.keys() - {0})),
            **prefixed(_WEIGHTS, weights),
        }

    def scores(self, fitted: Fitted, examples: Examples) -> Floats:
        windows = (fitted["whitener"] @ _centred_windows(examples)).astype(np.float32)
        weights, n_classes = part_of(fitted, _WEIGHTS), int(fitted["n_classes"])
        return _networks().log_probabilities(self, examples.layout, weights, windows, n_classes)

    def details(self, fitted: Fitted) -> dict[str, object]:
        return {"epochs": int(fitted["n_epochs"]), "n_others": int(fitted["n_others"])}

    def describe(self) -> str:
        description = (
            f"braindecode's {self.model} on whitened windows, trained with AdamW and stopped early "
            "on a fifth of the training trials"
        )
        if self.others:
            description += f", after learning from up to {self.others} other people"
        return description

    def cpu_seconds(self, n_windows: int, layout: Layout) -> float:
        """Estimate the time of one fit on a CPU, assuming that it runs 2 × `patience` epochs."""
        return n_windows * self._seconds_per_window(layout) * min(self.epochs, 2 * self.patience)

    def pretraining_cpu_seconds(self, n_other_windows: int, layout: Layout) -> float:
        """Estimate the time that learning from other people takes on a CPU, for one subject."""
        return n_other_windows * self._seconds_per_window(layout) * self.pretrain_epochs

    def _seconds_per_window(self, layout: Layout) -> float:
        n_samples = len(layout.channels) * layout.n_times
        n_operations: int = _networks().operations_per_window(self, layout)
        return (
            SECONDS_PER_WINDOW
            + SECONDS_PER_SAMPLE * n_samples
            + SECONDS_PER_OPERATION * n_operations
        )

    def _pretrain(self, others: Examples, windows: NDArray[np.float32], labels: Ints) -> Fitted:
        """Return the weights of a network that has learned from other people's windows.

        Neither the subject's data nor the fold's seed is used. So all folds of a subject, the
        inner folds, the controls and the saved model can start from the same weights without
        leakage, and those weights are trained only once.
        """
        # A fifth of each person's trials is held out, so that every person is also trained on.
        is_validation = np.zeros(len(labels), dtype=bool)
        for person in np.unique(others.people):
            rows = others.people == person
            is_validation[rows] = _validation_windows(others.group[rows], labels[rows])

        def train() -> Fitted:
            weights, _ = _networks().train(
                self,
                others.layout,
                windows,
                labels,
                is_validation,
                n_classes=int(labels.max()) + 1,
                max_epochs=self.pretrain_epochs,
                learning_rate=self.learning_rate,
                seed=0,
            )
            return cast("Fitted", weights)

        # The checksum leaves out `epochs`, which concerns only the subject's own windows, and
        # `others`, whose effect is already in `windows`.
        settings = (replace(self, epochs=1, others=0), others.layout, _networks().device_for(self))
        checksum = hashlib.sha256(
            repr((settings, version("torch"), version("braindecode"))).encode()
        )
        for source in (__file__, _networks().__file__):
            checksum.update(Path(str(source)).read_bytes())
        for array in (windows, labels, is_validation):
            checksum.update(np.ascontiguousarray(array).data)
        return trained_once(checksum.hexdigest()[:20], train)


def whitening_matrix(windows: Floats) -> Floats:
    """Return the inverse square root of the mean covariance of some centred windows.

    This is Euclidean alignment. The symmetric root keeps each output close to its own channel, so
    an output means about the same in every person.
    """
    n_windows, n_channels, n_times = windows.shape
    covariance = np.tensordot(windows, windows, axes=([0, 2], [0, 2])) / (n_windows * n_times)
    mean_power = np.trace(covariance) / n_channels
    if not mean_power > 0:
        raise MindgridError("every training window of a subject is flat. Check the signal.")
    variances, axes = np.linalg.eigh(covariance)
    return axes / np.sqrt(variances + NOISE_FLOOR * mean_power) @ axes.T


def _centred_windows(examples: Examples) -> Floats:
    """Return (n_windows, n_channels, n_times), with each window's mean taken off each channel."""
    windows = signals_of(examples)
    return windows - windows.mean(axis=-1, keepdims=True)


def _whiten_each_person(examples: Examples) -> tuple[NDArray[np.float32], dict[int, Floats]]:
    """Return the whitened windows, and the whitening matrix of each person."""
    windows = _centred_windows(examples)
    whitened = np.empty(windows.shape, dtype=np.float32)
    whiteners = {}
    for person in np.unique(examples.people).tolist():
        rows = examples.people == person
        whiteners[person] = whitening_matrix(windows[rows])
        whitened[rows] = whiteners[person] @ windows[rows]
    return whitened, whiteners


def _validation_windows(groups: Ints, labels: Ints) -> NDArray[np.bool_]:
    """Mark the windows of a fifth of each task's trials. With too few trials, none is marked."""
    return inner_folds(groups, labels, VALIDATION_FOLDS) == 0


def _networks() -> ModuleType:
    """Import `deep_networks`, or raise an error that says how to install PyTorch."""
    try:
        from mindgrid.classifiers import deep_networks
    except ModuleNotFoundError as error:
        raise MindgridError(
            f"deep networks need braindecode and PyTorch, and '{error.name}' is not installed. "
            "Install the extra `deep`: see docs/how-to/deep-networks.md."
        ) from error
    return deep_networks
