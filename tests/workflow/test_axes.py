"""The band, the window and the channels as axes of the grid, on simulated EEG."""

import pandas as pd
import pytest
from toy_results import found

from mindgrid.analysis.axes import Axes
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

ONE = {
    "subjects": [1],
    "tasks": ["baseline", "rotation"],
    "channels": {"central": ["C3", "C4"]},
    "preprocess": {"bandpass": [8, 30]},
    "window": {"length": 2},
    "features": ["burg"],
    "classifiers": ["lda"],
    "splits": [{"method": "by_trial", "folds": 2}],
}
MANY = ONE | {
    "channels": {"central": ["C3", "C4"], "whole": "all"},
    "preprocess": {"bandpass": [[8, 30], [1, 40]]},
    "window": {"length": [1, 2]},
}
VIEW = ["channels", "preprocess", "window"]


def planned(config, root):
    return Plan(Samples(load_study([], config)), root=root)


def trained(config, root):
    return results_of(run_stages(load_study([], config), root, (*TRAINING, "analyse_subject")))


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("axes")


@pytest.fixture(scope="module")
def many(root):
    return trained(MANY, root)


def test_a_cell_equals_the_same_cell_in_a_study_of_its_own(many, tmp_path):
    alone = trained(ONE, tmp_path)
    same = many.runs[(many.runs[VIEW] == alone.runs[VIEW].iloc[0]).all(axis=1)]
    assert many.runs.groupby(VIEW).ngroups == 8
    pd.testing.assert_frame_equal(
        *(
            each.predictions(runs).drop(columns="run")
            for each, runs in [(many, same), (alone, alone.runs)]
        )
    )


def test_every_view_has_the_same_folds(many):
    tested = many.predictions(many.runs).groupby("run")[["task", "trial"]]
    trials = tested.apply(lambda own: frozenset(own.itertuples(index=False)))
    assert trials.groupby(many.runs["fold"]).nunique().tolist() == [1, 1]


def test_a_further_value_trains_only_its_own_cells(many, root):
    plan = planned(MANY | {"window": {"length": [1, 2, 3]}}, root)
    pending = [job for job in plan.pending() if job.stage in ("trials", "train")]
    assert {job.stage for job in pending} == {"train"}
    assert sum(len(job.items) for job in pending) == plan.n_runs / 3


def test_one_job_reads_a_subject_for_all_bands(tmp_path):
    assert sum(job.stage == "trials" for job in planned(MANY, tmp_path).pending()) == 1


def test_the_nested_estimate_chooses_among_views(many):
    tables = found(Recommendation(), many)[0]
    row = tables["recommendation"].iloc[0]
    means = many.runs.groupby(VIEW)["balanced_accuracy"].mean()
    assert (row.n_candidates, means[tuple(row[VIEW])]) == (8, means.max())
    assert tables["nested_choices"][VIEW].notna().all(axis=None)


def test_an_axis_spreads_by_the_difference_of_its_means(many):
    spreads = found(Axes(), many)[0]["axes"].set_index("axis")["spread_points"]
    for axis in VIEW:
        means = 100 * many.runs.groupby(axis)["balanced_accuracy"].mean()
        assert spreads[axis] == pytest.approx(means.max() - means.min())


@pytest.mark.parametrize(("length", "cause"), [(11, "longer than"), (0.02, "burg")])
def test_what_cannot_work_is_left_out_only_where_something_else_can(tmp_path, length, cause):
    plan = planned(ONE | {"window": {"length": [2, length]}}, tmp_path)
    (warning,) = (text for text in plan.warnings if text.startswith("Left out"))
    assert f"length={length}" in warning
    assert cause in warning
    with pytest.raises(MindgridError, match=cause):
        planned(ONE | {"window": {"length": length}}, tmp_path)


def test_a_channel_is_excluded_for_one_subject_alone(root):
    results = trained(ONE | {"subjects": [1, 2], "exclude_channels": {2: ["C4"]}}, root)
    rows = results.runs.drop_duplicates("subject").to_dict("records")
    assert [results.comparison(row).layout.channels for row in rows] == [("C3", "C4"), ("C3",)]


def test_bands_outside_the_pass_band_get_a_warning(tmp_path):
    (warning,) = planned(ONE | {"features": ["band_power"]}, tmp_path).warnings
    assert "0–3" in warning
    assert "4–7" in warning
