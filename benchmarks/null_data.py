"""What each protocol reports on simulated EEG that drifts between trials, with no task effect."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pandas as pd
from scipy.stats import binom
from scipy.stats import t as student

from benchmarks.ratio import Measurement
from mindgrid.analysis.analysis import Analysis
from mindgrid.analysis.chance import Chance
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.analysis.section import Section
from mindgrid.study.config import load_study
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

STUDY = {
    "dataset": "simulated",
    "subjects": [1],
    "tasks": ["baseline", "counting", "rotation"],
    "trials_per_task": 10,
    "window": {"length": 0.5, "step": 0.5},
    "features": [{"method": "burg", "order": [3, 6]}],
    "classifiers": ["lda"],
    "splits": ["random_halves", "by_trial"],
    "jobs_by": ["subject"],
}
NULL_SEEDS, EFFECT_SEEDS = 200, 20
ALPHA = 0.05


def measure(data: Path) -> Iterator[Measurement]:
    """Yield what each protocol finds without a task effect, and what ours finds with one."""
    null, real = outcomes(range(NULL_SEEDS), effect=0), outcomes(range(EFFECT_SEEDS), effect=1)
    design = (
        "one subject, 3 tasks of 10 trials, 0.5 s windows; 3 pairs × Burg orders 3 and 6, with LDA"
    )
    without = f"Simulated, with no task effect, {len(null)} seeds: {design}."
    rows = [
        ("random_halves, mean candidate", "leaky_mean", 50, None),
        ("random_halves, best candidate", "leaky_best", 50, None),
        (
            "random_halves, seeds whose best candidate passes a test over windows",
            "leaky_found",
            5,
            None,
        ),
        ("by_trial, mean candidate", "mean", 48, 52),
        ("by_trial, best candidate", "best", None, None),
        ("by_trial, nested estimate", "nested", 48, 52),
        ("by_trial, seeds with a recommendation above chance", "recommended", None, 5),
        ("by_trial, seeds with any candidate above chance", "any_cell", None, 5),
        ("by_trial, seeds whose 95% interval holds 50%", "covered", 90, None),
    ]
    for what, column, least, most in rows:
        yield Measurement(
            what=f"Simulated null data: {what}",
            value=null[column].mean(),
            unit="%",
            at_least=least,
            at_most=most,
            method=without,
        )
    yield Measurement(
        what="Simulated effect: by_trial, seeds with a recommendation above chance",
        value=real["recommended"].mean(),
        unit="%",
        at_least=80,
        method=f"Simulated, with the default task effect, {len(real)} seeds: {design}.",
    )


def outcomes(seeds: Iterable[int], effect: float) -> pd.DataFrame:
    """Run a whole study for each seed. Accuracies are in percent, and yes is 100."""
    rows = []
    for seed in seeds:
        config = STUDY | {"seed": seed, "simulation": {"seed": seed, "effect": effect}}
        with tempfile.TemporaryDirectory() as folder:
            rows.append(_outcome(_trained(config, Path(folder))))
    return pd.DataFrame(rows)


def _outcome(results: CachedResults) -> dict[str, float]:
    leaky = results.runs[results.runs["leaky"]]
    means = leaky.groupby(["tasks", "features"])["accuracy"].mean()
    n_windows = int(leaky["n_test"].min())
    over_windows = binom.sf(round(means.max() * n_windows) - 1, n_windows, 0.5)
    choice = _table(Recommendation(alpha=ALPHA), results).iloc[0]
    # The verdict's interval covers 90%. This is the 95% interval of the same estimate.
    widening = student.ppf(1 - ALPHA / 2, choice["n_units"] - 2) / student.ppf(
        1 - ALPHA, choice["n_units"] - 2
    )
    half_width = widening * (choice["accuracy_percent"] - choice["low_percent"])
    cells = _table(Chance(alpha=ALPHA), results)
    return {
        "leaky_mean": 100 * means.mean(),
        "leaky_best": 100 * means.max(),
        "leaky_found": 100 * (over_windows < ALPHA),
        "mean": cells["accuracy_percent"].mean(),
        "best": choice["best_cell_percent"],
        "nested": choice["accuracy_percent"],
        "recommended": 100 * choice["above_chance"],
        "any_cell": 100 * cells["above_chance"].any(),
        "covered": 100 * (abs(choice["accuracy_percent"] - 50) <= half_width),
    }


def _table(analysis: Analysis, results: CachedResults) -> pd.DataFrame:
    tables = Section.of(analysis, analysis.run(results)).tables
    return next(table.frame for table in tables if table.name == analysis.name)


def _trained(config: Mapping[str, object], folder: Path) -> CachedResults:
    return results_of(run_stages(load_study([], config), folder, (*TRAINING, "analyse_subject")))
