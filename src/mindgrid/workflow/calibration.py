"""Fit a model for a person who was not in a study, without changing that study.

The person's recordings become a study of their own, in a temporary folder, with one pipeline. So
they get the same cross-validation, controls and verdict as anybody else. A classifier that also
trains on other people takes their features from the finished study's cache, which is only read.
"""

import csv
import logging
import os
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from mindgrid.analysis.recommendation.estimate import alpha_of
from mindgrid.analysis.recommendation.nested import CANDIDATE, ranked_splits
from mindgrid.analysis.recommendation.verdict import verdicts
from mindgrid.analysis.replay.analysis import can_run_live
from mindgrid.analysis.wording import pipeline_text
from mindgrid.classifiers.transfer.classifier import Transfer
from mindgrid.errors import MindgridError
from mindgrid.evaluation.results import Row, pipeline_of
from mindgrid.evaluation.run import fit
from mindgrid.io.recording import Recording
from mindgrid.models.archive import check_trust, is_same_subject
from mindgrid.models.events import EventTasks
from mindgrid.models.model import Model
from mindgrid.models.recipe import Recipe, user_code_in
from mindgrid.models.recordings import matched_to_model, open_file_or_mne, study_unit_for
from mindgrid.models.refit import recipe_of, trained_model
from mindgrid.naming import listed
from mindgrid.seeds import seed_of
from mindgrid.splits.by_trial import ByTrial
from mindgrid.storage import sha256
from mindgrid.study.plain import from_plain
from mindgrid.study.reading import Reading
from mindgrid.study.study import Study
from mindgrid.workflow.cache.files import comparison_of
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.in_process import TRAINING, results_of
from mindgrid.workflow.notebook.study_results import StudyResults, load_results
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.worker import work

logger = logging.getLogger(__name__)

MOST_FOLDS = 5
FEWEST_TRIALS = 3
"""Of each task. With fewer, a fold would be trained on a single trial of it."""
VERDICT_ANALYSES = ("recommendation", "controls")


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A new person's model, and what it was made from."""

    model: Model
    pipeline_name: str
    n_pipelines: int
    """How many of the study's pipelines it was chosen from."""
    others: Sequence[str]
    """The study's subjects whom the model has learnt from."""
    n_trials: dict[str, int]
    estimate: Row | None
    """The person's row of the `recommendation` table. A starting model has none."""
    alpha: float
    """The study's significance level."""


def calibrate(
    folder: Path,
    files: Sequence[Path],
    subject: str,
    *,
    tasks: Sequence[str] = (),
    file_options: dict[str, Any] | None = None,
    trust: Collection[str] = (),
) -> Calibration:
    """Fit the pipeline that did best in a study to a new person's files, or to none.

    `file_options` replace keys of the study's `recordings` for these files.
    """
    stored = load_results(folder)
    results = _cached_results(stored)
    reading, recordings = _open(files, results.study.recordings, file_options or {})
    pipelines = _ranked_pipelines(results, tasks, recordings)
    pipeline = pipelines[0]
    user_code = user_code_in(*pipeline_of(results.study, pipeline))
    check_trust(folder, dict.fromkeys(method.path for method in user_code), trust)

    peers = _peers(results, pipeline)
    template = recipe_of(results, {**pipeline, "subject": peers[0]}, reading)
    template = replace(template, subject=subject)
    known_as = _names_in_study(results, subject, files, stored._about["provenance"]["checksums"])
    others = [peer for peer in peers if peer not in known_as]
    if not files:
        template = _adapting(template)
    # Without recordings, the model is trained on all the others, unless the classifier has a limit.
    n_others_wanted = template.classifier.n_others or (0 if files else len(others))
    # Sorting by a hash of the names draws the people at random, but reproducibly.
    others = sorted(others, key=lambda other: seed_of(subject, other))[:n_others_wanted]
    others.sort(key=peers.index)
    if known_as and n_others_wanted:
        logger.warning(
            "This person is in the study as subject %s, whose trials there are not used.",
            listed(sorted(known_as)),
        )
    features_of_others = []
    for other in others:
        features_of_others += results.feature_places({**pipeline, "subject": other})

    if files:
        model, estimate, n_trials = _fit_to_person(
            results.study, template, recordings, features_of_others
        )
    elif others:
        model = _fit_to_others(results.study, template, features_of_others)
        estimate, n_trials = None, {}
    else:
        raise MindgridError(
            f"{folder} has no other people to make a starting model from. Give recordings."
        )
    recipe = replace(model.recipe, simulated=results.simulated and bool(others))
    labels = {"features": recipe.features.label, "classifier": recipe.classifier.label}
    return Calibration(
        model=replace(model, recipe=recipe),
        pipeline_name=pipeline_text(results.study, labels),
        n_pipelines=len(pipelines),
        others=others,
        n_trials=n_trials,
        estimate=estimate,
        alpha=alpha_of(results),
    )


def _cached_results(stored: StudyResults) -> CachedResults:
    """Open a study's runs, trials and features. Its recordings need not be on this computer."""
    if stored.runs.empty:
        raise MindgridError(f"{stored.folder} has no trained pipelines. Run the study first.")
    description = stored._windows.located_work()
    try:
        results = CachedResults(from_plain(description["study"]), description)
        results.runs  # noqa: B018 (an earlier version's cache fails here)
    except (MindgridError, LookupError, TypeError, ValueError, ImportError) as error:
        raise MindgridError(
            f"the cache of {stored.folder} is damaged, or from an earlier version of mindgrid. "
            "Run the study again."
        ) from error
    return results


def _open(
    files: Sequence[Path], reading: Reading, options: dict[str, Any]
) -> tuple[Reading, dict[Path, Recording]]:
    """Open the files as the study opened its own, and return the settings that worked."""

    def opened(reading: Reading) -> tuple[Reading, dict[Path, Recording]]:
        reading = replace(reading, **options)
        if files and "unit" not in options:
            units = {study_unit_for(file, reading) for file in files}
            reading = replace(reading, unit=None if units == {None} else reading.unit)
        rate = options.get("sampling_rate")
        return reading, {file: open_file_or_mne(file, reading, rate) for file in files}

    try:
        return opened(reading)
    except MindgridError:
        if any(file.suffix != ".vhdr" for file in files):
            raise
    # A session's log has its events as markers, wherever the study's own files had theirs.
    return opened(replace(reading, label_column=None, trigger_channel=None, signal=None))


def _ranked_pipelines(
    results: CachedResults, wanted_tasks: Sequence[str], recordings: dict[Path, Recording]
) -> list[Row]:
    """Return the labels of the pipelines that suit the recordings, with the best one first.

    The choice rests on the study's people alone, so it cannot flatter the new person's accuracy.
    """
    study, runs = results.study, results.runs
    split = next(each for each in ranked_splits(study) if each.label in set(runs["split"]))
    runs = runs[runs["split"] == split.label]
    usable = _usable_task_sets(results, list(runs["tasks"].unique()), wanted_tasks, recordings)
    runs = runs[runs["tasks"].isin(usable)]
    # Accuracies on different numbers of classes cannot be ranked together.
    runs = runs[runs["n_classes"] == runs["n_classes"].min()]
    by_subject = runs.groupby([*CANDIDATE, "subject"], sort=False)["balanced_accuracy"].mean()
    means = by_subject.groupby(CANDIDATE, sort=False).mean().reset_index()

    def merit(row: Row) -> tuple[bool, bool, float]:
        _, classifier = pipeline_of(study, row)
        has_training_data = bool(recordings or classifier.n_others)
        return can_run_live(results, row), has_training_data, row["balanced_accuracy"]

    return sorted(means.assign(split=split.label).to_dict("records"), key=merit, reverse=True)


def _usable_task_sets(
    results: CachedResults,
    labels: list[str],
    wanted_tasks: Sequence[str],
    recordings: dict[Path, Recording],
) -> list[str]:
    """Return the labels of the study's task sets that were asked for, and that the files hold."""
    if wanted_tasks:
        wanted = {task.casefold() for task in wanted_tasks}
        asked = [x for x in labels if set(map(str.casefold, results.task_names(x))) == wanted]
        if not asked:
            raise MindgridError(
                f"the study does not compare {listed(list(wanted_tasks))}. It compares "
                f"{listed(labels)}."
            )
        labels = asked
    if not recordings:
        return labels
    usable = []
    for label in labels:
        tasks = results.task_names(label)
        tasks_found: set[str] = set()
        for recording in recordings.values():
            tasks_found.update(_tasks_in(results.study, tasks, recording).values())
        if tasks_found == set(tasks):
            usable.append(label)
    if usable:
        return usable
    events = sorted({event.label for each in recordings.values() for event in each.events})
    raise MindgridError(
        f"the recordings do not hold trials of all the tasks in {listed(labels)}. Their events "
        f"are: {listed(events, most=12) or 'none'}. An event must have a task's name, or a label "
        "from the study's recordings.events."
    )


def _tasks_in(study: Study, tasks: Sequence[str], recording: Recording) -> dict[str, str]:
    """Return the task of each of a recording's event labels. "" stands for the whole file."""
    event_tasks = EventTasks(tasks, study.recordings.events, study.dataset == "eegmmidb")
    task_of_label = {}
    for label in sorted({event.label for event in recording.events}):
        task = event_tasks.likely_task_of(label, recording.name)
        if task:
            task_of_label[label] = task
    if task_of_label:
        return task_of_label
    # A file without such events is one trial or block, if its name says of which task.
    # The task must be a word of its own in the name. A digit may follow, as in `left1.edf`.
    tasks_in_name = [
        t for t in tasks if re.search(rf"(?i)(?<![^\W_]){re.escape(t)}(?![^\W\d_])", recording.name)
    ]
    if len(tasks_in_name) == 1 and not tasks_in_name[0].isdigit():
        return {"": tasks_in_name[0]}
    return {}


def _peers(results: CachedResults, pipeline: Row) -> list[str]:
    """Return the subjects who have a pipeline's features, on the most common channels and rate."""
    runs = results.runs
    runs = runs[(runs[CANDIDATE] == [pipeline[axis] for axis in CANDIDATE]).all(axis=1)]
    layouts = {}
    for subject in runs["subject"].unique():
        layouts[subject] = results.comparison({**pipeline, "subject": subject}).layout
    ((usual, _),) = Counter(layouts.values()).most_common(1)
    return [subject for subject, layout in layouts.items() if layout == usual]


def _names_in_study(
    results: CachedResults, subject: str, files: Sequence[Path], checksums: dict[str, str]
) -> set[str]:
    """Return the study's subjects who have the person's name, or one of their files.

    Learning from them as from other people would put test trials into the training part.
    """
    given_checksums = [sha256(file) for file in files if file.is_file()]
    shared_files = {
        path
        for path, checksum in checksums.items()
        if any(s.startswith(checksum) for s in given_checksums)
    }
    return {
        other
        for other in results.subjects
        if is_same_subject(other, subject) or shared_files.intersection(results.files_of(other))
    }


def _adapting(recipe: Recipe) -> Recipe:
    """Switch to the adaptive `transfer` classifier if possible, for a person with no recordings.

    Any other classifier that already trains on other people is kept.
    """
    if isinstance(recipe.classifier, Transfer):
        classifier = replace(recipe.classifier, adapt=True)
        return replace(recipe, classifier=classifier)
    if not recipe.classifier.n_others and Transfer().accepts(recipe.features):
        return replace(recipe, classifier=Transfer())
    return recipe


def _fit_to_others(study: Study, recipe: Recipe, places: Sequence[Sequence[str]]) -> Model:
    comparison = comparison_of(places, len(recipe.tasks))
    examples = comparison.examples()
    # Person 0 is the one whom the model is for, and has no trials here.
    examples = replace(examples, person=examples.people + 1)
    seed = seed_of(study.seed, recipe.subject, recipe.tasks)
    fitted = fit(recipe.features, recipe.classifier, examples, comparison.labels, seed)
    return Model(replace(recipe, others_only=True), fitted)


def _fit_to_person(
    study: Study,
    template: Recipe,
    recordings: dict[Path, Recording],
    places: Sequence[Sequence[str]],
) -> tuple[Model, Row, dict[str, int]]:
    """Return the model, the person's row of the verdicts, and the number of trials of each task."""
    with tempfile.TemporaryDirectory(prefix="mindgrid-calibrate-") as temporary:
        sheet = Path(temporary, "recordings.csv")
        events = _write_sheet(sheet, study, template, recordings)
        try:
            results = _cross_validate(
                _one_person(study, template, sheet, events, recordings), places
            )
        except MindgridError as error:
            problems = [_without_sheet(each, sheet, recordings) for each in error.problems]
            raise MindgridError(*problems) from error
        (row,) = verdicts(results).to_dict("records")
        n_trials = {
            task: len(each) for task, each in results.comparison(row).design.sessions.items()
        }

        # The threshold for commands is chosen with the settings of the study's `replay`.
        results.study = replace(results.study, analyses=study.analyses)
        model = trained_model(results, row, template.recordings)
    if study.dataset == "eegmmidb" and not EventTasks.of(model.recipe).is_physionet:
        reading = replace(template.recordings, events=events)
        model = replace(model, recipe=replace(model.recipe, recordings=reading))
    return model, row, n_trials


def _without_sheet(problem: str, sheet: Path, files: Collection[Path]) -> str:
    """Reword a problem in terms of the files that the user gave, since they never saw the sheet."""
    for file in files:
        problem = problem.replace(os.path.relpath(file, sheet.parent), str(file))
    rows = rf"(\S*{re.escape(sheet.name)},? )?rows? \d+((, | and )\d+)*"
    problem = re.sub(rf"{rows} \(([^)]*)\)", r"\4", problem)
    return re.sub(rf"{rows}: ", "", problem).replace("Remove one row", "Leave one out")


def _write_sheet(
    sheet: Path, study: Study, template: Recipe, recordings: dict[Path, Recording]
) -> dict[str, str]:
    """List the recordings that hold trials of the tasks, and return each event label's task."""
    events: dict[str, str] = {}
    rows = [["path", "subject", "task", "session"]]
    for number, (file, recording) in enumerate(recordings.items(), start=1):
        task_of_label = _tasks_in(study, template.tasks, recording)
        if not task_of_label:
            logger.warning(
                "%s is left out: it has no trials of %s.", file, listed(list(template.tasks))
            )
            continue
        task_of_file = task_of_label.pop("", "")
        for label, task in task_of_label.items():
            if events.setdefault(label, task) != task:
                raise MindgridError(
                    f"the event {label} means {task} in {file}, and {events[label]} in an earlier "
                    "file. Give files in which each event has one meaning."
                )
        # An adaptive classifier starts again with each run, as it will in a live session.
        session = "" if task_of_file else f"run {number}"
        rows.append([str(file.absolute()), template.subject, task_of_file, session])
    with sheet.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(rows)
    return events


def _one_person(
    study: Study,
    template: Recipe,
    sheet: Path,
    events: dict[str, str],
    recordings: dict[Path, Recording],
) -> Study:
    """Return a study of the sheet, with the one pipeline and only what the verdict needs."""
    preprocess = template.preprocess
    for recording in recordings.values():
        # This refuses a recording that lacks a channel, or is sampled too slowly.
        _, resampling = matched_to_model(template, recording)
        if recording.rate != template.rate:
            preprocess = resampling
    reading = replace(template.recordings, events=events, entities={})
    if events and not reading.block_length:
        reading = replace(reading, interval=template.interval)
    split = next((each for each in study.splits if isinstance(each, ByTrial)), ByTrial())
    return replace(
        study,
        dataset=str(sheet),
        subjects=None,
        participants=None,
        tasks=template.tasks,
        trials_per_task=None,
        classes=(len(template.tasks),),
        channels=template.channels,
        exclude_channels=study.exclude_channels
        if isinstance(study.exclude_channels, tuple)
        else (),
        paradigm=template.paradigm,
        recordings=reading,
        preprocess=(preprocess,),
        window=(template.window,),
        pipelines=(),
        only_in_pipelines=(),
        pairings={},
        features=(template.features,),
        classifiers=(template.classifier,),
        splits=(replace(split, folds=min(split.folds, MOST_FOLDS), repeats=1),),
        analyses=tuple(each for each in study.analyses if each.name in VERDICT_ANALYSES),
        partial=False,
    )


def _cross_validate(study: Study, places: Sequence[Sequence[str]]) -> CachedResults:
    """Run a one-person study beside its sheet, with other people's features at `places`."""
    samples = Samples(study)
    (trial_sets,) = next(iter(samples.trial_sets.values())).values()
    counts = [len(spans) for spans in samples.dataset.spans(trial_sets)]
    if min(counts) < FEWEST_TRIALS:
        raise MindgridError(
            f"calibration needs at least {FEWEST_TRIALS} trials of each task, and the recordings "
            f"have {min(counts)} of {trial_sets[int(np.argmin(counts))].task}. Record more, or "
            "give no recordings to get a starting model."
        )
    split = cast("ByTrial", study.splits[0])
    samples = Samples(replace(study, splits=(replace(split, folds=min(split.folds, *counts)),)))
    samples.outside_features = [list(place) for place in places]

    plan = Plan(samples, root=Path(study.dataset).parent / "results")
    for warning in plan.warnings:
        logger.warning("%s", warning)
    for job in plan.pending():
        if job.stage in (*TRAINING, "analyse_subject"):
            work(job)
    return results_of(plan)
