"""With `jobs_by` left out, jobs are sized by their cost."""

import heapq

import pytest
from study_folder import SMALL

from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.planning import grid_jobs
from mindgrid.workflow.planning.batching import START_SECONDS, batches
from mindgrid.workflow.planning.costs import seconds_per_run
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples


@pytest.fixture
def batched(monkeypatch, tmp_path):
    """Return a study's configurations, and its batches."""

    def plan(files, values):
        seen = []
        monkeypatch.setattr(grid_jobs, "batches", lambda *a: seen.append(a) or batches(*a))
        Plan(Samples(load_study(files, values)), root=tmp_path)
        return seen[0][1], list(batches(*seen[0]))

    return plan


def test_the_default_grid_keeps_2_cores_and_32_busy_with_every_run_once(batched):
    configurations, jobs = batched([ROOT / "config" / "config.yaml"], {})
    runs = [
        (place, fold) for place, each in enumerate(configurations) for fold in range(each.n_folds)
    ]
    assert sorted(run for job in jobs for run in job) == runs

    seconds = seconds_per_run(configurations)
    lengths = [sum(seconds[place] for place, _ in job) for job in jobs]
    for cores, least_busy in ((2, 0.9), (32, 0.7)):
        ends = [0.0] * cores
        for length in lengths:
            heapq.heapreplace(ends, ends[0] + START_SECONDS + length)
        assert sum(lengths) / cores / max(ends) > least_busy


def test_quick_settings_share_a_job_but_methods_and_people_do_not(batched):
    classifiers = [{"method": "svm", "c": [1, 2, 3]}, "lda"]
    configurations, jobs = batched([], SMALL | {"classifiers": classifiers})
    kinds = [
        {(configurations[p].subject.name, configurations[p].classifier.name) for p, _ in job}
        for job in jobs
    ]
    assert sorted(map(list, kinds)) == [[(s, name)] for s in "13" for name in ("lda", "svm")]


def test_each_very_slow_run_gets_a_job(batched):
    slow = {"method": "mlp", "hidden_units": 1000, "epochs": 10**6}
    _, jobs = batched([], SMALL | {"classifiers": [slow]})
    assert set(map(len, jobs)) == {1}
