"""ERD/ERS finds a planted change of known size where the user looks, and nothing in noise."""

import numpy as np
import pytest
from in_memory import study_results
from scipy import stats
from toy_results import found

from mindgrid.analysis.erd import Erd, changes_from_baseline, cluster_test
from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study

RATE, N_TRIALS = 100, 24
SETTINGS = {"channels": ["P4", "C3"], "baseline": [-2, -1], "frequencies": [8, 30]}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """At P4, a 20 Hz rhythm has half its amplitude from 1 to 2 s after each cue of task b."""
    folder, random = tmp_path_factory.mktemp("erd"), np.random.default_rng(0)
    time = np.arange((6 * N_TRIALS + 4) * RATE) / RATE
    amplitude, markers = np.full(len(time), 20.0), np.zeros(len(time))
    for number, task in enumerate(random.permutation([1, 2] * (N_TRIALS // 2))):
        cue = (3 + 6 * number) * RATE
        markers[cue] = task
        amplitude[cue + RATE : cue + 2 * RATE] /= task
    signals = 3 * random.standard_normal((3, len(time)))
    signals[2] += amplitude * np.sin(2 * np.pi * 20 * time)
    samples = np.column_stack([time, *signals, markers])
    np.savetxt(folder / "a.csv", samples, "%.3f", ",", header="time,C3,C4,P4,marker", comments="")
    (folder / "sheet.csv").write_text("file,subject\na.csv,1\n")
    return {
        "dataset": str(folder / "sheet.csv"),
        "recordings": {"events": {1: "a", 2: "b"}, "interval": [0, 3]},
        "channels": ["C3", "C4"],
        "preprocess": {"bandpass": [4, 14]},
        "features": ["burg"],
        "classifiers": ["lda"],
        "splits": [{"method": "by_trial", "folds": 2}],
    }


def erd_of(config, **settings):
    results = study_results(config | {"analyses": [{"method": "erd", **settings}]})
    return found(next(a for a in results.study.analyses if a.name == "erd"), results)


def test_it_finds_the_change_outside_the_studys_channels_and_pass_band(config):
    tables, (finding,) = erd_of(config, permutations=200, **SETTINGS)
    maps = tables["erd"].set_index(["task", "channel", "time_seconds", "hz"])
    assert set(tables["erd"]["hz"]) == set(range(8, 31, 2))
    assert set(maps["baseline"]) == {"−2 to −1 s from the cue"}
    # Half the amplitude is a quarter of the power.
    assert maps.loc[("b", "P4", 1.5, 20), "change_percent"] == pytest.approx(-75, abs=3)
    assert maps.loc[("a", "P4", 1.5, 20), "change_percent"] == pytest.approx(0, abs=10)
    (cluster,) = tables["erd_clusters"].query("p < 0.05").itertuples()
    assert (cluster.task, cluster.channel, cluster.direction) == ("b", "P4", "ERD")
    assert cluster.from_seconds <= 1.5 <= cluster.to_seconds
    assert "(ERD) during b at P4" in finding.text


def test_a_baseline_that_the_trials_do_not_hold_is_reported_and_not_replaced(config):
    tables, (finding,) = erd_of(config, baseline=[5, 6])
    assert "erd" not in tables
    assert finding.kind == "caution" and "`baseline` must hold" in finding.text


@pytest.mark.parametrize("bad", [{"baseline": (0, -1)}, {"frequencies": (30, 8)}])
def test_limits_in_the_wrong_order_are_refused(bad):
    with pytest.raises(MindgridError, match=next(iter(bad))):
        Erd(**bad)


def test_a_study_with_explain_has_erd_too():
    names = [analysis.name for analysis in load_study([], {"analyses": ["explain"]}).analyses]
    assert "erd" in names


def test_the_tested_changes_are_symmetric_where_power_does_not_change():
    # The periodogram of Gaussian noise is exponentially distributed.
    log_power = np.log(np.random.default_rng(0).exponential(size=(4000, 1, 8, 1)))
    ratios, tested = changes_from_baseline(log_power, np.arange(8) < 5)
    assert stats.skew(ratios[:, :, 5:], axis=None) < -0.6
    assert abs(stats.skew(tested[:, :, 5:], axis=None)) < 0.12


def test_a_cluster_never_spans_two_channels():
    random = np.random.default_rng(0)
    clusters = cluster_test(5 + random.standard_normal((8, 2, 3, 4)), 100, random)
    assert [mask.sum(axis=(1, 2)).tolist() for mask, _ in clusters] == [[12, 0], [0, 12]]
