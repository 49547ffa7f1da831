"""Draws topographic maps: one value for each electrode, on a head seen from above, nose up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FEWEST_FOR_A_MAP = 12
"""Fewer electrodes are drawn as discs, since a smooth map would be mostly interpolation."""
PIXELS = 96
WIDEST_DISC = 0.32
WIDTH, HEIGHT = 2.6, 3.2
"""The room for a head of radius 1, with its title."""
COLOURS = "RdBu_r"
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


@cache
def positions() -> dict[str, Floats]:
    """Return the (x, y) of each electrode of the 10-05 system, with Cz at 0 and the ears at 1."""
    from mne.channels import make_standard_montage

    points = make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    projected = {}
    for name, (x, y, z) in points.items():
        distance_from_axis = np.hypot(x, y)
        projected[name] = (
            np.array([x, y])
            / (distance_from_axis or 1)
            * np.arctan2(distance_from_axis, z)
            / (np.pi / 2)
        )
    return projected | {old: projected[new] for old, new in _OLD_NAMES.items()}


def are_placed(channels: Sequence[str]) -> bool:
    """Say whether every channel has a known position, so that a map would leave none out."""
    return all(name in positions() for name in channels)


def heads(axes: Axes, maps: Sequence[tuple[str, pd.Series, float]], columns: int) -> None:
    """Draw topographic maps in rows of `columns`.

    Each map is a title, the values by channel, and the absolute value at which the colour scale
    ends. All maps share one `Axes`, because creating an `Axes` takes longer than drawing a map.
    """
    from matplotlib.collections import LineCollection, PatchCollection
    from matplotlib.colors import Normalize
    from matplotlib.patches import Circle

    angles = np.linspace(0, 2 * np.pi, 60)
    outline = [
        np.column_stack([np.cos(angles), np.sin(angles)]),
        [[-0.15, 1], [0, 1.15], [0.15, 1]],
    ]
    lines, dots = [], []
    for number, (title, values, limit) in enumerate(maps):
        centre = np.array([number % columns * WIDTH, -(number // columns) * HEIGHT])
        points = np.array([positions()[name] for name in values.index])
        style: dict[str, Any] = {"cmap": COLOURS, "norm": Normalize(-limit, limit)}
        if len(values) >= FEWEST_FOR_A_MAP:
            x, y = centre
            image = _smooth(points, values.to_numpy())
            extent = (x - 1, x + 1, y - 1, y + 1)
            axes.imshow(image, extent=extent, origin="lower", interpolation="none", **style)
            dots.append(points + centre)
        else:
            distances = np.linalg.norm(points - points[:, None], axis=-1)
            diameter = distances[distances > 0].min(initial=WIDEST_DISC)
            discs = PatchCollection(
                [Circle(point, diameter / 2) for point in points + centre], **style
            )
            discs.set(array=values.to_numpy(), edgecolor="0.3", linewidth=0.4)
            axes.add_collection(discs)
        lines += [line + centre for line in outline]
        axes.text(centre[0], centre[1] + 1.22, title, ha="center", va="bottom", size="small")
    axes.add_collection(LineCollection(lines, colors="0.2", linewidths=0.7))
    if dots:
        axes.plot(*np.concatenate(dots).T, ".", color="0.15", ms=1.2, mew=0)
    rows = math.ceil(len(maps) / columns)
    axes.set_xlim(-WIDTH / 2, (columns - 0.5) * WIDTH)
    axes.set_ylim(-1.1 - (rows - 1) * HEIGHT, HEIGHT - 1.1)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _smooth(points: Floats, values: Floats) -> Floats:
    """Interpolate by a thin-plate spline, and leave out what is far from every electrode."""
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial import KDTree

    side = np.linspace(-1, 1, PIXELS)
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    tree = KDTree(points)
    electrode_spacing = np.median(tree.query(points, 2)[0][:, 1])
    max_distance = 1.3 * electrode_spacing
    is_shown = (np.hypot(*grid.T) <= 1) & (tree.query(grid)[0] <= max_distance)
    image = np.full(len(grid), np.nan)
    image[is_shown] = RBFInterpolator(points, values, smoothing=1e-6)(grid[is_shown])
    return np.clip(image, values.min(), values.max()).reshape(PIXELS, PIXELS)
