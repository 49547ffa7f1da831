"""The aggregation, fed with the cells of Palaniappan and Huan (2007), gives what they print."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy
from toy_results import found

from mindgrid.analysis.pairs import Pairs
from mindgrid.analysis.papers.palaniappan_2007 import Palaniappan2007, published
from mindgrid.analysis.section import Section
from mindgrid.analysis.transfer_rate import TransferRate, bits_per_decision
from mindgrid.report.drawing import draw_section
from mindgrid.report.table_layout import printed_table
from mindgrid.study.study import Study

METHODS = [
    (f"{f}(order=6)", f"mlp {g}") for f in ("burg", "ar_ls", "mar_ls") for g in ("20-100", "2-10")
]
# The feet of Tables I to IV, by the data set's subject, in the order of METHODS.
AVERAGE = {
    "1": [81.24, 79.36, 80.10, 77.99, 74.20, 73.05],
    "3": [72.82, 70.61, 72.76, 70.63, 69.97, 68.31],
    "5": [74.54, 72.39, 73.42, 71.43, 66.95, 65.66],
    "6": [81.44, 80.17, 81.07, 79.13, 72.85, 71.34],
}
VARIATION = {
    "1": [0.02, 0.02, 0.02, 0.02, 0.02, 0.02],
    "3": [0.02, 0.02, 0.02, 0.02, 0.03, 0.03],
    "5": [0.06, 0.06, 0.05, 0.06, 0.07, 0.07],
    "6": [0.04, 0.04, 0.03, 0.03, 0.02, 0.01],
}
MAXIMUM = {
    "1": [83.08, 81.84, 83.04, 80.52, 77.48, 76.18],
    "3": [75.24, 73.30, 75.04, 72.58, 72.84, 70.92],
    "5": [80.28, 78.38, 77.94, 76.02, 72.58, 71.06],
    "6": [84.66, 83.74, 84.32, 83.10, 74.80, 72.78],
}
SIZES = {"mlp 2-10": [2, 4, 6, 8, 10], "mlp 20-100": [20, 40, 60, 80, 100]}


def results_of_the_paper(dataset="keirn_aunon"):
    """Spread each printed cell over five hidden sizes that average to it."""
    rows = [
        {
            "subject": cell.subject,
            "tasks": cell.tasks,
            "features": cell.features,
            "classifier": f"mlp(hidden_units={units})",
            "hidden_units": units,
            "balanced_accuracy": (cell.published_percent + offset) / 100,
        }
        for cell in published().itertuples()
        for units, offset in zip(SIZES[cell.classifier], [-3, -1, 0, 0.5, 3.5], strict=True)
    ]
    runs = pd.DataFrame(rows).assign(split="random_halves", n_classes=2, classifier_family="mlp")
    runs = runs.assign(leaky=True, **Study().views[0].labels)
    return SimpleNamespace(
        runs=runs, study=Study(dataset=dataset), task_names=lambda tasks: tasks.split(" vs ")
    )


def tables_of(analysis, results):
    return found(analysis, results)[0]


@pytest.fixture(scope="module")
def tables():
    return tables_of(Pairs(), results_of_the_paper())


@pytest.mark.parametrize("subject", list(AVERAGE))
def test_averages_variations_and_maxima_are_the_printed_ones(tables, subject):
    summary = tables["accuracy_summary"].set_index(["subject", "features", "classifier"])
    rows = summary.loc[[(subject, *method) for method in METHODS]]
    # Four printed averages differ from the mean of their own column, by up to 0.03.
    np.testing.assert_allclose(rows["average_percent"], AVERAGE[subject], atol=0.035)
    np.testing.assert_allclose(rows["coefficient_of_variation"], VARIATION[subject], atol=0.005)
    np.testing.assert_allclose(rows["maximum_percent"], MAXIMUM[subject])


def test_table_1_names_the_printed_best_pairs_and_methods(tables):
    table = tables["subject_1"].set_index("tasks")
    best = table.loc["Best tasks", [", ".join(method) for method in METHODS]].tolist()
    usual = "baseline vs rotation"
    assert best == [usual, usual, usual, "counting vs letter-composing", usual, usual]
    assert set(table["best_method"]) == {"burg(order=6), mlp 20-100", ""}
    assert table.loc["baseline vs counting", "mar_ls(order=6), mlp 2-10"] == "74.38"


def test_table_4_names_least_squares_as_best_for_five_pairs(tables):
    best = tables["best_methods"].query("subject == '6'")
    assert best["features"].value_counts().to_dict() == {"ar_ls(order=6)": 5, "burg(order=6)": 5}
    assert set(best["classifier"]) == {"mlp 20-100"}


def test_views_are_kept_apart(tables):
    results = results_of_the_paper()
    worse = results.runs.assign(window="length=2", balanced_accuracy=0.5)
    results.runs = pd.concat([results.runs, worse], ignore_index=True)
    both = tables_of(Pairs(), results)
    cells = both["accuracy"].groupby("window")["accuracy_percent"]
    np.testing.assert_allclose(
        cells.get_group("length=0.5"), tables["accuracy"]["accuracy_percent"]
    )
    np.testing.assert_allclose(cells.get_group("length=2"), 50)
    assert set(both["best_methods"]["window"]) == {"length=0.5"}
    assert set(both["subject_1"]["best_method"]) == {"burg(order=6), mlp 20-100, length=0.5", ""}
    for name in ("accuracy_summary", "pair_heat_map", "hidden_units"):
        assert len(both[name]) == 2 * len(tables[name])


def test_the_findings_and_the_printed_table_name_the_papers_best():
    section = Section.of(Pairs(), Pairs().run(results_of_the_paper()))
    assert "subject 1 (83.1%)" in section.findings[-1].text
    first = printed_table(section.tables[0]).columns[1]
    assert first.full_heading == "Burg AR, order 6: 20–100 hidden units"
    assert [cell for cell in first.cells if "†" in cell] == ["*†83.08"]


def test_published_cells_stand_beside_ours_on_their_data_set_only():
    analysis = Palaniappan2007()
    section = Section.of(analysis, analysis.run(results_of_the_paper()))
    (table,) = section.tables
    assert len(table.frame) == 240
    np.testing.assert_allclose(table.frame["difference_points"], 0, atol=1e-9)
    assert [figure.name for figure in draw_section(section)] == ["palaniappan_2007"]
    assert not tables_of(analysis, results_of_the_paper("simulated"))


def test_transfer_rates_are_those_of_huan_and_palaniappan():
    np.testing.assert_allclose(bits_per_decision([0.80733, 0.7805], 2), [0.2930, 0.2407], atol=1e-4)


def test_a_perfect_score_that_rounding_lifted_above_one_is_one_bit():
    assert bits_per_decision(1 + 2e-16, 2) == 1


def test_half_second_windows_make_120_decisions_a_minute():
    rates = tables_of(TransferRate(), results_of_the_paper())["transfer_rates"]
    np.testing.assert_allclose(rates["bits_per_minute"], 120 * rates["bits_per_decision"])


@given(st.floats(0, 1), st.integers(2, 6))
def test_bits_are_the_entropy_saved_above_chance_and_none_below(accuracy, n):
    saved = np.log2(n) - entropy([accuracy, *[(1 - accuracy) / (n - 1)] * (n - 1)], base=2)
    assert bits_per_decision(accuracy, n) == pytest.approx(saved * (accuracy > 1 / n), abs=1e-9)
