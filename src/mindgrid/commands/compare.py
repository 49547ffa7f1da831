"""Put finished studies in one report, with a meta-analysis of their pipelines."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindgrid import parquet
from mindgrid.analysis import meta_analysis
from mindgrid.analysis.analysis import Finding, Table
from mindgrid.analysis.recommendation.nested import PREFERRED_SPLITS
from mindgrid.analysis.scores import MEASURES
from mindgrid.errors import MindgridError
from mindgrid.evaluation.results import varying_views
from mindgrid.naming import listed
from mindgrid.storage import write_bytes, writing
from mindgrid.study.figures import Figures
from mindgrid.study.view import VIEW

if TYPE_CHECKING:
    import pandas as pd

MARK = '<meta name="generator" content="mindgrid compare">'
"""Only a report with this line is overwritten."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument(
        "studies",
        nargs="+",
        type=Path,
        metavar="STUDY",
        help="a finished study's folder, results/<dataset>/<study>",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for report.html, tables/ and figures/",
    )


@dataclass
class FinishedStudy:
    """What the comparison needs of one study."""

    folder: Path
    name: str
    dataset: str
    runs: pd.DataFrame
    provenance: dict[str, Any]
    headline: str

    def shares_people_with(self, other: FinishedStudy) -> bool:
        """Say whether two studies have a recording, or a subject of one data set, in common."""
        files, other_files = (set(each.provenance["checksums"].values()) for each in (self, other))
        if files & other_files:
            return True
        config, other_config = self.provenance["config"], other.provenance["config"]
        if any(config.get(key) != other_config.get(key) for key in ("dataset", "simulation")):
            return False
        # Two labs' folders may each have a samples.tsv with a subject 1.
        is_path = (
            Path(config["dataset"]).suffix or Path(config["dataset"]).name != config["dataset"]
        )
        if is_path and self.folder.parent != other.folder.parent:
            return False
        return bool(set(self.runs["subject"]) & set(other.runs["subject"]))


def main(arguments: argparse.Namespace) -> None:
    """Write the report, and print its findings."""
    import pandas as pd

    _check_output(arguments.output)
    folders = dict.fromkeys(folder.expanduser().resolve() for folder in arguments.studies)
    studies = [_read(folder) for folder in folders]
    _name_apart(studies)

    scores = pd.concat(map(_scores, studies), ignore_index=True)
    results = [*meta_analysis.compare(scores), _studies_table(studies), *_cautions(studies, scores)]
    tables = [result for result in results if isinstance(result, Table)]
    findings = [result for result in results if isinstance(result, Finding)]
    simulated = [study.name for study in studies if study.provenance["simulated"]]
    notices = [f"SIMULATED data in {listed(simulated)}."] if simulated else []
    _write(arguments.output, studies, tables, findings, notices)

    for line in notices:
        print(line)
    for finding in findings:
        print(f"Caution: {finding.text}" if finding.kind == "caution" else finding.text)
    print(f"Report: {arguments.output / 'report.html'}")


def _check_output(folder: Path) -> None:
    """Refuse a folder in which files of another origin would be replaced."""
    if folder.is_file():
        raise MindgridError(f"--output: {folder} is a file. Name a folder.")
    report = folder / "report.html"
    if report.is_file() and MARK.encode() in report.read_bytes():
        return
    for path in (report, *folder.glob("tables/*"), *folder.glob("figures/*")):
        if path.exists():
            raise MindgridError(
                f"--output: {path} was not written by `mindgrid compare`. Name a new folder."
            )


def _read(folder: Path) -> FinishedStudy:
    from mindgrid import load_results

    results = load_results(folder)
    if results.runs.empty:
        raise MindgridError(f"{folder} has no runs.parquet. Let its study finish first.")
    _, about = parquet.read(folder / "runs.parquet", [])
    if about.get("incomplete"):
        raise MindgridError(f"{folder} holds an incomplete study. Let it finish first.")
    config = about["provenance"]["config"]
    dataset = config["dataset"].removeprefix("moabb:")
    return FinishedStudy(
        folder=folder,
        name=config["study"],
        dataset=Path(dataset).stem or folder.parent.name,
        runs=results.runs,
        provenance=about["provenance"],
        # Notices such as "SIMULATED data." come before the verdict, and start with capitals.
        headline=next((text for text in results.findings if not text[:4].isupper()), ""),
    )


def _name_apart(studies: Sequence[FinishedStudy]) -> None:
    """Make the studies' names unique, and give studies that share people one data set name."""
    name_counts = Counter(study.name for study in studies)
    for study in studies:
        if name_counts[study.name] > 1:
            study.name = f"{study.dataset}/{study.name}"
    name_counts = Counter(study.name for study in studies)
    for number, study in enumerate(studies, 1):
        if name_counts[study.name] > 1:
            study.name += f" ({number})"

    groups: list[list[FinishedStudy]] = []
    for study in studies:
        overlapping, separate = [], []
        for group in groups:
            if any(map(study.shares_people_with, group)):
                overlapping += group
            else:
                separate.append(group)
        groups = [*separate, [*overlapping, study]]
    dataset_counts = Counter(group[0].dataset for group in groups)
    for group in groups:
        first = group[0]
        name = first.dataset
        if dataset_counts[name] > 1:
            name = first.name if first.name.startswith(f"{name}/") else f"{name}/{first.name}"
        for study in group:
            study.dataset = name


def _scores(study: FinishedStudy) -> pd.DataFrame:
    """Return the rows of `scores.csv`. They come from `runs.parquet`, which every release has."""
    runs = study.runs
    if "pipeline" not in runs:
        runs = runs.assign(pipeline=runs["features"] + " + " + runs["classifier"])
    runs = runs.reindex(columns=runs.columns.union([*VIEW, *MEASURES], sort=False))
    runs["accuracy_percent"] = 100 * runs["balanced_accuracy"]

    # Each subject's scores come from the split that their recommendation is based on.
    preference = {name: place for place, name in enumerate(PREFERRED_SPLITS)}
    ranked = runs.assign(rank=runs["split_method"].map(preference))
    ranked = ranked.sort_values(["leaky", "rank"], kind="stable")
    main_split = ranked.groupby("subject")["split"].first()
    runs = runs[runs["split"] == runs["subject"].map(main_split)]

    keys = ["subject", "tasks", "n_classes", *varying_views(runs), "pipeline"]
    keys += ["features", "classifier", "split", "leaky"]
    scores = runs.groupby(keys, sort=False)[list(MEASURES)].mean().reset_index()
    scores.insert(0, "dataset", study.dataset)
    scores.insert(1, "study", study.name)
    return scores


def _studies_table(studies: Sequence[FinishedStudy]) -> Table:
    import pandas as pd

    rows = [
        (study.dataset, study.name, study.runs["subject"].nunique(), study.headline)
        for study in studies
    ]
    return Table(
        name="studies",
        title="The studies",
        caption="Each study's own verdict. Its report has the controls behind that verdict.",
        frame=pd.DataFrame(rows, columns=["dataset", "study", "n_subjects", "verdict"]),
    )


def _cautions(studies: Sequence[FinishedStudy], scores: pd.DataFrame) -> Iterator[Finding]:
    leaky = list(scores.loc[scores["leaky"], "study"].unique())
    if leaky:
        yield Finding(
            "caution",
            f"The accuracies of {listed(leaky)} are optimistic, because windows of one trial were "
            "used both to train and to test.",
        )
    for dataset, rows in scores.groupby("dataset", sort=False):
        names = list(rows["study"].unique())
        if len(names) > 1:
            yield Finding(
                "caution",
                f"The studies {listed(names)} have people in common, so they count as one data "
                f"set, {dataset}. Scores are averaged over the studies for each subject's name.",
            )
    definitions = scores.drop_duplicates(["pipeline", "features", "classifier"])["pipeline"]
    ambiguous = list(definitions[definitions.duplicated()].unique())
    if ambiguous:
        yield Finding(
            "caution",
            f"The studies define {listed(ambiguous)} differently. Pipelines are matched by name.",
        )


def _figure_settings(study: FinishedStudy) -> Figures:
    """Return the width, formats and style of a study's figures, so that they suit one paper."""
    config = study.provenance["config"].get("figures", {})
    style = config.get("style")
    return Figures(
        width_mm=config.get("width_mm"),
        formats=tuple(config.get("formats", Figures().formats)),
        style=style if style and Path(style).is_file() else None,
    )


def _write(
    folder: Path,
    studies: Sequence[FinishedStudy],
    tables: Sequence[Table],
    findings: Sequence[Finding],
    notices: Sequence[str],
) -> None:
    from mindgrid.report.drawing import figure_files, save_figure
    from mindgrid.report.page import page_table, template
    from mindgrid.report.tables import save_table
    from mindgrid.viz.figure import use_theme

    settings = _figure_settings(studies[0])
    use_theme(settings)
    with writing(folder):
        for name in ("tables", "figures"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        # An earlier comparison may have had a meta-analysis where this one has none.
        for suffix in ("csv", "md", "tex"):
            (folder / "tables" / f"meta_analysis.{suffix}").unlink(missing_ok=True)
        for name in figure_files("forest", settings):
            (folder / "figures" / name).unlink(missing_ok=True)

        for table in tables:
            save_table(table, folder / "tables", notices)
        figures = []
        for figure in meta_analysis.draw({table.name: table.frame for table in tables}):
            figures.append(save_figure(figure, folder / "figures", settings, notices))
    datasets = list(dict.fromkeys(study.dataset for study in studies))
    page = template("compare.html", folder / "figures").render(
        title=f"Pipelines compared on {listed(datasets, 4)}",
        notices=notices,
        answers=[finding.text for finding in findings if finding.kind == "answer"],
        cautions=[finding.text for finding in findings if finding.kind == "caution"],
        figures=figures,
        tables=[page_table(table) for table in tables if table.shown],
    )
    write_bytes(folder / "report.html", page.encode())
