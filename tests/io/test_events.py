"""Events, and marks of bad signal, from wherever labs keep them."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from recording_files import (
    RATE,
    as_read,
    counts,
    cut_short,
    noise,
    pulses,
    savemat_73,
    starts,
    write_brainvision,
    write_eeglab,
    write_gdf,
    write_signals,
    write_xdf,
)
from scipy.io import savemat

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.study.reading import Reading

NOISE = noise(20)
EEG = {"C3": NOISE[0], "C4": NOISE[1]}
ONSETS = [(1 + 2 * i) * RATE for i in range(8)]
CODES = list(zip("12" * 4, ONSETS, strict=True))
SIDES = list(zip(["left", "right"] * 4, ONSETS, strict=True))


@pytest.mark.parametrize("idle", [0, 0xFF00, 0xF000, 0x100, 0xF0, 0x1CFF00, -0x800000 + 0xFF00])
@pytest.mark.parametrize("width", [1, 8, RATE + 64])
def test_trigger_lines_that_idle_high_are_no_part_of_a_code(tmp_path, idle, width):
    path = write_signals(tmp_path / "a.bdf", EEG | {"Status": idle + pulses(width=width)})
    recording = open_recording(path)
    assert starts(recording) == CODES
    first = recording.events[0]
    assert str((idle & 0xFFFF) + 1) in (first.label, *first.aliases)


def test_a_port_that_starts_at_zero_and_then_idles_high_gives_no_false_event(tmp_path):
    status = 0xFF00 + pulses()
    status[:5] = 0
    assert (
        starts(open_recording(write_signals(tmp_path / "a.bdf", EEG | {"Status": status}))) == CODES
    )


def test_a_response_box_on_the_high_byte_does_not_hide_the_idle_code(tmp_path):
    status = 0xFF00 + pulses() - np.roll(pulses([0x100] * 8), 60)
    found = starts(open_recording(write_signals(tmp_path / "a.bdf", EEG | {"Status": status})))
    assert (found[::2], len(found)) == (CODES, 16)


@pytest.mark.parametrize("name", ["MARKER", "Trigger", "TRG", "Event", "STI 014", "Foo"])
@pytest.mark.parametrize("line", [pulses(), 1.0 * pulses(), pulses(rate=4 * RATE, width=1)])
def test_an_edf_signal_of_codes_gives_events(tmp_path, name, line):
    path = write_signals(tmp_path / "a.edf", EEG | {name: line})
    assert starts(open_recording(path)) == CODES
    assert starts(open_recording(path, reading=Reading(label_column=name.lower()))) == CODES


def test_a_label_column_that_no_signal_fits_is_refused(tmp_path):
    path = write_signals(tmp_path / "a.edf", EEG | {"MARKER": pulses()})
    for name, message in [("markr", "Did you mean 'MARKER'"), ("C3", "holds no codes")]:
        with pytest.raises(MindgridError, match=message):
            open_recording(path, reading=Reading(label_column=name))


def lines(**stim):
    info = mne.create_info([*EEG, *stim], RATE, ["eeg"] * 2 + ["stim"] * len(stim))
    raw = mne.io.RawArray([*1e-6 * NOISE[:2], *stim.values()], info, verbose="error")
    return as_read(raw)


@pytest.mark.parametrize("level", [1, 5, 3.3])
def test_each_trigger_line_names_its_own_events(level):
    recording = lines(left=level * pulses([1, 0] * 4), right=level * pulses([0, 1] * 4))
    assert starts(recording) == SIDES


def test_lines_that_rest_high_mark_their_events_by_falling():
    assert starts(lines(left=1 - pulses([1, 0] * 4), right=1 - pulses([0, 1] * 4))) == SIDES


def test_the_sum_of_neuromags_lines_stands_for_them():
    stim = {"STI 001": 5 * pulses([1, 0] * 4), "STI 002": 5 * pulses([0, 1] * 4)}
    assert starts(lines(**stim, **{"STI 014": pulses()})) == CODES


@pytest.mark.parametrize("save", [savemat, savemat_73])
@pytest.mark.parametrize("xmin", [0, -0.5])
def test_an_eeglab_epoch_has_the_label_of_its_event_at_time_zero(tmp_path, save, xmin):
    events, cue = [], round(-xmin * RATE)
    for i, label in enumerate(["left", "right", 7.0, "left"]):
        at = 1 + i * RATE + cue
        events += [("fixation", at - 20)] * (i % 2 and cue > 0) + [(label, at), ("right", at + 30)]
    recording = open_recording(
        write_eeglab(tmp_path / "a.set", noise(), events, 4, save, xmin=xmin)
    )
    labels = ["left", "right", "7", "left"]
    assert starts(recording) == [(label, i * RATE + cue) for i, label in enumerate(labels)]


def test_an_epoch_that_eeglab_marks_for_rejection_says_so(tmp_path):
    events = [("go", 1 + i * RATE) for i in range(4)]
    path = write_eeglab(tmp_path / "a.set", noise(), events, 4, reject={"rejmanual": [0, 1, 0, 0]})
    assert [bool(event.rejected) for event in open_recording(path).events] == [0, 1, 0, 0]


@pytest.mark.parametrize("version", [1, 2])
def test_gdf_marks_missing_samples_new_runs_and_rejected_trials(tmp_path, version):
    signals = {name: values.round() for name, values in EEG.items()}
    for values in signals.values():
        values[1100:1140] = -30_000
    events = [(768, at - 64, 200) for at in ONSETS] + [(768 + int(c), at, 9) for c, at in CODES]
    events += [(1023, ONSETS[1] - 64, 200), (32766, 0, 0), (32766, 1140, 0)]
    recording = open_recording(write_gdf(tmp_path / "a.gdf", signals, events, version=version))
    assert np.flatnonzero(np.isnan(recording.read(["C3"]))).tolist() == list(range(1100, 1140))
    assert recording.gaps == (1140,)
    assert [(e.label, e.start) for e in recording.events if e.rejected][1:] == [("770", ONSETS[1])]


@pytest.mark.parametrize(("n_bytes", "n_events"), [(5, 8), (6 * 8 + 3, 6), (9 * 8, 0)])
def test_a_gdf_table_that_is_cut_keeps_the_events_that_are_whole(tmp_path, n_bytes, n_events):
    path = write_gdf(tmp_path / "a.gdf", EEG, [(int(code), at, 9) for code, at in CODES])
    recording = open_recording(cut_short(path, n_bytes))
    assert starts(recording) == CODES[:n_events]
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize(
    "mark", [("Comment", "BAD_muscle"), ("Bad Interval", "UserDefined"), ("Stimulus", "bad blink")]
)
def test_brainvision_marks_of_bad_signal_and_breaks_are_no_events(tmp_path, mark):
    path = write_brainvision(
        tmp_path / "a.vhdr", NOISE, [(*mark, 256), ("Comment", "EDGE boundary", 640)]
    )
    markers = path.with_suffix(".vmrk")
    markers.write_text(markers.read_text().replace("257,1,", "257,128,"))
    recording = open_recording(path)
    assert (recording.bad, recording.gaps, recording.events) == (((256, 384),), (640,), ())


def with_markers(tmp_path, rows, names=(), shift=0, **reading):
    described = "".join(f"<channel><label>{name}</label></channel>" for name in names)
    eeg = ("amp", "EEG", RATE, "", 50 + np.arange(20 * RATE) / RATE, NOISE.T)
    markers = ("cues", "Markers", 0, described, 50 + shift + np.array(ONSETS) / RATE, rows)
    path = write_xdf(tmp_path / "a.xdf", [eeg, markers])
    return open_recording(path, reading=Reading(**reading))


MARKERS = {
    "a number first": lambda i, side: [str(i), side],
    "a word first": lambda i, side: ["cue", side],
    "an empty channel": lambda i, side: ["", side, ""],
    "JSON": lambda i, side: [json.dumps({"trial": i, "cue": side, "time": 0.37 * i})],
    "nested JSON": lambda i, side: [json.dumps({"n": i, "data": {"side": side}})],
    "a Python dict": lambda i, side: [str({"trial": i, "cue": side})],
    "pairs": lambda i, side: [f"trial={i};cue={side}"],
    "XML": lambda i, side: [f"<event><trial>{i}</trial><cue>{side}</cue></event>"],
    "one cell": lambda i, side: [f"cue;{side}"],
}


@pytest.mark.parametrize("shape", MARKERS)
def test_a_marker_stream_of_any_shape_gives_its_labels(tmp_path, shape):
    rows = [MARKERS[shape](i, side) for i, (side, _) in enumerate(SIDES, 1)]
    assert [own for own in starts(with_markers(tmp_path, rows)) if own[0] != "cue"] == SIDES


def test_a_field_of_the_markers_can_be_named_as_the_label(tmp_path):
    rows = [[json.dumps({"cue": side, "block": i // 4})] for i, (side, _) in enumerate(SIDES)]
    assert counts(with_markers(tmp_path, rows, label_column="block")) == {"0": 4, "1": 4}
    rows = [[10.0 + i, int(code)] for i, (code, _) in enumerate(CODES)]
    assert starts(with_markers(tmp_path, rows, ["n", "code"], label_column="code")) == CODES
    with pytest.raises(MindgridError, match="Did you mean 'code'"):
        with_markers(tmp_path, rows, ["n", "code"], label_column="codes")


@pytest.mark.parametrize(("shift", "n_lost"), [(1e6, 8), (-40, 8), (8, 2)])
def test_markers_outside_the_signal_are_counted(tmp_path, shift, n_lost):
    recording = with_markers(tmp_path, [[side] for side, _ in SIDES], shift=shift)
    assert (len(recording.lost), len(recording.events)) == (n_lost, 8 - n_lost)
    assert f"{n_lost} of its 8 markers lie outside the signal" in recording.warnings[0]


def test_a_marker_signal_that_is_slower_than_the_eeg_keeps_its_codes(tmp_path):
    path = write_signals(tmp_path / "a.edf", EEG | {"Marker": pulses(rate=1, width=1)})
    assert starts(open_recording(path)) == CODES


def test_streams_without_a_known_type_are_told_by_their_sites_and_their_codes(tmp_path):
    times, site = 50 + np.arange(20 * RATE) / RATE, "<channel><label>C3</label></channel>"
    streams = [
        ("wrist", "motion", RATE, "", times, NOISE.T),
        ("amp", "signal", RATE, site, times, NOISE[:1].T),
        ("script", "misc", 0, "", times[ONSETS], [[int(code)] for code, _ in CODES]),
    ]
    recording = open_recording(write_xdf(tmp_path / "a.xdf", streams))
    assert (recording.channels, starts(recording)) == (("C3",), CODES)


def test_a_damaged_part_of_an_xdf_file_is_named_as_lost(tmp_path, caplog):
    with_markers(tmp_path, [[side] for side, _ in SIDES])
    path = tmp_path / "a.xdf"
    path.write_bytes(path.read_bytes().replace(b"\1\5right", b"\7\5right"))
    recording = open_recording(path)
    assert (recording.n_times, recording.events) == (20 * RATE, ())
    assert "Part of it is damaged" in recording.warnings[0]
    assert "Traceback" not in caplog.text


@pytest.mark.parametrize("name", ["DC01", "AUX 2", "X1", "Sync", "Erg1"])
def test_a_spare_input_gives_the_events_where_nothing_else_does(tmp_path, name):
    signals = EEG | {name: pulses(), "AUX 1": NOISE[2], "Battery": 90 - pulses([1], width=999)}
    assert starts(open_recording(write_signals(tmp_path / "a.edf", signals))) == CODES


def test_a_sum_line_that_is_empty_does_not_hide_the_other_lines():
    stim = {"left": pulses([1, 0] * 4), "right": pulses([0, 1] * 4), "STI 014": pulses([])}
    assert starts(lines(**stim)) == SIDES


@pytest.mark.parametrize("code", [-1, 100_001])
def test_a_code_may_be_negative_or_wider_than_sixteen_bits(code):
    assert counts(lines(STI=pulses([code, 2] * 4))) == {str(code): 4, "2": 4}


def with_columns(tmp_path, **columns):
    pd.DataFrame(EEG | columns).to_csv(tmp_path / "a.csv", index=False)
    return open_recording(tmp_path / "a.csv", rate=RATE)


@pytest.mark.parametrize("rest", ["-1", "None", "NA", "NaN"])
@pytest.mark.parametrize("form", ["{}", "['{}']"])
def test_what_a_program_writes_between_markers_is_no_event(tmp_path, rest, form):
    cells = np.array([rest, form.format("left"), form.format("right")])[pulses()]
    assert starts(with_columns(tmp_path, marker=cells)) == SIDES


def test_a_class_that_is_held_may_be_called_minus_one(tmp_path):
    held = np.repeat([1, -1] * 10, RATE)
    assert counts(with_columns(tmp_path, marker=held)) == {"1": 10, "-1": 10}


def test_columns_of_true_and_false_name_their_own_events(tmp_path):
    columns = {"cue_a": pulses([1, 0] * 4) > 0, "cue_b": pulses([0, 1] * 4) > 0}
    assert counts(with_columns(tmp_path, **columns)) == {"cue_a": 4, "cue_b": 4}


def test_a_constant_setting_beside_markers_is_no_event(tmp_path):
    assert starts(with_columns(tmp_path, Gain=1, TRG=pulses())) == CODES


def test_the_time_of_a_marker_is_no_label_whatever_its_name(tmp_path):
    rows = [[50.5 + i, int(code)] for i, (code, _) in enumerate(CODES)]
    assert starts(with_markers(tmp_path, rows, ["MarkerTime", "MarkerValue"])) == CODES


def test_a_field_of_eeglabs_events_is_found_in_any_letter_case(tmp_path):
    fields = [("type", "O"), ("latency", "O"), ("side", "O")]
    listed = np.array([("cue", at + 1.0, side) for side, at in SIDES], dtype=fields)
    path = write_eeglab(tmp_path / "a.set", NOISE, event=listed)
    assert starts(open_recording(path, reading=Reading(label_column="Side"))) == SIDES


SECONDS, CLASSES = np.array(ONSETS) / RATE, np.array([1, 2] * 4)
CUE_LISTS = {
    "a table in seconds": {"events": np.c_[SECONDS, CLASSES]},
    "a table that ends with lengths": {"events": np.c_[ONSETS, CLASSES, [RATE] * 8]},
    "milliseconds": {"event_times": 1000 * SECONDS, "event_codes": CLASSES},
    "the samples' clock": {
        "timestamps": 1.7e9 + np.arange(20 * RATE) / RATE,
        "marker_times": 1.7e9 + SECONDS,
        "markers": CLASSES,
    },
}


@pytest.mark.parametrize("layout", CUE_LISTS)
def test_cues_beside_an_array_are_placed_whatever_their_unit(tmp_path, layout):
    np.savez(tmp_path / "a.npz", eeg=NOISE, fs=RATE, **CUE_LISTS[layout])
    assert starts(open_recording(tmp_path / "a.npz")) == CODES


@pytest.mark.parametrize("factor", [1e-3, 1e-6])
def test_codes_that_were_scaled_along_with_the_eeg_are_restored(factor):
    assert starts(lines(STI=factor * pulses())) == CODES


@pytest.mark.parametrize(
    ("offset", "first"), [(0x3F00, 1), (0x3F00 + 100, 101), (0x0F00, 1), (768, 769), (4000, 4001)]
)
def test_held_codes_lose_an_idle_byte_and_keep_a_number_of_their_own(tmp_path, offset, first):
    status = offset + np.repeat([1, 2] * 10, RATE)
    recording = open_recording(write_signals(tmp_path / "a.bdf", EEG | {"Status": status}))
    assert counts(recording) == {str(first): 10, str(first + 1): 10}
    assert str(offset + 1) in (recording.events[0].label, *recording.events[0].aliases)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("factor", [0.5, 4])
def test_cues_that_count_at_a_rate_of_their_own_are_placed_in_time(tmp_path, order, factor):
    mrk = {"pos": factor * np.array(ONSETS) + 1, "y": CLASSES, "fs": factor * RATE}
    savemat(tmp_path / "a.mat", dict([("mrk", mrk), ("cnt", {"x": NOISE.T, "fs": RATE})][::order]))
    recording = open_recording(tmp_path / "a.mat")
    assert (recording.rate, starts(recording)) == (RATE, CODES)
    assert "mrk.fs" in recording.warnings[0]


@pytest.mark.parametrize("codes", [(0.5, 1.5), (1.5, 2.5), (0.25, 0.5)])
@pytest.mark.parametrize("width", [1, 8])
def test_fractional_codes_stay_apart(tmp_path, codes, width):
    line = np.array([0, *codes])[pulses(width=width)]
    path = write_signals(tmp_path / "a.edf", EEG | {"Marker": line})
    for recording in (open_recording(path), lines(STI=line)):
        assert starts(recording) == list(zip([*map(str, codes)] * 4, ONSETS, strict=True))


def with_line(tmp_path, suffix, name, line):
    if suffix == "edf":
        return write_signals(tmp_path / "a.edf", EEG | {name: line})
    pd.DataFrame(EEG | {name: line}).to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


NOISY = 1000 * pulses(width=64) + NOISE[2] / 4


@pytest.mark.parametrize("suffix", ["edf", "csv"])
def test_noisy_codes_on_a_trigger_line_are_named_by_their_heights(tmp_path, suffix):
    recording = open_recording(with_line(tmp_path, suffix, "Trigger", NOISY), rate=RATE)
    assert starts(recording) == [(f"{code}000", at) for code, at in CODES]


@pytest.mark.parametrize("suffix", ["edf", "csv"])
@pytest.mark.parametrize(
    ("name", "line"), [("Response", pulses()), ("Trial", pulses()), ("Foo", NOISY)]
)
def test_a_line_in_doubt_is_offered_as_the_label_column(tmp_path, suffix, name, line):
    path = with_line(tmp_path, suffix, name, line)
    recording = open_recording(path, rate=RATE)
    assert recording.events == ()
    assert f"{name} may hold some" in recording.warnings[-1]
    named = open_recording(path, rate=RATE, reading=Reading(label_column=name))
    assert [at for label, at in starts(named) if label != "0"] == ONSETS


@pytest.mark.parametrize("suffix", ["edf", "csv"])
@pytest.mark.parametrize("count", [np.arange(20), np.arange(20) % 10, 99 - np.arange(20)])
def test_a_counter_under_an_unknown_name_gives_no_events(tmp_path, suffix, count):
    path = with_line(tmp_path, suffix, "Foo", np.repeat(count, RATE))
    recording = open_recording(path, rate=RATE)
    assert (recording.channels, recording.events) == (("C3", "C4"), ())
    assert "label_column" in recording.warnings[-1]


@pytest.mark.parametrize("offsets", [(0, 3, -2, 4), (3, 3, 3, 3), (2, 20, 20, 20)])
def test_an_eeglab_cue_a_few_samples_off_time_zero_labels_its_epoch(tmp_path, offsets):
    labels = ["left", "right"] * 2
    events = [(labels[i], 1 + i * RATE + 64 + off) for i, off in enumerate(offsets)]
    recording = open_recording(write_eeglab(tmp_path / "a.set", noise(), events, 4, xmin=-0.5))
    assert starts(recording) == [(label, i * RATE + 64) for i, label in enumerate(labels)]
    assert "off 0 s" in recording.warnings[0]


@pytest.mark.parametrize("header", ["C3,C4", "C3,C4,Marker0"])
@pytest.mark.parametrize("first", [10, 120, 300])
@pytest.mark.parametrize("rest", ["", ",0,0"])
def test_two_columns_of_markers_may_be_on_some_rows_only(tmp_path, header, first, rest):
    cues = {first + 200 * i: ("1", "7", "2", "8")[i % 4] for i in range(8)}
    ends = {"1": ",1", "2": ",2", "7": ",0,7", "8": ",,8"}
    rows = [
        f"{a:.3f},{b:.3f}{ends[cues[i]] if i in cues else rest * (i > first)}"
        for i, (a, b) in enumerate(NOISE[:2].T)
    ]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows, ""]))
    recording = open_recording(tmp_path / "a.csv", rate=RATE)
    assert recording.channels == ("C3", "C4")
    assert starts(recording) == [(code, at) for at, code in cues.items()]


def test_a_marker_signal_of_noise_alone_is_named(tmp_path):
    recording = open_recording(with_line(tmp_path, "edf", "Trigger", NOISE[2]))
    assert (recording.events, len(recording.warnings)) == ((), 1)
    assert "no codes stand out" in recording.warnings[0]


def test_a_row_with_decimal_commas_is_not_taken_for_ragged_markers(tmp_path):
    rows = [f"{a:.3f},{b:.3f}" for a, b in NOISE[:2].T]
    (tmp_path / "a.csv").write_text("\n".join(["C3,C4", *rows, "12,5,13,7", ""]))
    with pytest.raises(MindgridError, match="more cells"):
        open_recording(tmp_path / "a.csv", rate=RATE)


def test_an_id_that_repeats_is_a_label(tmp_path):
    rows = [[json.dumps({"marker_id": i, "event_id": int(c)})] for i, (c, _) in enumerate(CODES)]
    assert starts(with_markers(tmp_path, rows)) == CODES
