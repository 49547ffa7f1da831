"""From a file's events to trials."""

from collections import Counter
from dataclasses import replace

import mne
import numpy as np
import pytest
from own_data import plan, problems, seconds, select, sheet_of
from recording_files import RATE, noise, write_edf, write_eeglab

from mindgrid.datasets.epoching import find_trials
from mindgrid.datasets.labels import matching, near_misses
from mindgrid.io.formats import open_recording
from mindgrid.io.recording import Event

ONE_SECOND = {"interval": [0, 1]}


def cued(tmp_path, labels):
    """Return a sheet of one file with an instant for each label, at 1, 3, 5, … s."""
    notes = [(1 + 2 * place, None, label) for place, label in enumerate(labels)]
    return sheet_of(write_edf(tmp_path / "a.edf", noise(2 * len(labels) + 1), notes=notes))


def starts(sheet, **config):
    return {task: [at for at, _ in own] for (_, task), own in seconds(sheet, **config).items()}


@pytest.mark.parametrize(
    ("label", "found", "not_found"),
    [
        ("left", ["left", "left/fast", "Left/slow/late"], ["leftover", "button/left", "Left"]),
        ("left", ["cue;left", "left|loud", "go,left/fast"], ["cue;right", "not left"]),
        ("769", ["769", "769:32779", "[786, 769]"], ["7690", "1769:2"]),
        ("S1", ["Stimulus/S  1"], ["Stimulus/S 11", "Response/R  1"]),
        ("stimulus", ["stimulus", "stimulus/1"], ["response/1"]),
    ],
)
def test_a_label_finds_its_subtypes_and_the_cells_that_hold_it(label, found, not_found):
    events = [Event(own, at, at) for at, own in enumerate([*found, *not_found])]
    assert [event.label for event in matching(events, label)] == found


def test_an_alias_counts_only_where_no_label_does_and_has_no_subtypes():
    line = Event("DIN1", 0, 0, aliases=("1",))
    assert matching([line], "1") == [line]
    assert matching([line, code := Event("1", 9, 9)], "1") == [code]
    assert matching([Event("right", 0, 0, aliases=("left/right",))], "left") == []


@pytest.mark.parametrize(
    ("label", "near", "far"),
    [
        ("left", ["lefft", "lfet", "left_hand", "cue/left", "imagineLeft"], ["right", "rest"]),
        ("1", ["S 1", "01"], ["11", "2", "S 2"]),
        ("T1", ["T-1"], ["T0", "T2", "T11"]),
        ("769", [], ["768", "796", "7690"]),
    ],
)
def test_labels_that_nearly_match_are_told_from_other_labels(label, near, far):
    events = [Event(own, at, at) for at, own in enumerate([label, *near, *far])]
    assert near_misses(events, [label]) == dict.fromkeys(near, 1)


def test_a_subtype_counts_beside_its_parent_unless_it_is_a_task_itself(tmp_path):
    sheet = cued(tmp_path, ["left", "left/fast", "right/slow", "left/slow"])
    both = starts(sheet, tasks=["left", "right"], recordings=ONE_SECOND)
    assert both == {"left": [1, 3, 7], "right": [5]}
    apart = starts(sheet, tasks=["left", "left/fast"], recordings=ONE_SECOND)
    assert apart == {"left": [1, 7], "left/fast": [3]}


def test_each_of_several_codes_in_a_cell_finds_its_event(tmp_path):
    cells = [""] * (6 * RATE)
    cells[RATE], cells[2 * RATE], cells[4 * RATE] = "769:32779", "786:770", "769"
    rows = [
        f"{at / RATE},{a},{b},{cell}"
        for at, (a, b, cell) in enumerate(zip(*noise(6)[:2], cells, strict=True))
    ]
    (tmp_path / "a.csv").write_text("\n".join(["time,C3,C4,marker", *rows]))
    reading = {"events": {769: "left", 770: "right"}, **ONE_SECOND}
    assert starts(sheet_of(tmp_path / "a.csv"), recordings=reading) == {
        "left": [1, 4],
        "right": [2],
    }


@pytest.mark.parametrize("codes", [(1, 2), (65281, 65282)])
def test_trigger_lines_that_idle_high_go_by_their_codes_with_or_without_them(tmp_path, codes):
    status = np.full(9 * RATE, 0xFF00)
    for second, code in [(1, 1), (3, 2), (5, 2), (7, 1)]:
        status[second * RATE :][:4] += code
    info = mne.create_info(["C3", "C4", "O1", "Status"], RATE, ["eeg"] * 3 + ["stim"])
    raw = mne.io.RawArray([*1e-6 * noise(9), status], info, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    reading = {"events": dict(zip(codes, "ab", strict=True)), **ONE_SECOND}
    assert starts(sheet_of(tmp_path / "a_raw.fif"), recordings=reading) == {
        "a": [1, 7],
        "b": [3, 5],
    }


def test_an_epoch_is_a_trial_of_its_event_at_time_zero_whatever_else_it_holds(tmp_path):
    events = [("left", 1), ("rt", 60), ("right", 129), ("left", 250), ("left", 257), ("right", 385)]
    sheet = sheet_of(write_eeglab(tmp_path / "a.set", noise(4), events, epochs=4))
    assert starts(sheet, tasks=["left", "right"]) == {"left": [0, 2], "right": [1, 3]}


def test_a_run_whose_only_event_of_a_task_has_no_room_does_not_stop_the_study(tmp_path):
    cued(tmp_path, ["left", "right"] * 2)
    late = write_edf(tmp_path / "b.edf", noise(3, seed=1), notes=[(2.5, None, "left")])
    planned = plan(
        sheet_of(tmp_path / "a.edf", late), tasks=["left", "right"], recordings=ONE_SECOND
    )
    assert planned.warnings == [
        "Left out 1 of 5 trials (subject 1): its interval runs beyond the signal (1×)."
    ]


def test_a_label_that_occurs_nowhere_is_met_with_those_that_do(tmp_path):
    found = problems(cued(tmp_path, ["S 1", "S 2"]), tasks=["1", "rest"], recordings=ONE_SECOND)
    assert "Their events are labelled 'S 1' and 'S 2'" in found[0]
    assert "'S 1' (1×) nearly match the task '1'" in found[1]


def test_tasks_that_overlap_are_refused_although_each_has_run_with_another(tmp_path):
    notes = [
        (at + late, 1, label)
        for at in (0, 4)
        for late, label in [(0, "cue"), (0.5, "move"), (2, "rest")]
    ]
    sheet = sheet_of(write_edf(tmp_path / "a.edf", noise(8), notes=notes))
    fresh = problems(sheet, tasks=["cue", "move"])
    for task in ("cue", "move"):
        plan(sheet, tasks=[task, "rest"]).remember()
    assert problems(sheet, tasks=["cue", "move"]) == fresh
    assert "is in two trials, of 'cue' and 'move'" in fresh[0]


def test_a_run_without_any_event_of_the_tasks_is_named(tmp_path):
    cued(tmp_path, ["left", "right"] * 2)
    other = write_edf(tmp_path / "b.edf", noise(3, seed=1), notes=[(1, None, "769")])
    sheet = sheet_of(tmp_path / "a.edf", other)
    assert plan(sheet, tasks=["left", "right"], recordings=ONE_SECOND).warnings == [
        "b.edf: It has no event of the study's tasks, and is not used."
    ]


def test_what_a_file_rejects_or_cannot_place_is_counted_with_the_files_reason(tmp_path):
    def opener(path, _, name, reading):
        recording = open_recording(path, name=name, reading=reading)
        first, *others = recording.events
        events = (replace(first, rejected="it is under 1023"), *others)
        return replace(
            recording, events=events, lost=(Event("a", 0, 0, (), "its clock is off"),) * 2
        )

    dataset = select(cued(tmp_path, "abab"), tasks=["a", "b"], recordings=ONE_SECOND).dataset
    a, b = find_trials(dataset.trial_sets("1", ["a", "b"]), opener)
    assert Counter(each.reason for each in a.lost) == {"it is under 1023": 1, "its clock is off": 2}
    assert ([span.start / RATE for span in a.spans], len(b.spans), b.lost) == ([5], 2, [])
