import argparse
import json
from pathlib import PurePath

import numpy as np
import pytest
import yaml
from own_data import seconds
from recording_files import RATE, cut_short, noise, write_edf

from mindgrid.commands import inspect
from mindgrid.datasets.draft import guess
from mindgrid.errors import MindgridError
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def printed(*arguments):
        inspect.add_arguments(parser := argparse.ArgumentParser())
        inspect.main(parser.parse_args(arguments))
        return capsys.readouterr().out

    return printed


def suggested(printed):
    return yaml.load(printed[printed.index("dataset:") :], yaml.BaseLoader)


def test_a_files_rate_length_channels_and_events_are_shown(run, tmp_path):
    notes = [(0, 1.5, "left"), (2, 1.5, "left"), (3, None, "beep")]
    write_edf(tmp_path / "a.edf", noise(), ["EEG T3-REF", "EOG", "ECG"], notes)
    assert run("a.edf").splitlines()[:7] == [
        "a.edf",
        "  signal     EDF, 128 Hz, 4.0 s",
        "  EEG (1)    T7",
        f"  SD in µV   T7={noise()[0].std():.3g}",
        "  EOG        EOG",
        "  not used   ECG (its name says that it is not EEG)",
        "  events     beep (1×) and left (2× 1.5 s)",
    ]


def test_the_draft_and_the_suggested_config_work_as_they_are(run, tmp_path):
    (tmp_path / "my data").mkdir()
    for seed, name in enumerate(["S01_répos", "S01_count", "S02_répos", "S02_count"]):
        np.save(tmp_path / "my data" / name, noise(50, seed))
    cut_short(write_edf(tmp_path / "my data" / "S03_count.edf", noise()), 3100)
    printed = run("my data", "--sheet", "sheets/all.csv", "--sampling-rate", "128")
    assert "truncated" in printed
    assert "4 of 5 files can be used." in printed
    config = suggested(printed)
    found = seconds(tmp_path / config.pop("dataset"), **config)
    blocks = [(at, at + 10) for at in range(0, 50, 10)]
    assert found == {(s, t): blocks for s in ("S01", "S02") for t in ("count", "répos")}
    assert "4 of 4 files" in run("sheets/all.csv")


def test_a_recording_with_events_is_drafted_without_a_task(run, tmp_path):
    write_edf(tmp_path / "=a.edf", noise(), notes=[(0, None, "no"), (2, None, "a: {b}")])
    config = suggested(run("=a.edf", "--sheet", "all.tsv"))
    assert (tmp_path / "all.tsv").read_text().splitlines()[1] == "'=a.edf\t1\t\t"
    found = seconds(tmp_path / config.pop("dataset"), **config)
    assert found == {("1", "no"): [(0, 2)], ("1", "a: {b}"): [(2, 4)]}


def test_a_sheet_that_exists_is_never_written_over(run, tmp_path):
    write_edf(tmp_path / "a.edf", noise())
    (tmp_path / "all.tsv").write_text("mine")
    with pytest.raises(MindgridError, match="left as it is"):
        run(".", "--sheet", "all.tsv")
    assert (tmp_path / "all.tsv").read_text() == "mine"


@pytest.mark.parametrize(("path", "message"), [(".", "holds no recording"), ("x", "not exist")])
def test_nothing_to_show_is_an_error(run, path, message):
    with pytest.raises(MindgridError, match=message):
        run(path)


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ("subjecta-relaxed-1.csv subjectb-neutral-2.csv", ("subjecta", "", "relaxed")),
        ("sub-07/ses-b/sub-07_ses-b_task-rest_eeg.edf", ("07", "b", "rest")),
        ("P3/day2/eeg_eyes_open_run1.edf P3/day2/eeg_maths_run1.edf", ("P3", "day2", "eyes-open")),
        ("anna/rest.edf anna/maths.edf ben/rest.edf", ("anna", "", "rest")),
        ("rest_1.edf rest_2.edf maths_1.edf", ("1", "", "rest")),
        ("S001/S001R04.edf S001/S001R08.edf S002/S002R04.edf", ("S001", "", "")),
        ("a-rest-1.csv a-rest-2.csv a-maths-1.csv a-maths-2.csv", ("1", "1", "rest")),
        ("Subject00_1.edf Subject00_2.edf Subject01_1.edf Subject01_2.edf", ("Subject00", "", "1")),
        (
            "s1_2024-03-01_10.30.00_rest.edf s1_2024-03-08_11.00.00_maths.edf",
            ("s1", "2024-03-01", "rest"),
        ),
        ("s1_pre_rest.edf s1_post_rest.edf s1_pre_maths.edf", ("s1", "pre", "rest")),
        ("s1_before.edf s1_after.edf", ("s1", "", "before")),
        ("P03_S2_rest.edf P03_S1_maths.edf", ("P03", "S2", "rest")),
        ("rest/anna.edf rest/ben.edf maths/anna.edf maths/ben.edf", ("anna", "", "rest")),
        (
            "s1/lab/rest.edf s1/lab/sums.edf s1/home/rest.edf s1/home/sums.edf",
            ("s1", "lab", "rest"),
        ),
    ],
)
def test_subject_session_and_task_are_guessed_from_names(names, first):
    row = guess([PurePath(name) for name in names.split()])[0]
    assert (row["subject"], row["session"], row["task"]) == first


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ("B0104E.mat B0101T.mat B0401T.mat", ("B01", "04")),
        ("A01T.gdf A01E.gdf", ("A01", "T")),
        ("anna.edf ben.edf", ("anna", "")),
        ("anna_1.edf anna_2.edf ben_1.edf ben_2.edf", ("anna", "1")),
        ("s1_train.edf s1_test.edf", ("s1", "train")),
        ("run1.edf run2.edf", ("1", "")),
    ],
)
def test_files_with_cues_differ_by_subject_or_session_and_not_by_task(names, first):
    row = guess([PurePath(name) for name in names.split()], cued=True)[0]
    assert (row["subject"], row["session"]) == first


def cues(*offsets, n=12, step=3.0):
    """Return `left` and `right` in turn, with other events at some seconds from each."""
    notes = [(1 + step * i, None, ("left", "right")[i % 2]) for i in range(n)]
    return notes + [(at + lag, None, label) for at, _, _ in notes for label, lag in offsets]


def test_json_has_an_object_for_each_file_and_nothing_else(run, tmp_path):
    write_edf(tmp_path / "a.edf", noise(8), ["C3..", "C4..", "StimTrak"], cues(n=3), unit="")
    (tmp_path / "b.edf").write_text("<html>")
    good, bad = json.loads(run(".", "--json", "--sheet", "all.tsv"))
    assert good == {
        "path": "a.edf",
        "rate": RATE,
        "seconds": 8,
        "gaps": 0,
        "eeg": ["C3", "C4"],
        "sd_uv": pytest.approx({"C3": noise(8)[0].std(), "C4": noise(8)[1].std()}, rel=1e-3),
        "flat": [],
        "left_out": {"StimTrak": "its name says that it is not EEG"},
        "events": {"left": 2, "right": 1},
        "warnings": good["warnings"][:1],
        "error": None,
    }
    assert "unit of the EEG is not stated" in good["warnings"][0]
    assert (bad.keys(), bad["rate"], bad["warnings"]) == (good.keys(), None, [bad["error"]])


def test_linked_folders_are_followed_once_and_a_broken_link_is_named(run, tmp_path, caplog):
    write_edf(tmp_path / "disk" / "a.edf", noise())
    write_edf(tmp_path / "study" / "s2" / "a.edf", noise(seed=1))
    for link, target in {
        "s1": "../disk",
        "alias": "s2",
        "s2/loop": "..",
        "up": "..",
        "s3": "x",
    }.items():
        (tmp_path / "study" / link).symlink_to(target)
    paths = [each["path"] for each in json.loads(run("study", "--json"))]
    assert paths == ["study/s1/a.edf", "study/s2/a.edf"]
    assert "s3 links to x, which is not there" in caplog.text


def test_sessions_are_drafted_in_the_order_of_time_and_a_copy_is_left_out(run, tmp_path):
    for name, seed in {"s1_post": 0, "s1_pre": 1, "s1_pre (copy)": 1}.items():
        write_edf(tmp_path / f"{name}.edf", noise(40, seed), notes=cues())
    assert "holds the same signal as" in run(".", "--sheet", "all.tsv")
    rows = [row.split("\t")[1:] for row in (tmp_path / "all.tsv").read_text().splitlines()[1:]]
    assert rows == [["s1", "", "pre"], ["s1", "", "post"]]


FOLDERS = {
    "events around the cues": {"a": (40, cues(("3", -0.8), ("4", 0), ("Response", 0.6)))},
    "quick cues": {"a": (20, cues(n=24, step=0.7))},
    "few cues": {"a": (20, cues(n=6))},
    "cues and a file of rest": {"mi1": (40, cues()), "mi2": (40, cues()), "rest": (40, [])},
    "two long states": {"a": (60, [(0, 30, "left"), (30, 30, "right")])},
    "short files": {"left": (12, []), "right": (12, [(0, None, "start"), (11, None, "end")])},
    "a file for each trial": {f"{t}_{i}": (3, []) for t in ("left", "right") for i in range(7)},
    "two days": {f"s1_day{i}_{t}": (30, []) for t in ("left", "right") for i in (1, 2)},
    "two rates": {"s1": (40, cues()), "s2": (40, cues(), 64)},
}


@pytest.mark.parametrize("kind", FOLDERS)
def test_the_suggested_config_is_planned_alone_and_within_that_of_init(run, tmp_path, kind):
    for seed, (name, (length, notes, *rate)) in enumerate(FOLDERS[kind].items()):
        rate = rate[0] if rate else RATE
        signal = noise(length * rate / RATE, seed)
        write_edf(tmp_path / "eeg" / f"{name}.edf", signal, notes=notes, rate=rate)
    printed = run("eeg", "--sheet", "all.tsv")
    (config := tmp_path / "own.yaml").write_text(printed[printed.index("dataset:") :])
    for files in ([config], [ROOT / "config/studies/recommended.yaml", config]):
        samples = Samples(load_study(files, {}))
        assert samples.tasks == ("left", "right")
        study = samples.study
        assert [own.name for own in (*study.features, *study.classifiers)] == [
            "lagged_covariance",
            "tangent_space",
        ]
        assert [own.name for own in study.splits] == [
            "by_session" if "days" in kind else "by_trial"
        ]
        assert any(job.stage == "train" for job in Plan(samples, root=tmp_path).jobs.values())


def test_a_sheet_shows_its_trials_by_subject_session_and_task(run, tmp_path):
    for seed, (name, n) in enumerate({"a": 12, "b": 7}.items()):
        write_edf(tmp_path / f"{name}.edf", noise(40, seed), notes=cues(n=n))
    (tmp_path / "all.csv").write_text("path,subject,session\na.edf,anna,mon\nb.edf,anna,tue\n")
    printed = run("all.csv")
    assert (
        "1 subject, 2 tasks, 2 sessions and 19 trials:\n"
        "  subject  session  left  right\n"
        "  anna     mon      6     6\n"
        "  anna     tue      4     3\n"
    ) in printed
    assert suggested(printed)["recordings"]["events"] == {"left": "left", "right": "right"}


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("a.edf,1,maths,5,10", "both list a.edf from 5 s to 10 s"),
        ("a.edf,1,maths,30,20", "but the file lasts 40 s"),
        ("b.edf,1,maths,,", "does not exist"),
        ("a.edf,1,maths,soon,", "onset is 'soon'"),
    ],
)
def test_what_a_run_would_refuse_in_a_sheet_is_an_error(run, tmp_path, capsys, row, problem):
    write_edf(tmp_path / "a.edf", noise(40))
    (tmp_path / "all.csv").write_text(f"path,subject,task,onset,duration\na.edf,1,rest,0,10\n{row}")
    with pytest.raises(MindgridError, match=r"a run would refuse all\.csv"):
        run("all.csv")
    assert problem in " ".join(capsys.readouterr().out.split())


def test_a_bids_folder_gets_a_config_for_the_events_in_its_tables(run, tmp_path):
    path = write_edf(tmp_path / "bids/sub-1/eeg/sub-1_task-mi_eeg.edf", noise(40))
    rows = "".join(f"{onset}\t0\t{label}\n" for onset, _, label in cues())
    path.with_name("sub-1_task-mi_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    config = suggested(run("bids"))
    found = seconds(tmp_path / config.pop("dataset"), **config)
    assert (len(found["1", "left"]), found["1", "right"][0]) == (6, (4, 7))


BIDS_TABLES = {
    "each run holds one value": ("trial_type\tvalue", lambda run, i: f"imagery\t{run}"),
    "a column beside `stimulus`": ("trial_type\tcondition", lambda run, i: f"stimulus\t{i % 2}"),
    "values that number the trials": ("trial_type\tvalue", lambda run, i: f"{'ab'[i % 2]}\t{i}"),
    "capitals": ("Trial_Type", lambda run, i: "ab"[i % 2]),
}


@pytest.mark.parametrize("layout", BIDS_TABLES)
def test_the_config_for_a_bids_folder_finds_both_classes(run, tmp_path, layout):
    header, cells = BIDS_TABLES[layout]
    for n in (1, 2):
        stem = tmp_path / f"bids/sub-1/eeg/sub-1_task-mi_run-{n}"
        write_edf(stem.with_name(f"{stem.name}_eeg.edf"), noise(24, n))
        rows = "".join(f"{2 * i}\t2\t{cells(n, i)}\n" for i in range(12))
        stem.with_name(f"{stem.name}_events.tsv").write_text(f"Onset\tduration\t{header}\n{rows}")
    config = suggested(run("bids"))
    found = seconds(tmp_path / config.pop("dataset"), **config)
    assert [len(trials) for trials in found.values()] == [12, 12]


def test_two_spellings_of_a_task_count_as_one_in_the_suggested_config(run, tmp_path):
    write_edf(tmp_path / "a.edf", noise(50))
    tasks = ["Rest", *["rest"] * 4, *["count"] * 5]
    rows = "".join(f"a.edf,1,{task},{5 * i},5\n" for i, task in enumerate(tasks))
    (tmp_path / "s.csv").write_text(f"path,subject,task,onset,duration\n{rows}")
    assert suggested(run("s.csv"))["splits"] == [{"method": "by_trial", "folds": "5"}]


@pytest.mark.parametrize("part", ["sub-01", "sub-01/ses-a", "sub-01/ses-a/eeg"])
def test_a_part_of_a_bids_folder_is_read_with_its_tables(run, tmp_path, part):
    for n in (1, 2):
        name = f"bids/sub-0{n}/ses-a/eeg/sub-0{n}_ses-a_task-mi_eeg.edf"
        write_edf(tmp_path / name, noise(40, n))
    rows = "".join(f"{onset}\t0\t{label}\n" for onset, _, label in cues())
    (tmp_path / "bids/task-mi_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    (found,) = json.loads(run(f"bids/{part}", "--json"))
    assert found["events"] == {"left": 6, "right": 6}
    config = suggested(run(f"bids/{part}"))
    assert set(seconds(tmp_path / config.pop("dataset"), **config)) == {
        ("01", "left"),
        ("01", "right"),
    }


def test_flat_channels_are_listed_and_the_config_drops_them(run, tmp_path):
    signal = noise(40) * [[1], [1], [0]] / 1000
    write_edf(tmp_path / "in/a.edf", signal, notes=cues())
    (found,) = json.loads(run("in", "--json", "--unit", "mV"))
    assert (found["flat"], round(found["sd_uv"]["C3"])) == (["O1"], 20)
    assert "impossible size" in run("in")
    config = suggested(run("in", "--sheet", "all.tsv", "--unit", "mV"))
    assert (config["recordings"]["unit"], config["preprocess"]["bad_channels"]) == ("mV", "drop")
    assert Plan(Samples(load_study([], config))).jobs


def test_a_draft_asks_about_subjects_and_later_adds_files_to_the_edited_sheet(run, tmp_path):
    for n in (1, 2, 3):
        write_edf(tmp_path / f"in/0{n}.edf", noise(40, n), notes=cues())
    assert "If they are runs of one" in " ".join(run("in", "--sheet", "all.csv").split())
    edited = "subject;path;age\r\nann;in/01.edf;31\r\n# ann;in/02.edf;noisy"
    (tmp_path / "all.csv").write_bytes(edited.encode())
    assert "Added 1 row" in run("in", "--sheet", "all.csv")
    assert "Added 0 rows" in run("in", "--sheet", "all.csv")
    assert (tmp_path / "all.csv").read_bytes().decode() == f"{edited}\r\n03;in/03.edf;\r\n"


def test_files_that_were_recorded_back_to_back_are_one_person(run, tmp_path):
    for n in (1, 2, 3):
        path = write_edf(tmp_path / f"in/0{n}.edf", noise(40, n), notes=cues())
        path.write_bytes(path.read_bytes().replace(b"00.00.00", b"10.0%d.00" % n))
    assert "finds 1 subject" in run("in", "--sheet", "all.tsv")


def test_the_config_for_a_bids_folder_chooses_among_files_that_would_be_pooled(run, tmp_path):
    for seed, task in enumerate(["imagery_run-1", "imagery_run-2", "movement"]):
        path = tmp_path / f"bids/sub-1/eeg/sub-1_task-{task}_eeg.edf"
        write_edf(path, noise(40, seed), notes=cues())
    config = suggested(run("bids"))
    assert config["recordings"]["entities"] == {"task": "imagery"}
    assert Plan(Samples(load_study([], config))).jobs
