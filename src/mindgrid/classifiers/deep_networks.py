"""Build, train and apply braindecode's networks. Only this module imports PyTorch.

The training loop and early stopping are skorch's, on which braindecode's own classifier is built.
Weights go in and out as NumPy arrays, so that a saved model needs no pickle.
"""

from __future__ import annotations

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import torch
from numpy.typing import NDArray
from skorch import NeuralNet
from skorch.callbacks import EarlyStopping
from skorch.dataset import Dataset
from skorch.helper import predefined_split
from torch.utils.flop_counter import FlopCounterMode

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.errors import MindgridError, suggest
from mindgrid.features.feature import Layout

if TYPE_CHECKING:
    from mindgrid.classifiers.deep import Braindecode

LEAST_BATCH_NORM_MOMENTUM = 0.1
"""PyTorch's default. With EEGNet's own 0.01, batch normalisation needs some 300 batches to replace
its initial mean and variance. One person's trials make only a few batches in each training epoch,
so early stopping would judge the network by statistics that are still wrong."""
WINDOWS_SCORED_AT_ONCE = 64
FASTER_WITHOUT_ONEDNN = ("shallowfbcspnet",)
"""On a CPU, PyTorch's own convolution trains these networks twice as fast as oneDNN's."""
FASTER_WITH_CHANNELS_LAST = ("eegnet",)
"""On a CPU, these networks train about 1.4 times as fast with this layout of their weights."""

_n_operations: dict[str, int] = {}
_last_loaded: list[tuple[Any, Fitted, torch.nn.Module]] = []
"""The network that was last applied. A live decoder applies the same one many times a second."""


def check(settings: Braindecode, layout: Layout) -> None:
    """Raise `MindgridError` unless the network exists and can classify such windows."""
    with _reproducible(seed=0):
        network = _build(settings, layout, n_classes=2).eval()
        try:
            with torch.no_grad():
                output = network(torch.randn(2, len(layout.channels), layout.n_times))
        except Exception as error:
            raise _unsuitable(settings, layout, error) from error
    if not isinstance(output, torch.Tensor) or output.shape != (2, 2):
        raise MindgridError(
            f"{settings.model} does not give one score for each task and window. Choose another "
            "model, or set `parameters` so that it does."
        )


def operations_per_window(settings: Braindecode, layout: Layout) -> int:
    """Count the floating-point operations of one forward pass.

    The count is cached, because the planner asks for it often.
    """
    key = repr((settings.model, settings.parameters, layout))
    if key not in _n_operations:
        with _reproducible(seed=0):
            network = _build(settings, layout, n_classes=2).eval()
            with FlopCounterMode(display=False) as counter:
                network(torch.zeros(1, len(layout.channels), layout.n_times))
        _n_operations[key] = counter.get_total_flops()
    return _n_operations[key]


def train(
    settings: Braindecode,
    layout: Layout,
    windows: NDArray[np.float32],
    labels: Ints,
    is_validation: NDArray[np.bool_],
    *,
    n_classes: int,
    max_epochs: int,
    learning_rate: float,
    seed: int,
    initial_weights: Fitted | None = None,
) -> tuple[Fitted, int]:
    """Train a network, from random weights or from `initial_weights`.

    Returns the weights with the lowest loss on the windows marked `is_validation`, and the number
    of epochs that were run. If no window is marked, it keeps the weights of the last epoch.
    """
    labels = labels.astype(np.int64)
    training = Dataset(windows[~is_validation], labels[~is_validation])
    validation_options: dict[str, Any] = {"train_split": None}
    if is_validation.any():
        validation_options = {
            "train_split": predefined_split(Dataset(windows[is_validation], labels[is_validation])),
            "callbacks": [EarlyStopping(patience=settings.patience, load_best=True)],
        }
    # A rare task, such as the targets of a P300 study, counts as much as a frequent one.
    counts = np.bincount(labels, minlength=n_classes)
    class_weights = len(labels) / (n_classes * np.maximum(counts, 1))

    with _reproducible(seed), _fastest_convolution(settings):
        network = _build(settings, layout, n_classes)
        if settings.model.casefold() in FASTER_WITH_CHANNELS_LAST:
            network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        if initial_weights is not None:
            _load_weights(network, initial_weights)
        trainer = NeuralNet(
            network,
            criterion=torch.nn.CrossEntropyLoss,
            criterion__weight=torch.tensor(class_weights, dtype=torch.float32),
            optimizer=torch.optim.AdamW,
            lr=learning_rate,
            max_epochs=max_epochs,
            batch_size=settings.batch_size,
            iterator_train__shuffle=True,
            # Batch normalisation cannot train on a last batch of one window.
            iterator_train__drop_last=len(training) % settings.batch_size == 1,
            iterator_valid__batch_size=WINDOWS_SCORED_AT_ONCE,
            device=device_for(settings),
            verbose=0,
            **validation_options,
        )
        # skorch's `fit` swallows Ctrl-C, and would hand back a half-trained network as finished.
        trainer.initialize()
        trainer.notify("on_train_begin")
        try:
            trainer.fit_loop(training)
        except KeyboardInterrupt as interrupt:
            # `EarlyStopping` ends training by raising this too.
            if not _stopped_early(trainer):
                raise interrupt
        trainer.notify("on_train_end")

    weights = {name: tensor.cpu().numpy().copy() for name, tensor in network.state_dict().items()}
    return weights, len(trainer.history)


def log_probabilities(
    settings: Braindecode,
    layout: Layout,
    weights: Fitted,
    windows: NDArray[np.float32],
    n_classes: int,
) -> Floats:
    """Return the log-probability of each class, shape (n_windows, n_classes)."""
    scores = np.empty((len(windows), n_classes))
    with _reproducible(seed=0), torch.no_grad():
        network = _loaded_network(settings, layout, weights, n_classes)
        for first in range(0, len(windows), WINDOWS_SCORED_AT_ONCE):
            rows = slice(first, first + WINDOWS_SCORED_AT_ONCE)
            batch = torch.from_numpy(windows[rows]).to(device_for(settings))
            scores[rows] = torch.log_softmax(network(batch), dim=1).cpu().numpy()
    return scores


def device_for(settings: Braindecode) -> str:
    """Return "cuda" if a GPU is wanted and PyTorch sees one, and otherwise "cpu"."""
    return "cuda" if settings.uses_gpu and torch.cuda.is_available() else "cpu"


def import_models() -> ModuleType:
    """Import `braindecode.models`, in a way that also works with a CPU-only PyTorch.

    braindecode imports torchaudio, whose usual Linux build fails to load its compiled part unless
    PyTorch has CUDA. That part only makes one filter faster, and torchaudio has a version in
    Python to fall back on. So where it cannot be loaded, torchaudio is told that it is absent.
    """
    try:
        import torchaudio  # noqa: F401
    except OSError:
        absent: Any = ModuleType("torchaudio._extension")
        absent._IS_TORCHAUDIO_EXT_AVAILABLE = False
        absent.fail_if_no_align = lambda function: function
        sys.modules[absent.__name__] = absent
        importlib.import_module("torchaudio")

    with warnings.catch_warnings():
        # How braindecode uses MNE and pandas is nothing that the user can act on.
        warnings.simplefilter("ignore")
        import braindecode.models

    return braindecode.models


def _stopped_early(trainer: NeuralNet) -> bool:
    for _, callback in trainer.callbacks_:
        if isinstance(callback, EarlyStopping):
            return bool(callback.misses_ >= callback.patience)
    return False


def _build(settings: Braindecode, layout: Layout, n_classes: int) -> torch.nn.Module:
    """Return a network with random weights."""
    models = import_models()
    classes = {}
    for name, candidate in vars(models).items():
        is_network = isinstance(candidate, type) and issubclass(candidate, torch.nn.Module)
        if is_network and issubclass(candidate, models.EEGModuleMixin):
            classes[name.casefold()] = candidate
    if settings.model.casefold() not in classes:
        names = [network_class.__name__ for network_class in classes.values()]
        hint = suggest(settings.model, names)
        raise MindgridError(f"braindecode has no model '{settings.model}'. {hint}")

    try:
        network: torch.nn.Module = classes[settings.model.casefold()](
            n_chans=len(layout.channels),
            n_outputs=n_classes,
            n_times=layout.n_times,
            sfreq=layout.rate,
            chs_info=_channel_info(layout),
            **settings.parameters,
        )
    except Exception as error:
        raise _unsuitable(settings, layout, error) from error

    batch_norms = (torch.nn.BatchNorm1d, torch.nn.BatchNorm2d, torch.nn.BatchNorm3d)
    for layer in network.modules():
        if isinstance(layer, batch_norms) and layer.momentum is not None:
            layer.momentum = max(layer.momentum, LEAST_BATCH_NORM_MOMENTUM)
    return network


def _channel_info(layout: Layout) -> list[dict[str, Any]]:
    """Describe the channels as MNE does. Some networks use the electrodes' positions."""
    info = mne.create_info(list(layout.channels), layout.rate, "eeg")
    info.set_montage("colin27_1005", match_case=False, on_missing="ignore", verbose="error")
    return list(info["chs"])


def _unsuitable(settings: Braindecode, layout: Layout, error: Exception) -> MindgridError:
    cause = str(error).strip().partition("\n")[0] or type(error).__name__
    return MindgridError(
        f"{settings.model} cannot take windows of {len(layout.channels)} channels and "
        f"{layout.n_times} samples with these `parameters`. braindecode says: {cause}"
    )


def _loaded_network(
    settings: Braindecode, layout: Layout, weights: Fitted, n_classes: int
) -> torch.nn.Module:
    """Return a network with these weights, reusing the last one if nothing has changed."""
    for built_for, loaded_weights, network in _last_loaded:
        same_arrays = all(weights.get(name) is array for name, array in loaded_weights.items())
        if built_for == (settings, layout) and same_arrays:
            return network

    network = _build(settings, layout, n_classes)
    _load_weights(network, weights)
    network.to(device_for(settings)).eval()
    _last_loaded[:] = [((settings, layout), weights, network)]
    return network


def _load_weights(network: torch.nn.Module, weights: Fitted) -> None:
    try:
        network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    except RuntimeError as error:
        raise MindgridError(
            f"the saved weights do not fit the {type(network).__name__} of the installed "
            "braindecode. Install the version that trained the model, or train it again."
        ) from error


@contextmanager
def _fastest_convolution(settings: Braindecode) -> Iterator[None]:
    """Switch oneDNN off within this block, if the network trains faster without it."""
    onednn: Any = torch.backends.mkldnn
    was_enabled = onednn.enabled
    if settings.model.casefold() in FASTER_WITHOUT_ONEDNN:
        onednn.enabled = False
    try:
        yield
    finally:
        onednn.enabled = was_enabled


@contextmanager
def _reproducible(seed: int) -> Iterator[None]:
    """Seed PyTorch and use one thread, then put both back as the caller had them.

    Sums that are divided among threads round differently, so with more threads a result would
    depend on the number of cores. A study keeps the cores busy by running several fits at once.
    """
    n_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with (
            torch.random.fork_rng(),
            torch.backends.cudnn.flags(enabled=True, deterministic=True),
            warnings.catch_warnings(),
            mne.use_log_level("error"),  # Some networks interpolate channels, and MNE logs that.
        ):
            # These are advice to a network's author, such as on the padding of even kernels.
            warnings.simplefilter("ignore", UserWarning)
            # braindecode warns of its own default arguments.
            warnings.filterwarnings("ignore", category=DeprecationWarning, module="braindecode")
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(n_threads)
