"""Several features side by side."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Fitted, Floats, part_of, prefixed
from mindgrid.features.feature import Feature, Layout, Part
from mindgrid.naming import listed
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Concatenated(Feature):
    """Several features joined into one vector."""

    name = "concatenated"

    of: tuple[Feature, ...] = parameter(..., "The features to join, as in `[burg, band_power]`.")

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        return np.hstack([part.compute(windows, layout) for part in self.of])

    def columns(self, layout: Layout) -> list[str]:
        names = []
        for feature in self.of:
            names += [f"{feature.label}:{column}" for column in feature.columns(layout)]
        return names

    def problem(self, layout: Layout) -> str | None:
        messages = []
        for feature in self.of:
            problem = feature.problem(layout)
            if problem:
                messages.append(f"{feature.name}: {problem}")
        return " ".join(messages) or None

    def fit(self, values: Floats, layout: Layout) -> Fitted:
        widths = [len(feature.columns(layout)) for feature in self.of]
        fitted: Fitted = {"edges": np.cumsum(widths[:-1], dtype=np.int64)}
        for number, columns in enumerate(np.hsplit(values, fitted["edges"])):
            fitted |= prefixed(f"{number}_", self.of[number].fit(columns, layout))
        return fitted

    def transform(self, fitted: Fitted, values: Floats) -> Floats:
        transformed = []
        for number, columns in enumerate(np.hsplit(values, fitted["edges"])):
            transformed.append(self.of[number].transform(part_of(fitted, f"{number}_"), columns))
        return np.hstack(transformed)

    def parts(self, fitted: Fitted, values: Floats) -> tuple[Part, ...]:
        parts, start = [], 0
        # A transform can change the number of columns. One window is enough to find out how.
        for number, columns in enumerate(np.hsplit(values[:1], fitted["edges"])):
            feature, feature_fit = self.of[number], part_of(fitted, f"{number}_")
            parts.append(Part(start, feature.parts(feature_fit, columns)[0].n_matrices, feature))
            start += feature.transform(feature_fit, columns).shape[1]
        return tuple(parts)

    def describe(self) -> str:
        return f"one vector that joins {listed([part.describe() for part in self.of])}"
