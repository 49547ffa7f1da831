"""A small recording in each format, given the folder to write it in."""

import struct

import mne
import numpy as np
from recording_files import (
    CHANNELS,
    RATE,
    noise,
    pulses,
    write_brainvision,
    write_edf,
    write_eeglab,
    write_xdf,
)
from scipy.io import savemat

SIGNAL = noise()
TIMES = 50 + np.arange(SIGNAL.shape[1]) / RATE
DESCRIBED = "".join(f"<channel><label>{n}</label><unit>volts</unit></channel>" for n in CHANNELS)
EEG_STREAM = ("amp", "EEG", RATE, DESCRIBED, TIMES, 1e-6 * SIGNAL.T)


def fif(folder):
    info = mne.create_info(list(CHANNELS), RATE, "eeg")
    raw = mne.io.RawArray(1e-6 * SIGNAL, info, first_samp=1000, verbose="error")
    raw.set_annotations(mne.Annotations([1], [0], ["go"]))
    raw.save(folder / "a.fif", verbose="error")
    return folder / "a.fif"


def mat(folder):
    marker = np.zeros(SIGNAL.shape[1])
    marker[RATE] = 7
    names = np.array(CHANNELS, dtype=object)
    savemat(folder / "a.mat", {"s": {"x": SIGNAL.T, "fs": RATE, "clab": names, "trig": marker}})
    return folder / "a.mat"


def npz(folder):
    marker = np.where(np.arange(SIGNAL.shape[1]) == RATE, "go", "")
    np.savez(folder / "a.npz", eeg=SIGNAL, timestamps=TIMES, ch_names=CHANNELS, markers=marker)
    return folder / "a.npz"


def xdf(folder):
    markers = ("cues", "Markers", 0, "", [40.0, 51.001], [["early"], ["go"]])
    return write_xdf(folder / "a.xdf", [markers, EEG_STREAM])


COMMON = {
    "edf": lambda folder: write_edf(folder / "a.EDF", SIGNAL, notes=[(1, None, "go")]),
    "vhdr": lambda folder: write_brainvision(
        folder / "a.vhdr", SIGNAL, [("Stimulus", "S  1", 128)]
    ),
    "set": lambda folder: write_eeglab(folder / "a.set", SIGNAL, [("go", 129)]),
    "fif": fif,
    "mat": mat,
    "npz": npz,
    "xdf": xdf,
}


DIGITS = np.rint(2 * noise(5)).astype(int)
"""Of 0.5 µV."""
N = DIGITS.shape[1]
LINE = pulses([1, 2], seconds=5)
CODES = [("1", RATE), ("2", 3 * RATE)]


def neuroscan(folder, dtype="<i2", declared=N):
    header, samples = bytearray(900 + 75 * 3), DIGITS.T.astype(dtype).tobytes()
    header[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", header, 370, 3, RATE)
    struct.pack_into("<i18xi4xi", header, 864, declared, len(header) + len(samples), 1)
    for i, name in enumerate(CHANNELS):
        struct.pack_into(
            "<10s9xff32xf8xf", header, 900 + 75 * i, name.encode(), i, i % 2, 204.8, 0.5
        )
    frame = len(samples) // N
    table = struct.pack("<Bii", 2, 19 * len(CODES), 0)
    for code, at in CODES:
        table += struct.pack("<HBBi11x", int(code), 0, 0, len(header) + frame * (at + 1))
    (path := folder / "a.cnt").write_bytes(header + samples + table)
    return path


def bci2000(folder, dtype="int16"):
    text = (
        "[ State Vector Definition ] \r\nRunning 1 0 0 0\r\nStimulusCode 8 0 0 1\r\n"
        "[ Parameter Definition ] \r\nSource int SamplingRate= 128Hz 256 1 % // rate\r\n"
        "Source list ChannelNames= 3 C3 C4 O1 % % % // names\r\n"
        "Source floatlist SourceChOffset= 3 7 7 7 0 % % // zeros\r\n"
        "Source floatlist SourceChGain= 3 0.5 0.5muV 0.0005mV 1 % % // gains\r\n\r\n"
    )
    first = f"BCI2000V= 1.1 HeaderLen= {{:5}} SourceCh= 3 StatevectorLen= 2 DataFormat= {dtype}\r\n"
    frames = np.zeros(N, [("signal", dtype, 3), ("states", "<u2")])
    frames["signal"], frames["states"] = DIGITS.T + 7, 1 + 2 * LINE
    header = first.format(len(first.format(0) + text)) + text
    (path := folder / "a.dat").write_bytes(header.encode() + frames.tobytes())
    return path


def persyst(
    folder,
    patient="[Patient]\nSex=m\nHand=r\nBirthDate=01/02/90\nTestDate=01/02/2020\nTestTime=10:00:00\n",
):
    (path := folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=128\nHeaderLength=0\n"
        f"Calibration=0.5\nWaveformCount=3\nDataType=0\n{patient}"
        "[ChannelMap]\nC3-Ref=1\nC4-Ref=2\nO1-Ref=3\n[Comments]\n1.0,0,0,100,1\n3.0,0,0,100,2\n"
    )
    DIGITS.T.astype("<i2").tofile(folder / "a.dat")
    return path


def nicolet(folder):
    (folder / "a.head").write_text(
        f"start_ts=2020-01-02 10:00:00.000\nnum_samples={N}\nsample_freq=128\nnum_channels=4\n"
        "conversion_factor=0.5\nelec_names=[C3,C4,O1,MARKER]\n"
    )
    np.c_[DIGITS.T, 2 * LINE].astype("<i2").tofile(path := folder / "a.data")
    return path


def egi(folder):
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 2, 10, 0, 0, 0, RATE, 3, 1, 0, 0, N, 2)
    frames = np.c_[DIGITS.T / 2, LINE == 1, LINE == 2].astype(">f4")
    (path := folder / "a.raw").write_bytes(header + b"DIN1DIN2" + frames.tobytes())
    return path


def nedf(folder):
    names = "".join(f"<Channel>{name}</Channel>" for name in CHANNELS)
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><EEGSettings><TotalNumberOfChannels>3"
        "</TotalNumberOfChannels><EEGSamplingRate>128</EEGSamplingRate><NumberOfRecordsOfEEG>"
        f"{N}</NumberOfRecordsOfEEG><EEGMontage>{names}</EEGMontage></EEGSettings>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer></nedf>"
    )
    digits = np.rint(DIGITS.T / 2 / (2.4e6 / 6 / 8388607)).astype(">i4", order="C")
    samples = np.c_[
        digits.view("u1").reshape(N, 3, 4)[..., 1:].reshape(N, -1),
        LINE.astype(">i4").view("u1").reshape(N, 4),
    ]
    blocks = np.c_[np.zeros((N // 5, 6), "u1"), samples.reshape(N // 5, -1)]
    (path := folder / "a.nedf").write_bytes(header.encode().ljust(10240, b"\0") + blocks.tobytes())
    return path


VENDORS = {
    "Neuroscan": neuroscan,
    "Neuroscan, 32 bits": lambda folder: neuroscan(folder, "<i4"),
    "Neuroscan, no length": lambda folder: neuroscan(folder, declared=0),
    "Neuroscan, 32 bits and no length": lambda folder: neuroscan(folder, "<i4", 0),
    "BCI2000": bci2000,
    "BCI2000, floats": lambda folder: bci2000(folder, "float32"),
    "Persyst": persyst,
    "Persyst, anonymised": lambda folder: persyst(folder, ""),
    "Nicolet": nicolet,
    "EGI": egi,
    "NEDF": nedf,
}
