"""Train each subject's recommended pipeline on all their trials, and save it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.refit import Pipeline
from mindgrid.analysis.replay.analysis import rule_for
from mindgrid.evaluation.results import Row, pipeline_of
from mindgrid.models.archive import write_model
from mindgrid.models.model import Model
from mindgrid.models.recipe import Recipe, user_code_in
from mindgrid.models.scoring import typical_spread
from mindgrid.naming import slug
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.study.paradigm import paradigm_of
from mindgrid.study.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.trials import Trials


def save_models(
    results: Results, recommendation: pd.DataFrame, folder: Path, reading: Reading
) -> None:
    """Write `subject-<name>.npz` for each row of the `recommendation` table."""
    for row in recommendation.to_dict("records"):
        model = trained_model(results, row, reading)
        write_model(folder / f"subject-{slug(row['subject'])}.npz", model.recipe, model._fitted)


def trained_model(results: Results, row: Row, reading: Reading) -> Model:
    """Train the pipeline of a row of the `recommendation` table on all of its subject's trials."""
    pipeline = Pipeline(results, row)
    fitted = pipeline.fit_rows(pipeline.subject_rows, fold=0)

    expected = float(row.get("accuracy_percent", math.nan))
    recipe = replace(
        recipe_of(results, row, reading),
        expected_percent=None if math.isnan(expected) else round(expected, 6),
        verdict=row.get("verdict"),
        reason=row.get("reason", ""),
        rule=rule_for(results, row),
    )
    return Model(recipe, fitted)


def recipe_of(results: Results, row: Row, reading: Reading) -> Recipe:
    """Describe a row's pipeline and its subject's recordings, without a verdict or a threshold."""
    view, comparison = results.view(row), results.comparison(row)
    feature, classifier = pipeline_of(results.study, row)
    trials_by_task = results.trials_of(row)
    spreads = []
    rates: set[float] = set()
    montages: list[tuple[str, ...]] = []
    eog: list[str] = []
    for trials in trials_by_task:
        spreads.append(typical_spread(cut_windows(trials, view.window, view.preprocess).signals))
        rates.update(trials.recorded_rates)
        montages += trials.montages
        eog += trials.eog
    return Recipe(
        subject=row["subject"],
        tasks=comparison.tasks,
        simulated=results.simulated,
        paradigm=paradigm_of(results.study),
        channel_set=view.channel_set,
        channels=comparison.layout.channels,
        rate=comparison.layout.rate,
        spread=float(np.median(spreads)),
        recorded_rates=tuple(sorted(rates)),
        montages=tuple(dict.fromkeys(montages)),
        eog=tuple(dict.fromkeys(eog)),
        trial_interval=_typical_interval(trials_by_task),
        recordings=reading,
        preprocess=view.preprocess,
        window=view.window,
        features=feature,
        classifier=classifier,
        own_code={method.path: method.checksums() for method in user_code_in(feature, classifier)},
    )


def _typical_interval(trials_by_task: Sequence[Trials]) -> tuple[float, float]:
    """Return the start and stop of the trial of median length, in seconds from its cue."""
    intervals = []
    for trials in trials_by_task:
        for trial in trials.trials:
            start = 0.0 - trial.cue
            intervals.append((start, start + trial.signal.shape[1] / trials.rate))
    intervals.sort(key=lambda interval: interval[1] - interval[0])
    return intervals[len(intervals) // 2]
