"""All that mindgrid asks of MOABB itself: what a data set is, and a subject's runs."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.datasets.epoching import INSTANT
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.formats import reporting
from mindgrid.storage import atomically

CITATION = (
    "Jayaram V, Barachant A (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal "
    "of Neural Engineering 15(6), 066011."
)
PARADIGMS = ("imagery", "rstate", "p300", "ssvep")
"""MOABB's names for the paradigms that mindgrid takes. `rstate` is the resting state."""
FAKES: dict[str, dict[str, Any]] = {
    "FakeDataset": {},
    "FakeP300": {"paradigm": "p300", "event_list": ("Target", "NonTarget"), "n_events": 240},
    "FakeSSVEP": {"paradigm": "ssvep", "event_list": ("13", "17", "rest"), "n_events": 30},
}
"""The arguments of MOABB's `FakeDataset`, which holds noise, under a name for each paradigm."""


def describe(name: str) -> dict[str, Any]:
    """Return a data set's own spelling, subjects, events and citations. Nothing is downloaded."""
    name, dataset = _dataset(name)
    return {
        "name": name,
        "subjects": [str(subject) for subject in dataset.subject_list],
        "events": list(dataset.event_id),
        "simulated": name in FAKES,
        "citations": [CITATION] if name in FAKES else [_citation(dataset), CITATION],
    }


def save_runs(name: str, subject: str, folder: Path, data_dir: Path) -> list[dict[str, Any]]:
    """Have MOABB fetch and read a subject's runs, and save each as FIF. Returns them in order."""
    _, dataset = _dataset(name)
    number = next(each for each in dataset.subject_list if str(each) == subject)
    try:
        with _downloading_into(data_dir), warnings.catch_warnings(action="ignore"):
            sessions = dataset.get_data([number])[number]
    except MemoryError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
        advice = "Try again when online, or set MNE_DATA to a folder that holds MOABB's copy."
        if "accept" in reason:
            advice = (
                "If you accept its licence, fetch it once in Python: "
                f"`moabb.datasets.{name}(accept=True).download(accept=True)`."
            )
        raise MindgridError(
            f"MOABB cannot fetch or read subject {subject} of {name} ({reason}). {advice}"
        ) from error
    runs = []
    for session in sorted(sessions, key=_time_order):
        for run in sorted(sessions[session], key=_time_order):
            file = f"ses-{session}_run-{run}_eeg.fif"
            with reporting(folder / file):
                raw = _prepared(sessions[session][run], dataset)
            with atomically(folder / file) as draft:
                # MNE goes by a file's ending, which a draft does not have.
                with_ending = draft.with_suffix(".fif")
                raw.save(with_ending, overwrite=True, verbose="error")
                with_ending.replace(draft)
            events = sorted(set(map(str, raw.annotations.description)))
            runs.append({"session": session, "run": run, "file": file, "events": events})
    return runs


def _dataset(name: str) -> tuple[str, Any]:
    """Return MOABB's spelling of a name, and its data set."""
    try:
        with warnings.catch_warnings(action="ignore"):
            from moabb.datasets.fake import FakeDataset
            from moabb.datasets.utils import dataset_list
    except ImportError as error:
        raise MindgridError(
            f"dataset: moabb:{name} needs MOABB. Install it with `pip install moabb`."
        ) from error
    classes = {each.__name__: each for each in dataset_list}
    classes |= dict.fromkeys(FAKES, FakeDataset)
    spelled = next((each for each in classes if each.casefold() == name.casefold()), None)
    if spelled is None:
        raise MindgridError(f"dataset: MOABB has no data set '{name}'. {suggest(name, classes)}")
    with warnings.catch_warnings(action="ignore"):
        dataset = FakeDataset(seed=0, **FAKES[spelled]) if spelled in FAKES else classes[spelled]()
    if dataset.paradigm not in PARADIGMS:
        raise MindgridError(
            f"dataset: MOABB's {spelled} is of the paradigm '{dataset.paradigm}'. mindgrid takes "
            "its motor imagery, mental task, resting state, P300 and SSVEP sets."
        )
    return spelled, dataset


def _citation(dataset: Any) -> str:
    """Cite a data set by what MOABB knows of it, which is at least its DOI in nearly all cases."""
    about = getattr(getattr(dataset, "metadata", None), "documentation", None)
    authors, year = getattr(about, "investigators", None), getattr(about, "publication_year", None)
    parts = [f"The data set {type(dataset).__name__} of MOABB."]
    if authors and year:
        first_author = f"{authors[0]} et al." if len(authors) > 1 else authors[0]
        parts.insert(0, f"{first_author} ({year}).")
    if dataset.doi:
        parts.append(f"doi:{dataset.doi.removeprefix('https://doi.org/')}")
    return " ".join(parts)


@contextmanager
def _downloading_into(data_dir: Path) -> Iterator[None]:
    """Name a download folder if the user has set none. MOABB would change their MNE settings."""
    import mne

    if mne.get_config("MNE_DATA"):
        yield
        return
    usual = Path.home() / "mne_data"
    os.environ["MNE_DATA"] = str(usual if usual.is_dir() else data_dir.absolute())
    try:
        yield
    finally:
        os.environ.pop("MNE_DATA", None)


def _time_order(name: str) -> tuple[int, str]:
    """Sort sessions or runs by the number with which MOABB begins their names."""
    digits = name[: len(name) - len(name.lstrip("0123456789"))]
    return int(digits or 0), name


def _prepared(raw: Any, dataset: Any) -> Any:
    """Return a run in volts, with an annotation for each trial."""
    import mne

    raw.load_data(verbose="error")
    _add_first_event(raw, dataset)
    # MOABB has turned the trigger line into annotations.
    raw.pick([i for i, kind in enumerate(raw.get_channel_types()) if kind != "stim"])
    if dataset.unit_factor != 1e6:
        raw.apply_function(lambda row: row * dataset.unit_factor / 1e6, picks="all")
    notes = raw.annotations
    is_trial = np.isin(notes.description.tolist(), list(dataset.event_id))
    durations = notes.duration
    # Evoked responses overlap by design. In the other paradigms, the next cue ends a trial.
    if dataset.paradigm != "p300":
        starts = np.append(np.unique(notes.onset[is_trial]), np.inf)
        until_next = starts[np.searchsorted(starts, notes.onset, "right")] - notes.onset
        durations = np.where(is_trial, np.minimum(durations, until_next), durations)
    onsets = notes.onset - raw.first_time
    raw.set_meas_date(None)
    raw.set_annotations(mne.Annotations(onsets, durations, notes.description), verbose="error")
    return raw


def _add_first_event(raw: Any, dataset: Any) -> None:
    """Add the event of a trigger on a run's first sample. MOABB looks for steps, and misses it."""
    kinds = raw.get_channel_types()
    if "stim" not in kinds:
        return
    line = raw.get_data([kinds.index("stim")], stop=round(INSTANT * raw.info["sfreq"]) + 1)[0]
    first, last = dataset.interval
    for label, codes in dataset.event_id.items():
        if line[0] and line[0] in np.atleast_1d(codes) and not line[-1] and first >= 0:
            raw.annotations.append(raw.first_time + first, last - first, label)
