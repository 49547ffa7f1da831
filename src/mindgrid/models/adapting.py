"""From a new recording to windows like those that a model was trained on."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mindgrid.datasets.dataset import Span
from mindgrid.datasets.epoching import around_events, matching
from mindgrid.datasets.selection import blocks
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.contents import Contents, unknown_rate
from mindgrid.io.formats import as_recording, read_contents
from mindgrid.io.raw import from_epochs, from_raw
from mindgrid.io.recording import Recording
from mindgrid.io.triggers import with_triggers
from mindgrid.models.events import task_of
from mindgrid.models.recipe import Recipe
from mindgrid.naming import listed
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.eyes import eye_sources
from mindgrid.preprocessing.loading import load_trials
from mindgrid.preprocessing.windows import Windows
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.reading import Reading

logger = logging.getLogger(__name__)

CLOCK_TOLERANCE = 0.01
"""A rate that is estimated from timestamps differs by up to this share between recordings."""


def open_given(
    given: Any, reading: Reading, sampling_rate: float | None, *, keep_sites: bool = False
) -> Recording:
    """Open a file, or MNE's `Raw` or `Epochs`, for which the user may have given a rate.

    With `keep_sites`, one that `reading.channel_names` does not fit keeps the sites that it names.
    """
    path, contents = _contents(given, reading)
    try:
        opened = as_recording(path, contents, path.name, reading)
    except MindgridError:
        if not keep_sites:
            raise
        opened = as_recording(path, contents, path.name, reading, keep_sites)
    if sampling_rate and abs(sampling_rate / opened.rate - 1) > CLOCK_TOLERANCE:
        raise MindgridError(
            f"{path} is at {opened.rate:g} Hz, not {sampling_rate:g}. Leave the rate out."
        )
    return opened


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
    """Return the usable windows of the trials of some events, or of the whole recording.

    In their index, `session` holds the event's label.
    """
    recording, preprocess = adapted(recipe, recording)
    spans = _spans(recipe, recording, events)
    window = replace(recipe.window, step=step or recipe.window.step)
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


def adapted(recipe: Recipe, recording: Recording) -> tuple[Recording, Preprocess]:
    """Return a recording with the model's channels, and what brings it to the model's rate."""
    return _with_montage(recipe, recording), _at_rate(recipe, recording)


def _with_montage(recipe: Recipe, recording: Recording) -> Recording:
    """Leave only the EEG channels that training had, so that a reference means the same."""
    present = (*recording.channels, *recording.eog, *recording.others)
    lacking = []
    # The eyes are read where training read them.
    eog = recipe.eog if recipe.preprocess.remove_eyes else recording.eog
    # A montage that the recording matches exactly comes first.
    for montage in sorted(recipe.montages, key=lambda m: set(m) != set(recording.channels)):
        references = (recipe.preprocess.references(name, montage) for name in recipe.channels)
        eyes = eye_sources(replace(recording, channels=montage, eog=eog), recipe.preprocess)
        needed = dict.fromkeys([*recipe.channels, *(n for r in references for n in r), *eyes])
        lacking.append([name for name in needed if name not in present])
        if not lacking[-1]:
            channels = tuple(name for name in montage if name in present)
            others = tuple(name for name in present if name not in (*channels, *eog))
            return replace(recording, channels=channels, eog=eog, others=others)
    missing = min(lacking, key=len)
    use = "" if set(missing) <= set(recipe.channels) else " or refers its channels to"
    if use and recipe.preprocess.remove_eyes:
        use = " or needs for `reference` or `remove_eyes`"
    raise MindgridError(
        f"{recording.name} lacks {listed(missing)}, which the model reads{use}. It has "
        f"{listed(list(present), most=24)}. If the file only numbers its channels, name them with "
        "--channel-names. Otherwise train a model on the `channels` that both have."
    )


def _at_rate(recipe: Recipe, recording: Recording) -> Preprocess:
    """Return the preprocessing that brings a recording to the model's rate."""
    if recording.rate < (1 - CLOCK_TOLERANCE) * min(recipe.rate, *recipe.recorded_rates):
        raise MindgridError(
            f"{recording.name} is sampled at {recording.rate:g} Hz, and lacks frequencies that the "
            f"model, at {recipe.rate:g} Hz, has learnt from. Record at that rate or above, or "
            f"train again with `preprocess: {{resample: {recording.rate:g}}}`."
        )
    if all(abs(recording.rate / rate - 1) > CLOCK_TOLERANCE for rate in recipe.recorded_rates):
        logger.warning(
            "%s is sampled at %g Hz, and the training data at %s Hz. It is brought to %g Hz, but "
            "another amplifier setting may cost accuracy.",
            recording.name,
            recording.rate,
            listed([f"{rate:g}" for rate in recipe.recorded_rates]),
            recipe.rate,
        )
    return replace(recipe.preprocess, resample=recipe.rate)


def _spans(recipe: Recipe, recording: Recording, labels: Sequence[str]) -> list[Span]:
    whole = Span(recording=recording, start=0, stop=recording.n_times, origin=recording.name)
    if not labels:
        return blocks(whole, recording.epoch / recording.rate) if recording.epoch else [whole]
    known = sorted({event.label for event in recording.events})
    tasks = (task_of(recipe, recording.name, label) for label in known)
    known = [*known, *filter(None, tasks)]
    if unknown := [label for label in labels if not matching(recording.events, label)]:
        raise MindgridError(
            *(f"{recording.name} has no event '{one}'. {suggest(one, known)}" for one in unknown)
        )
    try:
        spans = [
            span
            for label in dict.fromkeys(labels)
            for span in around_events(replace(whole, session=label), [label], recipe.recordings)
        ]
    except MindgridError as error:
        raise MindgridError(
            f"{recording.name} cannot be cut into trials as the model's study cut its own. Leave "
            f"the events out, or train again: {error}"
        ) from error
    return sorted(spans, key=lambda span: span.start)
