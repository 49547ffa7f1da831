"""A study's folder as an object."""

from __future__ import annotations

import base64
import contextlib
import html
import json
import logging
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mindgrid import parquet
from mindgrid.analysis.section import Section, read_sections
from mindgrid.errors import MindgridError, suggest
from mindgrid.naming import listed
from mindgrid.study.view import VIEW
from mindgrid.workflow.job import CAPTIONS, OUTPUTS, SECTIONS, description_of
from mindgrid.workflow.notebook.cached_windows import CachedWindows
from mindgrid.workflow.outputs.marks import out_of_date

if TYPE_CHECKING:
    from collections.abc import Collection

    from mindgrid.models.model import Model

logger = logging.getLogger(__name__)

MOST_FIGURES = 12
"""In a notebook, which stores each one."""
_LABELS = ("tasks", *VIEW, "features", "classifier", "split", "fold", "simulated")
_METHODS = {
    "features": "feature_method",
    "classifier": "classifier_method",
    "split": "split_method",
}
_KINDS = ("headline", "answer", "caution")


def load_results(folder: str | Path) -> StudyResults:
    """Open `results/<dataset>/<study>`, as this release or an earlier one wrote it."""
    folder = Path(folder).expanduser()
    if not _is_study(folder):
        patterns = ("*", "*/*", "results/*/*")
        below = sorted(str(f) for pattern in patterns for f in folder.glob(pattern) if _is_study(f))
        hint = f"Give one of {listed(below)}." if below else "Give results/<dataset>/<study>."
        raise MindgridError(f"{folder} holds no study's results. {hint}")
    return StudyResults(folder.absolute())


def _is_study(folder: Path) -> bool:
    return (folder / OUTPUTS["collect"]).is_file() or (folder / OUTPUTS["tables"]).is_dir()


class StudyResults:
    """What a study found. In a notebook it shows its findings and figures."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.runs = pd.DataFrame()
        """One row per run. An analysis that ran alone has none."""
        self._about: dict[str, Any] = {}
        if (file := folder / OUTPUTS["collect"]).is_file():
            table, self._about = parquet.read(file)
            self.runs = table.to_pandas()
        self.config: dict[str, Any] = self._about.get("provenance", {}).get("config", {})
        """The study's, with every default filled in."""

        tables, sections = folder / OUTPUTS["tables"], self._sections()
        self.tables: dict[str, pd.DataFrame] = {
            table.name: table.frame for section in sections for table in section.tables
        } or {file.stem: _read_csv(file) for file in sorted(tables.glob("*.csv"))}
        found = [finding for section in sections for finding in section.findings]
        self.findings: list[str] = self._notices() + [
            "Caution: " * (finding.kind == "caution") + finding.text
            for finding in sorted(found, key=lambda finding: _KINDS.index(finding.kind))
        ]
        """Sentences: what the data is, the verdict, the answers, and the cautions."""
        self.figures: dict[str, Path] = {
            file.stem: file for file in sorted((folder / OUTPUTS["figures"]).glob("*.png"))
        }

    def predictions(self, **labels: Any) -> pd.DataFrame:
        """Return a row for each test window of each run, or of the runs with some labels.

        `labels` are columns of `runs`, as in `subject="3", features="burg"`.
        """
        runs = self._runs_with(labels)
        windows = self._windows.predictions(runs)
        windows = windows.join(runs[[name for name in _LABELS if name in runs]], on="run")
        first = [name for name in ("run", "subject", *_LABELS) if name in windows]
        return windows[[*first, *windows.columns.drop(first)]]

    def features(
        self, subject: str | int, method: str | None = None, **labels: Any
    ) -> pd.DataFrame:
        """Return a row for each of a subject's windows: where it came from, then its features.

        `method` is a name or a label of `runs["features"]`. `labels` choose among other axes.
        """
        runs = self._runs_with(
            {"subject": subject} | ({"features": method} if method else {}) | labels
        )
        for axis in (axis for axis in ("features", *VIEW) if axis in runs):
            if len(values := runs[axis].unique()) > 1:
                raise MindgridError(
                    f"subject {subject} has features for {len(values)} values of `{axis}`. Choose "
                    f"one: {', '.join(f'{axis}={value!r}' for value in values)}."
                )
        return self._windows.features(runs)

    def model(self, subject: str | int | None = None, *, trust: Collection[str] = ()) -> Model:
        """Open a subject's saved model, as `load_model` does."""
        from mindgrid.models.archive import find_model, load_model

        name = None if subject is None else str(subject)
        return load_model(find_model(self.folder, name), trust=trust)

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *self.findings])

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{html.escape(self._heading())}</b></p>"]
        parts += [f"<p>{html.escape(finding)}</p>" for finding in self.findings]
        figures = self.folder / OUTPUTS["figures"]
        described = _read_json(figures / CAPTIONS) or []
        shown = [own for own in described if own["shown"] and (figures / own["file"]).is_file()]
        shown.sort(key=lambda own: own["subject"] is not None)
        for place, own in enumerate(shown[:MOST_FIGURES]):
            image = base64.b64encode((figures / own["file"]).read_bytes()).decode()
            title, caption = html.escape(own["title"]), html.escape(own["caption"])
            parts.append(
                f"<details{' open' * (place == 0)}><summary>{title}</summary>"
                f'<img alt="{title}" width="{96 * own["inches"]:.0f}" style="max-width: 100%" '
                f'src="data:image/png;base64,{image}"><p>{caption}</p></details>'
            )
        # A notebook would set the text between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _heading(self) -> str:
        sizes = f"{len(self.runs):,} runs, {len(self.tables)} tables, {len(self.figures)} figures"
        return f"Study {self.folder.name}: {sizes}"

    def _sections(self) -> list[Section]:
        if (file := self.folder / OUTPUTS["tables"] / SECTIONS).is_file():
            return read_sections(file)
        logger.warning("%s is missing, so the study's findings are not known.", file)
        return []

    def _notices(self) -> list[str]:
        about = self._about or self._description("tables").get("work", {})
        simulated = about.get("provenance", about).get("simulated")
        incomplete = "INCOMPLETE: only some of the study's runs have finished."
        lines = ["SIMULATED data."] * bool(simulated) + [incomplete] * bool(about.get("incomplete"))
        if stale := out_of_date(self.folder):
            lines.append(f"OUT OF DATE: {listed(stale)}. The study has changed: run it again.")
            logger.warning("%s: %s", self.folder, lines[-1])
        return lines

    def _description(self, stage: str) -> dict[str, Any]:
        return _read_json(description_of(str(self.folder / OUTPUTS[stage]))) or {}

    def _runs_with(self, labels: dict[str, Any]) -> pd.DataFrame:
        runs = self.runs
        if runs.empty:
            raise MindgridError(f"{self.folder} has no runs.")
        for name, value in labels.items():
            if name not in runs:
                raise MindgridError(f"runs has no column '{name}'. {suggest(name, runs.columns)}")
            known = runs[name].astype(str)
            chosen = known == str(value)
            if not chosen.any() and name in _METHODS:
                chosen = runs[_METHODS[name]] == value
            if not chosen.any():
                hint = suggest(str(value), known.dropna().unique())
                raise MindgridError(f"no such run has the {name} '{value}'. {hint}")
            runs = runs[chosen]
        return runs

    @cached_property
    def _windows(self) -> CachedWindows:
        job = self._description("collect")
        if job.get("items") != [self._about["provenance"]["key"]]:
            raise MindgridError(
                f"{self.folder} no longer says where its windows are cached: its .jobs folder is "
                "missing, or a later run did not finish. Run the study again."
            )
        return CachedWindows(self.folder.resolve().parent / "cache", job["work"])


def _read_csv(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, dtype={"subject": str}, encoding="utf-8-sig")


def _read_json(file: Path) -> Any:
    with contextlib.suppress(OSError, ValueError):
        return json.loads(file.read_bytes())
    return None
