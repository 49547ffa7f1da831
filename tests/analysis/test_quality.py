from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import welch

from mindgrid.analysis.quality.analysis import Quality
from mindgrid.analysis.quality.signal_summary import power_density
from mindgrid.analysis.section import Section
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.report.drawing import draw_section, save_figure
from mindgrid.study.figures import Figures
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.view import View

RATE = 128


def trial(onset=0, recording="run", session="", n_channels=2, **more):
    signal = np.random.default_rng(onset).normal(0, 10, (n_channels, 2 * RATE))
    return Trial(recording=recording, session=session, onset=onset, signal=signal, **more)


def task(name, trials, subject="1", **more):
    channels = tuple(f"E{n}" for n in range(len(trials[0].signal)))
    return Trials(
        subject=subject, task=name, rate=RATE, channels=channels, trials=tuple(trials), **more
    )


def alternating(subject="1", **more):
    return [
        task(name, [trial(at, **more), trial(at + 4, **more)], subject)
        for name, at in (("a", 0), ("b", 2))
    ]


def check(sets, views=None, **preprocess):
    results = SimpleNamespace(
        subjects=list(dict.fromkeys(each.subject for each in sets)),
        views=lambda subject: views or [View(preprocess=Preprocess(**preprocess))],
        trials=lambda subject, view: [each for each in sets if each.subject == subject],
    )
    return Section.of(Quality(), Quality().run(results))


def frame(section, name):
    return next(table.frame for table in section.tables if table.name == f"quality_{name}")


def said(section):
    return " ".join(finding.text for finding in section.findings)


def test_clean_alternating_trials_raise_no_caution():
    section = check(alternating())
    assert section.findings == []
    assert frame(section, "windows").iloc[0, :5].tolist() == ["1", 4, 0, 16, 0]


def test_each_dropped_window_is_counted_once_under_its_reason():
    spiky = trial(4, gaps=(70,), flaws=((0, 20, "flat"),))
    spiky.signal[0, [30, 200]] = 500
    sets = [task("a", [trial(0), spiky]), task("b", [trial(2, dropped="non-finite"), trial(6)])]
    section = check(sets, reject_amplitude=200)
    counts = frame(section, "windows_by_task").set_index("task").drop(columns="subject")
    assert {name: n for name, n in counts.loc["a"].items() if n} == {
        "trials_kept": 2,
        "windows_kept": 5,
        "windows_dropped": 3,
        "flat": 1,
        "gap": 1,
        "amplitude": 1,
    }
    assert counts.loc["b", ["trials_dropped", "non_finite"]].tolist() == [1, 4]
    assert "Windows dropped: 7 of 16" in said(section)
    assert "50.0% of one task (subject 1, b)" in said(section)
    assert "Whole trials dropped: 1, from subject 1's b" in said(section)


def test_a_trial_in_two_comparisons_counts_once():
    sets = [*alternating(), task("a", [trial(4), trial(8)])]
    assert frame(check(sets), "windows_by_task")["trials_kept"].tolist() == [3, 2]


def test_a_bad_channel_is_named_and_among_the_traces():
    a, b = alternating(n_channels=64)
    section = check([a, replace(b, channel_flaws=(("run", "E63", "clipped"),))])
    assert frame(section, "channels").to_numpy().tolist() == [["1", "E63", "clipped", "run"]]
    assert "E63 of subject 1 is clipped" in said(section)
    traces = frame(section, "traces").filter(like="_microvolts")
    assert traces.shape[1] == 6
    np.testing.assert_allclose(traces["E63_microvolts"], a.trials[0].signal[63], atol=0.005)


def test_the_blink_rule_without_an_eog_gets_a_caution():
    assert "Blinks stay" in said(check(alternating(), reject_blinks=True))
    assert said(check(alternating(eog=np.zeros((1, 2 * RATE))), reject_blinks=True)) == ""


@pytest.mark.parametrize("n_times", [128, 125])
def test_the_spectrum_is_welchs(n_times):
    segments = np.random.default_rng(0).normal(50, 10, (7, 3, n_times))
    expected = welch(segments, RATE, nperseg=n_times)[1].mean(axis=0)
    np.testing.assert_allclose(power_density(segments, RATE), expected)


def test_a_tasks_rhythm_shows_in_its_own_spectrum():
    a, b = alternating()
    for each in b.trials:
        each.signal[:] += 30 * np.sin(2 * np.pi * 11 * np.arange(2 * RATE) / RATE)
    power = frame(check([a, b]), "spectra").set_index(["task", "frequency_hz"])["power_db"]
    # A sine has a power of A²/2, and the Hann taper spreads it over 1.5 Hz.
    assert power["b", 11] == pytest.approx(10 * np.log10(450 / 1.5), abs=0.7)
    assert power["a", 11] < 8


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ([(0, "x"), (4, "x")], [(2, "x"), (6, "x")], ""),
        ([(0, "x"), (2, "x")], [(0, "y"), (0, "z")], "a task is one recording"),
        ([(n, "x") for n in range(8)], [(n, "x") for n in range(8, 16)], "one unbroken block"),
        ([(0, "w"), (2, "w"), (0, "x")], [(0, "y"), (0, "z")], "in which order they were recorded"),
        (
            [(0, "w", "Mon"), (0, "x", "Mon")],
            [(0, "y", "Tue"), (0, "z", "Tue")],
            "no session holds",
        ),
    ],
)
def test_a_confound_of_the_design_gets_a_caution(a, b, expected):
    tasks = [task(name, [trial(*place) for place in at]) for name, at in (("a", a), ("b", b))]
    text = said(check(tasks))
    assert expected in text and bool(text) == bool(expected)


def test_trials_that_the_data_set_sorted_by_task_do_not_blame_the_recording():
    trials = [trial(n, order_known=False) for n in range(16)]
    text = said(check([task("a", trials[:8]), task("b", trials[8:])]))
    assert "order in time is unknown" in text and "confounded" not in text


def test_many_subjects_share_one_caution_and_the_report_gets_one_page():
    sets = [task(n, [trial(0, n), trial(2, n)], str(s)) for s in range(40) for n in "ab"]
    section = check(sets)
    (finding,) = section.findings
    assert "confounded with recording in a vs b (40 subjects)" in finding.text
    figures = list(draw_section(section))
    assert [f.name for f in figures if f.shown] == ["quality_spectra", "quality_traces"]
    titles = [text.get_text() for f in figures for text in f.canvas.axes[0].texts]
    assert all(f"Subject {subject}" in titles for subject in range(40))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("value", "reason"), [(np.nan, "non-finite"), (0, "flat")])
@pytest.mark.parametrize("others", [[], alternating("2")], ids=["alone", "with another"])
def test_a_subject_without_any_signal_is_still_checked(value, reason, others, tmp_path):
    sets = alternating(dropped=reason)
    for each in (each for trials in sets for each in trials.trials):
        each.signal[:] = value
    section = check(sets + others)
    assert frame(section, "windows")["trials_dropped"].iloc[0] == 4
    saved = [
        save_figure(figure, tmp_path, Figures(dpi=50), [])["file"]
        for figure in draw_section(section)
    ]
    assert saved == ["quality_spectra.png", "quality_traces.png"][not others :]


def test_the_traces_pass_over_a_trial_that_is_only_a_slip_in_the_labels():
    a, b = alternating()
    slip = replace(trial(9), signal=np.ones((2, 1)))
    section = check([replace(a, trials=(slip, *a.trials)), b])
    assert len(frame(section, "traces")) == 2 * RATE


def test_each_view_has_its_own_counts_and_the_caution_names_the_worst():
    a, b = alternating("sub-x")
    a.trials[0].signal[0, 30] = 500
    views = [View(), View(preprocess=Preprocess(reject_amplitude=200))]
    section = check([a, b], views)
    counts = frame(section, "windows")[["preprocess", "windows_kept", "windows_dropped"]]
    assert counts.to_numpy().tolist() == [["none", 16, 0], ["reject_amplitude=200", 15, 1]]
    assert "most is lost with under 200 µV. Windows dropped: 1 of 16" in said(section)
    assert "(sub-x, a)" in said(section)


def test_a_noisy_trace_stays_in_its_own_lane():
    a, b = alternating(n_channels=4)
    a.trials[0].signal[2] *= 40
    axes = list(draw_section(check([a, b])))[1].canvas.axes[0]
    heights = [line[:, 1] for line in axes.collections[0].get_segments()]
    assert all(upper.min() >= lower.max() for upper, lower in pairwise(heights))
    assert [t.get_text()[:4] for t in axes.texts if "÷" in t.get_text()] == ["E2 ÷"]
