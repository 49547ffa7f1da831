"""An exact test: the whole choice, made again under labels that are shuffled among units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.estimate import estimates
from mindgrid.analysis.recommendation.nested import CANDIDATE, choices, ranked_splits
from mindgrid.analysis.recommendation.testable import n_folds
from mindgrid.analysis.recommendation.verdict import permutation_p
from mindgrid.evaluation.comparison import Comparison
from mindgrid.evaluation.results import pipeline_of
from mindgrid.evaluation.run import run
from mindgrid.seeds import generator
from mindgrid.splits.design import Slot
from mindgrid.study.parameters import parameter

if TYPE_CHECKING:
    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

DRAWS_IN_A_JOB = 50


@dataclass(frozen=True, kw_only=True)
class Permutation(Analysis):
    """An exact test of each subject's best accuracy, which the verdict then uses. The tasks are
    shuffled among the units of each session, and every candidate is trained again for each draw.
    """

    name = "permutation"
    title = "Permutation test"

    permutations: int = parameter(
        199,
        f"Draws. The least p is 1 over one more. A job does {DRAWS_IN_A_JOB}.",
        ge=19,
        le=99_999,
    )

    def describe(self) -> str:
        return f"a test of the best accuracy against {self.permutations} permutations over units"

    def n_parts(self, study: Study) -> int:
        return 0 if ranked_splits(study)[0].leaky else self.permutations // DRAWS_IN_A_JOB + 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        import pandas as pd

        if estimates(results)["confounded"].all():
            return
        (choice,), seed = choices(results), results.study.seed
        draws = range(self.permutations + 1)[part * DRAWS_IN_A_JOB :][:DRAWS_IN_A_JOB]
        cells = choice.runs.drop_duplicates(CANDIDATE)
        best = np.zeros(len(draws))
        for row in cells[cells["tasks"] == choice.best["tasks"]].to_dict("records"):
            real, pipeline = results.training(row), pipeline_of(results.study, row)
            for place, draw in enumerate(draws):
                own = shuffled(real, generator(seed, self.name, subject, draw)) if draw else real
                folds = range(n_folds(own, choice.split))
                scores = [
                    run(own, *pipeline, choice.split, k, seed).balanced_accuracy for k in folds
                ]
                best[place] = max(best[place], 100 * np.mean(scores))
        columns = {"draw": draws, "best_percent": best, "n_comparisons": cells["tasks"].nunique()}
        yield Table(
            name="draws", title="", caption="", frame=pd.DataFrame({"subject": subject} | columns)
        )

    def run(self, results: Results) -> Iterator[Table | Finding]:
        if (p := permutation_p(results)) is None:
            yield Finding("caution", "The permutation test needs a split that keeps units whole.")
            return
        draws = results.subject_tables(self.name)["draws"]
        null = draws[draws["draw"] > 0].groupby("subject")["best_percent"]
        frame = draws[draws["draw"] == 0].drop(columns="draw").set_index("subject")
        yield Table(
            name="permutation",
            title="The best cell against shuffled tasks",
            caption=(
                f"The best accuracy on the recommended tasks, and that of {self.permutations} "
                "shuffles: its mean and 95th percentile. The p-value is multiplied by the number "
                "of task comparisons that competed."
            ),
            frame=frame.assign(
                shuffled_mean_percent=null.mean(), shuffled_95th_percent=null.quantile(0.95), p=p
            ).reset_index(),
            decimals=1,
        )


def shuffled(comparison: Comparison, random: np.random.Generator) -> Comparison:
    """Return the same windows, with the tasks dealt anew among the units of each session.

    The draw follows from the design alone, so it is the same for every view and feature.
    """
    design, tasks = comparison.design, comparison.tasks
    trials: dict[tuple[str, int], list[int]] = {}
    for task in tasks:
        for trial, unit in enumerate(design.units[task]):
            trials.setdefault((task, unit), []).append(trial)
    units = list(trials)
    session = np.array([design.sessions[task][trials[task, unit][0]] for task, unit in units])
    old = np.array([tasks.index(task) for task, _ in units])
    # A session of one task has nothing to exchange, except with others like it.
    strata = np.array(
        [name if len(set(old[session == name])) > 1 else "\0" for name in session], object
    )
    new = old.copy()
    for name in dict.fromkeys(strata):
        new[strata == name] = random.permutation(old[strata == name])

    sessions: dict[str, list[str]] = {task: [] for task in tasks}
    numbers: dict[str, list[int]] = {task: [] for task in tasks}
    slots: dict[str, list[Slot]] = {task: [] for task in tasks}
    renamed = {}
    # Each task's units are to stay in the order of time, as nearly as their old places tell it.
    for place in np.argsort(
        [(unit + 0.5) / design.n_units[task] for task, unit in units], stable=True
    ):
        (task, _), name = units[place], tasks[new[place]]
        number = numbers[name][-1] + 1 if numbers[name] else 0
        for trial in trials[units[place]]:
            renamed[task, trial] = name, len(sessions[name])
            sessions[name].append(design.sessions[task][trial])
            numbers[name].append(number)
            slots[name].append(design.slot((task, trial)))

    index = comparison.index.copy()
    own = np.flatnonzero(index["subject"] == comparison.subject)
    names, places = zip(*(renamed[m] for m in index[["task", "trial"]][own].tolist()), strict=True)
    index["task"][own], index["trial"][own] = names, places
    rows = np.arange(len(index))
    rows[own] = own[np.lexsort((places, [tasks.index(name) for name in names]))]
    return replace(
        comparison,
        index=index[rows],
        values=comparison.values[rows],
        design=replace(design, sessions=sessions, blocks=numbers, slots=slots),
    )
