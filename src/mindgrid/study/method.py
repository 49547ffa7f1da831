"""What features, classifiers, splits and analyses have in common."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method:
    """A frozen dataclass whose fields, declared with `parameter`, are its keys in the config.

    A list given for a scalar field is a grid axis. A field typed as a tuple takes the list whole,
    and a list of lists as an axis.
    A field typed as a kind of method (`Feature`, `tuple[Classifier, ...]`) takes nested entries.
    `__post_init__` raises `MindgridError` where values contradict each other.

    The first paragraph of a subclass's docstring is its entry in the reference page.
    """

    name: ClassVar[str]
    citations: ClassVar[tuple[str, ...]] = ()
    """Full references, for the report's methods paragraph."""

    @property
    def label(self) -> str:
        """The name with its distinguishing parameters, such as `burg(order=6)`."""
        return self.label_without()

    def label_without(self, *hidden: str) -> str:
        """Return the label without the named parameters."""
        shown = shown_parameters(self, *hidden)
        return f"{self.name}({shown})" if shown else self.name

    def describe(self) -> str:
        """Return a lower-case noun phrase for the methods paragraph."""
        return self.label

    def user_files(self) -> tuple[Path, ...]:
        """Return the files outside mindgrid whose change makes this method's results stale."""
        return ()

    def walk(self) -> Iterator["Method"]:
        """Yield this method and every method nested in its parameters."""
        yield self
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            for part in value if isinstance(value, tuple) else (value,):
                if isinstance(part, Method):
                    yield from part.walk()


def shown_parameters(settings: Any, *hidden: str) -> str:
    """Return the parameters that are `labelled` or not at their default, as `length=2, step=1`."""
    shown = []
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        is_default = value in (field.default, {})
        if field.name not in hidden and (field.metadata["labelled"] or not is_default):
            shown.append(f"{field.name}={show_value(value)}")
    return ", ".join(shown)


def show_value(value: Any, *, typed: bool = True) -> str:
    """Write a parameter's value as a label shows it.

    The `.0` of a whole number is dropped only where the parameter has a declared type. Among the
    free keyword arguments of a user's function, 1 and 1.0 can mean different things.
    """
    if isinstance(value, Method):
        return value.label
    if isinstance(value, tuple | list):
        return f"[{', '.join(show_value(item, typed=typed) for item in value)}]"
    if isinstance(value, dict):
        items = (f"{key}: {show_value(value[key], typed=False)}" for key in sorted(value))
        return "{" + ", ".join(items) + "}"
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if typed and isinstance(value, float) else str(value)
