"""The base class of feature methods, and the description of the windows that they are given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from mindgrid.arrays import Fitted, Floats, in_batches
from mindgrid.errors import MindgridError
from mindgrid.study.method import Method

_SAMPLES_AT_ONCE = 500_000
"""Features are computed in batches of about 4 MB, which bounds their temporary arrays."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The channels, the sampling rate in Hz and the number of samples of a study's windows."""

    channels: tuple[str, ...]
    rate: float
    n_times: int

    @property
    def seconds(self) -> float:
        """The length of a window in seconds."""
        return self.n_times / self.rate


@dataclass(frozen=True)
class Part:
    """The columns that come from one feature method. `concatenated` has several such parts."""

    start: int = 0
    """The position of its first column."""
    n_matrices: int = 1
    """The number of covariance matrices in these columns. It is 1 for other kinds of feature."""
    feature: "Feature | None" = None
    """The method that made the columns. It is set only for the parts of `concatenated`."""


@dataclass(frozen=True, kw_only=True)
class Feature(Method, ABC):
    """A method that turns each window into a vector.

    `compute` treats every window by itself, so its result is cached and shared by all folds.
    Whatever learns from several windows belongs in `fit`, which sees only the training part.
    """

    kind: ClassVar[Literal["vector", "covariance", "covariances", "signal"]] = "vector"
    """What the columns hold. It decides which classifiers can use the feature."""

    @abstractmethod
    def compute(self, windows: Floats, layout: Layout) -> Floats:
        """Map (n_windows, n_channels, n_times) to (n_windows, n_features), each window alone."""

    @abstractmethod
    def columns(self, layout: Layout) -> list[str]:
        """Name the columns of `compute`, such as `C3_a1`."""

    def problem(self, layout: Layout) -> str | None:
        """Return why windows of this layout cannot be used, or None. Checked before any fit."""
        return None

    def resolved(self, layout: Layout) -> "Feature":
        """Return a copy with explicit values for the defaults that depend on the windows."""
        return self

    def fit(self, values: Floats, layout: Layout) -> Fitted:
        """Learn a transform from the training part's cached values. Most features have none."""
        return {}

    def transform(self, fitted: Fitted, values: Floats) -> Floats:
        """Apply what `fit` learnt."""
        return values

    def parts(self, fitted: Fitted, values: Floats) -> tuple[Part, ...]:
        """Say which columns of `transform` come from which feature method."""
        return (Part(),)

    def details(self, fitted: Fitted) -> dict[str, object]:
        """Return a few facts about a fit, for the column `details` of `runs.parquet`."""
        return {}


def too_short(layout: Layout, needed: int, model: str, remedy: str) -> str | None:
    """Return a message for `Feature.problem` if a window has fewer samples than a model needs."""
    if layout.n_times >= needed:
        return None
    return (
        f"a window of {layout.n_times} samples is too short for {model}, which needs {needed}. "
        f"Raise `window.length` to at least {math.ceil(100 * needed / layout.rate) / 100:g} s, "
        f"or {remedy}."
    )


def check_bands(bands: Sequence[tuple[float, float]]) -> None:
    """Raise `MindgridError` unless a parameter `bands` holds distinct frequency bands."""
    if not all(0 <= low < high for low, high in bands):
        raise MindgridError(
            "each of `bands` must be [low, high] in Hz with 0 ≤ low < high, as in [[8, 13]]."
        )
    if len(set(map(tuple, bands))) < len(bands):
        raise MindgridError("`bands` lists a band twice. Remove one.")


def band_problem(bands: Sequence[tuple[float, float]], layout: Layout) -> str | None:
    """Return a message for `Feature.problem` if a band reaches above the Nyquist frequency."""
    highest = max(high for _, high in bands)
    if highest <= layout.rate / 2:
        return None
    return (
        f"a band reaches {highest:g} Hz, but a signal sampled at {layout.rate:g} Hz holds "
        f"only frequencies up to {layout.rate / 2:g} Hz. Lower it in `bands`."
    )


def compute_in_batches(feature: Feature, windows: Floats, layout: Layout) -> Floats:
    """Return `feature.compute` of any number of windows, in bounded memory."""
    size = _SAMPLES_AT_ONCE // windows[0].size
    return in_batches(lambda batch: feature.compute(batch, layout), windows, size)
