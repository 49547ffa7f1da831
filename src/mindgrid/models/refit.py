"""Refitting each subject's recommendation on all their data."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.replay.tables import rule_for
from mindgrid.evaluation.results import Row, pipeline_of
from mindgrid.evaluation.run import fit
from mindgrid.models.archive import write_model
from mindgrid.models.model import typical_spread
from mindgrid.models.recipe import Recipe, own_code_in
from mindgrid.naming import slug
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.seeds import seed_of
from mindgrid.study.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results


def save_models(
    results: Results, recommendation: pd.DataFrame, folder: Path, reading: Reading
) -> None:
    """Write `subject-<name>.npz` for each row of the `recommendation` table."""
    for row in recommendation.to_dict("records"):
        _save(results, row, folder / f"subject-{slug(row['subject'])}.npz", reading)


def _save(results: Results, row: Row, path: Path, reading: Reading) -> None:
    study, view = results.study, results.view(row)
    feature, classifier = pipeline_of(study, row)
    comparison = results.training(row) if classifier.n_others else results.comparison(row)
    seed = seed_of(study.seed, row["subject"], comparison.tasks, feature.label, classifier.label)
    fitted = fit(feature, classifier, comparison.examples(), comparison.labels, seed)

    trials = results.trials_of(row)
    windows = (cut_windows(each, view.window, view.preprocess).signals for each in trials)
    expected = float(row.get("accuracy_percent", math.nan))
    recipe = Recipe(
        subject=row["subject"],
        tasks=comparison.tasks,
        simulated=results.simulated,
        expected_percent=None if math.isnan(expected) else round(expected, 6),
        channels=comparison.layout.channels,
        rate=comparison.layout.rate,
        spread=float(np.median([typical_spread(each) for each in windows])),
        recorded_rates=tuple(sorted({rate for each in trials for rate in each.recorded_rates})),
        montages=tuple(dict.fromkeys(montage for each in trials for montage in each.montages)),
        verdict=row.get("verdict"),
        reason=row.get("reason", ""),
        channel_set=view.channel_set,
        eog=tuple(dict.fromkeys(name for each in trials for name in each.eog)),
        rule=rule_for(results, row),
        recordings=reading,
        preprocess=view.preprocess,
        window=view.window,
        features=feature,
        classifier=classifier,
        own_code={part.path: part.checksums() for part in own_code_in(feature, classifier)},
    )
    write_model(path, recipe, fitted)
