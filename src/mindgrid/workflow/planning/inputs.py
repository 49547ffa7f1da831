"""What the selected recordings hold.

Recordings are opened the first time they are seen. After that, their outline is remembered.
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


@dataclass(frozen=True, kw_only=True)
class Header:
    """What matters of one recording before its samples are read."""

    name: str
    origin: str
    rate: float
    n_times: int
    channels: Sequence[str]
    eog: Sequence[str]
    others: Sequence[str]
    left_out: Mapping[str, str]
    loaded: bool
    """Whether it can only be read whole."""


@dataclass(frozen=True, kw_only=True)
class Source:
    """A trial set, with what opening its files showed."""

    key: str
    trial_set: TrialSet
    headers: Sequence[Header]
    """Of the recordings that hold its trials."""
    sessions: Sequence[str]
    """One for each trial."""
    longest: float
    """Seconds."""
    events: Sequence[tuple[str, str, str, int]] = ()
    """Recording, label, why they are no trials (empty if they are), and how many."""
    near: Mapping[str, int] = field(default_factory=dict)
    warnings: Sequence[tuple[str, str]] = ()
    """Recording, and what its reader said."""
    searched: Sequence[str] = ()
    """The recordings in which its events were looked for."""
    labels: Sequence[str] | None = None
    """Where it was to come from events and has no trial: the labels that there are."""


@dataclass(frozen=True)
class BadChannels:
    """Those of one recording."""

    reasons: Mapping[str, str]
    fillable: Sequence[str]


class Inputs:
    """Opens a data set's files, or remembers what they held."""

    def __init__(self, dataset: Dataset, checksums: Checksums, outlines: Memo) -> None:
        self._dataset, self._checksums, self._outlines = dataset, checksums, outlines

    def key(self, trial_set: TrialSet) -> str:
        """Hash all that decides a set's trials."""
        contents = [self._checksums.of(file) for file in trial_set.files]
        readers = reader_modules(trial_set.files)
        code = code_key(type(self._dataset).__module__, "mindgrid.study.plain", *readers)
        return digest(trial_set.subject, trial_set.task, trial_set.options, contents, code)

    def sources(self, sets: dict[str, TrialSet]) -> dict[str, Source]:
        """Outline one subject's trial sets, given by their keys."""
        known, name = self._outlines.entries, self._name(sets)
        if name not in known:
            with readers_silenced():
                found = self._dataset.find(list(sets.values()))
            known[name] = dict(zip(sets, map(_describe, found), strict=True))
        return {
            key: Source(
                key=key,
                trial_set=trial_set,
                **outline | {"headers": [Header(**each) for each in outline["headers"]]},
            )
            for key, trial_set in sets.items()
            for outline in [known[name][key]]
        }

    def bad_channels(
        self, sources: Sequence[Source], excluded: Sequence[str]
    ) -> dict[str, BadChannels]:
        """Look at the samples of one subject's recordings, one by one. Returns them by name."""
        sets = {source.key: source.trial_set for source in sources}
        known, name = self._outlines.entries, self._name(sets, excluded)
        if name not in known:
            with readers_silenced():
                spans = excluding(self._dataset.spans(list(sets.values())), excluded)
            known[name] = {
                recording.name: [list(bad.items()), fillable(recording, bad)]
                for recording in dict.fromkeys(span.recording for own in spans for span in own)
                for bad in [bad_channels(recording)]
            }
        return {at: BadChannels(dict(bad), filled) for at, (bad, filled) in known[name].items()}

    def _name(self, sets: Mapping[str, TrialSet], *more: object) -> str:
        """Name what is learnt of some sets together, since one's trials may rule out another's.

        It holds the origins that messages name, and so is renewed when those move.
        """
        each = sorted((key, s.files, s.origins) for key, s in sets.items())
        return digest(each, more, code_key(__name__))


def _describe(found: Found) -> dict[str, Any]:
    spans = found.spans
    origins: dict[Recording, str] = {}
    for span in spans:
        origins.setdefault(span.recording, span.origin or span.recording.name)
    fates = Counter([*((span.recording.name, span.label, "") for span in spans), *found.lost])
    labels = {tidy(event.label) for each in found.opened if not spans for event in each.events}
    return {
        "headers": [asdict(_header(recording, origin)) for recording, origin in origins.items()],
        "sessions": [span.session for span in spans],
        "longest": max(((s.stop - s.start) / s.recording.rate for s in spans), default=0.0),
        "events": [[*fate, n] for fate, n in fates.items()],
        "near": dict(found.near),
        "warnings": [
            [recording.name, warning]
            for recording in dict.fromkeys([*found.opened, *origins])
            for warning in recording.warnings
        ],
        "searched": [recording.name for recording in found.opened],
        "labels": sorted(labels, key=natural)[:MOST_LABELS] if found.opened and not spans else None,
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
