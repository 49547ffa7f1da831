"""Fit a new person's model, with a finished study's pipeline and what its people teach."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid.commands.predict import (
    SIMULATED,
    add_file_options,
    add_trust,
    each_message_once,
    filtered_log,
)
from mindgrid.errors import MindgridError
from mindgrid.naming import listed

if TYPE_CHECKING:
    from mindgrid.workflow.calibration import Calibration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("study", type=Path, metavar="STUDY", help="a finished study's folder, or its config file")
    add(
        "recordings",
        type=Path,
        nargs="*",
        metavar="FILE",
        help="the person's recordings; without any, the model comes from the other people alone",
    )
    add("--subject", required=True, metavar="NAME", help="of the new person")
    add("-o", "--output", type=Path, required=True, metavar="MODEL", help="a .npz file to write")
    add("--tasks", nargs="+", default=[], metavar="NAME", help="default: the study's best")
    add_trust(parser)
    add_file_options(parser)


def main(arguments: argparse.Namespace) -> None:
    """Write the model, and print its cross-validated accuracy and its verdict."""
    from mindgrid.models.archive import write_model
    from mindgrid.models.recordings import check_positive
    from mindgrid.text import tidy
    from mindgrid.workflow.calibration import calibrate

    subject = tidy(arguments.subject)
    if not subject:
        raise MindgridError("--subject is empty. Give the person a name or a code.")
    check_positive({"--sampling-rate": arguments.sampling_rate})
    folder = _study_folder(arguments.study)
    _check_output(arguments.output, folder, subject)
    options = {
        "sampling_rate": arguments.sampling_rate,
        "channel_names": tuple(arguments.channel_names or ()),
        "unit": arguments.unit,
    }
    with filtered_log(each_message_once()):
        calibration = calibrate(
            folder,
            list(dict.fromkeys(arguments.recordings)),
            subject,
            tasks=arguments.tasks,
            file_options={key: value for key, value in options.items() if value},
            trust=arguments.trust,
        )
    write_model(arguments.output, calibration.model.recipe, calibration.model._fitted)
    print("\n".join(_summary(calibration)))
    print(f"Saved {arguments.output}")


def _study_folder(study: Path) -> Path:
    """Return the folder of results that the argument STUDY stands for."""
    from mindgrid.study.config import load_study
    from mindgrid.workflow.planning.plan import folder_of
    from mindgrid.workflow.planning.samples import Samples

    if study.is_dir():
        return study
    if study.suffix not in (".yaml", ".yml", ".json"):
        raise MindgridError(
            f"{study} is not a study. Give its folder, results/<dataset>/<study>, or its config "
            "file, and then the recordings."
        )
    folder = folder_of(Samples(load_study([study], {})))
    if not folder.is_dir():
        raise MindgridError(
            f"the study {study} has no results in {folder}. Run it first, or give its folder."
        )
    return folder


def _check_output(output: Path, folder: Path, subject: str) -> None:
    """Refuse to write into the study, or to replace anything but this person's earlier model."""
    from mindgrid.models.archive import subject_of

    if output.resolve().is_relative_to(folder.resolve()):
        raise MindgridError(
            f"{output} is in the study's folder, which its next run may rewrite. Choose an "
            "--output outside it."
        )
    if output.exists() and subject_of(output) != subject:
        raise MindgridError(
            f"{output} exists and is not a model of {subject}, so it was left as it is. Choose "
            "another --output."
        )


def _summary(calibration: Calibration) -> Iterator[str]:
    from mindgrid.analysis.recommendation.sentences import interval_percent
    from mindgrid.models.decoder import check_causal

    recipe, estimate = calibration.model.recipe, calibration.estimate
    if recipe.simulated:
        yield SIMULATED
    yield f"Tasks: {listed(list(recipe.tasks))}. Pipeline: {calibration.pipeline_name}."
    if calibration.n_pipelines > 1:
        yield f"It was chosen from {calibration.n_pipelines}, by its mean over the study's people."

    sources = []
    if calibration.n_trials:
        counts = ", ".join(f"{task}: {n}" for task, n in calibration.n_trials.items())
        sources.append(
            f"{sum(calibration.n_trials.values())} trials of {recipe.subject} ({counts})"
        )
    if calibration.others:
        n_others = len(calibration.others)
        sources.append(f"{n_others} other {'person' if n_others == 1 else 'people'}")
    yield f"Trained on {listed(sources)}."

    if estimate is None:
        yield recipe.standing
        if recipe.classifier.adapts:
            yield "It adapts to the person during each session, without labels."
        else:
            yield f"{recipe.classifier.label} does not adapt to the person."
    else:
        details = f"chance {100 / len(recipe.tasks):.0f}%"
        low, high = estimate["low_percent"], estimate["high_percent"]
        if not math.isnan(low):
            level = interval_percent(calibration.alpha)
            details = f"{level} CI {low:.0f} to {high:.0f}%; {details}"
        if recipe.expected_percent is not None:
            yield f"Cross-validated balanced accuracy: {recipe.expected_percent:.0f}% ({details})."
        yield f"Verdict: {estimate['verdict'].replace('_', ' ')}. {estimate['reason']}"
    try:
        check_causal(recipe)
    except MindgridError as error:
        yield f"Note: {error}"
