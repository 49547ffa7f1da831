import numpy as np
import pandas as pd
import pytest
from lab import CHANNELS, RATE, STAGES, saved_model, write_edf
from preprocessed import recording_of
from scipy.signal import lfilter
from sklearn.metrics import balanced_accuracy_score, mutual_info_score

from mindgrid.analysis.analysis import Table
from mindgrid.analysis.replay.analysis import Replay, draw, information
from mindgrid.analysis.replay.decoding import Trace, choose_threshold
from mindgrid.analysis.replay.timeline import OTHER_TASK, REST, Segment, Timeline
from mindgrid.datasets.dataset import Span
from mindgrid.evaluation.decisions import NOTHING, Smoother, commands, leads_of
from mindgrid.io.recording import Event
from mindgrid.models.archive import load_model
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import results_of, run_stages

TRIALS = [(4.0 + 8 * n, ("left", "right")[k]) for n, k in enumerate([0, 1, 1, 0, 1, 0, 0, 1] * 2)]


def test_evidence_is_an_exponential_mean_that_starts_again_after_missing_windows():
    scores = np.random.default_rng(0).normal(size=(40, 2))
    onsets = np.r_[0:20, 25:45] / 4
    keep = np.exp(-0.25 / 2)
    halves = (scores[:, 0] - scores[:, 1]).reshape(2, 20)
    expected = lfilter([1 - keep], [1, -keep], halves).ravel()
    np.testing.assert_allclose(
        leads_of(Smoother(0.25, 2).push(onsets, scores)), np.c_[expected, -expected]
    )


def test_a_command_comes_once_and_again_only_after_its_lead_has_halved():
    lead = np.array([0.5, 1.2, 3, 0.8, 1.5, 0.4, 1.1, -2, -2])
    leads, n = np.c_[lead, -lead], NOTHING
    assert commands(leads, 1, ()).tolist() == [n, 0, n, n, n, n, 0, 1, n]
    assert commands(leads, 1, (0,)).tolist() == [n, n, n, n, n, n, n, 1, n]
    held = np.zeros(2, dtype=bool)
    assert [commands(row[None], 1, (), held)[0] for row in leads] == commands(leads, 1, ()).tolist()


def test_a_threshold_gives_about_its_stated_rate_on_new_rest():
    def rest(seed, minutes):
        times = np.arange(240 * minutes) / 4
        scores = np.random.default_rng(seed).normal(size=(len(times), 3))
        leads, asked = leads_of(Smoother(0.25, 0.5).push(times, scores)), np.full(len(times), REST)
        return Trace(
            segment=Segment("", 0, 1),
            times=times,
            leads=leads,
            asked=asked,
            cue=asked,
            recently_asked=asked,
        )

    new = rest(99, 100).leads
    rules = [choose_threshold([rest(seed, 3)], Replay().rule(())) for seed in range(20)]
    rates = [(commands(new, rule.threshold, ()) != NOTHING).sum() / 100 for rule in rules]
    assert 1.4 < np.mean(rates) < 2.3


def test_information_is_the_mutual_information_less_its_bias():
    counts = np.array([[12, 1, 7], [2, 9, 9]])
    nats = 40 * mutual_info_score(None, None, contingency=counts) - 1
    assert information(counts) == pytest.approx(nats / np.log(2))
    assert information(np.array([[20], [20]])) == 0


def test_a_cue_that_the_study_left_out_is_no_rest_and_parts_never_cut_a_trial():
    events = tuple(Event("go", 1000 * n, 1000 * n) for n in range(1, 8))
    recording = recording_of({"C3": np.zeros(9000)}, rate=100, events=events)
    spans = [Span(recording=recording, start=e.start, stop=e.start + 400) for e in events[:6]]
    timeline = Timeline([spans[::2], spans[1::2]], [], ())
    asked, _ = timeline.asked("run", np.array([10, 10.1, 15, 15.1, 22, 72, 80]), grace=1)
    assert asked.tolist() == [REST, 0, 0, REST, 1, OTHER_TASK, REST]
    folds = timeline.folds(timeline.whole(), 3, margin=2)
    assert [(s.start, s.stop) for _, (s,) in folds] == [(0, 28), (28, 48), (48, 90)]
    assert not Timeline([spans[:1], spans[1:]], [], ()).folds(timeline.whole(), 3, margin=2)


def replayed(folder, gains, **settings):
    """Replay simulated days with a rhythm for 3 s after each cue. The last is held out."""
    for day, gain in enumerate(gains):
        signal = np.random.default_rng(day).normal(0, 5, (len(CHANNELS), 134 * RATE))
        for onset, task in TRIALS:
            times = np.arange(3 * RATE) + round(onset * RATE)
            signal[0 if task == "left" else 2, times] += gain * np.sin(
                2 * np.pi * 10 * times / RATE
            )
        write_edf(folder / f"{day}.edf", signal, trials=TRIALS)
    sheet = pd.DataFrame({"path": [f"{day}.edf" for day in range(len(gains))], "subject": "a"})
    sheet.assign(session=range(1, len(gains) + 1)).to_csv(folder / "sheet.csv", index=False)
    config = {
        "dataset": str(folder / "sheet.csv"),
        "tasks": ["left", "right"],
        "preprocess": {"bandpass": [8, 30], "causal": [False, True]},
        "window": {"length": 1},
        "features": ["lagged_covariance"],
        "classifiers": ["tangent_space", "csp"],
        "splits": [{"method": "by_session", "test": [len(gains)]}],
        "analyses": ["replay"],
    } | settings
    results = results_of(run_stages(load_study([], config), folder / "results", STAGES))
    found = list(Replay().run(results))
    tables = {each.name: each.frame for each in found if isinstance(each, Table)}
    return tables, " ".join(each.text for each in found if not isinstance(each, Table))


def test_a_clear_rhythm_is_answered_and_the_held_out_day_has_no_say_in_the_threshold(tmp_path):
    tables, text = replayed(tmp_path, [15, 15])
    (row,) = tables["replay"].to_dict("records")
    assert (row["n_cues"], row["wrong_percent"]) == (16, 0)
    assert row["right_percent"] > 90
    assert (row["n_cued_decisions"], row["cued_accuracy_percent"]) == (16, 100)
    assert 0.25 < row["seconds_to_decision"] < 2
    assert row["rest_minutes"] == pytest.approx((133 - 16 * 3.5) / 60, abs=0.01)
    assert 0.7 < row["bits_per_minute"] / (16 * 60 / 134) <= 1
    assert "causal=true" in tables["replay_folds"]["preprocess"].item()
    assert "false commands a minute" in text
    assert next(draw(tables)).canvas.axes[0].lines[1].get_ydata()[-1] == row["right_percent"]

    (tmp_path / "idle").mkdir()
    idle, _ = replayed(tmp_path / "idle", [15, 0])
    chosen = ["classifier", "threshold"]
    pd.testing.assert_frame_equal(idle["replay_folds"][chosen], tables["replay_folds"][chosen])
    assert idle["replay"]["right_percent"].item() < 25


@pytest.mark.parametrize(
    "pipeline",
    [
        {"features": ["filter_bank"], "classifiers": ["transfer"]},
        {"features": ["binned_amplitudes"], "classifiers": ["shrinkage_lda"]},
    ],
    ids=["adapting", "evoked"],
)
def test_cued_decisions_are_those_of_a_model_of_the_other_day(pipeline, tmp_path):
    settings = pipeline | {"preprocess": {"bandpass": [1, 35], "causal": True}}
    tables, text = replayed(tmp_path, [1, 1], **settings)
    (tmp_path / "first.csv").write_text("path,subject\n0.edf,a\n")
    config = {"dataset": "first.csv", "tasks": ["left", "right"], "window": {"length": 1}}
    model = load_model(saved_model(tmp_path, config | settings | {"splits": ["by_trial"]}))
    labels = model.predict(tmp_path / "1.edf", events=["left", "right"])
    scores = labels[["score_left", "score_right"]].to_numpy().reshape(16, 3, 2).sum(axis=1)
    expected = np.array(["left", "right"])[scores.argmax(axis=1)]

    assert list(tables["replay_decisions"]["predicted"]) == list(expected)
    accuracy = 100 * balanced_accuracy_score([task for _, task in TRIALS], expected)
    assert tables["replay"]["cued_accuracy_percent"].item() == pytest.approx(accuracy)
    assert f"accuracy of {accuracy:.0f}%" in text and accuracy < 100
    # Without its cue, an evoked response cannot be found.
    assert ("replay_cues" in tables) == bool(model.recipe.rule) == model.recipe.classifier.adapts


def test_a_study_that_looks_ahead_is_told_what_to_change(tmp_path):
    tables, text = replayed(tmp_path, [15, 15], preprocess={"notch": 50}, classifiers=["csp"])
    assert not tables
    assert "causal: true" in text
