import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from recording_files import CHANNELS, RATE, noise

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.study.reading import Reading

SIGNAL = noise() + 1000
N = SIGNAL.shape[1]
SECONDS = np.arange(N) / RATE
EEG = pd.DataFrame(dict(zip(CHANNELS, SIGNAL, strict=True)))
TABLE = EEG.assign(time=SECONDS, label=np.where(np.arange(N) < 200, "NA", "007"))
PLAIN = TABLE.to_csv(index=False)
LINES = PLAIN.splitlines(keepends=True)


@pytest.fixture
def opened(tmp_path):
    def open_text(content, name="a.csv", **reading):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_recording(tmp_path / name, reading=Reading(**reading))

    return open_text


def events(recording):
    return [(event.label, event.start, event.stop) for event in recording.events]


SAVED = {
    "plain": PLAIN,
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16 tabs": TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "code page": PLAIN.replace("C3", "C3 (µV)").encode("cp1252"),
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "thousands": TABLE.to_csv(index=False, float_format=lambda x: f"{x:,.7f}".rstrip("0")),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "spaces for commas": PLAIN.replace(",", "   "),
    "stray spaces": PLAIN.replace(",", " , "),
    "letter case": LINES[0].swapcase() + "".join(LINES[1:]),
    "title": "Session 2, 2024-03-01,,,\n\n" + PLAIN,
    "units row": "".join([LINES[0], "uV,uV,uV,s,\n", *LINES[1:]]),
    "commented header": "# " + PLAIN,
    "blank rows and comments": "".join([*LINES[:9], "\n,,,,\n  \n# pause\n", *LINES[9:], ",,\n"]),
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "no last line end": PLAIN.rstrip(),
    "index of pandas": TABLE.to_csv(),
    "millivolts": TABLE.assign(C3=SIGNAL[0] / 1000).to_csv(index=False).replace("C3", "C3 [mV]"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(opened, way):
    recording = opened(SAVED[way])
    assert (recording.rate, recording.channels, recording.gaps) == (RATE, CHANNELS, ())
    assert_allclose(recording.read(CHANNELS), SIGNAL)
    assert events(recording) == [("NA", 0, 200), ("007", 200, N)]


LATE = SECONDS + 30 * (np.arange(N) >= 300)
DATES = pd.Timestamp("2024-03-01 23:59:59") + pd.to_timedelta(LATE, unit="s")


@pytest.mark.parametrize(
    "clock",
    [
        {"Time (s)": LATE},
        {"time_ms": 1000 * LATE},
        {"t": 1000 * LATE},
        {"timestamps": (1.7e9 + LATE).round(3)},
        {"Timestamp": (1.7e12 + 1000 * LATE).astype(int)},
        {"TimeStamp": DATES.strftime("%d/%m/%Y %H:%M:%S.%f")},
    ],
    ids=lambda clock: next(iter(clock)),
)
def test_any_clock_gives_the_rate_and_the_gap(opened, clock):
    recording = opened(EEG.assign(**clock).to_csv(index=False))
    assert (recording.rate, recording.gaps, recording.channels) == (RATE, (300,), CHANNELS)


def test_without_a_header_the_index_clock_and_labels_are_told_by_their_values(opened):
    columns = [np.arange(N) % 256, LATE, *SIGNAL, np.arange(N) // 400]
    recording = opened(pd.DataFrame(columns).T.to_csv(index=False, header=False))
    assert (recording.rate, recording.gaps) == (RATE, (300,))
    assert_allclose(recording.read(recording.channels), SIGNAL)
    assert events(recording) == [("0", 0, 400), ("1", 400, N)]


def test_other_sensors_and_a_label_of_any_name_are_no_eeg_but_can_be_asked_for(opened):
    others = dict(zip(["AccX", "AUX", "ECG", "VEOG"], noise(seed=1, n_channels=4), strict=True))
    table = EEG.assign(**others, eyeDetection=np.arange(N) // 400)
    recording = opened(table.to_csv(index=False), sampling_rate=RATE)
    assert (recording.channels, recording.eog) == (CHANNELS, ("VEOG",))
    assert_allclose(recording.read(["ecg"])[0], others["ECG"])
    assert events(recording) == [("0", 0, 400), ("1", 400, N)]


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(SIGNAL.T).to_csv(index=False),
        pd.DataFrame(SIGNAL).to_csv(index=False, header=False, sep=" "),
        EEG.T.to_csv(header=False),
    ],
    ids=["columns named 0, 1, 2", "a row for each channel", "named rows"],
)
def test_bare_numbers_are_read_along_their_longer_side(opened, text):
    recording = opened(text, sampling_rate=RATE)
    assert_allclose(recording.read(recording.channels), SIGNAL)


def test_a_table_of_epochs_has_an_event_for_each_and_gaps_between(opened):
    about = {"epoch": np.arange(N) // RATE, "condition": np.repeat(list("aabb"), RATE)}
    recording = opened(EEG.assign(time=SECONDS % 1 - 0.25, **about).to_csv(index=False))
    assert (recording.rate, recording.gaps) == (RATE, (128, 256, 384))
    assert events(recording) == [(c, i * RATE, (i + 1) * RATE) for i, c in enumerate("aabb")]


def test_slower_sensors_are_no_eeg_but_a_numbered_channel_at_its_rail_is(opened):
    table = EEG.set_axis(["ch1", "ch2", "ch3"], axis=1)
    table = table.assign(Stress=np.where(np.arange(N) % 8, np.nan, SIGNAL[0]), ch4=2047)
    recording = opened(table.to_csv(index=False), sampling_rate=RATE)
    assert recording.channels == ("CH1", "CH2", "CH3", "CH4")


def test_the_config_may_choose_the_label_column(opened):
    text = TABLE.assign(phase=np.arange(N) // 400).to_csv(index=False)
    assert events(opened(text, label_column="Phase")) == [("0", 0, 400), ("1", 400, N)]
    with pytest.raises(MindgridError, match="Did you mean 'phase'"):
        opened(text, label_column="phases")


def test_a_marker_on_a_row_of_its_own_goes_to_the_next_sample(opened):
    lines = EEG.assign(time=SECONDS, Elements="").to_csv(index=False).splitlines(keepends=True)
    recording = opened("".join([*lines[:101], ",,,0.78,/Marker/1\n", *lines[101:]]))
    assert (recording.n_times, recording.gaps) == (N, ())
    assert events(recording) == [("/Marker/1", 100, 101)]


def test_a_packet_that_openbci_lost_is_a_gap(opened):
    rows = np.array([np.arange(N) % 256, *noise(n_channels=8), *noise(seed=1) / 100]).T
    body = pd.DataFrame(np.delete(rows, 300, axis=0)).to_csv(index=False, header=False)
    recording = opened(f"%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n{body}", "a.txt")
    assert (recording.rate, len(recording.channels), recording.gaps) == (250, 8, (300,))


def test_brainflows_file_of_a_cyton_has_eight_channels_and_its_markers(opened):
    marker = 5.0 * (np.arange(N) == 9)
    columns = [np.arange(N) % 256, *noise(n_channels=21), 1.7e9 + np.arange(N) / 250, marker]
    text = pd.DataFrame(columns).T.to_csv(index=False, header=False, sep="\t")
    recording = opened(text, "BrainFlow-RAW_2024_0.csv")
    assert (recording.rate, events(recording)) == (250, [("5", 9, 10)])
    assert_allclose(recording.read(recording.channels), noise(n_channels=8))


def test_an_empty_or_nan_cell_is_a_missing_sample(opened):
    table = TABLE.astype(object)
    table.loc[0, "C3"], table.loc[7, "C4"] = "NaN", ""
    missing = np.isnan(opened(table.to_csv(index=False)).read(CHANNELS))
    assert np.argwhere(missing).tolist() == [[0, 0], [1, 7]]


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        (EEG.to_csv(index=False), {}, "does not state its sampling rate"),
        (PLAIN, {"sampling_rate": 250}, "250 Hz, but its timestamps say 128 Hz"),
        (EEG.assign(time=1.7e9 + np.arange(N)).to_csv(), {"sampling_rate": 256}, "too slow"),
        (PLAIN + "1,2,3,4,5,6\n", {}, f"line {N + 2} has more cells"),
        (PLAIN + "1,2,3,4,5,6,7\n", {}, f"line {N + 2} has more cells"),
        (PLAIN + PLAIN, {}, f"line {N + 2}: 'C3' in C3 is not a number"),
        (PLAIN.replace(f"\n{SIGNAL[0, 0]}", "\n#DIV/0!", 1), {}, "line 2: '#DIV/0!'"),
        (PLAIN.replace(",time,label", ""), {}, "names 3 columns, but its rows have 5"),
        (LINES[0], {}, "no columns of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_says_why(opened, text, reading, message):
    with pytest.raises(MindgridError, match=message):
        opened(text, **reading)
