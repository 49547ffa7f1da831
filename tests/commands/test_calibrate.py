"""Calibration on a SIMULATED study of three people."""

import contextlib
import shutil
from pathlib import Path

import numpy as np
import pytest
from lab import CHANNELS, RATE, STAGES, TRIALS, signals, write_edf
from scipy.signal import resample_poly

from mindgrid.analysis.recommendation.verdict import verdicts
from mindgrid.cli import main
from mindgrid.models.archive import load_model
from mindgrid.storage import sha256
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import results_of, run_stages

CONFIG = {
    "dataset": "sheet.csv",
    "recordings": {"events": {"1": "left", "2": "right"}},
    "preprocess": {"bandpass": [8, 30], "causal": True},
    "window": {"length": 1},
    "features": ["lagged_covariance"],
    "classifiers": ["transfer"],
    "splits": [{"method": "by_trial", "folds": 3}],
}
CODED = [(onset, {"left": "1", "right": "2"}[task]) for onset, task in TRIALS]
STUDY = "results/sheet/study"


def weak(seed):
    """A signal on which the classifier makes mistakes, so that two accuracies can differ."""
    return signals(seed) + np.random.default_rng(100 + seed).normal(0, 120, signals(seed).shape)


def run_study_of(people, stages):
    rows = "".join(f"{name}.edf,{name},run 1\n" for name in people)
    Path("sheet.csv").write_text(f"path,subject,session\n{rows}")
    return run_stages(load_study([], CONFIG), Path("results"), stages)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The folder has moved since the study ran, and the study's recordings have gone."""
    first = tmp_path_factory.mktemp("first")
    with contextlib.chdir(first):
        for seed, name in enumerate("abc"):
            write_edf(f"{name}.edf", signals(seed), trials=CODED)
        run_study_of("abc", [*STAGES[:-1], "collect"])
    folder = tmp_path_factory.mktemp("moved")
    shutil.move(first / "results", folder)
    shutil.move(first, folder / "people")
    write_edf(folder / "new.edf", weak(7), trials=CODED)
    write_edf(folder / "later.edf", signals(8), trials=CODED)
    return folder


@pytest.fixture
def calibrate(lab, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(lab)

    def call(options, output=tmp_path / "model.npz"):
        status = main(["calibrate", STUDY, *options.split(), "--output", str(output)])
        return None if status else load_model(output), "".join(capsys.readouterr())

    return call


def test_a_person_gets_what_the_study_would_give_them_and_the_study_is_untouched(
    calibrate, lab, tmp_path, monkeypatch
):
    def checksums():
        return {file: sha256(file) for file in lab.glob("results/**/*") if file.is_file()}

    before = checksums()
    model, said = calibrate("new.edf --subject new")
    assert checksums() == before
    assert "12 trials of new (left: 6, right: 6) and 3 other people" in said

    # The oracle is the same study, run again with the new person in it.
    monkeypatch.chdir(shutil.copytree(lab / "people", tmp_path / "again"))
    shutil.copy(lab / "new.edf", ".")
    results = results_of(run_study_of([*"abc", "new"], STAGES))
    expected = verdicts(results).set_index("subject").loc["new"]
    assert 50 < expected["accuracy_percent"] < 100
    assert model.recipe.expected_percent == pytest.approx(expected["accuracy_percent"])
    assert f"accuracy: {expected['accuracy_percent']:.0f}%" in said
    assert f"Verdict: {expected['verdict'].replace('_', ' ')}" in said


def test_a_starting_model_decodes_a_stranger_and_adapts_without_labels(calibrate, lab):
    model, said = calibrate("--subject new")
    assert "starting model" in said and model.recipe.verdict is None
    labels = model.predict(lab / "later.edf", events=["left", "right"])
    assert (labels["predicted"] == labels["event"]).mean() > 0.9
    # A lasting imbalance between the hemispheres first looks like a task, and then no longer.
    signal = np.random.default_rng(0).normal(0, 5, (4, 30 * RATE)) * [[4], [1], [1], [1]]
    rows = model.decoder(CHANNELS, RATE).push(signal)
    assert abs(rows["score_left"][10:].mean()) < rows["score_left"][0] / 4


@pytest.mark.parametrize("options", ["--subject A", "people/a.edf --subject new"])
def test_nobody_learns_from_their_own_trials_as_if_from_another_person(calibrate, options, caplog):
    _, said = calibrate(options)
    assert "2 other people" in said and "in the study as subject a" in caplog.text


def test_a_faster_amplifier_and_markers_named_after_the_tasks_are_accepted(calibrate, tmp_path):
    write_edf(tmp_path / "fast.edf", resample_poly(signals(9), 2, 1, axis=1), rate=2 * RATE)
    model, _ = calibrate(f"{tmp_path / 'fast.edf'} --subject new")
    assert (model.recipe.rate, model.recipe.recorded_rates) == (RATE, (2 * RATE,))
    assert model.recipe.expected_percent > 90 and model.recipe.rule


def test_what_cannot_be_calibrated_is_named_and_no_file_is_lost(calibrate, lab, tmp_path):
    write_edf(tmp_path / "few.edf", signals(9), trials=CODED[:5])
    write_edf(tmp_path / "other.edf", signals(9), trials=[(1, "blink")])
    write_edf(tmp_path / "cap.edf", signals(9)[:2], CHANNELS[:2], trials=CODED)
    for options, message in [
        (
            f"{tmp_path}/few.edf",
            "at least 3 trials of each task, and the recordings have 2 of right",
        ),
        (f"{tmp_path}/other.edf", "Their events are: blink"),
        (f"{tmp_path}/cap.edf", "lacks C4 and Pz"),
        (f"new.edf {shutil.copy('new.edf', tmp_path)}", f"Error: new.edf and {tmp_path}/new.edf"),
        ("missing.edf", "not a file"),
        ("--tasks left feet", "does not compare left and feet"),
    ]:
        assert message in calibrate(f"{options} --subject new")[1]
    assert "left as it is" in calibrate("--subject new", lab / "new.edf")[1]
    assert "in the study's folder" in calibrate("--subject new", lab / STUDY / "a.npz")[1]
    assert calibrate("--subject new")[0]
    assert "not a model of other" in calibrate("--subject other")[1]
