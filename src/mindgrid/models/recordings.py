"""Open a new recording, and cut it into windows like those that a model was trained on."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mindgrid.datasets.dataset import Span
from mindgrid.datasets.epoching import INSTANT, around_events
from mindgrid.datasets.labels import matching
from mindgrid.datasets.selection import blocks
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.contents import Contents, unknown_rate
from mindgrid.io.formats import as_recording, read_contents
from mindgrid.io.raw import from_epochs, from_raw
from mindgrid.io.recording import Recording
from mindgrid.io.triggers import with_triggers
from mindgrid.io.units import microvolts_in
from mindgrid.models.events import EventTasks
from mindgrid.models.recipe import Recipe
from mindgrid.naming import listed
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.eyes import eye_sources
from mindgrid.preprocessing.loading import load_trials
from mindgrid.preprocessing.windows import Windows
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.reading import Reading
from mindgrid.study.window import MAX_SECONDS, Window

logger = logging.getLogger(__name__)

RATE_TOLERANCE = 0.01
"""A rate that is estimated from time stamps differs by up to this share between recordings."""
TYPICAL_EEG = 20.0
"""The standard deviation of unfiltered EEG over a second, in µV, to within a factor of ten."""


def check_positive(values: Mapping[str, float | None]) -> None:
    """Refuse any of the named values that is given, and is not a number above zero."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise MindgridError(f"{name} must be a number above 0, not {value:g}.")


def window_with_step(recipe: Recipe, step: float | None) -> Window:
    """Return the model's window, with the user's step if they gave one."""
    check_positive({"the step": step})
    if step is not None and step > MAX_SECONDS:
        raise MindgridError(f"a step of {step:g} s is longer than a day. Give it in seconds.")
    return replace(recipe.window, step=step or recipe.window.step)


def open_file_or_mne(
    given: Any, reading: Reading, sampling_rate: float | None, *, keep_sites: bool = False
) -> Recording:
    """Open a file, or MNE's `Raw` or `Epochs`, and check the rate that the user gave for it.

    With `keep_sites`, a recording that `reading.channel_names` does not fit keeps its own names.
    """
    path, contents = _contents(given, reading)
    try:
        recording = as_recording(path, contents, path.name, reading)
    except MindgridError:
        if not keep_sites:
            raise
        recording = as_recording(path, contents, path.name, reading, keep_sites)
    if sampling_rate and abs(sampling_rate / recording.rate - 1) > RATE_TOLERANCE:
        raise MindgridError(
            f"{path} is at {recording.rate:g} Hz, not {sampling_rate:g}. Leave the rate out."
        )
    return recording


def study_unit_for(given: Any, reading: Reading) -> Literal["V", "mV", "uV"] | None:
    """Return the study's `recordings.unit` if it applies to a new recording, and else None.

    A study states a unit because its files state none, or a wrong one. A new file may have the same
    fault, or may state its unit correctly. The units are a factor of 1000 apart, so the one that
    gives an amplitude nearer to `TYPICAL_EEG` is taken.
    """
    if reading.unit is None:
        return None
    _, contents = _contents(given, reading)
    units = contents.units or ["uV"] * len(contents.labels)  # MNE and EEGLAB data is read in µV.
    factors = {i: microvolts_in(unit) for i, unit in enumerate(units)}
    stated_factors = {position: factor for position, factor in factors.items() if factor}
    if not stated_factors:
        return reading.unit
    channel_sds = np.nanstd(
        contents.read(list(stated_factors), slice(round(contents.rate))), axis=1
    )
    if not np.median(channel_sds) > 0:
        return reading.unit
    as_stated = np.median(channel_sds * list(stated_factors.values()))
    as_in_study = (
        np.median(channel_sds) * (microvolts_in(reading.unit) or 1.0) / contents.applied_scale
    )
    misfit_stated, misfit_study = np.abs(np.log(np.array([as_stated, as_in_study]) / TYPICAL_EEG))
    return None if misfit_stated < misfit_study else reading.unit


def _contents(given: Any, reading: Reading) -> tuple[Path, Contents]:
    if isinstance(given, str | PathLike):
        path = Path(given)
        try:
            return path, read_contents(path, reading)
        except MindgridError as error:
            if error.problems != unknown_rate(path).problems:
                raise
            raise MindgridError(
                f"{path} does not state its sampling rate. Give it in Hz, with --sampling-rate."
            ) from error

    import mne

    if isinstance(given, mne.io.BaseRaw):
        path, contents = Path("the Raw"), from_raw(given)
    elif isinstance(given, mne.BaseEpochs):
        path, contents = Path("the Epochs"), from_epochs(given, reading.label_column)
    else:
        raise MindgridError(
            f"the recording is of type {type(given).__name__}. Give one file's path, or MNE Raw or "
            "Epochs. For an array of preprocessed windows, use `scores`."
        )
    return path, with_triggers(path, contents, reading)


def windows_of(
    recipe: Recipe, recording: Recording, events: Sequence[str], step: float | None
) -> Windows:
    """Return the usable windows of the trials of some events, or else of the whole recording.

    In the windows' index, the field `session` holds the label of each window's event.
    """
    window = window_with_step(recipe, step)
    recording, preprocess = matched_to_model(recipe, recording)
    spans = _trials(recipe, recording, events)
    longest = max(span.stop - span.start for span in spans) / recording.rate
    if round(longest * recipe.rate) < recipe.layout.n_times:
        what = "its longest trial" if events or recording.epoch else "it"
        raise MindgridError(
            f"{recording.name} is too short: {what} lasts {longest:.3g} s, and the model needs "
            f"windows of {window.length:g} s."
        )

    (trials,) = load_trials(recipe.subject, [(recording.name, spans)], recipe.channels, preprocess)
    windows = cut_windows(trials, window, preprocess)
    reasons = windows.reasons
    if not len(windows.index):
        raise MindgridError(
            f"no window of {recording.name} is usable (dropped: {reasons or 'none was cut'}). "
            f"Check the signal in {listed(list(recipe.channels))}."
        )
    if reasons:
        logger.warning(
            "%s: as in training, some windows get no label (dropped: %s).", recording.name, reasons
        )
    return windows


def matched_to_model(recipe: Recipe, recording: Recording) -> tuple[Recording, Preprocess]:
    """Return the recording with the model's montage, and preprocessing to the model's rate."""
    return _with_montage(recipe, recording), _at_model_rate(recipe, recording)


def _with_montage(recipe: Recipe, recording: Recording) -> Recording:
    """Keep as EEG only the channels that training had, so that the reference is the same."""
    present = (*recording.channels, *recording.eog, *recording.others)
    # Eye activity must be estimated from the same channels as in training.
    eog = recipe.eog if recipe.preprocess.remove_eyes else recording.eog
    # A montage that the recording matches exactly is tried first.
    montages = sorted(recipe.montages, key=lambda names: set(names) != set(recording.channels))
    missing_by_montage = []
    for montage in montages:
        needed = list(recipe.channels)
        for channel in recipe.channels:
            needed += recipe.preprocess.references(channel, montage)
        needed += eye_sources(replace(recording, channels=montage, eog=eog), recipe.preprocess)
        missing = [name for name in dict.fromkeys(needed) if name not in present]
        if not missing:
            channels = tuple(name for name in montage if name in present)
            others = tuple(name for name in present if name not in (*channels, *eog))
            return replace(recording, channels=channels, eog=eog, others=others)
        missing_by_montage.append(missing)

    missing = min(missing_by_montage, key=len)
    if set(missing) <= set(recipe.channels):
        use = "reads"
    elif recipe.preprocess.remove_eyes:
        use = "reads or needs for `reference` or `remove_eyes`"
    else:
        use = "reads or refers its channels to"
    raise MindgridError(
        f"{recording.name} lacks {listed(missing)}, which the model {use}. It has "
        f"{listed(list(present), most=24)}. If it only numbers its channels, name them with "
        "--channel-names. Otherwise train a model on the `channels` that both have."
    )


def _at_model_rate(recipe: Recipe, recording: Recording) -> Preprocess:
    if recording.rate < (1 - RATE_TOLERANCE) * min(recipe.rate, *recipe.recorded_rates):
        raise MindgridError(
            f"{recording.name} is sampled at {recording.rate:g} Hz, and lacks frequencies that the "
            f"model, at {recipe.rate:g} Hz, has learnt from. Record at that rate or above, or "
            f"train again with `preprocess: {{resample: {recording.rate:g}}}`."
        )
    if all(abs(recording.rate / rate - 1) > RATE_TOLERANCE for rate in recipe.recorded_rates):
        logger.warning(
            "%s is sampled at %g Hz, and the training data at %s Hz. It is resampled to %g Hz, but "
            "a different amplifier setting may cost accuracy.",
            recording.name,
            recording.rate,
            listed([f"{rate:g}" for rate in recipe.recorded_rates]),
            recipe.rate,
        )
    return replace(recipe.preprocess, resample=recipe.rate)


def _trials(recipe: Recipe, recording: Recording, labels: Sequence[str]) -> list[Span]:
    """Return the trials of some event labels in the order of time, or else the whole recording."""
    whole = Span(recording=recording, start=0, stop=recording.n_times, origin=recording.name)
    if not labels:
        return blocks(whole, recording.epoch / recording.rate) if recording.epoch else [whole]
    event_tasks = EventTasks.of(recipe)
    _check_labels(event_tasks, recording, labels)

    spans = []
    for label in dict.fromkeys(labels):
        reading = recipe.recordings
        longest = max(event.stop - event.start for event in matching(recording.events, label))
        if longest <= INSTANT * recording.rate:
            reading = replace(reading, interval=recipe.interval)
        try:
            spans += around_events(replace(whole, session=label), [label], reading)
        except MindgridError as error:
            raise MindgridError(
                f"{recording.name} cannot be cut into trials as the model's study cut its own. "
                f"Leave the events out, or train again: {error}"
            ) from error
    if event_tasks.is_physionet and recipe.trial_interval and not recipe.recordings.interval:
        # This data set cuts its trials to one length, which is a little less than the events'.
        n_times = round(recipe.trial_interval[1] * recording.rate)
        spans = [replace(span, stop=min(span.stop, span.start + n_times)) for span in spans]
    return sorted(spans, key=lambda span: span.start)


def _check_labels(event_tasks: EventTasks, recording: Recording, labels: Sequence[str]) -> None:
    unknown = [label for label in labels if not matching(recording.events, label)]
    if not unknown:
        return
    known = sorted({event.label for event in recording.events})
    tasks = [event_tasks.task_of(label, recording.name) for label in known]
    known += filter(None, tasks)
    raise MindgridError(
        *(f"{recording.name} has no event '{label}'. {suggest(label, known)}" for label in unknown)
    )
