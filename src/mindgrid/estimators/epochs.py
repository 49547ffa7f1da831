"""Read MNE's `Epochs` as the input of an estimator."""

from typing import Any, NamedTuple

import mne
import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import canonical
from mindgrid.naming import listed

MICROVOLTS_PER_VOLT = 1e6


class Described(NamedTuple):
    """The channel names and sampling rate, which `Epochs` carry and a plain array does not."""

    channels: tuple[str, ...]
    rate: float


def list_epochs(given: Any) -> list[mne.BaseEpochs]:
    """Return an input as a list of `Epochs`, or an empty list if it is something else.

    scikit-learn's cross-validation hands over a list with one `Epochs` object for each epoch.
    """
    items = list(given) if isinstance(given, list | tuple) else [given]
    return items if all(isinstance(item, mne.BaseEpochs) for item in items) else []


def describe_epochs(epochs: mne.BaseEpochs) -> Described:
    """Return the good EEG channels of `Epochs`, and their sampling rate."""
    channels = []
    for name, channel_type in zip(epochs.ch_names, epochs.get_channel_types(), strict=True):
        if channel_type == "eeg" and name not in epochs.info["bads"]:
            channels.append(canonical(name))
    if not channels:
        raise MindgridError("the Epochs have no good EEG channel. Set their channels' types.")
    if len(set(channels)) < len(channels):
        raise MindgridError("two channels of the Epochs name the same site. Drop one.")
    return Described(tuple(channels), epochs.info["sfreq"])


def read_epochs(all_epochs: list[mne.BaseEpochs], expected: Described) -> Floats:
    """Return the expected channels in µV, shape (n_epochs, n_channels, n_times)."""
    return np.concatenate([_read_channels(epochs, expected) for epochs in all_epochs])


def _read_channels(epochs: mne.BaseEpochs, expected: Described) -> Floats:
    rate = epochs.info["sfreq"]
    if not np.isclose(rate, expected.rate):
        raise MindgridError(
            f"these Epochs are at {rate:g} Hz, and those of the fit at {expected.rate:g} Hz. "
            "Resample them."
        )
    positions = {}
    for position, name in enumerate(epochs.ch_names):
        if name not in epochs.info["bads"]:
            positions[canonical(name)] = position
    missing = [name for name in expected.channels if name not in positions]
    if missing:
        raise MindgridError(
            f"the fit used {listed(missing)}, which these Epochs lack or mark as bad."
        )
    picks = [positions[name] for name in expected.channels]
    return MICROVOLTS_PER_VOLT * epochs.get_data(picks, verbose="error")
