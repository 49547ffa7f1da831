"""Named pipelines, from the config to the columns of the results."""

import pytest
from in_memory import study_results

from mindgrid.classifiers.pairing import mismatched_pipelines, pipelines
from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.study.plain import as_config, from_plain, to_plain

NAMED = {
    "Burg + LDA": {"features": "burg", "classifier": "lda"},
    "AR + QDA": {"features": {"method": "ar_ls", "order": 2}, "classifier": "qda"},
}


def names(config):
    study = load_study([], config)
    return [study.pipeline_name(f.label, c.label) for f, c in pipelines(study)]


def test_named_pipelines_alone_are_not_crossed_with_each_other_or_the_defaults():
    assert names({"pipelines": NAMED}) == ["AR + QDA", "Burg + LDA"]


def test_a_pair_that_is_also_in_the_grid_is_fitted_once_under_its_name():
    config = {"pipelines": NAMED, "features": ["burg"], "classifiers": ["lda", "qda"]}
    assert names(config) == ["AR + QDA", "Burg + LDA", "burg(order=6) + qda"]


def test_a_list_of_values_makes_one_named_pipeline_for_each():
    entry = {"features": {"method": "burg", "order": [2, 4]}, "classifier": "lda"}
    assert names({"pipelines": {"Burg": entry}}) == ["Burg (order=2)", "Burg (order=4)"]


@pytest.mark.parametrize("beside", [{}, {"features": ["mar_ls"], "classifiers": ["lda"]}])
def test_the_config_that_is_saved_with_the_results_gives_the_same_study(beside):
    study = load_study([], {"pipelines": NAMED, **beside})
    assert load_study([], as_config(study)) == study
    assert from_plain(to_plain(study)) == study


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["burg"], "give each pipeline a name"),
        ({"A": {"features": "burg"}}, "pipelines.A: 'classifier' is required"),
        ({"A": {"features": "burg", "classifiers": "lda"}}, "Did you mean 'classifier'"),
        ({"A": NAMED["Burg + LDA"], "B": NAMED["Burg + LDA"]}, "'A' and 'B' have the same"),
        ({"A": NAMED["Burg + LDA"], "A ": NAMED["AR + QDA"]}, "two pipelines are named 'A'"),
    ],
)
def test_a_faulty_entry_is_named(given, message):
    with pytest.raises(MindgridError, match=message):
        load_study([], {"pipelines": given})


def test_a_classifier_that_cannot_use_its_features_is_named():
    study = load_study([], {"pipelines": {"Odd": {"features": "burg", "classifier": "csp"}}})
    (problem,) = mismatched_pipelines(study)
    assert problem.startswith("pipelines.Odd: the classifier csp")


def test_two_long_axes_are_refused_from_their_lengths():
    values = list(range(1, 3001))
    with pytest.raises(MindgridError, match="9,000,000 combinations"):
        load_study([], {"window": {"length": values}, "preprocess": {"reject_amplitude": values}})


def test_the_runs_have_the_names_and_the_data_set():
    config = {
        "subjects": [1],
        "tasks": ["baseline", "rotation"],
        "pipelines": NAMED,
        "splits": [{"method": "by_trial", "folds": 2}],
    }
    runs = study_results(config).runs
    assert dict(zip(runs["pipeline"], runs["classifier_method"], strict=True)) == {
        "Burg + LDA": "lda",
        "AR + QDA": "qda",
    }
    assert set(runs["dataset"]) == {"simulated"}
