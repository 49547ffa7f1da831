"""The config's `figures:` section: the style, width and file formats of every figure."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from mindgrid.errors import MindgridError
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Figures:
    """How figures are drawn and saved. A change redraws them, and trains nothing."""

    dpi: int = parameter(200, "Resolution of the PNG files.", ge=50, le=1200)
    style: str | None = parameter(
        None,
        "A Matplotlib style file (`.mplstyle`), which is applied on top of mindgrid's theme.",
        text=True,
    )
    width_mm: float | None = parameter(
        None,
        "The width of every figure, such as 89 for one column of a journal. Left out: up to 183.",
        ge=60,
        le=500,
    )
    formats: tuple[Literal["png", "pdf", "svg"], ...] = parameter(
        ("pdf",),
        "The formats to write beside PNG, which the report needs. In PDF and SVG, text stays text.",
    )

    @property
    def suffixes(self) -> tuple[str, ...]:
        """The suffix of each file that a figure is saved as, PNG first."""
        return tuple(dict.fromkeys(("png", *self.formats)))

    def user_files(self) -> tuple[Path, ...]:
        """Return the files whose change makes the figures out of date."""
        return (Path(self.style).expanduser(),) if self.style else ()

    def read_style(self) -> dict[str, Any]:
        """Return the settings in the style file. Raise an error that names any faulty line."""
        import logging
        from logging.handlers import BufferingHandler

        import matplotlib

        [path] = self.user_files()
        if not path.is_file():
            raise MindgridError(f"`figures.style` names {path}, and there is no such file.")
        # Matplotlib only logs a misspelt key or a bad value, and then carries on without it.
        logger, complaints = logging.getLogger("matplotlib"), BufferingHandler(capacity=1000)
        complaints.setLevel(logging.WARNING)
        logger.addHandler(complaints)
        try:
            style = matplotlib.rc_params_from_file(path, use_default_template=False)
        except UnicodeDecodeError:
            raise MindgridError(f"The style file {path} must be saved as UTF-8 text.") from None
        finally:
            logger.removeHandler(complaints)
        if complaints.buffer:
            cause = complaints.buffer[0].getMessage().strip().splitlines()[0]
            raise MindgridError(f"Matplotlib cannot use `figures.style`. {cause}")
        return {str(key): value for key, value in style.items()}
