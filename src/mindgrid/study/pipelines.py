"""Named pipelines: one feature method with one classifier, under a name that the user chose."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mindgrid.study.method import Method, show_value
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """Each name under `pipelines` pairs one feature method with one classifier, as in
    `CSP + LDA: {features: {method: lagged_covariance, lags: 1}, classifier: csp}`. A list of
    values for a parameter makes one pipeline for each, with the value added to the name."""

    name: str = ""
    features: Method = parameter(..., "What is computed from each window.")
    classifier: Method = parameter(..., "What learns the tasks from those features.")

    @property
    def labels(self) -> tuple[str, str]:
        """Its values in the columns `features` and `classifier` of the results."""
        return self.features.label, self.classifier.label


def name_variants(name: str, variants: Sequence[Pipeline]) -> list[Pipeline]:
    """Name the pipelines that one entry of the config expands to.

    A single pipeline takes the name as it is. Several are told apart by the parameters in which
    they differ, as in "MLP (hidden_units=10)".
    """
    if len(variants) == 1:
        return [dataclasses.replace(variants[0], name=name)]

    named = []
    for variant in variants:
        differences = differing_parameters(variant.features, [each.features for each in variants])
        differences += differing_parameters(
            variant.classifier, [each.classifier for each in variants]
        )
        named.append(dataclasses.replace(variant, name=f"{name} ({', '.join(differences)})"))
    return named


def differing_parameters(method: Method, alternatives: Sequence[Any]) -> list[str]:
    """Return the parameters of a method that are not the same in all of its alternatives."""
    if any(other.name != method.name for other in alternatives):
        return [method.label]

    differences = []
    for field in dataclasses.fields(method):
        value = getattr(method, field.name)
        if any(getattr(other, field.name) != value for other in alternatives):
            differences.append(f"{field.name}={show_value(value)}")
    return differences
