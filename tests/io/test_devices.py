"""The text that OpenViBE, BrainFlow, Emotiv and Muse export."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recording_files import RATE, cut_short, noise, pulses, starts

from mindgrid.io.formats import open_recording

N = 5 * RATE
SIGNAL = noise(5, n_channels=16)
MARKS = pulses([1, 2], seconds=5, width=1)
CODES = [("1", RATE), ("2", 3 * RATE)]
TIME = np.arange(N) / RATE
RANDOM = np.random.default_rng(1)


def write(path, columns, above="", delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text(above + "\n".join(rows) + "\n")
    return path


def check(recording, n_channels, events=CODES, offset=0):
    assert (recording.rate, recording.gaps, starts(recording)) == (RATE, (), events)
    assert_allclose(recording.read(recording.channels) - offset, SIGNAL[:n_channels], atol=1e-6)


def sparse(values, every):
    return [value if i % every == 0 else "" for i, value in enumerate(values)]


@pytest.mark.parametrize("names", [["C3", "C4"], ["Channel 1", "Channel 2"], ["1", "2"]])
def test_openvibe_has_several_codes_in_a_cell_each_at_its_own_date(tmp_path, names):
    ids, dates, durations = ([""] * N for _ in range(3))
    ids[128], dates[128], durations[128] = "769:32779", "1.0:1.125", "0:0"
    ids[384], dates[384], durations[384] = "770", "3.0", "0"
    above = f"Time:128Hz,Epoch,{','.join(names)},Event Id,Event Date,Event Duration\n"
    columns = [TIME, np.arange(N) // 32, *SIGNAL[:2], ids, dates, durations]
    recording = open_recording(write(tmp_path / "a.csv", columns, above))
    check(recording, 2, [("769", 128), ("32779", 144), ("770", 384)])


def test_openvibes_older_layout_has_its_rate_in_the_first_row(tmp_path):
    columns = [TIME.round(6), *SIGNAL[:2], sparse([RATE] * N, N)]
    path = write(tmp_path / "a.csv", columns, "Time (s);C3;C4;Sampling Rate\n", ";")
    check(open_recording(path), 2, [])


def board(n_eeg, width, counter=None):
    """Return BrainFlow's rows: a counter, EEG, an accelerometer, bytes, a clock and markers."""
    rest = [*RANDOM.normal(0, 0.1, (3, N)).round(4), *RANDOM.integers(0, 255, (width, N))]
    rest = np.zeros((9, N)) if width == 12 else rest
    counter = np.arange(N) % 256 if counter is None else counter
    return np.array([counter, *SIGNAL[:n_eeg], *rest[: width - n_eeg - 3], 1.7e9 + TIME, MARKS])


BOARDS = {
    "Cyton": (8, 24),
    "Cyton with Daisy": (16, 32, np.arange(N) * 2 % 256),
    "Ganglion": (4, 15, np.arange(N) // 2 % 100 + 101),
    "Muse": (4, 7),
    "BrainBit": (4, 12),
    "Crown": (8, 12),
    "an unknown board": (15, 18),
}


@pytest.mark.parametrize("name", BOARDS)
@pytest.mark.parametrize("way", ["tabs", "pandas", "rows", "npy"])
def test_brainflows_boards_are_known_by_their_layout(tmp_path, name, way):
    table = board(*BOARDS[name])
    if way == "npy":
        np.save(path := tmp_path / "a.npy", table)
    elif way == "pandas":
        above = f",{','.join(map(str, range(len(table))))}\n"
        path = write(tmp_path / "a.csv", [range(N), *table], above)
    else:
        path = write(tmp_path / "a.csv", table if way == "tabs" else table.T, delimiter="\t")
    check(open_recording(path), BOARDS[name][0])


SITES = ["AF3", "T7", "Pz", "T8", "AF4"]


@pytest.mark.parametrize("top", [128, 129])
def test_emotivs_test_bench_names_its_columns_in_one_cell(tmp_path, top):
    names = f"COUNTER INTERPOLATED {' '.join(SITES)} RAW_CQ GYROX MARKER SYNC TIME_STAMP_s CQ_AF3"
    above = (
        f"title:a, recorded:01.01.20 10.00.00, sampling:128, subject:a, labels:{names}, chan:13\n"
    )
    loose = RANDOM.integers(400, 1700, (2, N))
    columns = [np.arange(N) % top, [0] * N, *(4200 + SIGNAL[:5]), *loose, MARKS, [0] * N]
    recording = open_recording(write(tmp_path / "a.csv", [*columns, TIME // 1, [4] * N], above))
    assert list(recording.channels) == SITES
    check(recording, 5, offset=4200)


def test_emotiv_pro_has_slower_streams_beside_the_eeg(tmp_path):
    marked = np.flatnonzero(MARKS)
    columns = {
        "Timestamp": 1.7e9 + TIME,
        "OriginalTimestamp": 1.7e9 + TIME,
        "EEG.Counter": np.arange(N) % 128,
        "EEG.Interpolated": 1 * (np.arange(N) // 4 == 50),
        **{f"EEG.{site}": 4200 + row for site, row in zip(SITES, SIGNAL, strict=False)},
        "EEG.RawCq": RANDOM.integers(0, 900, N),
        "EEG.Battery": [4] * N,
        "EEG.MarkerHardware": [0] * N,
        "MarkerIndex": [i if i in marked else "" for i in range(N)],
        "MarkerType": [1 if i in marked else "" for i in range(N)],
        "MarkerValueInt": [code or "" for code in MARKS],
        "CQ.AF3": [4] * N,
        "EQ.SampleRateQuality": sparse([1.0] * N, 64),
        "MOT.Q0": sparse(SIGNAL[7], 4),
        "PM.Stress.Scaled": sparse(SIGNAL[8], 300),
        "FE.BlinkWink.Action": sparse(["neutral", "blink", "winkL"] * N, 4)[:N],
        "POW.AF3.Theta": sparse(SIGNAL[9], 16),
    }
    above = "title:a, headset type:INSIGHT, sampling rate:eeg_128;mot_32;pow_8, version:2.1\n"
    path = write(tmp_path / "a.csv", columns.values(), f"{above}{','.join(columns)}\n")
    recording = open_recording(path)
    assert (list(recording.channels), recording.bad) == (SITES, ((200, 204),))
    check(recording, 5, offset=4200)


@pytest.mark.parametrize("rest", ["", ",0", "late"])
def test_muses_markers_may_lack_a_name_and_be_on_some_rows_only(tmp_path, rest):
    path = write(tmp_path / "a.csv", [(1.7e9 + TIME).round(3), *SIGNAL[:5]])
    ends = [f",{code}" if code else rest for code in MARKS]
    if rest == "late":
        ends = ["" if i < RATE else f",{code}" for i, code in enumerate(MARKS)]
    rows = map(str.__add__, path.read_text().splitlines(), ends)
    path.write_text("\n".join(["timestamps,TP9,AF7,AF8,TP10,Right AUX", *rows]))
    check(open_recording(path), 4)
    lines = path.read_text().splitlines()
    for saved in (
        [f"{line}," for line in lines],
        ['"' + line.replace(",", '","') + '"' for line in lines],
    ):
        path.write_text("\n".join(saved))
        check(open_recording(path), 4)


@pytest.mark.parametrize("n_bytes", [2, 5, 9])
def test_a_last_line_that_breaks_off_is_dropped_even_within_its_last_number(tmp_path, n_bytes):
    columns = [TIME, *([f"{value:.3f}" for value in row] for row in 4200 + SIGNAL[:2])]
    recording = open_recording(
        cut_short(write(tmp_path / "a.csv", columns, "time,C3,C4\n"), n_bytes)
    )
    assert (recording.n_times, len(recording.warnings)) == (N - 1, 1)
