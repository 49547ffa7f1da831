"""Saves data that is given in memory as FIF files and a sample sheet, for `run_study`.

The data is then read and cached like any other. Each file is named by a hash of its contents, so
the same data finds its results in the cache when it is given again.
"""

import csv
import dataclasses
import hashlib
import io
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mindgrid.datasets.entries import folded
from mindgrid.errors import MindgridError
from mindgrid.io.contents import Contents
from mindgrid.io.events import label_of
from mindgrid.io.raw import from_epochs, from_raw
from mindgrid.naming import folder_name, listed, natural, slug
from mindgrid.storage import atomically, write_bytes
from mindgrid.study.reading import Reading
from mindgrid.study.study import Study

DATASET = "from_python"
"""The folder under `results/`."""
LARGEST_VOLTS = 0.01
"""EEG in volts has a standard deviation below this, and EEG in µV has one above it."""
_CHANNELS_AT_ONCE = 16
_FORMS = (
    "Give MNE Epochs or Raw, a pair (trials, labels) with trials of shape (n_trials, n_channels, "
    "n_times), a pair (Raw, task), a list of these, or a dict of them by session."
)


@dataclasses.dataclass(frozen=True)
class _Given:
    """One object of the user's data."""

    where: str
    """How to name it in a message, such as `data[1]['day 2']`."""
    subject: str
    session: str
    task: str
    data: Any
    """`mne.Epochs` or `mne.io.Raw`."""
    contents: Contents


def with_data(study: Study, data: Mapping[Any, Any], results: Path) -> Study:
    """Return the study of some subjects' data, which is saved under `results`."""
    if not isinstance(data, Mapping) or not data:
        raise MindgridError("data: give a dict by subject, as in data={1: epochs}.")
    names = [folded(str(subject)) for subject in data]
    if "" in names or len(set(names)) < len(names):
        raise MindgridError("data: each subject needs a name of their own, whatever its case.")
    given: list[_Given] = []
    for subject, value in data.items():
        given += _unpacked(value, f"data[{subject!r}]", str(subject), "", study.recordings)
    for item in given:
        _check_axes(item, min(window.length for window in study.window))
    tasks = study.tasks if study.tasks or study.recordings.events else _tasks(given)

    store = results / DATASET / "cache" / "recordings"
    files: dict[Path, _Given] = {}
    for item in given:
        first = files.setdefault(_saved(item, store), item)
        if first is not item:
            raise MindgridError(f"{first.where} and {item.where} are the same data. Keep one.")
    text = io.StringIO()
    rows = [("path", "subject", "task", "session")]
    for file, item in files.items():
        rows.append((f"../{file.parent.name}/{file.name}", item.subject, item.task, item.session))
    csv.writer(text).writerows(rows)
    sheet = store / f"study={folder_name(study.study)}" / f"{DATASET}.csv"
    write_bytes(sheet, text.getvalue().encode())
    _remove_unlisted(store)
    return dataclasses.replace(study, dataset=str(sheet), tasks=tasks)


def _unpacked(
    value: Any, where: str, subject: str, session: str, reading: Reading
) -> Iterator[_Given]:
    """Yield the MNE objects within one subject's data, in whichever form that was given."""
    if isinstance(value, Mapping) and value and not session:
        for name, item in value.items():
            yield from _unpacked(item, f"{where}[{name!r}]", subject, str(name), reading)
        return
    task = ""
    is_list = isinstance(value, list | tuple)
    if is_list and len(value) == 2 and _is_mne(value[0]) and isinstance(value[1], str):
        value, task = value
    elif is_list and len(value) == 2 and isinstance(value[0], np.ndarray):
        value = _as_epochs(value[0], value[1], where, reading)
    elif is_list and value:
        for place, item in enumerate(value):
            yield from _unpacked(item, f"{where}[{place}]", subject, session, reading)
        return
    if not _is_mne(value):
        raise MindgridError(f"{where} is of type {type(value).__name__}. {_FORMS}")
    if isinstance(value, mne.io.BaseRaw):
        yield _Given(where, subject, session, task, value, from_raw(value))
        return
    if not value.preload:
        with mne.use_log_level("error"):
            value = value.copy().load_data()
    if not len(value):
        raise MindgridError(f"{where} has no epochs left. Its drop_log says why.")
    yield _Given(where, subject, session, task, value, from_epochs(value, reading.label_column))


def _is_mne(value: Any) -> bool:
    return isinstance(value, mne.BaseEpochs | mne.io.BaseRaw)


def _as_epochs(trials: Any, labels: Any, where: str, reading: Reading) -> Any:
    labels = np.asarray(labels)
    if trials.ndim != 3 or trials.dtype.kind not in "iuf" or labels.shape != trials.shape[:1]:
        raise MindgridError(
            f"{where}: the trials have shape {trials.shape} and the labels {labels.shape}. Give "
            "numbers of shape (n_trials, n_channels, n_times), and a label for each trial."
        )
    if not trials.size:
        raise MindgridError(f"{where} holds no samples.")
    if reading.sampling_rate is None:
        raise MindgridError(
            f"{where}: an array has no sampling rate. Give it in Hz, in the config: "
            '"recordings": {"sampling_rate": 250}.'
        )
    channels = reading.channel_names or [f"EEG {n + 1}" for n in range(trials.shape[1])]
    if len(channels) != trials.shape[1]:
        raise MindgridError(
            f"{where} has {trials.shape[1]} channels on its second axis, and "
            f"recordings.channel_names has {len(channels)} names."
        )
    texts = [label_of(label) for label in labels.tolist()]
    if not all(texts):
        raise MindgridError(f"{where}: trial {texts.index('')} has no label. Leave it out.")
    # The reader applies a stated unit to the stored numbers. Otherwise they must be volts.
    is_microvolts = not reading.unit and not np.nanmedian(trials.std(axis=2)) < LARGEST_VOLTS
    codes = {text: code for code, text in enumerate(sorted(set(texts)), 1)}
    events = [[place * trials.shape[2], 0, codes[text]] for place, text in enumerate(texts)]
    return mne.EpochsArray(
        trials.astype(np.float64) * (1e-6 if is_microvolts else 1),
        mne.create_info(list(channels), reading.sampling_rate, "eeg"),
        np.array(events),
        event_id=codes,
        verbose="error",
    )


def _check_axes(given: _Given, window: float) -> None:
    """Refuse trials that hold no window, and look as if channels and times were swapped."""
    n_channels, n_times = len(given.contents.labels), given.contents.epoch
    if n_times and n_times < min(n_channels, round(window * given.contents.rate)):
        raise MindgridError(
            f"{given.where} has trials of {n_channels} channels and {n_times} samples, which is "
            "less than a window. Give them the shape (n_trials, n_channels, n_times)."
        )


def _tasks(given: list[_Given]) -> tuple[str, ...]:
    """Return the tasks of a study that names none. Those of a Raw object cannot be guessed."""
    tasks = set()
    for item in given:
        labels = {item.task} if item.task else {event.label for event in item.contents.events}
        if not (item.task or item.contents.epoch):
            hint = f"It has {listed(sorted(labels, key=natural), 12)}. " if labels else ""
            raise MindgridError(
                f"{item.where}: say which events start trials. {hint}Name them in the config's "
                '`tasks`, or as in "recordings": {"events": {"T1": "left", "T2": "right"}}. '
                'For a recording of one task, give a pair: (raw, "rest").'
            )
        tasks |= labels
    return tuple(sorted(tasks, key=natural))


def _saved(given: _Given, store: Path) -> Path:
    """Save one object as a FIF file, unless the same data is already there, and return the file."""
    folder = store / f"{slug(given.subject)}.{_digest(given)}"
    file = folder / ("data_epo.fif" if given.contents.epoch else "data_raw.fif")
    if not file.exists():
        with atomically(folder) as draft:
            draft.mkdir()
            given.data.save(draft / file.name, fmt="double", verbose="error")
    return file


def _digest(given: _Given) -> str:
    """Hash the samples and their description. A FIF file's own bytes depend on the machine."""
    contents = given.contents
    described = [value for name, value in vars(contents).items() if name not in ("read", "loaded")]
    metadata = getattr(given.data, "metadata", None)
    hashed = hashlib.sha256(repr([described, metadata is not None and metadata.to_csv()]).encode())
    positions = list(range(len(contents.labels)))
    for start in positions[::_CHANNELS_AT_ONCE]:
        hashed.update(contents.read(positions[start : start + _CHANNELS_AT_ONCE]).tobytes())
    return hashed.hexdigest()[:12]


def _remove_unlisted(store: Path) -> None:
    """Delete the saved data that no study's sheet lists any longer."""
    sheets = "".join(sheet.read_text("utf-8") for sheet in store.glob(f"*/{DATASET}.csv"))
    for folder in {file.parent for file in store.glob("[!.]*/data_*.fif")}:
        if f"/{folder.name}/" not in sheets:
            shutil.rmtree(folder, ignore_errors=True)
