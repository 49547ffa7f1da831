"""Every event and every channel is accounted for, from the file to the report's tables."""

import numpy as np
import pytest
from in_memory import study_results
from own_data import QUICK, ledger, plan, problems, results, sheet_of
from recording_files import RATE, cut_short, noise, write_edf

from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.workflow.planning.samples import Samples

CUES = [(at, 1, ("left", "right")[at % 2]) for at in range(8)]
TASKS = {"tasks": ["left", "right"]}


def test_every_event_of_a_task_is_a_trial_or_has_one_reason(tmp_path):
    signal = noise(20)
    signal[:, 14 * RATE : 15 * RATE] = 0
    more = [
        *[(8, 1, "left/fast"), (8, 1, "left")],
        *[(10, 1, "right"), (9.5, 1, "BAD_muscle"), (10.5, 1, "BAD_blink")],
        *[(12, None, "right"), (14, 1, "left"), (16, 1, "lefft"), (19, 1, "right")],
    ]
    write_edf(tmp_path / "a.edf", signal, notes=CUES + more)
    (sheet := tmp_path / "samples.csv").write_text("path,subject,duration\na.edf,1,18\n")
    tables = ledger(results(sheet, **TASKS))
    assert {(task, reason): n for task, _, _, reason, n in tables["trials_by_recording"]} == {
        ("left", ""): 5,
        ("left", "another event of the task is at the same instant"): 1,
        ("left", "it has no usable window"): 1,
        ("right", ""): 4,
        ("right", "the file marks its signal as bad"): 1,
        ("right", "its event has no duration"): 1,
        ("right", "it lies outside the parts of the file that the sheet lists"): 1,
    }
    assert [row[:5] for row in tables["trials"]] == [
        ("left", "left and left/fast", 7, 5, 2),
        ("right", "right", 7, 4, 3),
    ]
    assert tables["near_labels"] == [("left", "lefft", 1)]


def test_a_subject_without_a_comparison_and_trials_beyond_the_limit_are_counted(tmp_path):
    write_edf(tmp_path / "a.edf", noise(8), notes=CUES)
    write_edf(tmp_path / "b.edf", noise(8, seed=1), notes=CUES[:4:2])
    (sheet := tmp_path / "samples.csv").write_text("path,subject\na.edf,1\nb.edf,2\n")
    assert [row[2:] for row in ledger(results(sheet, **TASKS, trials_per_task=3))["trials"]] == [
        *[(4, 3, 1, "trials_per_task leaves it out (1×)")] * 2,
        (2, 0, 2, "its task is in no comparison (2×)"),
    ]


def test_rest_counts_once_although_it_has_a_set_for_each_comparison(real_data):
    study = {"dataset": "eegmmidb", "data_dir": str(real_data), "subjects": [1], "channels": ["C3"]}
    found = study_results(study | QUICK | {"tasks": ["rest", "left", "right", "feet"]})
    # Each of six runs has 15 pauses.
    assert ("rest", "T0", 90, 90, 0, "") in ledger(found)["trials"]


def test_each_channel_is_used_or_left_out_with_its_reason(tmp_path):
    signal, names = noise(8, n_channels=6), ["C3", "C4", "Cz", "Pz", "ECG", "Belt"]
    files = [
        write_edf(tmp_path / "a.edf", signal, names, CUES),
        write_edf(tmp_path / "b.edf", noise(8, 1, n_channels=5), names[:3] + names[4:], CUES),
    ]
    config = {**TASKS, "exclude_channels": ["Cz"]}
    rows = ledger(results(sheet_of(*files), **config))["channels"]
    fates = {names: (status, reason) for status, _, names, reason in rows}
    assert fates.pop("BELT")[0] == "left out"
    assert fates == {
        "C3, C4": ("used", ""),
        "Cz": ("left out", "`exclude_channels` names it"),
        "Pz": ("left out", "it is not in b.edf"),
        "ECG": ("left out", "its name says that it is not EEG"),
    }
    said = " ".join(plan(sheet_of(*files), **config).warnings)
    assert ("Pz" in said, "BELT" in said, "ECG" in said, "Cz" in said) == (True, True, False, False)


def test_a_trigger_line_is_used_only_when_named_and_then_with_a_warning(tmp_path):
    signal = noise(8)
    signal[2] = 100 * (np.arange(8 * RATE) // RATE % 2)
    sheet = sheet_of(write_edf(tmp_path / "a.edf", signal, ["C3", "C4", "DIG DTRIG"], CUES))
    assert results(sheet, **TASKS).trials("1")[0].channels == ("C3", "C4")
    (warning,) = plan(sheet, **TASKS, channels=["C3", "DIG DTRIG"]).warnings
    assert warning.startswith("Used because `channels` says so, although")


def test_channel_names_are_obeyed_or_refused(tmp_path):
    sheet = sheet_of(write_edf(tmp_path / "a.edf", noise(8), ["E1", "E2", "E3"], CUES))
    named = {"recordings": {"channel_names": ["Cz", "C3", "C4"]}}
    (left, _) = results(sheet, **TASKS, **named, channels=["C3"]).trials("1")
    np.testing.assert_allclose(left.trials[0].signal[0], noise(8)[1, :RATE], atol=0.01)
    assert "has 2 names" in problems(sheet, **TASKS, recordings={"channel_names": ["C3", "C4"]})[0]
    with pytest.raises(MindgridError, match="eegmmidb names its own channels"):
        Samples(load_study([], {"dataset": "eegmmidb", **named}))


def test_a_readers_warning_reaches_every_plan_once_and_the_report(tmp_path, caplog):
    sheet = sheet_of(cut_short(write_edf(tmp_path / "a.edf", noise(10), notes=CUES), 100))
    ((recording, warning),) = ledger(results(sheet, **TASKS))["files"]
    assert (recording, warning[:31]) == ("a.edf", "The file is cut short after 9 s")
    assert plan(sheet, **TASKS).warnings == [f"a.edf: {warning}"]
    assert caplog.text.count("cut short") <= 1
