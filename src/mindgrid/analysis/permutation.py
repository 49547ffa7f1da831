"""A permutation test: shuffle the task labels among blocks, and pick the best pipeline again."""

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
from mindgrid.arrays import Ints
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
_SHUFFLED = ("shuffled_mean_percent", "shuffled_95th_percent")


@dataclass(frozen=True, kw_only=True)
class Permutation(Analysis):
    """An exact test of each subject's best accuracy, which the verdict then uses. The tasks are
    shuffled among the blocks of each session, and every candidate is trained again for each draw.
    """

    name = "permutation"
    title = "Permutation test"

    permutations: int = parameter(
        199,
        f"The number of shuffles, n. The least p is 1/(n + 1). A job does {DRAWS_IN_A_JOB}.",
        ge=19,
        le=99_999,
    )

    def describe(self) -> str:
        return f"a test of the best accuracy against {self.permutations} permutations"

    def n_parts(self, study: Study) -> int:
        return 0 if ranked_splits(study)[0].leaky else self.permutations // DRAWS_IN_A_JOB + 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        import pandas as pd

        if estimates(results)["confounded"].all():
            return
        (choice,), seed = choices(results), results.study.seed
        # Draw 0 has the true tasks.
        draws = range(self.permutations + 1)[part * DRAWS_IN_A_JOB :][:DRAWS_IN_A_JOB]
        candidates = choice.runs.drop_duplicates(CANDIDATE)
        best = np.zeros(len(draws))
        for row in candidates[candidates["tasks"] == choice.best["tasks"]].to_dict("records"):
            real, pipeline = results.training(row), pipeline_of(results.study, row)
            for place, draw in enumerate(draws):
                random = generator(seed, self.name, subject, draw)
                comparison = shuffled(real, random) if draw else real
                scores = [
                    run(comparison, *pipeline, choice.split, fold, seed).balanced_accuracy
                    for fold in range(n_folds(comparison, choice.split))
                ]
                best[place] = max(best[place], 100 * np.mean(scores))
        frame = pd.DataFrame({"subject": subject, "draw": draws, "best_percent": best})
        frame["n_comparisons"] = candidates["tasks"].nunique()
        yield Table(name="draws", title="", caption="", frame=frame)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        p = permutation_p(results)
        if p is None:
            yield Finding("caution", "The permutation test needs a split that keeps blocks whole.")
            return
        draws = results.subject_tables(self.name)["draws"]
        null = draws[draws["draw"] > 0].groupby("subject")["best_percent"]
        frame = draws[draws["draw"] == 0].drop(columns="draw").set_index("subject")
        yield Table(
            name="permutation",
            title="The best accuracy against shuffled tasks",
            caption=(
                "The best pipeline's accuracy on the recommended tasks, beside the mean and 95th "
                f"percentile of that accuracy in {self.permutations} shuffles of the task labels. "
                "The p-value is multiplied by the number of task comparisons that competed."
            ),
            frame=frame.assign(
                shuffled_mean_percent=null.mean(), shuffled_95th_percent=null.quantile(0.95), p=p
            ).reset_index(),
            printed=("subject", "best_percent", *_SHUFFLED, "p"),
            decimals=1,
        )


def shuffled(comparison: Comparison, random: np.random.Generator) -> Comparison:
    """Return the same windows, with the tasks shuffled among the blocks of each session.

    The draw follows from the design alone, so it is the same for every view and feature.
    """
    design, tasks = comparison.design, comparison.tasks
    trials_of: dict[tuple[str, int], list[int]] = {}
    for task in tasks:
        for trial, block in enumerate(design.blocks[task]):
            trials_of.setdefault((task, block), []).append(trial)
    blocks = list(trials_of)
    sessions = [design.sessions[task][trials_of[task, block][0]] for task, block in blocks]
    labels = _shuffled_within(np.array([tasks.index(task) for task, _ in blocks]), sessions, random)

    new_sessions: dict[str, list[str]] = {task: [] for task in tasks}
    new_blocks: dict[str, list[int]] = {task: [] for task in tasks}
    new_slots: dict[str, list[Slot]] = {task: [] for task in tasks}
    renamed = {}
    # Each task's blocks are to stay in the order of time, as nearly as their old places tell it.
    positions = [(block + 0.5) / design.n_blocks[task] for task, block in blocks]
    for place in np.argsort(positions, stable=True):
        old_task, new_task = blocks[place][0], tasks[labels[place]]
        number = new_blocks[new_task][-1] + 1 if new_blocks[new_task] else 0
        for trial in trials_of[blocks[place]]:
            renamed[old_task, trial] = new_task, len(new_sessions[new_task])
            new_sessions[new_task].append(design.sessions[old_task][trial])
            new_blocks[new_task].append(number)
            new_slots[new_task].append(design.slot((old_task, trial)))

    index = comparison.index.copy()
    subject_rows = np.flatnonzero(index["subject"] == comparison.subject)
    old_trials = index[["task", "trial"]][subject_rows].tolist()
    new_tasks, new_trials = zip(*(renamed[trial] for trial in old_trials), strict=True)
    index["task"][subject_rows], index["trial"][subject_rows] = new_tasks, new_trials
    # A comparison's rows stand task after task.
    rows = np.arange(len(index))
    order = np.lexsort((new_trials, [tasks.index(task) for task in new_tasks]))
    rows[subject_rows] = subject_rows[order]
    return replace(
        comparison,
        index=index[rows],
        values=comparison.values[rows],
        design=replace(design, sessions=new_sessions, blocks=new_blocks, slots=new_slots),
    )


def _shuffled_within(labels: Ints, sessions: list[str], random: np.random.Generator) -> Ints:
    """Shuffle labels within each session. Sessions with only one task are pooled for this."""
    session = np.array(sessions)
    is_mixed = {name: len(set(labels[session == name])) > 1 for name in set(sessions)}
    strata = [name if is_mixed[name] else None for name in sessions]
    new_labels = labels.copy()
    for stratum in dict.fromkeys(strata):
        in_stratum = np.array([each == stratum for each in strata])
        new_labels[in_stratum] = random.permutation(labels[in_stratum])
    return new_labels
