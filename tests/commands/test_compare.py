"""`mindgrid compare`, on stored runs whose scores are known."""

import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from releases import surface
from scipy import stats

from mindgrid import parquet
from mindgrid.analysis import meta_analysis
from mindgrid.cli import main

SCRIPT = "<b>TS</b>"


def stored_study(root, dataset, name, differences, files=(), first_subject=1):
    """Store a study in which one pipeline beats another by the given points for each subject."""
    rows = []
    for subject, difference in enumerate(differences, first_subject):
        for pipeline, percent in [("CSP", 60 + subject), (SCRIPT, 60 + subject + difference)]:
            for split, leak in [("random_halves", 20), ("by_trial", 0)]:
                labels = {"subject": str(subject), "tasks": "a vs b", "n_classes": 2}
                labels |= {"pipeline": pipeline, "features": "burg", "classifier": pipeline}
                labels |= {"split": split, "split_method": split, "leaky": leak > 0}
                rows.append(labels | {"balanced_accuracy": (percent + leak) / 100})
    provenance = {
        "config": {"study": name, "dataset": dataset},
        "checksums": {file: file for file in files},
        "simulated": dataset == "simulated",
    }
    folder = root / dataset / name
    table = pa.Table.from_pandas(pd.DataFrame(rows))
    parquet.write(folder / "runs.parquet", table, {"provenance": provenance})
    return str(folder)


def compared(tmp_path, *studies):
    assert main(["compare", *studies, "--output", str(tmp_path / "out")]) == 0
    return {file.stem: pd.read_csv(file) for file in tmp_path.glob("out/tables/*.csv")}


def test_each_data_set_has_a_paired_test_and_they_combine_by_weight(tmp_path, capsys):
    first, second = [1, 3, 2, 6], [4, 0, 5, 3, 9, 2, 1, 7, 5]
    tables = compared(
        tmp_path,
        stored_study(tmp_path, "eegmmidb", "hands", first),
        stored_study(tmp_path, "simulated", "hands", second),
    )
    assert list(tables["scores"]["dataset"].unique()) == ["eegmmidb", "simulated"]
    assert set(tables["scores"]["split"]) == {"by_trial"}
    one, other, both = tables["meta_analysis"].to_dict("records")
    for row, differences in [(one, first), (other, second)]:
        oracle = stats.ttest_1samp(differences, 0)
        assert (row["first"], row["p"]) == (SCRIPT, pytest.approx(oracle.pvalue))
        assert (row["low_points"], row["high_points"]) == pytest.approx(
            oracle.confidence_interval()
        )
    # With the weights 2/5 and 3/5, the weighted mean is a difference of two scaled means.
    oracle = stats.ttest_ind(0.4 * np.array(first), -0.6 * np.array(second), equal_var=False)
    assert both["difference_points"] == pytest.approx(0.4 * 3 + 0.6 * 4)
    assert (both["n_subjects"], both["p"]) == (13, pytest.approx(oracle.pvalue))

    page = (tmp_path / "out" / "report.html").read_text()
    assert page.count("<img") == 2 and SCRIPT not in page and "SIMULATED" in page
    assert "3.6 points more than CSP" in capsys.readouterr().out


def test_people_who_are_in_two_studies_count_once(tmp_path, capsys):
    tables = compared(
        tmp_path,
        stored_study(tmp_path, "eegmmidb", "hands", [1, 3, 2]),
        stored_study(tmp_path, "eegmmidb", "feet", [3, 5, 7]),
        stored_study(tmp_path, "eegmmidb", "others", [2, 4], first_subject=10),
    )
    table = tables["meta_analysis"]
    assert list(table["n_subjects"]) == [3, 2, 5]
    assert table["difference_points"][0] == pytest.approx(3.5)
    assert "hands and feet have people in common" in capsys.readouterr().out


def test_with_no_difference_the_combined_test_errs_5_times_in_100():
    rng = np.random.default_rng(0)
    p = []
    for _ in range(800):
        differences = {"small": rng.normal(0, 8, 3), "large": rng.normal(0, 3, 12)}
        p.append(meta_analysis._rows(differences)[-1]["p"])
    assert 0.03 < np.mean(np.array(p) < 0.05) < 0.08


def test_results_of_earlier_releases_are_compared(tmp_path):
    folders = []
    for release in ("64792e3", "920f4e2"):
        zipfile.ZipFile(surface.HERE / release / "results.zip").extractall(tmp_path / release)
        folders.append(str(tmp_path / release / "results" / "simulated" / "stored"))
    scores = compared(tmp_path, *folders)["scores"]
    assert scores["study"].nunique() == 2 and scores["accuracy_percent"].notna().all()


def test_a_folder_with_other_files_is_left_alone(tmp_path, capsys):
    study = stored_study(tmp_path, "eegmmidb", "hands", [1, 2])
    (tmp_path / "report.html").write_text("mine")
    assert main(["compare", study, "--output", str(tmp_path)]) == 1
    assert (tmp_path / "report.html").read_text() == "mine"
    assert "Name a new folder" in capsys.readouterr().err
