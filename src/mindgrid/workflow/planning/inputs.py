"""Finds out what the study's recordings hold, without preprocessing them.

A recording is opened the first time that it is seen. Its outline, which is its header and the
number of its trials, is then remembered in the cache, so that later plans need not open it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from mindgrid.datasets.dataset import Dataset, Found, TrialSet
from mindgrid.io.recording import Recording
from mindgrid.naming import natural
from mindgrid.preprocessing.bad_channels import bad_channels, fillable
from mindgrid.preprocessing.loading import excluding
from mindgrid.text import tidy
from mindgrid.workflow.cache.checksums import Checksums, Memo
from mindgrid.workflow.cache.keys import code_key, digest, reader_modules
from mindgrid.workflow.cache.recordings import readers_silenced

MOST_LABELS = 30
"""How many of a recording's event labels are remembered, for messages."""


@dataclass(frozen=True, kw_only=True)
class Header:
    """What planning needs to know about one recording."""

    name: str
    origin: str
    """Where the recording is listed, such as a row of the sample sheet, for messages."""
    rate: float
    n_times: int
    channels: Sequence[str]
    eog: Sequence[str]
    others: Sequence[str]
    left_out: Mapping[str, str]
    loaded: bool
    """Whether its format must be loaded into memory whole, and cannot be read in parts."""


@dataclass(frozen=True, kw_only=True)
class Source:
    """One subject's trials of one task (a `TrialSet`), with what opening the files showed."""

    key: str
    trial_set: TrialSet
    headers: Sequence[Header]
    """The headers of the recordings that hold its trials."""
    sessions: Sequence[str]
    """The session of each trial."""
    longest: float
    """The length of its longest trial, in seconds."""
    events: Sequence[tuple[str, str, str, int]] = ()
    """Recording, label, why those events are not trials (empty if they are), and how many."""
    near: Mapping[str, int] = field(default_factory=dict)
    """How many events have each label that nearly matches its task."""
    warnings: Sequence[tuple[str, str]] = ()
    """Recording, and what its reader said."""
    searched: Sequence[str] = ()
    """The recordings in which its events were looked for."""
    labels: Sequence[str] | None = None
    """If no event matched its task: the event labels that its recordings do have."""


@dataclass(frozen=True)
class BadChannels:
    """The bad channels of one recording."""

    reasons: Mapping[str, str]
    """What is wrong with each of them."""
    fillable: Sequence[str]
    """Those that can be interpolated from their neighbours."""


class Inputs:
    """Opens a data set's files, or remembers what they held."""

    def __init__(self, dataset: Dataset, checksums: Checksums, outlines: Memo) -> None:
        self._dataset, self._checksums, self._outlines = dataset, checksums, outlines

    def key(self, trial_set: TrialSet) -> str:
        """Return a hash of all that decides the trials: the files, the settings and the readers."""
        contents = [self._checksums.of(file) for file in trial_set.files]
        readers = reader_modules(trial_set.files)
        code = code_key(type(self._dataset).__module__, "mindgrid.study.plain", *readers)
        return digest(trial_set.subject, trial_set.task, trial_set.options, contents, code)

    def sources(self, sets: dict[str, TrialSet]) -> dict[str, Source]:
        """Return the outlines of one subject's trial sets, which are given by their keys."""
        remembered, entry = self._outlines.entries, self._entry_name(sets)
        if entry not in remembered:
            with readers_silenced():
                found = self._dataset.find(list(sets.values()))
            remembered[entry] = dict(zip(sets, map(_outline, found), strict=True))
        sources = {}
        for key, trial_set in sets.items():
            outline = dict(remembered[entry][key])
            outline["headers"] = [Header(**header) for header in outline["headers"]]
            sources[key] = Source(key=key, trial_set=trial_set, **outline)
        return sources

    def bad_channels(
        self, sources: Sequence[Source], excluded: Sequence[str]
    ) -> dict[str, BadChannels]:
        """Return the bad channels of each of one subject's recordings. This reads their samples."""
        sets = {source.key: source.trial_set for source in sources}
        remembered, entry = self._outlines.entries, self._entry_name(sets, excluded)
        if entry not in remembered:
            with readers_silenced():
                spans_by_set = excluding(self._dataset.spans(list(sets.values())), excluded)
            recordings: dict[Recording, None] = {}
            for spans in spans_by_set:
                recordings.update(dict.fromkeys(span.recording for span in spans))
            by_name = {}
            for recording in recordings:
                reasons = bad_channels(recording)
                by_name[recording.name] = [list(reasons.items()), fillable(recording, reasons)]
            remembered[entry] = by_name
        return {
            name: BadChannels(dict(reasons), can_be_filled)
            for name, (reasons, can_be_filled) in remembered[entry].items()
        }

    def _entry_name(self, sets: Mapping[str, TrialSet], *settings: object) -> str:
        """Return the name under which facts about a subject's trial sets are remembered.

        It covers all the sets together, because the trials of one may rule out those of another.
        It also covers their paths and origins, which appear in the remembered messages.
        """
        identities = sorted((key, each.files, each.origins) for key, each in sets.items())
        return digest(identities, settings, code_key(__name__))


def _outline(found: Found) -> dict[str, Any]:
    """Return the fields of a `Source`, as JSON values."""
    spans = found.spans
    origins: dict[Recording, str] = {}
    for span in spans:
        origins.setdefault(span.recording, span.origin or span.recording.name)
    event_counts = Counter((span.recording.name, span.label, "") for span in spans)
    event_counts.update(found.lost)
    warnings = []
    for recording in dict.fromkeys([*found.opened, *origins]):
        warnings += [[recording.name, warning] for warning in recording.warnings]
    labels = None
    if found.opened and not spans:
        all_labels: set[str] = set()
        for recording in found.opened:
            all_labels.update(tidy(event.label) for event in recording.events)
        labels = sorted(all_labels, key=natural)[:MOST_LABELS]
    seconds = [(span.stop - span.start) / span.recording.rate for span in spans]
    return {
        "headers": [asdict(_header(recording, origin)) for recording, origin in origins.items()],
        "sessions": [span.session for span in spans],
        "longest": max(seconds, default=0.0),
        "events": [[*event, count] for event, count in event_counts.items()],
        "near": dict(found.near),
        "warnings": warnings,
        "searched": [recording.name for recording in found.opened],
        "labels": labels,
    }


def _header(recording: Recording, origin: str) -> Header:
    return Header(
        name=recording.name,
        origin=origin,
        rate=recording.rate,
        n_times=recording.n_times,
        channels=recording.channels,
        eog=recording.eog,
        others=recording.others,
        left_out=dict(recording.left_out),
        loaded=recording.loaded,
    )
