"""The 2004 and 1998 studies: their arithmetic, and their configs in a shrunken form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from in_memory import study_results
from processes import vector_process
from scipy import stats
from toy_results import found

from mindgrid.analysis.papers import anderson_1998, huan_2004
from mindgrid.analysis.papers.anderson_1998 import Anderson1998, intervals
from mindgrid.analysis.papers.huan_2004 import Huan2004, best_pair_rates, method_summary
from mindgrid.analysis.papers.order_selection import OrderSelection
from mindgrid.analysis.section import Section
from mindgrid.report.drawing import draw_section
from mindgrid.study.config import load_study
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

STUDIES = Path(__file__).parents[2] / "config" / "studies"
NO_INNER_FOLDS = [{"method": "recommendation", "inner_folds": 0}]


def shrunken(name, **data):
    """Return a shipped study's results on other data, with 2 repeats and 30 epochs."""
    config = yaml.safe_load((STUDIES / f"{name}.yaml").read_text(encoding="utf-8"))
    for classifier in config["classifiers"]:
        if "hidden_units" in classifier:
            classifier["epochs"] = 30
    for split in config["splits"]:
        if split["method"] == "holdout":
            split["repeats"] = 2
    return study_results(config | {"analyses": NO_INNER_FOLDS} | data)


@pytest.fixture(scope="module")
def made_up_keirn_aunon(tmp_path_factory):
    """Data keys for a file in the data set's format. In multiplication, C4 drives C3 at lag 2."""
    folder = tmp_path_factory.mktemp("data") / "keirn_aunon"
    folder.mkdir()
    with (folder / "alleegdata.ascii").open("w") as file:
        for seed, task in enumerate(["baseline", "multiplication"]):
            matrices = np.stack([0.5 * np.eye(7), np.zeros((7, 7))])
            matrices[1, 0, 1] = 0.6 * (task == "multiplication")
            for number, trial in enumerate(vector_process(4, 2500, matrices, seed), 1):
                trial[6, 1000] += 500 * (number == 1)  # a blink
                np.savetxt(
                    file, trial, "%.3f", header=f"subject 3, {task}, trial {number}", comments=""
                )
    tasks = ["baseline", "multiplication"]
    return {
        "dataset": "keirn_aunon",
        "data_dir": str(folder.parent),
        "subjects": [3],
        "tasks": tasks,
    }


@pytest.fixture(scope="module")
def anderson(made_up_keirn_aunon):
    results = shrunken("anderson_1998", **made_up_keirn_aunon)
    return results, found(Anderson1998(), results)[0]


@pytest.mark.parametrize(
    ("name", "n_runs"), [("huan_2004", 1440), ("anderson_1998", 2880), ("keirn_aunon_1990", 1500)]
)
def test_a_shipped_config_has_the_runs_that_it_states(name, n_runs, tmp_path):
    study = load_study([STUDIES / f"{name}.yaml"], {"analyses": NO_INNER_FOLDS})
    assert Plan(Samples(study), root=tmp_path).n_runs == n_runs
    assert f"= {n_runs} runs" in (STUDIES / f"{name}.yaml").read_text(encoding="utf-8")


def test_the_2004_tables_give_all_eight_published_transfer_rates():
    paper = huan_2004.published("huan-palaniappan-2004.csv")
    methods = paper.rename(columns=lambda name: name.removeprefix("published_"))
    rates = best_pair_rates(methods.assign(classifier=methods["method"], split=""))
    expected = huan_2004.published("huan-palaniappan-2004-transfer-rates.csv")
    assert list(rates["best_tasks"]) == list(expected["published_best_tasks"])
    np.testing.assert_allclose(
        rates["bits_per_decision"], expected["published_bits_per_decision"], atol=6e-5
    )
    assert set(methods.groupby(["subject", "method"])["times_best"].sum()) == {10}


def test_every_feature_set_that_is_unbeaten_on_a_pair_counts_as_best():
    cells = pd.DataFrame(
        {
            "tasks": ["a vs b", "a vs c", "b vs c"] * 2,
            "features": ["burg"] * 3 + ["ar_ls"] * 3,
            "accuracy_percent": [70.0, 80, 90, 60, 80, 85],
        }
    ).assign(subject="1", split="", n_classes=2, classifier="lda")
    table = method_summary(cells)
    assert list(table["times_best"]) == [3, 1]
    assert list(table["average_percent"]) == [80, 75]


def test_intervals_are_students_and_the_average_takes_their_mean_width():
    accuracy = np.random.default_rng(0).uniform(0.5, 1, (2, 30))
    runs = pd.DataFrame(
        {"subject": np.repeat(["1", "2"], 30), "balanced_accuracy": accuracy.ravel()}
    )
    same = [
        "tasks",
        "n_classes",
        "split",
        "feature_method",
        "features",
        "classifier",
        "hidden_units",
    ]
    table = intervals(runs.assign(**dict.fromkeys(same, 1)), 0.9)
    widths = [100 * stats.t.interval(0.9, 29, scale=stats.sem(row))[1] for row in accuracy]
    np.testing.assert_allclose(table["half_width_points"], [*widths, np.mean(widths)])
    assert table["accuracy_percent"].iloc[2] == pytest.approx(100 * accuracy.mean())


def test_the_published_1998_cells_give_its_printed_averages():
    paper = anderson_1998.published().query("by == 'window'")
    figures = ["published_percent", "published_half_width_points"]
    means = paper.groupby([paper["subject"].isna(), "features", "hidden_units"])[figures].mean()
    np.testing.assert_allclose(means.loc[False], means.loc[True], atol=0.08)


def test_the_1998_study_drops_the_windows_that_touch_a_blink(anderson):
    for windows in anderson[0].windows("3"):
        assert windows.signals.shape == (4 * 18 - 3, 6, 256)
        assert windows.dropped == {"blink": 3}


def test_the_1998_tables_stand_beside_the_published_ones(anderson):
    results, tables = anderson
    burg = tables["anderson_1998_burg"].query("subject == '3'")
    column = "sigmoid_net(hidden_units=5, epochs=30)"
    assert list(burg[f"{column}, published"]) == ["63.7 ± 7.2", "82.5 ± 2.6"]
    runs = results.runs.query("feature_method == 'burg' and hidden_units == 5 and leaky")
    assert burg[column].iloc[1].startswith(f"{100 * runs['balanced_accuracy'].mean():.1f} ± ")
    assert tables["anderson_1998_comparison"].filter(like="published").iloc[-1].tolist() == [
        *("90.6 ± 2.0", "90.4 ± 1.3", "86.1 ± 1.9", "91.4 ± 1.8")
    ]


def test_the_weight_map_shows_the_coefficient_that_tells_the_tasks_apart(anderson):
    weights = anderson[1]["input_weights"]
    largest = weights.loc[weights["weight"].abs().idxmax()]
    assert largest[["lag", "predicted_channel", "past_channel"]].tolist() == [2, "C3", "C4"]


def test_the_2004_tables_stand_beside_the_published_ones(made_up_keirn_aunon):
    tables, _ = found(Huan2004(), shrunken("huan_2004", **made_up_keirn_aunon))
    # The data set's subject 3 is the paper's subject 2.
    lda = tables["huan_2004_lda"].set_index("features")
    assert lda["published_average_percent"].notna().sum() == 6
    assert lda.loc["burg(order=6, prefixes=5)", "published_average_percent"] == 58.70
    assert list(tables["huan_2004_mlp"]["published_times_best"]) == [0, 0, 3, 0, 7, 0]
    assert list(tables["huan_2004_transfer_rates"]["published_bits_per_decision"]) == [
        0.246,
        0.2407,
    ]


def test_the_1998_analysis_says_so_where_the_study_lacks_its_network(made_up_keirn_aunon):
    results = shrunken(
        "keirn_aunon_1990", **made_up_keirn_aunon, splits=[{"method": "holdout", "repeats": 1}]
    )
    tables, (finding,) = found(Anderson1998(), results)
    assert not tables
    assert "Add the classifier sigmoid_net" in finding.text


@pytest.mark.parametrize(
    ("name", "analysis", "figures"),
    [
        ("huan_2004", Huan2004(), "huan_2004_lda huan_2004_mlp"),
        (
            "anderson_1998",
            Anderson1998(),
            "anderson_1998_comparison karhunen_loeve_spectrum input_weights",
        ),
        (
            "keirn_aunon_1990",
            OrderSelection(),
            "order_prediction_error order_aic order_eigenvalues",
        ),
    ],
)
def test_a_study_runs_on_real_eeg_with_only_its_data_keys_changed(
    name, analysis, figures, real_data
):
    tasks = ["rest", "arithmetic"]
    results = shrunken(name, dataset="eegmat", data_dir=str(real_data), subjects=[1], tasks=tasks)
    assert results.runs.groupby(["features", "classifier"])["balanced_accuracy"].mean().max() > 0.7

    section = Section.of(analysis, analysis.run(results))
    assert not any("published" in column for table in section.tables for column in table.frame)
    assert [figure.name for figure in draw_section(section)] == figures.split()
