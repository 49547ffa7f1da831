from collections import Counter

import edfio
import numpy as np
import pytest
import yaml
from in_memory import study_results
from own_data import QUICK
from recording_files import write_edf

from mindgrid.datasets.eegmat import Eegmat
from mindgrid.datasets.eegmmidb import Eegmmidb
from mindgrid.errors import MindgridError
from mindgrid.preprocessing import limits
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.loading import load_trials
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.study import Study
from mindgrid.study.window import Window
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples


def spans(kind, folder, subject, tasks, **settings):
    dataset = kind(Study(data_dir=str(folder), **settings))
    return dataset.spans(dataset.trial_sets(subject, tasks))


@pytest.mark.parametrize(
    ("task", "run", "label"),
    [("left", 4, "T1"), ("right", 8, "T2"), ("fists", 10, "T1"), ("feet", 14, "T2")],
)
def test_a_cued_trial_is_what_another_reader_finds_at_its_cue(real_data, task, run, label):
    edf = edfio.read_edf(real_data / f"eegmmidb/S015/S015R{run:02}.edf")
    starts = [round(160 * note.onset) for note in edf.annotations if note.text == label]
    (own,) = spans(Eegmmidb, real_data, "15", [task])
    own = [span for span in own if span.session == f"run {run}"]
    (loaded,) = load_trials("15", [(task, own)], ["FC3"], Preprocess())
    expected = [edf.get_signal("Fc3.").data[start : start + 640] for start in starts]
    np.testing.assert_allclose([t.signal[0] for t in loaded.trials], expected, atol=1e-9)
    assert set(own[0].recording.channels) == set(Eegmmidb.channels)


@pytest.mark.parametrize(
    ("others", "runs"),
    [(["left"], (4, 8, 12)), (["feet"], (6, 10, 14)), (["feet", "left"], (4, 6, 8, 10, 12, 14))],
)
def test_rest_is_picked_evenly_from_the_runs_of_the_tasks_it_meets(real_data, others, runs):
    rest, *cued = spans(Eegmmidb, real_data, "1", ["rest", *others], trials_per_task=18)
    assert Counter(span.session for span in rest) == {f"run {r}": 18 // len(runs) for r in runs}
    assert 50 < np.mean([span.start for span in rest]) / 160 < 70
    assert all(len(own) == 18 and len({span.session for span in own}) == 3 for own in cued)


def test_executed_movements_are_used_only_when_named():
    dataset = Eegmmidb(Study())
    assert dataset.tasks == ("rest", "left", "right", "fists", "feet")
    rest, _ = dataset.trial_sets("109", ["rest", "feet-executed"])
    assert [file[-11:] for file in rest.files] == ["S109R05.edf", "S109R09.edf", "S109R13.edf"]


def test_eegmat_is_cut_into_blocks_of_ten_seconds(real_data):
    rest, arithmetic = spans(Eegmat, real_data, "3", Eegmat.tasks)
    assert [(s.start, s.stop) for s in arithmetic] == [
        (n * 5000, n * 5000 + 5000) for n in range(6)
    ]
    assert len(rest) == 18
    recording = arithmetic[0].recording
    assert (len(recording.channels), recording.others) == (19, ("A2-A1", "ECG"))
    assert {*recording.channels, *recording.others} == set(Eegmat.channels)
    expected = edfio.read_edf(real_data / "eegmat/Subject03_2.edf").get_signal("EEG T3").data
    np.testing.assert_allclose(recording.read(["T7"])[0], expected, atol=1e-9)
    (few,) = spans(Eegmat, real_data, "3", ["rest"], trials_per_task=2)
    assert [span.start for span in few] == [0, 5000]


def test_the_flat_end_of_a_real_file_is_dropped_even_after_filtering(real_data):
    preprocess = Preprocess(bandpass=(1, 40), resample=250)
    (rest,) = spans(Eegmat, real_data, "4", ["rest"])
    (loaded,) = load_trials("4", [("rest", rest)], ["C3"], preprocess)
    windows = cut_windows(loaded, Window(), preprocess)
    signal = edfio.read_edf(real_data / "eegmat/Subject04_1.edf").get_signal("EEG C3").data
    # The file holds one value for 0.9 s, and then zero for as long.
    assert len(set(signal[-900:])) == 2 < len(set(signal[-1000:]))
    assert windows.dropped == {"flat": 4}


def test_every_truncated_file_is_named_with_the_remedy(real_data, tmp_path):
    (tmp_path / "eegmat").mkdir()
    for name in ("eegmat/Subject00_1.edf", "eegmat/Subject00_2.edf"):
        (tmp_path / name).write_bytes((real_data / name).read_bytes()[:500_000])
    with pytest.raises(MindgridError, match=r"(?s)_1\.edf is truncated.*delete it.*_2\.edf is"):
        spans(Eegmat, tmp_path, "0", Eegmat.tasks)


def test_the_mental_arithmetic_study_runs(real_data):
    study = yaml.safe_load((ROOT / "config/studies/mental_arithmetic.yaml").read_text())
    runs = study_results(study | {"subjects": [1], "data_dir": str(real_data)}).runs
    assert set(runs["classifier_method"]) == {"lda", "tangent_space"}
    assert set(runs["n_test"]) == {40}
    assert runs["accuracy"].mean() > 0.6


def test_a_file_beyond_the_size_limit_is_refused_when_planning(real_data, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 100_000)
    study = {"dataset": "eegmat", "data_dir": str(real_data), "subjects": [0]}
    with pytest.raises(MindgridError, match=r"Subject00_1\.edf: 19 × 91,000 samples would take"):
        Plan(Samples(load_study([], study)), root=tmp_path)


@pytest.fixture(scope="module")
def with_odd_subjects(tmp_path_factory):
    """Noise in the layout of subjects 1 and 2, and of the three whose files differ."""
    folder = tmp_path_factory.mktemp("odd")
    usual, short_rest = (160, 4.2, 4.1), (128, 1.375, 5.125)
    layouts = {1: usual, 2: usual, 88: short_rest, 92: short_rest, 100: (128, 5.125, 5.125)}
    for subject, (rate, rest, cue) in layouts.items():
        for run in (4, 8, 12):
            notes = [
                note
                for n in range(4)
                for at in [n * (rest + cue)]
                for note in [(at, rest, "T0"), (at + rest, cue, f"T{1 + n % 2}")]
            ]
            signal = np.random.default_rng([subject, run]).normal(0, 20, (3, 42 * rate))
            name = f"eegmmidb/S{subject:03}/S{subject:03}R{run:02}.edf"
            write_edf(folder / name, signal, ["C3..", "Cz..", "C4.."], notes, rate=rate)
    study = {"dataset": "eegmmidb", "data_dir": str(folder), "subjects": list(layouts)}
    return study | QUICK | {"tasks": ["rest", "left", "right"], "window": {"length": 3}}


def test_subjects_at_another_rate_or_with_short_rest_lose_only_what_cannot_work(with_odd_subjects):
    runs = study_results(with_odd_subjects).runs
    n_pairs = runs.groupby("subject")["tasks"].nunique().to_dict()
    assert n_pairs == {"1": 3, "2": 3, "88": 1, "92": 1, "100": 3}


@pytest.mark.parametrize(
    "change",
    [
        {"tasks": ["rest", "left"]},
        {"preprocess": {"bandpass": [1, 70]}},
        {"splits": ["across_subjects"]},
        {"features": [{"method": "band_power", "bands": [[65, 75]]}]},
    ],
    ids=str,
)
def test_nor_do_they_stop_a_study_that_only_the_others_can_do(with_odd_subjects, change, tmp_path):
    plan = Plan(Samples(load_study([], with_odd_subjects | change)), root=tmp_path)
    assert plan.n_runs
    assert any("88" in warning and "Left out" in warning for warning in plan.warnings)
