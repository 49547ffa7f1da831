"""Reading config files and command-line overrides into a checked `Study`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mindgrid.errors import MindgridError, suggest
from mindgrid.naming import natural
from mindgrid.study import registry
from mindgrid.study.document import is_null, key_of, merged, read_document, without_arrays
from mindgrid.study.method import shown_parameters
from mindgrid.study.paradigm import paradigm_of
from mindgrid.study.study import Study
from mindgrid.study.validation import MAX_VARIANTS, build
from mindgrid.study.view import channel_sets

DEFAULTS = {
    "features": ["burg", "ar_ls", "mar_ls"],
    "classifiers": [{"method": "mlp", "hidden_units": [2, 4, 6, 8, 10, 20, 40, 60, 80, 100]}],
    "splits": ["random_halves"],
}

MAX_PAIRS = 500_000
"""With two folds, more pairs than this exceed the limit of a million fits in a study."""

MOABB = "moabb:"
BUILT_IN = tuple(
    name for name in registry.TABLES["datasets"] if name not in ("sheet", "bids", "moabb")
)
"""The data sets that a config selects by name alone."""


def load_study(
    files: Sequence[Path], overrides: Mapping[str, Any], *, complete: bool = False
) -> Study:
    """Read and check a study. Later files, then `overrides`, replace earlier values.

    Lists come back in one fixed order, so the order of a config changes nothing.
    With `complete`, `overrides` is the whole config, as Snakemake merged it. The files then only
    name the study and locate its relative paths.
    """
    document: dict[str, Any] = {"study": files[-1].stem} if files else {}
    if not complete:
        for path in files:
            document = merged(document, read_document(path))
    document = merged(document, without_arrays(overrides))
    try:
        (study,) = build(Study, merged(_defaults_for(document), document), "")
        study = _with_methods_of_pipelines(study)
        _check(study)
    except MindgridError as error:
        source = f"{files[-1].name}: " if files else ""
        raise MindgridError(*(source + problem for problem in error.problems)) from error
    standard = {name: registry.load("analysis", name)() for name in registry.STANDARD_ANALYSES}
    paradigm = paradigm_of(study)
    if paradigm != "oscillatory":
        # The other two paradigms each have an analysis of the same name.
        standard[paradigm] = registry.load("analysis", paradigm)()
    elif any(analysis.name == "explain" for analysis in study.analyses):
        # Few permutations keep it cheap where nobody asked for it by name.
        standard["erd"] = registry.load("analysis", "erd")(permutations=250)
    if paradigm == "ssvep" and "classes" not in document:
        # The planner fills in the number of tasks, which only the data set may know.
        study = replace(study, classes=())
    style = study.figures.style and _locate_file("figures.style", study.figures.style, files)
    return replace(
        study,
        dataset=_locate(study.dataset, files),
        participants=study.participants and _locate_file("participants", study.participants, files),
        figures=replace(study.figures, style=style),
        subjects=study.subjects and tuple(sorted(set(study.subjects), key=natural)),
        tasks=study.tasks and tuple(sorted(set(study.tasks), key=natural)),
        classes=tuple(sorted(set(study.classes))),
        preprocess=_in_order(study.preprocess),
        window=_in_order(replace(each, step=each.step or each.length) for each in study.window),
        pairings={key: tuple(sorted(names)) for key, names in sorted(study.pairings.items())},
        analyses=tuple((standard | {a.name: a for a in study.analyses}).values()),
        jobs_by=study.jobs_by and tuple(sorted(set(study.jobs_by))),
    )


def _defaults_for(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the default methods. A study that has only named pipelines gets no others."""
    pipelines = document.get("pipelines")
    lists_methods = "features" in document or "classifiers" in document
    if pipelines and not is_null(pipelines) and not lists_methods:
        return {"splits": DEFAULTS["splits"]}
    return DEFAULTS


def _with_methods_of_pipelines(study: Study) -> Study:
    """Add the methods of the named pipelines to the study's features and classifiers."""
    features = {method.label: method for method in study.features}
    classifiers = {method.label: method for method in study.classifiers}
    crossed = {*features, *classifiers}
    for pipeline in study.pipelines:
        features.setdefault(pipeline.features.label, pipeline.features)
        classifiers.setdefault(pipeline.classifier.label, pipeline.classifier)
    return replace(
        study,
        features=tuple(features[label] for label in sorted(features, key=natural)),
        classifiers=tuple(classifiers[label] for label in sorted(classifiers, key=natural)),
        only_in_pipelines=tuple(sorted({*features, *classifiers} - crossed)),
    )


def _in_order(values: Iterable[Any]) -> tuple[Any, ...]:
    """Sort the values of a grid axis by their labels, with 2 before 10, and drop repeats."""

    def key(value: Any) -> list[float | str]:
        parts = re.split(r"([0-9]+\.?[0-9]*)", shown_parameters(value))
        # The split puts the numbers at the odd positions.
        return [float(part) if place % 2 else part for place, part in enumerate(parts)]

    return tuple(sorted(set(values), key=key))


def _check(study: Study) -> None:
    problems = _size_problems(study)
    if min(study.classes) < 2:
        problems.append("classes: a comparison needs at least 2 tasks.")
    if not re.search(r"\w", study.study):
        problems.append("study: the name needs a letter or a digit.")
    if study.study.casefold() == "cache":
        problems.append("study: 'cache' names the cache's folder. Choose another name.")
    names = [analysis.name for analysis in study.analyses]
    problems += [
        f"analyses.{name}: an analysis runs once. Give one entry, and one value per parameter."
        for name in names
        if names.count(name) > 1
    ]
    for classifier, features in study.pairings.items():
        for package, name in [("classifiers", classifier), *(("features", f) for f in features)]:
            known = registry.TABLES[package]
            if name not in known:
                problems.append(
                    f"pairings: '{name}' is none of the {package}. {suggest(name, known)}"
                )
    if problems:
        raise MindgridError(*problems)


def _size_problems(study: Study) -> list[str]:
    """Say if the grid is too large. Only lengths are multiplied, so this takes no memory."""
    n_views = len(channel_sets(study.channels)) * len(study.preprocess) * len(study.window)
    n_pairs = len(study.features) * len(study.classifiers)
    problems = []
    if n_views > MAX_VARIANTS:
        problems.append(
            f"`channels`, `preprocess` and `window` make {n_views:,} combinations, and the limit "
            f"is {MAX_VARIANTS:,}. Shorten a list."
        )
    if n_pairs > MAX_PAIRS:
        problems.append(
            f"`features` and `classifiers` make {n_pairs:,} pairs, and the limit is "
            f"{MAX_PAIRS:,}. Shorten a list."
        )
    return problems


def _locate_file(key: str, name: str, files: Sequence[Path]) -> str:
    """Return the path of a file that a key names, as seen from the working directory."""
    path = Path(name).expanduser()
    for candidate in [path, *(file.parent / path for file in files)]:
        if candidate.is_file():
            return str(candidate)
    raise MindgridError(f"{key}: the file {path} does not exist (looked in {Path.cwd()}).")


def _locate(dataset: str, files: Sequence[Path]) -> str:
    """Return a built-in name, or a path as seen from the working directory."""
    if dataset.casefold().startswith(MOABB):
        return MOABB + dataset[len(MOABB) :].strip()
    if key_of(dataset) in BUILT_IN:
        return key_of(dataset)
    path = Path(dataset).expanduser()
    for candidate in [path, *(file.parent / path for file in files)]:
        if candidate.exists():
            return str(candidate)
    if path.suffix or len(path.parts) > 1:
        similar_files = [str(file) for file in path.parent.glob(f"*{path.suffix}")]
        hint = f" {suggest(str(path), similar_files)}" if similar_files else ""
        raise MindgridError(f"dataset: {path} does not exist (looked in {Path.cwd()}).{hint}")
    raise MindgridError(
        f"dataset: '{dataset}' is not a built-in data set, a sample sheet or a BIDS folder. "
        + suggest(dataset, BUILT_IN)
    )
