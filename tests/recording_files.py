"""Small recordings in each format, written from the formats' descriptions."""

import itertools
import struct
from collections import Counter
from pathlib import Path

import edfio
import numpy as np
from scipy.io import savemat

from mindgrid.io.formats import as_recording
from mindgrid.io.raw import from_raw
from mindgrid.io.triggers import with_triggers
from mindgrid.study.reading import Reading

RATE = 128
CHANNELS = ("C3", "C4", "O1")


def noise(seconds=4, seed=0, n_channels=3):
    """Return µV with two decimals, shape (n_channels, n_times)."""
    return np.random.default_rng(seed).normal(0, 20, (n_channels, round(seconds * RATE))).round(2)


def write_edf(path, signal, labels=CHANNELS, notes=(), unit="uV", rate=RATE):
    """`notes` are (onset, duration, label), in seconds."""
    signals = [
        edfio.EdfSignal(row, rate, label=label, physical_dimension=unit)
        for row, label in zip(signal, labels, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*note) for note in notes]).write(path)
    return path


def write_signals(path, signals, seconds=20):
    """Write EDF or BDF from label → values or (values, unit). A signal's length gives its rate."""
    is_bdf = path.suffix == ".bdf"
    kind, top = (edfio.BdfSignal, 2**23) if is_bdf else (edfio.EdfSignal, 2**15)
    tracks = []
    for label, own in signals.items():
        values, unit = own if isinstance(own, tuple) else (own, "uV")
        exact = {"physical_range": (-top, top - 1)} if values.dtype.kind == "i" else {}
        rate = len(values) / seconds
        tracks.append(kind(1.0 * values, rate, label=label, physical_dimension=unit, **exact))
    (edfio.Bdf if is_bdf else edfio.Edf)(tracks).write(path)
    return path


def pulses(codes=(1, 2) * 4, seconds=20, width=8, rate=RATE):
    """Return a trigger line with a code at 1 s, 3 s and so on."""
    line = np.zeros(seconds * rate, dtype=int)
    for i, code in enumerate(codes):
        line[(1 + 2 * i) * rate :][:width] = code
    return line


def write_gdf(path, signals, events=(), seconds=20, version=2):
    """`signals` are label → integers of µV. `events` are (code, sample from 0, samples)."""
    n, counts = len(signals), [len(values) // seconds for values in signals.values()]
    fixed = bytearray(b"GDF 2.10" if version == 2 else b"GDF 1.25").ljust(256, b"\0")
    struct.pack_into("<q", fixed, 184, n + 1 if version == 2 else 256 * (n + 1))
    struct.pack_into("<qIII", fixed, 236, seconds, 1, 1, n)
    ends = np.repeat([-30_000, 30_000], n)
    header = [b"".join(label.encode().ljust(16) for label in signals), bytes(80 * n)]
    header += [bytes(6 * n) + struct.pack("<H", 4275) * n if version == 2 else b"uV      " * n]
    header += [ends.astype("<f8"), ends.astype("<f8" if version == 2 else "<i8"), bytes(80 * n)]
    header += [np.array([*counts, *[3] * n], "<u4"), bytes(32 * n)]
    records = np.hstack([np.reshape(values, (seconds, -1)) for values in signals.values()])
    codes, starts, lengths = np.reshape(events, (-1, 3)).T
    size, rate = len(codes), max(counts)
    if version == 2:
        table = [b"\3", size.to_bytes(3, "little"), struct.pack("<f", rate)]
    else:
        table = [b"\3", rate.to_bytes(3, "little"), struct.pack("<I", size)]
    table += [(starts + 1).astype("<u4"), codes.astype("<u2"), bytes(2 * size)]
    parts = [fixed, *header, records.astype("<i2"), *table, lengths.astype("<u4")]
    path.write_bytes(b"".join(map(bytes, parts)))
    return path


def write_brainvision(path, signal, markers=(), encoding="utf-8", names=CHANNELS, more=""):
    """`markers` are (type, description, sample from 0). Samples are integers of 0.01 µV."""
    channels = "".join(f"Ch{i}={name},,0.01,µV\n" for i, name in enumerate(names, 1))
    page = "UTF-8" if encoding == "utf-8" else "ANSI"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage={page}\n"
        f"DataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / RATE}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}{more}",
        encoding,
    )
    lines = [f"Mk{i}={kind},{text},{at + 1},1,0\n" for i, (kind, text, at) in enumerate(markers, 1)]
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{''.join(lines)}",
        encoding,
    )
    np.rint(100 * signal.T).astype("<i2").tofile(path.with_suffix(".eeg"))
    return path


def write_eeglab(path, signal, events=(), epochs=1, save=savemat, **more):
    """`events` are (type, latency from 1). `more` are further fields of the struct."""
    length = signal.shape[1] // epochs
    fields = [("type", "O"), ("latency", "O"), ("epoch", "O")]
    listed = [(kind, float(at), int(at // length) + 1) for kind, at in events]
    eeg = {
        "nbchan": 3,
        "trials": epochs,
        "pnts": length,
        "srate": float(RATE),
        "xmin": 0.0,
        "xmax": (length - 1) / RATE,
        "data": f"{path.stem}.fdt",
        "chanlocs": np.array([(name,) for name in CHANNELS], dtype=[("labels", "O")]),
        "event": np.array(listed, dtype=fields),
        "epoch": np.array([(kind,) for kind, _ in events], dtype=[("eventtype", "O")]),
    }
    save(str(path), {"EEG": eeg | more})
    signal.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    return path


def savemat_73(path, variables):
    """Write MATLAB's format 7.3: HDF5 with reversed axes, after a header of 512 bytes."""
    import h5py

    def put(group, name, value):
        def references(items):
            hidden = file.require_group("#refs#")
            own = [put(hidden, str(next(numbers)), item).ref for item in items]
            return np.array(own, dtype=h5py.ref_dtype)[:, None]

        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, str):
            letters = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=letters), "char"
        elif (value := np.asarray(value)).dtype.names:
            node, kind = group.create_group(name), "struct"
            for key in value.dtype.names:
                node.create_dataset(key, data=references(value[key]))
        elif value.dtype == object:
            node, kind = group.create_dataset(name, data=references(value)), "cell"
        else:
            node, kind = group.create_dataset(name, data=1.0 * np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    numbers = itertools.count()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def cell(items):
    """Return what MATLAB stores as a cell array."""
    array = np.empty(len(items), dtype=object)
    for i, item in enumerate(items):
        array[i] = item
    return array


def write_xdf(path, streams):
    """`streams` are (name, type, rate, channel descriptions as XML, times, rows)."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    chunks = [chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, channels, times, rows) in enumerate(streams, 1):
        is_text, stream = isinstance(rows[0][0], str), struct.pack("<I", number)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(rows[0])}</channel_count>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = b"\x04" + struct.pack("<I", len(rows))
        for time, row in zip(times, rows, strict=True):
            if is_text:
                values = b"".join(bytes([1, len(text)]) + text for text in map(str.encode, row))
            else:
                values = np.asarray(row, "<f8").tobytes()
            samples += b"\x08" + struct.pack("<d", time) + values
        chunks += [chunk(2, stream + header.encode()), chunk(3, stream + samples)]
    path.write_bytes(b"XDF:" + b"".join(chunks))
    return path


def cut_short(path, n_bytes):
    path.write_bytes(path.read_bytes()[:-n_bytes])
    return path


def counts(recording):
    """Return label → its number of events."""
    return dict(Counter(event.label for event in recording.events))


def starts(recording):
    """Return the label and the first sample of each event."""
    return [(event.label, event.start) for event in recording.events]


def as_read(raw):
    """Return an `mne.io.Raw` as a reader would, without a file."""
    return as_recording(
        Path("a"), with_triggers(Path("a"), from_raw(raw), Reading()), "a", Reading()
    )
