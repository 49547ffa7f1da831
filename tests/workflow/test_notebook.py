"""Studies of data in memory, and results as an object. All signals are simulated."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from lab import CHANNELS, RATE, TRIALS, signals

from mindgrid import MindgridError, load_results, run_study
from mindgrid.functions import burg, mar_least_squares
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, run_stages
from mindgrid.workflow.notebook.given_data import with_data
from mindgrid.workflow.outputs.marks import mark

CONFIG = {
    "window": {"length": 1},
    "features": [{"method": "burg", "order": 2}, "band_power"],
    "classifiers": ["shrinkage_lda"],
    "splits": [{"method": "by_trial", "folds": 2}],
    "analyses": [{"method": "recommendation", "inner_folds": 0}],
}
STAGES = (*TRAINING, "collect")
ONSETS, TASKS = zip(*TRIALS, strict=True)


def raw_of(seed):
    info = mne.create_info(list(CHANNELS), RATE, "eeg")
    raw = mne.io.RawArray(signals(seed) / 1e6, info, verbose="error")
    return raw.set_annotations(mne.Annotations(ONSETS, 3, TASKS))


def epochs_of(seed, tmax=3 - 1 / RATE):
    return mne.Epochs(raw_of(seed), tmin=-1, tmax=tmax, baseline=None, verbose="error")


def trials_of(seed):
    starts = [round(onset * RATE) for onset in ONSETS]
    return np.stack([signals(seed)[:, start : start + 3 * RATE] for start in starts])


def study(data, root, **config):
    return with_data(load_study([], CONFIG | config), data, root)


def results(data, root, **config):
    return load_results(run_stages(study(data, root, **config), root, STAGES).folder)


def test_raw_epochs_and_arrays_give_the_features_of_the_samples_themselves(tmp_path):
    data = {
        "raw": raw_of(1),
        "epochs": epochs_of(2),
        "microvolts": (trials_of(3), TASKS),
        "volts": (trials_of(4) / 1e6, np.array(TASKS)),
    }
    described = {"sampling_rate": RATE, "channel_names": CHANNELS}
    features = [*CONFIG["features"], {"method": "mar_ls", "order": 17}]
    found = results(
        data, tmp_path, tasks=["left", "right"], recordings=described, features=features
    )
    for seed, subject in enumerate(data, 1):
        own = found.features(subject, "burg").query("task == 'right' and time == 1")
        windows = trials_of(seed)[1::2, :, RATE : 2 * RATE]
        assert own["C4_a2"].to_numpy() == pytest.approx(burg(windows, 2)[:, 2, 1])
        # So many features share one column of the cache.
        own = found.features(subject, "mar_ls").query("task == 'right' and time == 1")
        expected = mar_least_squares(windows, 17)[:, 16, 2, 1]
        assert own["C4_from_Cz_a17"].to_numpy() == pytest.approx(expected)
    powers = [found.features(s, "band_power").filter(like="Cz").to_numpy().mean() for s in data]
    assert powers == pytest.approx([powers[0]] * 4, rel=0.2)


def test_the_same_data_trains_nothing_and_changed_data_only_its_subject(tmp_path):
    def to_train(data):
        plan = run_stages(study(data, tmp_path), tmp_path, ())
        return sum(len(job.items) for job in plan.pending() if job.stage == "train")

    first = epochs_of(1)
    results({1: first, 2: epochs_of(2)}, tmp_path)
    assert not first.preload
    assert to_train({2: epochs_of(2), "1": epochs_of(1).load_data()}) == 0
    changed = epochs_of(2).load_data()
    changed.get_data(copy=False)[-1, -1, -1] += 1e-9
    assert to_train({1: first, 2: changed}) == 4
    assert len(list(tmp_path.rglob("*.fif"))) == 2


def test_sessions_and_recordings_of_one_task_are_known_as_such(tmp_path):
    days = {day: [(raw_of(day), "rest"), (raw_of(day + 2), "count")] for day in (1, 2)}
    found = results({1: days}, tmp_path, recordings={"block_length": 10}, splits=["by_session"])
    tested = found.predictions(features="burg").groupby(["fold", "session", "task"]).size()
    assert tested.to_dict() == {(f, str(f + 1), t): 40 for f in (0, 1) for t in ("count", "rest")}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: epochs_of(1), "give a dict by subject"),
        (lambda: {1: trials_of(1)}, r"data\[1\] is of type ndarray. Give"),
        (lambda: {1: (trials_of(1), TASKS[1:])}, "a label for each trial"),
        (lambda: {1: (trials_of(1), TASKS)}, "has no sampling rate"),
        (lambda: {1: raw_of(1)}, "say which events start trials. It has left and right"),
        (lambda: {1: [epochs_of(1), epochs_of(1)]}, "are the same data"),
        (lambda: {"a": epochs_of(1), "A": epochs_of(2)}, "a name of their own"),
    ],
)
def test_data_that_cannot_work_is_refused_with_the_reason(data, message, tmp_path):
    with pytest.raises(MindgridError, match=message):
        run_study(CONFIG, tmp_path, data=data())


def test_arguments_or_axes_in_another_order_get_a_message(tmp_path):
    with pytest.raises(MindgridError, match="give the data by name"):
        run_study(CONFIG, {1: epochs_of(1)})
    with pytest.raises(MindgridError, match="384 channels and 4 samples"):
        study(
            {1: (trials_of(1).swapaxes(1, 2), TASKS)}, tmp_path, recordings={"sampling_rate": RATE}
        )


def test_two_cores_give_the_same_runs_and_say_how_far_they_are(tmp_path, capsys):
    data = {1: epochs_of(1), 2: epochs_of(2)}
    alone = results(data, tmp_path / "one")
    both = load_results(run_study(CONFIG, tmp_path / "two", data=data, cores=2))
    assert "8 of 8 fits done" in capsys.readouterr().err
    pd.testing.assert_frame_equal(both.predictions(), alone.predictions(), check_exact=True)


def test_predictions_and_features_are_chosen_on_every_axis(tmp_path):
    found = results({"007": epochs_of(1)}, tmp_path, window={"length": [1, 3]})
    shutil.move(tmp_path / "from_python", tmp_path / "moved")
    found = load_results(tmp_path / "moved" / "study")
    for run, own in found.predictions().groupby("run"):
        assert (own["task"] == own["predicted"]).mean() == found.runs["accuracy"][run]
        assert len(own) == {"length=1": 18, "length=3": 6}[own["window"].iloc[0]]
    assert len(found.features("007", "burg", window="length=3")) == 12
    with pytest.raises(MindgridError, match="Choose one: window='length=1', window='length=3'"):
        found.features("007", "burg")
    with pytest.raises(MindgridError, match="no such run has the subject '8'"):
        found.predictions(subject=8)
    with pytest.raises(MindgridError, match=r"Give one of .*moved/study"):
        load_results(tmp_path)


def test_a_notebook_shows_the_findings_and_figures_and_what_is_out_of_date(finished, folder):
    path = folder.output("runs.parquet").parent
    path = path.rename(path.with_name("<b>"))
    mark(path / "tables", stale=True)
    found = load_results(path)
    assert found.findings[:1] == ["SIMULATED data."] and "OUT OF DATE: tables" in found.findings[1]
    assert all(finding in finished.first.printed for finding in found.findings[2:])
    assert set(found.tables) == {file.stem for file in path.glob("tables/*.csv")}
    page = found._repr_html_()
    assert "Study &lt;b&gt;" in page and "data:image/png;base64,iVBOR" in page
