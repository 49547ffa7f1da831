import io
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from lab import TRIALS, saved_model, signals, write_edf
from sklearn.metrics import balanced_accuracy_score

from mindgrid.cli import main
from mindgrid.datasets.protocols import CUED_CHANNELS
from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.models.archive import load_model
from mindgrid.models.events import EventTasks, with_task_names
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.study.reading import Reading
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.worker import work

FORMAT_1 = Path(__file__).parents[1] / "models" / "format_1"
MODEL, RECORDING = str(FORMAT_1 / "tangent_space.npz"), str(FORMAT_1 / "simulated.csv")


def run_without_figures(study, root):
    plan = Plan(Samples(study), root=root)
    plan.save()
    skipped = {plan.output("figures"), plan.output("report")}
    for job in plan.pending(models=True):
        if job.stage not in ("figures", "report") and job.output not in skipped:
            work(job)
    return plan


def test_the_command_prints_what_the_library_returns_and_marks_simulated_models(capsys):
    assert main(["predict", MODEL, RECORDING, "--step", "0.2"]) == 0
    out, err = capsys.readouterr()
    printed = pd.read_csv(io.StringIO(out))
    assert printed.pop("notice").str.contains("SIMULATED").all()
    pd.testing.assert_frame_equal(printed, load_model(MODEL).predict(RECORDING, step=0.2))
    assert f"{len(printed)} windows of 1 s" in err


def test_the_output_replaces_earlier_labels_and_nothing_else(tmp_path, capsys):
    for _ in range(2):
        assert main(["predict", MODEL, RECORDING, "-o", str(tmp_path / "labels.csv")]) == 0
    assert len(pd.read_csv(tmp_path / "labels.csv")) == 4
    for original in (MODEL, RECORDING):
        copy = shutil.copy(original, tmp_path)
        assert main(["predict", MODEL, RECORDING, "-o", copy]) == 1
        assert Path(copy).read_bytes() == Path(original).read_bytes()
    assert main(["predict", MODEL, RECORDING, "-o", str(tmp_path)]) == 1


def test_swapped_arguments_get_a_message(capsys):
    assert main(["predict", RECORDING, RECORDING]) == 1
    assert "simulated.csv is not a mindgrid model" in capsys.readouterr().err
    assert main(["predict", RECORDING, MODEL]) == 1
    assert "give the model first" in capsys.readouterr().err


def test_the_recommended_study_saves_the_model_that_it_recommends(tmp_path):
    smaller = {"subjects": [2], "tasks": ["baseline", "counting"], "channels": ["C3", "O1", "O2"]}
    study = load_study([ROOT / "config" / "studies" / "recommended.yaml"], smaller)
    plan = run_without_figures(study, tmp_path)
    (row,) = pd.read_csv(plan.folder / "tables" / "recommendation.csv").itertuples()
    recipe = load_model(plan.folder / "models" / "subject-2.npz").recipe
    assert (recipe.features.label, recipe.classifier.label) == (row.features, row.classifier)
    assert recipe.expected_percent == pytest.approx(row.accuracy_percent)
    assert row.n_candidates == 3


def test_a_model_of_real_imagery_labels_a_run_that_it_never_saw(real_data, tmp_path, capsys):
    runs = [real_data / "eegmmidb" / "S007" / f"S007R{run}.edf" for run in ("04", "08", "12")]
    pd.DataFrame({"path": runs[:2], "subject": "7"}).to_csv(tmp_path / "sheet.csv", index=False)
    config = {
        "dataset": str(tmp_path / "sheet.csv"),
        "recordings": {"events": {"T1": "T1", "T2": "T2"}},
        "channels": ["FC3", "C3", "CP3", "FC4", "C4", "CP4"],
        "preprocess": {"bandpass": [8, 30]},
        "window": {"length": 2},
        "features": ["lagged_covariance"],
        "classifiers": ["tangent_space"],
        "splits": ["by_trial"],
    }
    file = saved_model(tmp_path, config)
    assert main(["predict", str(file), str(runs[2]), "--events", "T1", "T2"]) == 0
    out, err = capsys.readouterr()
    labels = pd.read_csv(io.StringIO(out))
    assert len(labels) == 30
    assert (labels["predicted"] == labels["event"]).mean() > 0.75
    right = (labels["predicted"] == labels["event"]).sum()
    assert f"{right} of 30 windows" in err


CUED = [(onset, {"left": "769", "right": "770"}[task]) for onset, task in TRIALS]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A folder with three days' recordings, and the study of day 1 and 2 as two subjects."""
    folder = tmp_path_factory.mktemp("lab")
    for day in (1, 2, 3):
        write_edf(folder / f"day{day}.edf", signals(day), trials=CUED)
    (folder / "sheet.csv").write_text("path,subject\nday1.edf,S010\nday2.edf,ann\n")
    config = {
        "dataset": str(folder / "sheet.csv"),
        "recordings": {"events": {"769": "left", "770": "right"}},
        "window": {"length": 1},
        "features": ["burg"],
        "classifiers": ["lda"],
        "splits": ["by_trial"],
    }
    run_without_figures(load_study([], config), folder / "results")
    return folder


@pytest.fixture
def predict(lab, monkeypatch, capsys):
    monkeypatch.chdir(lab)

    def call(command):
        status = main(["predict", *command.split()])
        out, err = capsys.readouterr()
        return None if status else pd.read_csv(io.StringIO(out)), err

    return call


@pytest.mark.parametrize(
    "model",
    [
        "results/sheet/study --subject S010",
        "results/sheet/study/models --subject 10",
        ". --subject s010",
        "results/sheet/study/models/subject-S010.npz",
    ],
)
def test_a_folder_and_a_subject_find_the_model(predict, model):
    assert "subject S010's balanced accuracy" in predict(f"{model} day3.edf")[1]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("results", "models of ann and S010. Name one with --subject"),
        ("results --subject anne", "Did you mean 'ann'?"),
        ("results/sheet/stduy", "there is no results/sheet/stduy. Give a study's folder"),
        ("results/sheet/cache", "holds no model"),
        ("results/sheet/study/models/subject-ann.npz --subject 10", "of subject ann, not of 10"),
    ],
)
def test_a_model_is_never_guessed(predict, model, message):
    assert message in predict(f"{model} day3.edf")[1]


def test_task_names_find_their_events_and_the_accuracy_is_that_of_the_labels(predict, lab):
    # A quarter of the cues are wrong, and so must be the labels of a model that follows the EEG.
    swapped = [(t, {"769": "770", "770": "769"}[own]) for t, own in CUED[:3]]
    write_edf(lab / "swapped.edf", signals(4), trials=[*swapped, *CUED[3:]])
    by_task, said = predict("results --subject ann swapped.edf --events left right")
    by_code, same = predict("results --subject ann swapped.edf --events 769 770")
    assert list(by_code["event"].map({769: "left", 770: "right"})) == list(by_task["event"])
    assert "Accuracy 75.0%: 27 of 36 windows" in said and said == same
    balanced = balanced_accuracy_score(by_task["event"], by_task["predicted"])
    assert f"balanced accuracy {balanced:.1%}" in said
    assert "27 of 36 windows" in predict("results --subject ann swapped.edf")[1]
    assert "mean 'left'?" in predict("results --subject ann swapped.edf --events lft")[1]

    write_edf(lab / "uncued.edf", signals(4), trials=[])
    assert "of known task" not in predict("results --subject ann uncued.edf")[1]


def test_several_recordings_share_a_table_and_training_data_is_not_counted(predict):
    labels, said = predict("results day1.edf day2.edf --subject ann day3.edf --events left")
    assert labels["recording"].value_counts().to_dict() == {f"day{n}.edf": 18 for n in (1, 2, 3)}
    assert ["no test" in line for line in said.splitlines()[:3]] == [True, True, False]
    assert "Over" not in said and "Verdict: " in said


def test_the_run_in_a_physionet_name_says_what_its_events_mean(lab):
    recipe = load_model(lab / "results/sheet/study/models/subject-ann.npz").recipe
    recipe = replace(recipe, recordings=Reading(), montages=(CUED_CHANNELS,))
    names = ("S007R12.edf", "S007R06.edf", "new.edf")
    assert [EventTasks.of(recipe).task_of("T2", name) for name in names] == ["right", None, None]
    assert EventTasks.of(recipe).likely_task_of("Stimulus/T2", "log.vhdr") == "right"
    trials = [(1, "T1"), (5, "T2")]
    feet, renamed = (
        open_recording(write_edf(lab / n, signals(5), trials=trials)) for n in names[1:]
    )
    with pytest.raises(MindgridError, match="no trials of right: they are in runs 4, 8 and 12"):
        with_task_names(recipe, feet, ["right"])
    assert with_task_names(recipe, renamed, ["right"]).events[-1].start == 5 * renamed.rate
