"""MNE's `Epochs` as the input of an estimator."""

import sys
from typing import Any, NamedTuple

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.channels import canonical
from mindgrid.naming import listed


class Described(NamedTuple):
    """What `Epochs` know, and an array does not."""

    channels: tuple[str, ...]
    rate: float


def parts_of(given: Any) -> list[Any]:
    """Return the `Epochs` in an input, if any. Cross-validation hands over a list of them."""
    if (module := sys.modules.get("mne.epochs")) is None:
        return []
    parts = list(given) if isinstance(given, list | tuple) else [given]
    return parts if all(isinstance(part, module.BaseEpochs) for part in parts) else []


def from_epochs(given: Any, fitted: Described | None) -> tuple[Any, Described | None]:
    """Return the good EEG channels of `Epochs` in µV, or those of the fit. Other input passes."""
    if not (parts := parts_of(given)):
        return given, None
    described = fitted or described_by(parts[0])
    return np.concatenate([_signals(part, described) for part in parts]), described


def described_by(epochs: Any) -> Described:
    """Return the good EEG channels of `Epochs`, and their rate."""
    kinds = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    names = [name for name, kind in kinds if kind == "eeg" and name not in epochs.info["bads"]]
    if not names:
        raise MindgridError("the Epochs have no good EEG channel. Set their channels' types.")
    if len(set(map(canonical, names))) < len(names):
        raise MindgridError("two channels of the Epochs name the same site. Drop one.")
    return Described(tuple(map(canonical, names)), epochs.info["sfreq"])


def _signals(epochs: Any, described: Described) -> Any:
    if not np.isclose(rate := epochs.info["sfreq"], described.rate):
        raise MindgridError(
            f"these Epochs are at {rate:g} Hz, and those of the fit at {described.rate:g} Hz. "
            "Resample them."
        )
    good = [(n, name) for n, name in enumerate(epochs.ch_names) if name not in epochs.info["bads"]]
    places = {canonical(name): place for place, name in good}
    if missing := [name for name in described.channels if name not in places]:
        raise MindgridError(
            f"the fit used {listed(missing)}, which these Epochs lack or mark as bad."
        )
    return 1e6 * epochs.get_data([places[name] for name in described.channels], verbose="error")
