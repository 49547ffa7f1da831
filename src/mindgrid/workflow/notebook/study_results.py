"""Opens a study's folder, for use in a script or a notebook."""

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
from mindgrid.analysis.analysis import Finding
from mindgrid.analysis.section import Section, read_sections
from mindgrid.errors import MindgridError, suggest
from mindgrid.naming import listed
from mindgrid.study.view import VIEW
from mindgrid.workflow.cache.usage import CACHE
from mindgrid.workflow.job import CAPTIONS, OUTPUTS, SECTIONS, description_of
from mindgrid.workflow.notebook.cached_windows import CachedWindows
from mindgrid.workflow.outputs.marks import out_of_date

if TYPE_CHECKING:
    from collections.abc import Collection

    from mindgrid.models.model import Model

logger = logging.getLogger(__name__)

MOST_FIGURES = 12
"""The number of figures shown in a notebook, whose file stores every one of them."""
_LABELS = ("tasks", *VIEW, "features", "classifier", "split", "fold", "simulated")
_METHODS = {
    "features": "feature_method",
    "classifier": "classifier_method",
    "split": "split_method",
}
_KINDS = ("headline", "answer", "caution")


def load_results(folder: str | Path) -> StudyResults:
    """Open a study's results, as this release or an earlier one wrote them.

    Parameters
    ----------
    folder : str | Path
        The study's folder, ``results/<dataset>/<study>``.

    Returns
    -------
    results : StudyResults
        The study's fits, tables, figures and findings.

    Examples
    --------
    >>> from mindgrid import load_results, run_study
    >>> config = {
    ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
    ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
    ...     "splits": [{"method": "by_trial", "folds": 2}],
    ... }
    >>> results = load_results(run_study(config, models=True, progress=False))
    >>> results.findings[0]
    'SIMULATED data.'
    """
    folder = Path(folder).expanduser()
    if not _is_study(folder):
        studies: list[str] = []
        for pattern in ("*", "*/*", "results/*/*"):
            studies += map(str, filter(_is_study, folder.glob(pattern)))
        hint = "Give results/<dataset>/<study>."
        if studies:
            hint = f"Give one of {listed(sorted(studies))}."
        raise MindgridError(f"{folder} holds no study's results. {hint}")
    return StudyResults(folder.absolute())


def _is_study(folder: Path) -> bool:
    if folder.name == CACHE:  # It has a folder `tables` too.
        return False
    return (folder / OUTPUTS["collect"]).is_file() or (folder / OUTPUTS["tables"]).is_dir()


class StudyResults:
    """What a study found. In a notebook, it shows its findings and figures.

    Attributes
    ----------
    folder : Path
        The study's folder.
    runs : DataFrame
        One row for each fit, as in ``runs.parquet``. Empty if the folder has no such file, as
        when an analysis ran without the study's fits.
    config : dict
        The study's config, with every default filled in.
    tables : dict of DataFrame
        The tables, by the names of their files in ``tables/``.
    figures : dict of Path
        The PNG file of each figure, by its name.
    findings : list of str
        Sentences that say what the data is, the verdict, the other answers, and the cautions.

    Examples
    --------
    >>> from mindgrid import load_results, run_study
    >>> config = {
    ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
    ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
    ...     "splits": [{"method": "by_trial", "folds": 2}],
    ... }
    >>> results = load_results(run_study(config, models=True, progress=False))
    >>> list(results.tables["recommendation"]["subject"])
    ['1']
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.runs = pd.DataFrame()
        self._about: dict[str, Any] = {}
        if (folder / OUTPUTS["collect"]).is_file():
            runs, self._about = parquet.read(folder / OUTPUTS["collect"])
            self.runs = runs.to_pandas()
        self.config: dict[str, Any] = self._about.get("provenance", {}).get("config", {})

        self.tables: dict[str, pd.DataFrame] = {}
        findings: list[Finding] = []
        for section in self._sections():
            self.tables.update({table.name: table.frame for table in section.tables})
            findings += section.findings
        if not self.tables:
            files = sorted((folder / OUTPUTS["tables"]).glob("*.csv"))
            self.tables = {file.stem: _read_csv(file) for file in files}
        self.findings: list[str] = self._notices()
        for finding in sorted(findings, key=lambda finding: _KINDS.index(finding.kind)):
            prefix = "Caution: " if finding.kind == "caution" else ""
            self.findings.append(prefix + finding.text)
        self.figures: dict[str, Path] = {
            file.stem: file for file in sorted((folder / OUTPUTS["figures"]).glob("*.png"))
        }

    def predictions(self, **labels: Any) -> pd.DataFrame:
        """Return the prediction for each test window of each fit.

        Parameters
        ----------
        **labels : str | int
            Values of columns of ``runs``, as in ``subject="3", features="burg"``. Only the fits
            that have them all are returned. A method's name stands for all of its settings.

        Returns
        -------
        predictions : DataFrame
            One row for each test window. ``run`` is the fit's row in ``runs``, ``task`` is the true
            class, and ``predicted`` is the predicted one. Each class has a column ``score_<task>``.

        Examples
        --------
        >>> from mindgrid import load_results, run_study
        >>> config = {
        ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
        ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
        ...     "splits": [{"method": "by_trial", "folds": 2}],
        ... }
        >>> results = load_results(run_study(config, models=True, progress=False))
        >>> sorted(results.predictions(fold=0)["task"].unique())
        ['baseline', 'counting']
        """
        runs = self._runs_with(labels)
        windows = self._windows.predictions(runs)
        windows = windows.join(runs[[name for name in _LABELS if name in runs]], on="run")
        first = [name for name in ("run", "subject", *_LABELS) if name in windows]
        return windows[[*first, *windows.columns.drop(first)]]

    def features(
        self, subject: str | int, method: str | None = None, **labels: Any
    ) -> pd.DataFrame:
        """Return the features of each of a subject's windows.

        Parameters
        ----------
        subject : str | int
            The subject's name.
        method : str | None
            A feature method's name, or its label in ``runs["features"]``. It is needed only if the
            study has several.
        **labels : str | int
            Values of other columns of ``runs``, such as ``window``, if the study has several.

        Returns
        -------
        features : DataFrame
            One row for each window: its task, trial, recording and onset, and then its features.

        Examples
        --------
        >>> from mindgrid import load_results, run_study
        >>> config = {
        ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
        ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
        ...     "splits": [{"method": "by_trial", "folds": 2}],
        ... }
        >>> results = load_results(run_study(config, models=True, progress=False))
        >>> "C3_a1" in results.features(1, "burg")
        True
        """
        chosen = {"subject": subject, "features": method} if method else {"subject": subject}
        runs = self._runs_with(chosen | labels)
        for axis in ("features", *VIEW):
            values = runs[axis].unique() if axis in runs else []
            if len(values) > 1:
                raise MindgridError(
                    f"subject {subject} has features for {len(values)} values of `{axis}`. Choose "
                    f"one: {', '.join(f'{axis}={value!r}' for value in values)}."
                )
        return self._windows.features(runs)

    def model(self, subject: str | int | None = None, *, trust: Collection[str] = ()) -> Model:
        """Open a subject's saved model.

        Parameters
        ----------
        subject : str | int | None
            The subject's name. It may be left out if the study has only one model.
        trust : collection of str
            The import paths of your own code that the model may run, as for `load_model`.

        Returns
        -------
        model : Model
            The subject's recommended pipeline, fitted to all of their data.

        Examples
        --------
        >>> from mindgrid import load_results, run_study
        >>> config = {
        ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
        ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
        ...     "splits": [{"method": "by_trial", "folds": 2}],
        ... }
        >>> results = load_results(run_study(config, models=True, progress=False))
        >>> results.model(1).recipe.tasks
        ('baseline', 'counting')
        """
        from mindgrid.models.archive import find_model, load_model

        name = None if subject is None else str(subject)
        return load_model(find_model(self.folder, name), trust=trust)

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *self.findings])

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{html.escape(self._heading())}</b></p>"]
        parts += [f"<p>{html.escape(finding)}</p>" for finding in self.findings]
        figures = self.folder / OUTPUTS["figures"]
        captions = _read_json(figures / CAPTIONS) or []
        shown = [
            entry for entry in captions if entry["shown"] and (figures / entry["file"]).is_file()
        ]
        shown.sort(key=lambda figure: figure["subject"] is not None)  # The group's come first.
        for place, figure in enumerate(shown[:MOST_FIGURES]):
            image = base64.b64encode((figures / figure["file"]).read_bytes()).decode()
            title, caption = html.escape(figure["title"]), html.escape(figure["caption"])
            details = "<details open>" if place == 0 else "<details>"
            parts.append(
                f"{details}<summary>{title}</summary>"
                f'<img alt="{title}" width="{96 * figure["inches"]:.0f}" style="max-width: 100%" '
                f'src="data:image/png;base64,{image}"><p>{caption}</p></details>'
            )
        # A notebook would set the text between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _heading(self) -> str:
        sizes = f"{len(self.runs):,} fits, {len(self.tables)} tables, {len(self.figures)} figures"
        return f"Study {self.folder.name}: {sizes}"

    def _sections(self) -> list[Section]:
        file = self.folder / OUTPUTS["tables"] / SECTIONS
        if file.is_file():
            return read_sections(file)
        logger.warning("%s is missing, so the study's findings are not known.", file)
        return []

    def _notices(self) -> list[str]:
        about = self._about or self._description("tables").get("work", {})
        lines = []
        if about.get("provenance", about).get("simulated"):
            lines.append("SIMULATED data.")
        if about.get("incomplete"):
            lines.append("INCOMPLETE: only some of the study's fits have finished.")
        stale = out_of_date(self.folder)
        if stale:
            lines.append(f"OUT OF DATE: {listed(stale)}. The study has changed: run it again.")
            logger.warning("%s: %s", self.folder, lines[-1])
        return lines

    def _description(self, stage: str) -> dict[str, Any]:
        return _read_json(description_of(str(self.folder / OUTPUTS[stage]))) or {}

    def _runs_with(self, labels: dict[str, Any]) -> pd.DataFrame:
        """Return the rows of `runs` that have all the given values."""
        runs = self.runs
        if runs.empty:
            raise MindgridError(f"{self.folder} has no runs.")
        for name, value in labels.items():
            if name not in runs:
                raise MindgridError(f"runs has no column '{name}'. {suggest(name, runs.columns)}")
            column = runs[name].astype(str)
            is_match = column == str(value)
            if not is_match.any() and name in _METHODS:
                is_match = runs[_METHODS[name]] == value
            if not is_match.any():
                hint = suggest(str(value), column.dropna().unique())
                raise MindgridError(f"no such run has the {name} '{value}'. {hint}")
            runs = runs[is_match]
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
