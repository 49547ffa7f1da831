import shutil
import tracemalloc
import unicodedata

import numpy as np
import openpyxl
import pytest
from own_data import plan, problems, seconds, select, spans, trial_jobs
from recording_files import cut_short, noise, write_brainvision, write_edf
from scipy.io import savemat

from mindgrid.errors import MindgridError
from mindgrid.study.reading import Reading
from mindgrid.workflow.planning.summary import summarise
from mindgrid.workflow.stages import trials

HEADER = "path,subject,task,session,onset,duration\n"
ROWS = [
    "raw/é 1.edf,007,NA,day 1,0,2.5\n",
    "raw/é 1.edf,007,no,day 1,2.5,1.5\n",
    "raw/b.edf,7,NA,,,4\n",
    "raw/b.edf,7,no,,4,\n",
]
PLAIN = HEADER + "".join(ROWS)
TRIALS = {
    ("007", "NA"): [(0, 2.5)],
    ("007", "no"): [(2.5, 4)],
    ("7", "NA"): [(0, 4)],
    ("7", "no"): [(4, 12)],
}
CUES = [(1, 1.5, "T1"), (3, 1, "T2"), (5, 1.5, "T1"), (7, 1, "T3"), (11, 1, "T2")]
EVENTFUL = "path,subject\nraw/b.edf,1\n"
BLOCKS = {"recordings": {"block_length": 0.5}}


@pytest.fixture
def sheet(tmp_path):
    write_edf(tmp_path / "raw" / "é 1.edf", noise(12, seed=1))
    write_edf(tmp_path / "raw" / "b.edf", noise(12, seed=2), notes=CUES)

    def write(content):
        path = tmp_path / "samples.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


SAVED = {
    "plain": PLAIN,
    "mark and crlf": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "code page": PLAIN.encode("cp1252"),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".5", ",5"),
    "title and blank rows": "Pilot study, spring\n\n" + PLAIN.replace("\n", "\n,,,,,\n"),
    "stray spaces": PLAIN.replace(",", " ,\u00a0"),
    "other header": "File,Subject ID,TASK,Session,Onset (s),Duration [s],age\n" + "".join(ROWS),
    "letter case": PLAIN.replace("raw/b.edf,7,no", "RAW/B.EDF,7,No"),
    "windows and mac paths": unicodedata.normalize("NFD", PLAIN).replace("raw/", ".\\raw\\"),
    "missing values of R": PLAIN.replace(",,,4", ",,NA,4"),
    "comment": PLAIN + "# raw/c.edf,8,no\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_sheet_gives_the_same_trials_however_it_was_saved(sheet, way):
    assert seconds(sheet(SAVED[way])) == TRIALS


def test_a_workbook_gives_what_its_cells_show(sheet, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes come first"])
    table = book.create_sheet()
    table.append(HEADER.strip().split(","))
    table.append(["raw/é 1.edf", 7, "NA", None, 0, 2.5])
    table.append(["raw/é 1.edf", None, "no", None, 2.5, 1.5])
    table.append(["raw/b.edf", 7.0, "NA", None, None, 4])
    table.append(["raw/b.edf", "7", "no", None, 4, None])
    table["B2"].number_format = "000"
    table.merge_cells("B2:B3")
    book.save(tmp_path / "samples.xlsx")
    assert seconds(tmp_path / "samples.xlsx") == TRIALS


def test_a_trial_knows_its_session_and_its_row(sheet):
    (span,) = spans(sheet("\n" + PLAIN))["007", "no"]
    assert (span.session, span.origin) == ("day 1", "samples.csv, row 4 (raw/é 1.edf)")


def test_rows_are_cut_into_blocks_of_which_a_limit_keeps_a_spread(sheet):
    path = sheet(PLAIN)
    blocks = seconds(path, recordings={"block_length": 3})["7", "no"]
    assert blocks == [(4, 7), (7, 10), (10, 12)]
    some = seconds(path, recordings={"block_length": 1}, trials_per_task=2)["7", "no"]
    assert some == [(6, 7), (10, 11)]


def test_events_that_are_named_as_tasks_give_trials_of_their_own_length(sheet):
    found = seconds(sheet(EVENTFUL), tasks=["t1", "T2"])
    assert found == {("1", "t1"): [(1, 2.5), (5, 6.5)], ("1", "T2"): [(3, 4), (11, 12)]}


def test_an_interval_is_taken_around_each_event_that_has_room_for_it(sheet):
    reading = {"events": {"T1": "left", "T2": "right", "T3": "right"}, "interval": [-0.5, 1.5]}
    path = sheet(EVENTFUL)
    assert seconds(path, recordings=reading)["1", "right"] == [(2.5, 4.5), (6.5, 8.5)]
    assert "runs beyond the signal (1×)" in plan(path, recordings=reading).warnings[0]
    assert {span.cue for span in spans(path, recordings=reading)["1", "left"]} == {0.5}


def test_trials_around_events_may_overlap_and_start_before_them(sheet):
    found = spans(sheet(EVENTFUL), tasks=["T1", "T2"], recordings={"interval": [-0.5, 3]})
    places = [(span.onset, span.event_onset) for span in [*found["1", "T1"], *found["1", "T2"]]]
    assert places == [(0.5, 1), (4.5, 5), (2.5, 3)]


def test_a_trial_knows_when_its_recording_began_and_its_place_in_the_sheet(sheet):
    rows = "path,subject,task,acq_time\nraw/b.edf,1,b,1970-01-02 00:01\nraw/é 1.edf,1,a,{}\n"
    found = spans(sheet(rows.format("1970-01-02T01:00:00+01:00")))
    times = [(span.started, span.time_source, span.row) for (span,) in found.values()]
    assert times == [(86400, "sheet", 1), (86460, "sheet", 0)]
    assert "row 3: acq_time is '03/04/2024'" in problems(sheet(rows.format("03/04/2024")))[0]


def test_brainvision_markers_go_by_their_short_names(sheet, tmp_path):
    markers = [("Stimulus", "S  1", 0), ("Stimulus", "S 11", 128), ("Response", "R  1", 256)]
    write_brainvision(tmp_path / "a.vhdr", noise(), markers)
    path, events = sheet("path,subject\na.vhdr,1\n"), {"S1": "a", "Response/R 1": "b"}
    found = seconds(path, recordings={"events": events, "interval": [0, 1]})
    assert found == {("1", "a"): [(0, 1)], ("1", "b"): [(2, 3)]}
    assert "the events mark instants" in problems(path, recordings={"events": events})[0]


def test_each_epoch_of_a_file_is_a_trial(sheet, tmp_path):
    for seed in (0, 1):
        np.save(tmp_path / f"{seed}.npy", np.split(noise(seed=seed), 2, axis=1))
    path = sheet("path,subject,task,sampling_rate\n0.npy,1,a,128\n1.npy,1,b,128 Hz\n")
    assert seconds(path)["1", "b"] == [(0, 2), (2, 4)]


def test_all_of_a_sheets_problems_come_at_once_with_their_rows(sheet, tmp_path):
    cut_short(write_edf(tmp_path / "short.edf", noise(seed=3)), 4000)
    np.save(tmp_path / "bare.npy", noise(seed=4))
    np.save(tmp_path / "slow.npy", noise(seed=5))
    write_edf(tmp_path / "fine.edf", noise(seed=6))
    write_edf(tmp_path / "rate.edf", noise(seed=7))
    rows = {
        "raw/bb.edf,1,a,,": "does not exist. Did you mean 'b.edf'?",
        "raw/b.edf,,a,,": "`subject` is empty",
        "raw/b.edf,1,a,soon,": "onset is 'soon'",
        'raw/b.edf,1,a,"1,250",': "could be 1250",
        "raw/b.edf,1,a,1,5,128": "more cells than the header",
        "short.edf,1,b,,": "truncated",
        "bare.npy,1,b,,": "does not state its sampling rate",
        "slow.npy,2,b,,10": "too slow",
        "fine.edf,2,a,4000,": "starts at 4000 s, but the file lasts 4 s",
        "rate.edf,2,a,,250": "sampling_rate is 250, but the file is at 128 Hz",
        "raw,2,a,,": "is a folder",
    }
    found = problems(sheet("path,subject,task,onset,sampling_rate\n" + "\n".join(rows)))
    assert len(found) == len(rows)
    for row, message in enumerate(rows.values(), 2):
        (problem,) = (p for p in found if p.split(":")[0].split()[2] == str(row))
        assert message in problem


def test_a_problem_of_a_subject_who_is_left_out_stops_nothing(sheet):
    assert plan(sheet(PLAIN + "lost.edf,8,no\n"), subjects=["007"], **BLOCKS).n_runs


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("raw/b.edf,7,no,,3,0.5", "rows 4 and 6: both list raw/b.edf from 3 s to 3.5 s"),
        ("raw/../raw/b.edf,8,no,,11,", "rows 5 and 6: both list raw/b.edf from 11 s to its end"),
        ("copy.edf,8,no,,11,", "rows 5 and 6: raw/b.edf and copy.edf hold the same signal"),
    ],
)
def test_signal_that_is_listed_twice_is_refused(sheet, tmp_path, row, message):
    shutil.copy(tmp_path / "raw" / "b.edf", tmp_path / "copy.edf")
    assert message in problems(sheet(PLAIN + row), **BLOCKS)[0]


@pytest.mark.parametrize(
    ("content", "config", "message"),
    [
        (EVENTFUL, {}, "its events: T1 (2×), T2 (2×) and T3 (1×)"),
        (EVENTFUL + "raw/b.edf,1,\n", {"tasks": ["T1", "T2"]}, "both list raw/b.edf"),
        (EVENTFUL, {"tasks": ["T1", "T2"], "recordings": {"interval": [0, 4000]}}, "beyond"),
        (PLAIN, {}, "needs 2 trials a task"),
        (PLAIN, {"channels": ["C3", "Pz"], **BLOCKS}, "(raw/b.edf): there is no channel Pz"),
        (PLAIN.replace("onset", "onset (ms)"), {}, "Call it `onset`, and give it in seconds"),
        (PLAIN.replace("session", "sesion"), {}, "Call it `session`"),
        (PLAIN.replace("subject", "who"), {}, "no header with the columns `path` and `subject`"),
        (HEADER, {}, "has no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_work_says_why(sheet, content, config, message):
    assert message in "\n".join(problems(sheet(content), **config))


def test_mixed_rates_need_resampling(sheet, tmp_path):
    write_edf(tmp_path / "raw" / "b.edf", noise(24), rate=256)
    (problem,) = problems(sheet(PLAIN), **BLOCKS)
    assert "256 Hz in samples.csv, row 4 (raw/b.edf)" in problem
    assert plan(sheet(PLAIN), preprocess={"resample": 128}, **BLOCKS).n_runs


def test_a_subject_who_lacks_a_task_loses_only_its_pairs(sheet):
    planned = plan(sheet(PLAIN + "raw/é 1.edf,007,yes,,5,2\n"), **BLOCKS)
    assert planned.warnings == [
        "Subject 7 has no trial of 'yes', and so has 1 of the 3 task comparisons."
    ]


def test_a_change_to_one_subject_leaves_the_others_cache_keys_alone(sheet, tmp_path):
    def changed(content):
        after = trial_jobs(sheet(content), **BLOCKS)
        return [subject for subject in before if before[subject] != after[subject]]

    before = trial_jobs(sheet(PLAIN), **BLOCKS)
    assert changed(SAVED["title and blank rows"]) == []
    assert changed(HEADER + "raw/é 1.edf,007,no,,6,2\n" + "".join(ROWS)) == ["007"]
    write_edf(tmp_path / "raw" / "b.edf", noise(12, seed=9))
    assert changed(PLAIN) == ["7"]


def test_a_new_data_file_beside_the_same_header_changes_the_key(sheet, tmp_path):
    path = sheet(HEADER + "a.vhdr,1,a,,0,2\na.vhdr,1,b,,2,2\n")
    write_brainvision(tmp_path / "a.vhdr", noise(seed=1))
    before = trial_jobs(path, **BLOCKS)
    write_brainvision(tmp_path / "a.vhdr", noise(seed=2))
    assert trial_jobs(path, **BLOCKS) != before


def test_moving_the_whole_folder_changes_no_key(sheet, tmp_path, tmp_path_factory):
    before = trial_jobs(sheet(PLAIN), **BLOCKS)
    moved = shutil.copytree(tmp_path, tmp_path_factory.mktemp("moved"), dirs_exist_ok=True)
    assert trial_jobs(moved / "samples.csv", **BLOCKS) == before


@pytest.mark.parametrize("missing", ["NaN", "NA", "n/a"])
def test_an_onset_that_got_lost_is_not_taken_for_the_start_of_the_file(sheet, missing):
    rows = [
        f"raw/b.edf,1,{task},,{at},1\n" for task, at in zip("abab", [3, missing, 7, 9], strict=True)
    ]
    assert f"row 3: onset is '{missing}'" in problems(sheet(HEADER + "".join(rows)))[0]
    whole = f"raw/b.edf,1,a,,{missing},{missing}\nraw/é 1.edf,1,b,,2,4\n"
    assert seconds(sheet(HEADER + whole)) == {("1", "a"): [(0, 12)], ("1", "b"): [(2, 6)]}


@pytest.mark.parametrize(
    ("page", "tasks"),
    [
        ("cp932", ["あんせい", "暗算"]),
        ("gbk", ["休息", "心算"]),
        ("cp950", ["休息", "心算"]),
        ("cp949", ["휴식", "암산"]),
    ],
)
def test_an_east_asian_code_page_is_read_rightly_or_refused_by_name(sheet, page, tasks):
    rows = [f"raw/b.edf,1,{task},,{2 * place},2\n" for place, task in enumerate(tasks)]
    try:
        said = " ".join(select(sheet((HEADER + "".join(rows)).encode(page))).tasks)
    except MindgridError as error:
        said = str(error)
    assert said == " ".join(sorted(tasks)) or "samples.csv is not in UTF-8" in said


def test_a_summary_counts_trials_and_finds_what_a_run_would_refuse(sheet, tmp_path):
    reading = Reading(block_length=0.5)
    summary = summarise(sheet(PLAIN), reading)
    assert summary.problems == []
    assert summary.trials == {
        ("007", "NA", "day 1"): 5,
        ("007", "no", "day 1"): 3,
        ("7", "NA", ""): 8,
        ("7", "no", ""): 16,
    }
    write_edf(tmp_path / "raw" / "b.edf", noise(24), rate=256)
    path = sheet(PLAIN + "lost.edf,7,no\n")
    assert summarise(path, reading).problems == list(problems(path, **BLOCKS))
    assert not (tmp_path / "results").exists()


def test_files_that_are_loaded_whole_are_held_one_at_a_time_and_count_in_the_estimate(tmp_path):
    names = [f"E{n}" for n in range(32)]
    for seed in range(5):
        savemat(tmp_path / f"{seed}.mat", {"data": noise(200, seed, 32).astype("f4"), "fs": 128})
    path = tmp_path / "samples.csv"
    path.write_text(HEADER + "".join(f"{n}.mat,1,{'ab'[n % 2]},,0,2\n" for n in range(5)))
    config = {"channels": ["E1"], "recordings": {"channel_names": names, "block_length": 1}}
    plan(path, **config)  # Imports would count otherwise.
    tracemalloc.start()
    (job,) = (job for job in plan(path, **config).jobs.values() if job.stage == "trials")
    trials.run(job)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    file_mb = (tmp_path / "0.mat").stat().st_size / 1e6
    assert file_mb < job.signal_mb < 2 * file_mb
    assert peak_mb < 4 * job.signal_mb < 5 * file_mb


def test_events_that_no_row_can_use_are_not_ignored_silently(sheet):
    reading = {"events": {"T1": "no"}, "block_length": 0.5}
    assert "have no effect" in plan(sheet(PLAIN), recordings=reading).warnings[0]
