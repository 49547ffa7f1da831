import mne_bids
import pytest
from numpy.testing import assert_allclose
from own_data import plan, problems, seconds, select, spans, trial_jobs
from recording_files import noise, write_edf

from mindgrid.preprocessing.loading import load_trials
from mindgrid.study.preprocess import Preprocess

EVENTS = (
    "onset\tduration\ttrial_type\tvalue\n"
    "0\t1\tleft\t1\n1\t1\tright\t2\n2\t1\tleft\t3\n3\t1\tright\t2\n3.5\tn/a\tBAD_blink\tn/a\n"
)


def add(root, subject, name, seed):
    folder = root / f"sub-{subject}" / ("ses-a/eeg" if "ses-a" in name else "eeg")
    path = folder / f"sub-{subject}_{name}_eeg.edf"
    return write_edf(path, noise(seed=seed), notes=[(0.5, 1, "left")])


@pytest.fixture
def cued(tmp_path):
    """Two subjects, who share the events at the root."""
    for seed, subject in enumerate(["01", "02"]):
        add(tmp_path / "bids", subject, "ses-a_task-imagery", seed)
    (tmp_path / "bids" / "task-imagery_events.tsv").write_text(EVENTS)
    return tmp_path / "bids"


def test_trial_types_are_the_tasks_and_replace_the_files_own_events(cued):
    found = seconds(cued, subjects=[1])
    assert found == {("01", "left"): [(0, 1), (2, 3)], ("01", "right"): [(1, 2), (3, 4)]}
    assert spans(cued)["02", "left"][0].session == "a"


def test_the_config_may_rename_events_and_time_them(cued):
    reading = {"events": {"left/3": "late", "right": "other"}, "interval": [0.25, 0.75]}
    assert seconds(cued, recordings=reading)["01", "late"] == [(2.25, 2.75)]


def test_a_subjects_own_events_come_first_and_change_only_their_key(cued):
    before = trial_jobs(cued)
    own = cued / "sub-02" / "ses-a" / "eeg" / "sub-02_ses-a_task-imagery_events.tsv"
    own.write_text(EVENTS.replace("0\t1\tleft", "0.25\t0.75\tleft"))
    assert seconds(cued)["02", "left"][0] == (0.25, 1)
    after = trial_jobs(cued)
    assert [subject for subject in before if before[subject] != after[subject]] == ["02"]


def test_channels_that_are_bad_or_of_another_type_are_not_eeg(cued):
    table = "name\ttype\tstatus\nO1\tVEOG\tgood\nC3\tEEG\tgood\nC4\tEEG\tbad\n"
    (cued / "task-imagery_channels.tsv").write_text(table)
    recording = spans(cued)["01", "left"][0].recording
    assert (recording.channels, recording.eog, recording.others) == (("C3",), ("O1",), ("C4",))


def test_several_task_names_are_the_tasks_with_runs_in_order(tmp_path):
    for seed, name in enumerate(["task-rest", "task-maths_run-10", "task-maths_run-2"]):
        add(tmp_path, "x", name, seed)
    found = spans(tmp_path, recordings={"block_length": 2})
    runs = [span.recording.name.split("_")[2] for span in found["x", "maths"]]
    assert (runs, len(found["x", "rest"])) == (["run-2", "run-2", "run-10", "run-10"], 2)


def test_another_folder_is_sent_to_the_sample_sheet(tmp_path):
    write_edf(tmp_path / "a.edf", noise())
    assert "--sheet samples.tsv" in problems(tmp_path)[0]


@pytest.mark.filterwarnings("ignore")
def test_the_real_sample_reads_as_mne_bids_reads_it(real_data):
    root = real_data / "formats" / "bids"
    path = mne_bids.BIDSPath("01", "eeg", "rest", datatype="eeg", root=root)
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert select(root).tasks == tuple(sorted(raw.annotations.description))

    (span,) = spans(root, recordings={"interval": [0, 0.2]})["01", "show_stimulus"]
    recording = span.recording
    assert (recording.rate, span.start, span.stop) == (5000, 1000, 2000)
    assert recording.eog == ("HEOG", "VEOG")
    assert recording.others == (*raw.info["bads"], "ECG", "GSR", "Temperature")
    good = raw.pick("eeg", exclude="bads")
    assert_allclose(recording.read(recording.channels), good.get_data(units="uV"))


def test_bad_stretches_that_overhang_the_recording_mark_its_ends(cued):
    overhanging = "-1\t1.5\tBAD_start\tn/a\n3.5\t99\tBAD_end\tn/a\n99\t1\tBAD_late\tn/a\n"
    (cued / "task-imagery_events.tsv").write_text(EVENTS + overhanging)
    found = spans(cued)
    tasks = [(task, found["01", task]) for task in ("left", "right")]
    left, right = load_trials("01", tasks, ["C3"], Preprocess(bandpass=(1, 30)))
    half = round(left.rate / 2)
    assert left.trials[0].flaws == ((0, half, "marked bad"),)
    assert right.trials[-1].flaws == ((half, 2 * half, "marked bad"),)


def run(root, name, table, seed=0, subject="01"):
    session = name.partition("_")[0] if name.startswith("ses-") else ""
    stem = root / f"sub-{subject}" / session / "eeg" / f"sub-{subject}_{name}"
    write_edf(stem.with_name(f"{stem.name}_eeg.edf"), noise(seed=seed))
    header, *rows = table
    lines = [f"onset\tduration\t{header}", *(f"{at}\t1\t{row}" for at, row in enumerate(rows))]
    (events := stem.with_name(f"{stem.name}_events.tsv")).write_text("\n".join(lines))
    return events


def counts(root, **config):
    return {task: len(own) for (_, task), own in spans(root, **config).items()}


BOTH = ["trial_type", "left", "right", "right", "left"]


@pytest.mark.parametrize("kind", ["stimulus", "arrow"])
def test_the_value_finds_its_events_in_runs_that_hold_one_class_too(tmp_path, kind):
    for number, values in enumerate(["1212", "1111", "2222"], 1):
        table = ["trial_type\tvalue", *(f"{kind}\t{value}" for value in values)]
        run(tmp_path, f"task-a_run-{number}", table, number)
    for labels in (["1", "2"], [f"{kind}/1", f"{kind}/2"]):
        events = dict(zip(labels, "ab", strict=True))
        assert counts(tmp_path, recordings={"events": events}) == {"a": 6, "b": 6}
        assert counts(tmp_path, tasks=labels) == dict.fromkeys(labels, 6)
    assert counts(tmp_path) == {f"{kind}/1": 6, f"{kind}/2": 6}


def test_any_column_can_hold_the_class(tmp_path):
    table = ["trial_type\thand", "cue\tleft", "cue\tright", "BAD_move\tn/a", "cue\tleft"]
    run(tmp_path, "task-a", table)
    found = spans(tmp_path, recordings={"label_column": "Hand"})
    assert {task: len(own) for (_, task), own in found.items()} == {"left": 2, "right": 1}
    assert found["01", "left"][0].recording.bad == ((256, 384),)
    assert "Did you mean 'hand'?" in problems(tmp_path, recordings={"label_column": "hands"})[-1]


def test_a_table_without_trial_types_offers_its_columns(tmp_path):
    run(tmp_path, "task-a", ["hand\tspeed", "left\t1", "right\t2"])
    assert "Choose from: hand, speed" in problems(tmp_path)[-1]
    run(tmp_path, "task-a", ["event_type", "left", "right"])
    assert counts(tmp_path) == {"left": 1, "right": 1}


def test_a_named_type_takes_in_its_subtypes(tmp_path):
    run(tmp_path, "task-a", ["trial_type", "left", "left/fast", "right/slow", "right/fast"])
    assert counts(tmp_path, tasks=["left", "right"]) == {"left": 2, "right": 2}


def test_an_event_without_an_onset_or_beyond_the_signal_is_counted(tmp_path):
    events = run(tmp_path / "bids", "task-a", BOTH)
    events.write_text(events.read_text() + "\nn/a\t1\tleft\n99\t1\tright")
    assert plan(tmp_path / "bids").warnings == [
        "Left out 2 of 6 trials (subject 01): events.tsv gives no onset (1×); "
        "it lies outside the signal (1×)."
    ]


def sessions(root):
    return list(dict.fromkeys(span.session for span in spans(root)["01", "left"]))


def test_sessions_are_in_the_order_of_time_where_anything_tells_it(tmp_path):
    for seed, name in enumerate(["post", "pre"]):
        run(tmp_path, f"ses-{name}_task-a", BOTH, seed)
    assert sessions(tmp_path) == ["pre", "post"]
    run(tmp_path, "ses-sham_task-a", BOTH, 2)
    assert "give acq_time" in plan(tmp_path, splits=["forward"]).warnings[0]

    times = "session_id\tacq_time\nses-post\t2020-06-01T10:00:00\nses-pre\t2020-01-01T10:00:00Z\n"
    (tmp_path / "sub-01/sub-01_sessions.tsv").write_text(times)
    scans = "filename\tacq_time\neeg/sub-01_ses-sham_task-a_eeg.edf\t2020-03-01T09:00:00.5\n"
    (tmp_path / "sub-01/ses-sham/sub-01_ses-sham_scans.tsv").write_text(scans)
    assert sessions(tmp_path) == ["pre", "sham", "post"]
    assert plan(tmp_path, splits=["forward"]).warnings == []


def test_training_comes_before_test_and_retest(tmp_path):
    for seed, name in enumerate(order := ["training", "test", "retest"]):
        run(tmp_path, f"ses-{name}_task-a", BOTH, seed)
    assert sessions(tmp_path) == order


def test_runs_serve_as_sessions_where_there_are_none(tmp_path):
    for number in (1, 2):
        run(tmp_path / "bids", f"task-a_run-{number}", BOTH, number)
    assert sessions(tmp_path / "bids") == ["run 1", "run 2"]
    assert plan(tmp_path / "bids", splits=[{"method": "by_session", "test": [2]}]).n_runs


@pytest.mark.parametrize("ending", ["events.tsv", "eeg.edf"])
@pytest.mark.parametrize("is_link", [True, False])
def test_a_file_that_was_never_fetched_stops_only_a_study_of_its_subject(tmp_path, ending, is_link):
    root = tmp_path / "bids"
    run(root, "task-a", BOTH)
    file = run(root, "task-a", BOTH, 1, "02").with_name(f"sub-02_task-a_{ending}")
    file.unlink()
    if is_link:
        file.symlink_to("../../.git/annex/objects/aa/bb/MD5E-s1--0.tsv")
    else:
        file.write_text("/annex/objects/MD5E-s1--0.tsv\n")
    assert plan(root, subjects=[1]).n_runs
    (problem,) = problems(root)
    assert "sub-02" in problem
    assert "datalad get" in problem


@pytest.mark.parametrize("text", ["", "\n", "onset\tduration\n", "onset\tduration\nn/a\tn/a\n"])
def test_an_empty_table_of_events_leaves_the_files_own(cued, text):
    (cued / "task-imagery_events.tsv").write_text(text)
    for seed, path in enumerate(cued.rglob("*.edf")):
        write_edf(path, noise(seed=seed), notes=[(0.5, 1, "a"), (2, 1, "b")])
    found = seconds(cued, recordings={"events": {"a": "left", "b": "right"}})
    assert (found["01", "left"], found["01", "right"]) == ([(0.5, 1.5)], [(2, 3)])


def test_samples_place_the_events_of_a_table_without_onsets(cued):
    table = "sample\tduration\ttrial_type\n64\t1\tleft\n256\t1\tright\n"
    (cued / "task-imagery_events.tsv").write_text(table)
    assert seconds(cued, subjects=[1]) == {("01", "left"): [(0.5, 1.5)], ("01", "right"): [(2, 3)]}


@pytest.mark.parametrize("other", ["task-movement", "task-imagery_acq-dry", "task-imagery_desc-x"])
def test_files_of_different_entities_are_pooled_only_when_the_config_says_so(cued, other):
    add(cued, "01", f"ses-a_{other}", 5)
    (cued / "task-movement_events.tsv").write_text(EVENTS)
    entity, value = other.split("_")[-1].split("-")
    config = {"subjects": [1], "tasks": ["left", "right"]}
    assert f"different `{entity}-`" in problems(cued, **config)[0]
    for choice, n_trials in [(value, 2), ("any", 4)]:
        found = spans(cued, recordings={"entities": {entity: choice}}, **config)
        assert len(found["01", "left"]) == n_trials


@pytest.mark.parametrize(("other", "config"), [("good", {}), ("odd", {"tasks": ["bad", "odd"]})])
def test_a_class_may_be_called_bad(cued, other, config):
    table = EVENTS.replace("left", "bad").replace("right", other)
    (cued / "task-imagery_events.tsv").write_text(table)
    (first, _) = spans(cued, **config)["01", "bad"]
    assert (first.start, first.recording.bad) == (0, ())


def test_levels_name_the_codes_and_an_epoched_recording_is_cut(cued):
    table = 'onset\tduration\tvalue\tword\n0\t1\t1\t"Then\n2\t1\t2\tnext\n'
    (cued / "task-imagery_events.tsv").write_text(table)
    levels = '{"value": {"Levels": {"1": "left", "2": {"Description": "right"}}}}'
    (cued / "task-imagery_events.json").write_text(levels)
    (cued / "task-imagery_eeg.json").write_text('{"RecordingType": "epoched", "EpochLength": 2}')
    (trial,) = spans(cued)["01", "right"]
    assert (trial.recording.epoch, dict(trial.metadata)["word"]) == (256, "next")
    assert seconds(cued, tasks=[1, 2])["01", "2"] == [(2, 3)]


def test_names_and_units_that_only_channels_tsv_has_are_used(cued):
    path = add(cued, "01", "ses-a_task-imagery", 0)
    write_edf(path, noise() / 1000, ["1", "2", "3"], unit="")
    table = "name\ttype\tunits\nC3\tEEG\tmV\nCz\tEEG\tmV\nC4\tEEG\tmV\n"
    path.with_name("sub-01_ses-a_task-imagery_channels.tsv").write_text(table)
    recording = spans(cued)["01", "left"][0].recording
    assert_allclose(recording.read(["C3", "Cz", "C4"]), noise(), atol=0.01)
