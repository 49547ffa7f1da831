"""Real EEG with planted signals. `python -m benchmarks verdicts` has more people for each."""

from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pytest

from benchmarks import confounds, stimulus_confounds
from benchmarks.verdicts import (
    MOTOR,
    PLANTS,
    QUICK_EVOKED,
    cued,
    headband,
    resting,
    study_of,
    tables_of,
)
from mindgrid.errors import MindgridError

SMALL = {"features": ["lagged_covariance"], "classifiers": ["tangent_space"], "pairings": {}}


def outcome(tables):
    row = tables["recommendation"].iloc[0]
    return row.verdict, row.reason


@pytest.mark.parametrize("design", ["random order that drifts from a to b", "a-b-a"])
def test_made_up_tasks_are_not_supported(real_data, design):
    tables = resting(real_data, [0, 1], design, **SMALL)
    assert "supported" not in {*tables["recommendation"]["verdict"], tables["group"]["verdict"][0]}


def test_a_planted_rhythm_is_supported_in_blocks(real_data):
    tables = resting(real_data, [1], "12 alternating blocks", ["rhythm"], **SMALL)
    assert outcome(tables)[0] == "supported"


@pytest.mark.parametrize("plant", ["blink", "drift"])
def test_a_planted_artefact_sets_off_its_control_and_is_doubtful(real_data, plant):
    design = "halves" if plant == "drift" else "random trials"
    tables = resting(real_data, [1], design, [plant], **SMALL)
    assert tables["controls"].set_index("control").loc[PLANTS[plant], "fires"]
    assert outcome(tables)[0] == "doubtful"


def test_a_rhythm_survives_a_blink_beside_it(real_data):
    verdict, reason = outcome(
        resting(real_data, [1], "random trials", ["rhythm", "blink"], **SMALL)
    )
    assert verdict == "supported" and "eye activity" in reason


@pytest.mark.parametrize(
    ("scenario", "named"),
    [
        (confounds.muscle_low_passed, "high-frequency activity"),
        (confounds.muscle_at_100_hz, "high-frequency activity"),
        (confounds.cable_sway, "activity below 7 Hz"),
        (confounds.mu_before_the_cue, "the signal before the cue"),
        (confounds.unequal_trials, "the time since the cue"),
        (confounds.visible_cue, "the sight of the cue may explain"),
    ],
)
def test_a_confound_is_doubtful_and_named(real_data, scenario, named):
    verdict, reason = outcome(cued(real_data, [6], scenario))
    assert verdict == "doubtful" and named in reason


def test_tasks_that_are_said_to_be_visual_keep_their_verdict_with_a_caveat(real_data):
    visual = [{"method": "controls", "visual_tasks": True}]
    verdict, reason = outcome(cued(real_data, [6], confounds.visible_cue, analyses=visual))
    assert verdict == "supported" and "the sight of the cue may explain" in reason


def test_a_mu_change_in_a_low_passed_recording_is_supported_without_an_all_clear(real_data):
    def low_passed_mu(person):
        confounds.mu_change(person)
        person.finish = confounds.low_passed

    verdict, reason = outcome(cued(real_data, [6], low_passed_mu))
    assert verdict == "supported" and "could not check muscle activity above 36 Hz" in reason


@pytest.mark.parametrize("kind", confounds.COPIES[2:])
def test_a_study_with_copies_is_refused(real_data, kind):
    write = partial(confounds.copied, data=real_data, subject=0, kind=kind)
    with pytest.raises(
        MindgridError, match=r"a_raw\.fif at .* hold the same signal|subjects a and b"
    ):
        study_of(write, "motor_imagery", **SMALL)


def test_the_headers_times_order_files_whatever_their_names(real_data, tmp_path):
    import edfio

    person = confounds.person_of(real_data, 6, confounds.mu_change, seed=0)
    samples, rows = person.signal(), []
    for number, (cue, task) in enumerate(zip(person.cues, person.tasks, strict=True)):
        trial = samples[6:9, round(250 * cue) :][:, :750]
        signals = [
            edfio.EdfSignal(x, 250, label=name, physical_dimension="uV")
            for x, name in zip(trial, ["C3", "Cz", "C4"], strict=True)
        ]
        start = datetime(2024, 5, 6, 9) + timedelta(seconds=10 * number)
        name = f"{task}_{person.tasks[:number].count(task)}.edf"
        recording = edfio.Recording(startdate=start.date())
        edfio.Edf(signals, recording=recording, starttime=start.time()).write(tmp_path / name)
        rows.append(f"{name},6,{task}")
    (tmp_path / "sheet.csv").write_text("\n".join(["file,subject,task", *sorted(rows)]))
    tables = tables_of({"dataset": str(tmp_path / "sheet.csv"), **SMALL}, tmp_path)
    assert tables["design"]["task"].tolist() == person.tasks
    np.testing.assert_allclose(np.diff(tables["design"]["time_seconds"]), 10)
    assert outcome(tables)[0] == "supported"


def test_imagery_is_supported_although_the_eyes_follow_the_cue(real_data, tmp_path):
    config = {"dataset": "eegmmidb", "data_dir": str(real_data), "subjects": [42], **SMALL}
    config |= {"tasks": ["left", "right"], "channels": MOTOR, "preprocess": {"bandpass": [8, 30]}}
    tables = tables_of(config, tmp_path)
    significant = tables["controls"].set_index("control")["fires"]
    assert significant["eyes"] and not significant["before_cue"]
    assert outcome(tables)[0] == "supported"


def test_rest_against_arithmetic_is_doubtful_and_its_controls_are_named(real_data, tmp_path):
    config = {"dataset": "eegmat", "data_dir": str(real_data), "subjects": [0], **SMALL}
    verdict, reason = outcome(tables_of(config | {"channels": ["C3", "O1"]}, tmp_path))
    assert verdict == "doubtful"
    assert "cannot tell the tasks from when they were recorded" in reason
    assert "high-frequency activity" in reason


def test_a_real_p300_is_supported_and_its_slow_wave_is_no_artefact(real_data):
    tables = headband(real_data, {"1": "P300/subject1/session1/*15_4*.csv"}, **QUICK_EVOKED)
    assert not tables["controls"].set_index("control")["fires"][["eyes", "movement"]].any()
    assert outcome(tables)[0] == "supported"


@pytest.mark.parametrize(
    ("gains", "named"), [([0.05, 0.15, 0.15, 0.05], "eye activity"), ([-1], "below 7 Hz")]
)
def test_a_blink_after_each_target_is_doubtful(real_data, gains, named):
    files, blinks = {"3": "P300/subject3/session1/*17.3*.csv"}, stimulus_confounds.blinks(gains)
    verdict, reason = outcome(headband(real_data, files, blinks, **QUICK_EVOKED))
    assert verdict == "doubtful" and named in reason


def test_a_real_flickers_harmonics_are_not_taken_for_muscle(real_data):
    cca = {"pipelines": {"CCA": {"features": "raw", "classifier": "cca"}}}
    tables = headband(real_data, {"1": "SSVEP/subject1/session1/*21.2[02]*.csv"}, **cca)
    assert not tables["controls"].set_index("control")["fires"]["high_frequency"]
    assert outcome(tables)[0] == "supported"
