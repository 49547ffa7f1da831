"""Which axis of an array is time, which the channels and which the trials."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.io.markers import Column

CAPS = (14, 16, 19, 21, 22, 32, 62, 63, 64, 118, 128, 129, 256, 257)
"""Usual numbers of channels."""
MIN_SAMPLES = 32
MANY = 100
"""A size from this on counts trials sooner than channels, unless it is a cap's."""


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """The lengths of the variables beside an array that describe each of its axes."""

    labels: Collection[int]
    names: Collection[int]
    times: Collection[int]


def as_epochs(path: Path, array: Column, sizes: Sizes) -> tuple[Column, list[str]]:
    """Return the shape (n_epochs, n_channels, n_times), and a warning if that is assumed."""
    if array.ndim == 1:
        return array[None, None], []
    if array.ndim == 2:
        short, long = sorted(array.shape)
        # More channels than samples show only in their names.
        flipped = long in sizes.names and short not in sizes.names and short >= MIN_SAMPLES
        array = array.T if (array.shape[0] > array.shape[1]) != flipped else array
        if len(array) in sizes.labels and len(array) not in sizes.names and len(array) > 1:
            return array[:, None], []
        return array[None], []

    shape = array.shape
    orders = list(itertools.permutations(range(3)))
    for place, known in enumerate((sizes.labels, sizes.names, sizes.times)):
        orders = [order for order in orders if shape[order[place]] in known] or orders
    longest = max(shape[order[2]] for order in orders)
    orders = [order for order in orders if shape[order[2]] == longest]
    # EEGLAB's order, and MNE's.
    usual = (2, 0, 1) if path.suffix.lower() == ".mat" else (0, 1, 2)
    if len(orders) == 1:
        return array.transpose(orders[0]), []

    if len({shape[order[0]] for order in orders} | {shape[order[1]] for order in orders}) == 1:
        # Python puts trials first and time last. In MATLAB the trials come last.
        time = usual[2] if usual in orders else orders[0][2]
        rest = [axis for axis in range(3) if axis != time]
        epochs = array.transpose(*(rest if time == 2 else rest[::-1]), time)
        return epochs, [
            f"Its array has as many trials as channels. Axis {rest[time != 2] + 1} of 3 is taken "
            "as the trials."
        ]

    def is_plain(order: tuple[int, ...]) -> bool:
        trials, channels = shape[order[0]], shape[order[1]]
        if (channels in CAPS) != (trials in CAPS) and min(trials, channels) > 8:
            return channels in CAPS
        return 4 * channels <= trials and trials not in CAPS

    plain = [order for order in orders if is_plain(order)]
    if usual in orders:
        if plain in ([], [usual]) or shape[usual[1]] in CAPS:
            return array.transpose(usual), []
        if shape[usual[0]] > 8 and shape[usual[1]] < MANY:
            plain = [usual]
    if len(plain) != 1:
        raise MindgridError(
            f"{path} holds an array of shape {shape}, and nothing shows which axis is the channels "
            "and which the trials. Save a label for each trial as `y` beside it, or name the "
            "channels in recordings.channel_names."
        )
    epochs = array.transpose(plain[0])
    warning = "Its array is read as {} trials of {} channels and {} samples, by their sizes alone."
    return epochs, [warning.format(*epochs.shape)]
