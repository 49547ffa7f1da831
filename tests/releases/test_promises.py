"""What each release offered keeps working, and what it stored opens whole."""

import json
import shutil
import zipfile

import pandas as pd
import pytest
from releases import surface
from sklearn.metrics import accuracy_score

from mindgrid import MindgridError, load_results
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, run_stages
from mindgrid.workflow.planning.samples import Samples

RECORDED = {
    file.parent.name: json.loads(file.read_text("utf-8"))
    for file in sorted(surface.HERE.glob("*/recorded.json"))
}
"""By the commit of each release."""
each_release = pytest.mark.parametrize("recorded", RECORDED.values(), ids=RECORDED)


def lost(then, now):
    """Return what some lists held and no longer hold."""
    missing = {key: [w for w in words if w not in now.get(key, ())] for key, words in then.items()}
    return {key: words for key, words in missing.items() if words or key not in now}


@pytest.fixture(params=RECORDED)
def stored(request, tmp_path):
    zipfile.ZipFile(surface.HERE / request.param / "results.zip").extractall(tmp_path)
    return tmp_path / "results" / "simulated" / "stored"


@each_release
def test_every_call_that_worked_means_the_same(recorded):
    now = surface.signatures()
    assert lost(recorded["signatures"], now) == {}
    for name, then in recorded["signatures"].items():
        positional = then[: then.index("*")] if "*" in then else then
        assert now[name][: len(positional)] == positional, name
        required = [word for word in now[name] if "=" not in word and word not in (*then, "*")]
        assert required == [], name


@each_release
def test_flags_targets_and_config_keys_are_there_with_their_defaults(recorded):
    assert lost(recorded["names"], surface.names()) == {}


@each_release
def test_the_configs_that_it_shipped_give_the_same_grids(recorded):
    for name, (config, grid) in recorded["configs"].items():
        assert surface.grid_of(config) == grid, name
        assert Samples(load_study([], config)).subjects, name


@pytest.mark.parametrize("study", [name for name in surface.STUDIES if name != "stored"])
def test_a_study_keeps_its_tables_columns_and_accuracies(study, tmp_path):
    folder = surface.run(study, tmp_path)
    releases = [each for each in RECORDED.values() if f"columns of {study}" in each]
    assert releases
    for recorded in releases:
        assert lost(recorded[f"columns of {study}"], surface.columns(folder)) == {}
        # Another processor may round a window across the boundary.
        expected = pytest.approx(recorded[f"accuracies of {study}"], abs=0.01)
        assert surface.accuracies(folder) == expected


def test_its_results_open_whole(stored):
    results = load_results(stored)
    pd.testing.assert_frame_equal(results.runs, pd.read_parquet(stored / "runs.parquet"))
    files = {file.stem: pd.read_csv(file) for file in stored.glob("tables/*.csv")}
    assert {name: (len(own), [*own, "notice"]) for name, own in results.tables.items()} == {
        name: (len(own), list(own)) for name, own in files.items()
    }
    assert results.findings[0] == "SIMULATED data."
    assert any(finding.startswith("Subject 3") for finding in results.findings)
    assert results._repr_html_().count("<img") > 0

    for run, own in results.predictions().groupby("run"):
        assert accuracy_score(own["task"], own["predicted"]) == results.runs["accuracy"][run]
    assert results.features(3, "burg").filter(regex="_a[12]$").shape == (2 * 4 * 5, 2 * 2)

    shutil.rmtree(stored.parent / "cache")
    assert load_results(stored).tables.keys() == files.keys()
    with pytest.raises(MindgridError, match="only the cache holds single windows"):
        load_results(stored).predictions()


def test_its_stored_config_runs_over_its_results_and_gives_the_same_runs(stored):
    then = load_results(stored)
    predicted = then.predictions()
    run_stages(load_study([], then.config), stored.parents[1], [*TRAINING, "collect"])
    now = load_results(stored)
    pd.testing.assert_frame_equal(now.runs[then.runs.columns], then.runs)
    pd.testing.assert_frame_equal(now.predictions()[predicted.columns], predicted, atol=1e-6)
