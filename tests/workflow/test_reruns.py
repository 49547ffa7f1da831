"""Change one thing, run real Snakemake, and see that exactly the affected work was redone."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from study_folder import MLP, OUTPUTS, SMALL, StudyFolder, copy_of_project

from mindgrid import parquet

BURG = SMALL["features"][0]
BOTH = [("1", "burg"), ("3", "burg")]


def rerun(folder, whole=False, **changes):
    config = SMALL | changes
    redone = folder.run(config, whole=whole)
    folder.assert_as_from_scratch(config)
    return redone


def nothing_computed(redone):
    return not redone.loaded and not redone.computed and redone.trained.empty


def test_the_first_run_does_everything(finished):
    first = finished.first
    assert (first.loaded, first.computed, len(first.trained)) == (["1", "3"], BOTH, 12)
    assert first.outputs == set(OUTPUTS)
    finished.assert_as_from_scratch(SMALL)


def test_an_unchanged_study_writes_nothing(folder):
    redone = rerun(folder, whole=True)
    assert redone.written == []
    assert "Up to date: results/simulated/small/report.html" in redone.printed


def test_a_reordered_config_writes_nothing(folder):
    def reverse(value):
        if isinstance(value, dict):
            return {key: reverse(value[key]) for key in reversed(value)}
        return [reverse(item) for item in reversed(value)] if isinstance(value, list) else value

    assert folder.run(reverse(SMALL), whole=True).written == []


def test_a_new_hidden_size_trains_only_itself(folder):
    redone = rerun(folder, classifiers=[MLP | {"hidden_units": [2, 3]}])
    assert not redone.loaded and not redone.computed
    assert len(redone.trained) == 12
    assert redone.trained["classifier"].str.contains("hidden_units=3").all()


def test_a_new_subject_does_only_its_cells(folder):
    redone = rerun(folder, subjects=[1, 3, 5])
    assert (redone.loaded, redone.computed) == (["5"], [("5", "burg")])
    assert list(redone.trained["subject"]) == ["5"] * 6


def test_a_new_task_does_only_its_pairs(folder):
    redone = rerun(folder, tasks=[*SMALL["tasks"], "multiplication"])
    assert len(redone.trained) == 12
    assert redone.trained["tasks"].str.contains("multiplication").all()


def test_a_new_feature_method_does_only_its_cells(folder):
    redone = rerun(folder, features=[BURG, "ar_ls"])
    assert (redone.loaded, redone.computed) == ([], [("1", "ar_ls"), ("3", "ar_ls")])
    assert list(redone.trained["features"]) == ["ar_ls(order=6)"] * 12


def test_a_new_classifier_does_only_its_cells(folder):
    redone = rerun(folder, classifiers=[MLP, "lda"])
    assert not redone.loaded and not redone.computed
    assert list(redone.trained["classifier"]) == ["lda"] * 12


def test_a_new_order_redoes_its_method_and_changing_it_back_trains_nothing(folder):
    folder.run(SMALL | {"features": [BURG, "ar_ls"]})
    redone = rerun(folder, features=[BURG | {"order": 5}, "ar_ls"])
    assert (redone.loaded, redone.computed) == ([], BOTH)
    assert list(redone.trained["features"]) == ["burg(order=5)"] * 12

    assert nothing_computed(rerun(folder, features=[BURG, "ar_ls"]))


def test_a_removed_value_leaves_the_tables_without_training(folder):
    redone = rerun(folder, whole=True, subjects=[3], tasks=["baseline", "rotation"])
    assert nothing_computed(redone)
    assert redone.outputs == set(OUTPUTS)
    accuracy = pd.read_csv(folder.output("tables/accuracy.csv"))
    assert accuracy[["subject", "tasks"]].to_numpy().tolist() == [[3, "baseline vs rotation"]]
    assert not (folder.output("tables") / "subject_1.csv").exists()


def test_a_statistics_setting_only_aggregates(folder):
    redone = rerun(folder, whole=True, analyses=[{"method": "chance", "alpha": 0.01}])
    assert nothing_computed(redone)
    assert "tables" in redone.outputs


def test_a_figure_setting_only_draws_and_is_recorded_with_the_runs(folder):
    redone = rerun(folder, whole=True, figures={"dpi": 60})
    assert nothing_computed(redone)
    assert redone.outputs == {"figures", "report.html", "runs.parquet"}
    _, about = parquet.read(folder.output("runs.parquet"))
    assert about["provenance"]["config"]["figures"]["dpi"] == 60


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"splits": [{"method": "random_halves", "parts": 4, "repeats": 2}]}]
)
def test_a_seed_or_split_trains_without_new_features(folder, change):
    before = folder.runs()
    redone = rerun(folder, **change)
    assert (redone.loaded, redone.computed, len(redone.trained)) == ([], [], 12)
    assert not folder.runs()["accuracy"].equals(before["accuracy"])


@pytest.mark.parametrize(
    ("change", "loaded"),
    [
        ({"window": {"length": 1}}, []),
        ({"channels": ["C3", "O2"]}, ["1", "3"]),
        ({"preprocess": {"bandpass": [4, 30]}}, ["1", "3"]),
    ],
)
def test_a_change_to_the_signal_redoes_everything_after_it(folder, change, loaded):
    redone = rerun(folder, **change)
    assert (redone.loaded, redone.computed, len(redone.trained)) == (loaded, BOTH, 12)


def test_a_second_study_does_only_the_cells_that_it_does_not_share(folder):
    first = folder.runs()
    redone = rerun(folder, study="second", subjects=[3, 5], jobs_by=["subject", "tasks"])
    assert (redone.loaded, redone.computed) == (["5"], [("5", "burg")])
    assert set(redone.trained["subject"]) == {"5"}
    pd.testing.assert_frame_equal(folder.runs(), first)


def test_a_replaced_recording_redoes_only_its_subject(tmp_path):
    folder, rng = StudyFolder(tmp_path), np.random.default_rng(0)
    rows = ["path,subject,task"]
    for subject, task in [("a", "rest"), ("a", "sums"), ("b", "rest"), ("b", "sums")]:
        rows.append(f"{subject}_{task}.csv,{subject},{task}")
        write_recording(tmp_path / f"{subject}_{task}.csv", rng)
    (tmp_path / "sheet.csv").write_text("\n".join(rows))
    own = {"dataset": "sheet.csv", "subjects": None, "tasks": None}
    rerun(folder, **own)

    (tmp_path / "a_rest.csv").touch()
    assert rerun(folder, **own).written == []

    # A copy that keeps its size and its modification time is what mtimes would miss.
    status = (tmp_path / "b_sums.csv").stat()
    write_recording(tmp_path / "b_sums.csv", rng)
    os.utime(tmp_path / "b_sums.csv", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert (tmp_path / "b_sums.csv").stat().st_size == status.st_size
    redone = rerun(folder, **own)
    assert (redone.loaded, redone.computed) == (["b"], [("b", "burg")])
    assert list(redone.trained["subject"]) == ["b", "b"]


def write_recording(path, rng):
    samples = np.column_stack([np.arange(4000) / 100, 10 * rng.standard_normal((4000, 2))])
    np.savetxt(path, samples, "%+08.3f", ",", header="time,C3,O1", comments="")


def edited(finished, tmp_path, file, old, new):
    project = copy_of_project(tmp_path / "project")
    source = project / "src" / "mindgrid" / file
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    return finished.copy(tmp_path / "folder", project)


def test_editing_a_figure_only_draws(finished, tmp_path):
    folder = edited(
        finished, tmp_path, "report/drawing.py", '"title": figure.title', '"title": "Edited title"'
    )
    redone = rerun(folder, whole=True)
    assert nothing_computed(redone)
    assert redone.outputs == {"figures", "report.html"}
    assert "Edited title" in folder.output("report.html").read_text()


def test_editing_burg_redoes_burg_alone_and_undoing_it_restores_the_results(finished, tmp_path):
    config = SMALL | {"features": [BURG, "ar_ls"]}
    folder = edited(finished, tmp_path, "features/burg.py", "burg(windows,", "burg(windows**3,")
    original = StudyFolder(folder.path)
    original.run(config)
    before = original.runs()

    redone = folder.run(config)
    assert (redone.loaded, redone.computed) == ([], BOTH)
    assert list(redone.trained["features"]) == ["burg(order=4)"] * 12
    assert not folder.runs()["accuracy"].equals(before["accuracy"])
    scratch = StudyFolder(tmp_path / "scratch", folder.project)
    scratch.run(config)
    pd.testing.assert_frame_equal(folder.runs(), scratch.runs(), check_exact=True)

    assert nothing_computed(original.run(config))
    pd.testing.assert_frame_equal(original.runs(), before, check_exact=True)


def test_a_deleted_table_is_made_again(folder):
    folder.output("tables/accuracy.csv").unlink()
    assert nothing_computed(rerun(folder, whole=True))
    assert folder.output("tables/accuracy.csv").exists()


def test_a_dry_run_counts_the_work_and_writes_nothing(folder):
    redone = folder.run(SMALL | {"subjects": [1, 3, 5]}, "--dry-run", whole=True)
    assert redone.printed.endswith("18 fits, 6 to train.\n")
    assert redone.written == []


def test_forcing_a_rule_redoes_it_and_what_follows(folder):
    redone = folder.run(SMALL, "--forcerun", "train")
    assert (redone.computed, len(redone.trained), redone.outputs) == ([], 12, {"runs.parquet"})
    folder.assert_as_from_scratch(SMALL)


def test_forcing_a_late_rule_trains_nothing_though_the_fits_would_now_be_batched_otherwise(folder):
    redone = folder.run(SMALL | {"jobs_by": ["fold"]}, "--forcerun", "collect")
    assert nothing_computed(redone) and "runs.parquet" in redone.outputs


def test_a_change_is_noticed_without_snakemakes_own_records(folder):
    shutil.rmtree(folder.path / ".snakemake")
    assert nothing_computed(rerun(folder, subjects=[3]))


def test_models_and_the_report_are_never_from_two_configs(folder):
    folder.run(SMALL | {"subjects": [3]}, "models", whole=True)
    assert "Subject 1" not in folder.output("report.html").read_text()
    assert [file.name for file in folder.output("models").glob("*.npz")] == ["subject-3.npz"]

    folder.run(SMALL | {"subjects": [1]}, whole=True)
    assert [file.name for file in folder.output("models").glob("*.npz")] == ["subject-1.npz"]


@pytest.mark.parametrize(
    ("file", "texts", "settings", "stages"),
    [
        (
            "people.tsv",
            ("subject\tage\n1\t20\n3\t30\n", "subject\tage\n1\t20\n3\t31\n"),
            {"participants": "people.tsv", "analyses": [{"method": "covariates", "of": ["age"]}]},
            {"tables", "figures", "report", "models"},
        ),
        (
            "journal.mplstyle",
            ("font.size: 8\n", "font.size: 9\n"),
            {"figures": {"style": "journal.mplstyle"}},
            {"figures", "report"},
        ),
    ],
)
def test_editing_a_file_that_the_config_names_changes_only_the_stages_that_read_it(
    tmp_path, file, texts, settings, stages
):
    folder, plans = StudyFolder(tmp_path), []
    for text in texts:
        (tmp_path / file).write_text(text)
        plans.append(folder.plan(SMALL | settings))
    before, after = plans
    assert {job.stage for output, job in after.jobs.items() if output not in before.jobs} == stages
