"""How a parameter is declared, once, for validation, the JSON schema and the reference page.

Declarations are fields of standard dataclasses. pydantic checks their values once, when a config
is read.
"""

import dataclasses
from typing import Any


def parameter(
    default: Any,
    description: str,
    *,
    labelled: bool = False,
    text: bool = False,
    alone: tuple[str, ...] = (),
    **bounds: float,
) -> Any:
    """Declare a dataclass field.

    Pass `...` as the default of a required parameter. `bounds` are pydantic's: `ge`, `gt`, `le`,
    `lt`, `min_length`. A `labelled` parameter shows in its method's label even at its default.
    A `text` parameter keeps what the user typed: `007` and `no` stay strings.
    `alone` are keywords that cannot be part of a list value. In `reference: [average, [A1, A2]]`,
    such a keyword shows that the outer list is a grid axis.
    """
    metadata = {
        "description": description,
        "labelled": labelled,
        "text": text,
        "alone": alone,
        **bounds,
    }
    if default is ...:
        return dataclasses.field(metadata=metadata)
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def config_fields(settings: Any) -> list[dataclasses.Field[Any]]:
    """Return the fields of a dataclass that are keys of the config: those made by `parameter`."""
    return [field for field in dataclasses.fields(settings) if "description" in field.metadata]
