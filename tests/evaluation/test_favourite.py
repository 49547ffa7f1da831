"""A favourite classifier is kept unless another leads it clearly."""

import pytest
from in_memory import study_results

from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.analysis.recommendation.nested import choices
from mindgrid.errors import MindgridError

STUDY = {
    "dataset": "simulated",
    "subjects": [1],
    "tasks": ["left", "right"],
    "trials_per_task": 8,
    "channels": ["C3", "C4"],
    "window": {"length": 2},
    "features": ["burg"],
    "classifiers": ["lda", "shrinkage_lda"],
    "splits": [{"method": "by_trial", "folds": 2}],
    "analyses": [{"method": "recommendation", "favourite": "shrinkage_lda"}],
}


# Chance on 16 trials has a standard error of 0.125.
@pytest.mark.parametrize(("lead", "chosen"), [(0.12, "shrinkage_lda"), (0.13, "lda")])
def test_a_rival_must_lead_by_the_standard_error_of_chance(lead, chosen):
    results = study_results(STUDY)
    for runs in (results.runs, results.extra_runs):
        runs["balanced_accuracy"] = 0.5 + lead * (runs["classifier"] == "lda")
    (choice,) = choices(results)
    assert {choice.best["classifier"], *choice.unbiased["classifier"]} == {chosen}
    assert set(choice.unbiased["balanced_accuracy"]) == {0.5 + lead * (chosen == "lda")}


def test_a_misspelt_favourite_gets_a_suggestion():
    with pytest.raises(MindgridError, match="tangent_space"):
        Recommendation(favourite="tangent_spaec")
