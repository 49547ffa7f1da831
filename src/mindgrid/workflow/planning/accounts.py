"""Records which events and channels of each subject are used, and why the others are not.

One subject's record is an `Account`. The accounts become the report's drop log, and the warnings
sum them up over all subjects.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from mindgrid.analysis.participants import OfParticipants
from mindgrid.datasets.account import Account
from mindgrid.datasets.dataset import BEYOND_LIMIT, Dataset
from mindgrid.datasets.participants import read_participants
from mindgrid.errors import MindgridError
from mindgrid.io.channels import kind_of
from mindgrid.naming import listed, natural
from mindgrid.study.config import BUILT_IN
from mindgrid.study.plain_names import subject_name
from mindgrid.study.study import Study
from mindgrid.workflow.planning.inputs import BadChannels, Header, Source

USED, FILLED, LEFT_OUT = "used", "interpolated", "left out"
NOT_NAMED, EXCLUDED = "`channels` does not name it", "`exclude_channels` names it"
NO_EVENT = "It has no event of the study's tasks, and is not used."
MOST_WARNINGS = 5
"""The number of warnings about files, about events and about channels. The report has them all."""
_MOST_SUBJECTS_NAMED = 3

_EventCounts = list[tuple[str, str, int]]
"""An event label, why those events are not trials (empty if they are), and how many there are."""


def account_of(sources: Sequence[Source]) -> Account:
    """Return the account of all of a subject's trial sets, as yet without their channels."""
    # A task may have one trial set for each comparison, and so a recording may be counted twice.
    # Of such alternatives, the one that gives the most trials is reported.
    alternatives: dict[tuple[str, str], list[_EventCounts]] = defaultdict(list)
    for source in sources:
        counts_by_recording: dict[str, _EventCounts] = defaultdict(list)
        for recording, label, reason, count in source.events:
            counts_by_recording[recording].append((label, reason, count))
        for recording, counts in counts_by_recording.items():
            alternatives[source.trial_set.task, recording].append(counts)
    events = []
    for (task, recording), choices in alternatives.items():
        for label, reason, count in max(choices, key=_n_trials):
            events.append((task, recording, label, reason, count))

    counted_labels = {label for _, _, label, _, _ in events}
    near_matches, warnings = {}, []
    for source in sources:
        warnings += [(recording, text) for recording, text in source.warnings]
        for label, count in source.near.items():
            if label not in counted_labels:
                near_matches[source.trial_set.task, label] = count
    with_events = {recording for _, recording in alternatives}
    for source in sources if with_events else ():
        warnings += [(name, NO_EVENT) for name in source.searched if name not in with_events]
    return Account(
        events=sorted(events, key=lambda line: natural(line[0])),
        near=[(task, label, count) for (task, label), count in near_matches.items()],
        channels=[],
        warnings=list(dict.fromkeys(warnings)),
    )


def channel_lines(
    headers: Sequence[Header],
    used: Collection[str],
    excluded: Collection[str],
    bad: Mapping[str, BadChannels],
    *,
    interpolating: bool,
    takes_all: bool,
) -> Iterator[tuple[str, str, str]]:
    """Yield each of a subject's channels, whether any view uses it, and why or why not."""
    headers = list({header.name: header for header in headers}.values())
    n_recordings_as_eeg: Counter[str] = Counter()
    recordings_by_reason: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for header in headers:
        n_recordings_as_eeg.update(header.channels)
        for name in dict.fromkeys([*header.eog, *header.others, *header.left_out]):
            reason = header.left_out.get(name, "it is not EEG")
            recordings_by_reason[name][reason].append(header.name)
        flaws = bad[header.name].reasons if header.name in bad else {}
        for name, flaw in flaws.items():
            if name in header.channels:
                recordings_by_reason[name][f"it is {flaw}"].append(header.name)
    interpolated: set[str] = set()
    for bad_in_recording in bad.values() if interpolating else ():
        interpolated.update(bad_in_recording.fillable)

    for name in dict.fromkeys([*n_recordings_as_eeg, *recordings_by_reason]):
        reasons = []
        for text, recordings in recordings_by_reason[name].items():
            in_every_recording = len(recordings) == len(headers)
            reasons.append(text if in_every_recording else f"{text} in {listed(recordings, 2)}")
        reason = "; ".join(reasons)
        if name in used:
            yield name, FILLED if name in interpolated else USED, reason
        elif name in excluded:
            yield name, LEFT_OUT, EXCLUDED
        elif takes_all and not reason and n_recordings_as_eeg[name] < len(headers):
            lacking = [header.name for header in headers if name not in header.channels]
            yield name, LEFT_OUT, f"it is not in {listed(lacking, 2)}"
        else:
            yield name, LEFT_OUT, reason or NOT_NAMED


def add_participants(accounts: Mapping[str, Account], study: Study, dataset: Dataset) -> list[str]:
    """Add what the user states about people and conditions, and return what is wrong with it."""
    for subject, account in accounts.items():
        sheet_rows = dataset.sheet_rows(subject)
        if sheet_rows:
            account["sheet_rows"] = sheet_rows
    analyses = [analysis for analysis in study.analyses if isinstance(analysis, OfParticipants)]
    if not analyses or not accounts:
        return []

    try:
        dataset_facts = dataset.participants()
        table_facts = {}
        if study.participants:
            table_facts = read_participants(Path(study.participants), list(accounts))
    except MindgridError as error:
        return list(error.problems)
    for subject, account in accounts.items():
        account["participant"] = dataset_facts.get(subject, {}) | table_facts.get(subject, {})

    has_event_columns = study.dataset not in BUILT_IN
    problems = []
    for analysis in analyses:
        problems += analysis.problems(accounts, has_event_columns)
    return problems


def warnings_of(accounts: Mapping[str, Account]) -> list[str]:
    """Return what a user must know about the accounts before believing a result."""
    warnings_by_kind = {
        "files": list(_file_warnings(accounts)),
        "events": list(_event_warnings(accounts)),
        "channels": list(_channel_warnings(accounts)),
    }
    warnings = []
    for kind, of_kind in warnings_by_kind.items():
        warnings += of_kind[:MOST_WARNINGS]
        n_more = len(of_kind) - MOST_WARNINGS
        if n_more > 0:
            warnings[-1] += f" The report's drop log has {n_more} more notes on {kind}."
    return warnings


def _n_trials(counts: _EventCounts) -> int:
    return sum(count for _, reason, count in counts if not reason)


def _file_warnings(accounts: Mapping[str, Account]) -> Iterator[str]:
    """Yield each warning of the readers once, with the files that it is about."""
    files_by_warning: dict[str, dict[str, None]] = defaultdict(dict)
    for account in accounts.values():
        for recording, text in account["warnings"]:
            short_path = re.sub(r"^(\.\./){2,}", "…/", recording)
            files_by_warning[text][short_path] = None
    for text, files in files_by_warning.items():
        yield f"{listed(list(files), 3)}: {text}"


def _event_warnings(accounts: Mapping[str, Account]) -> Iterator[str]:
    """Yield how many trials were dropped and why, and labels that nearly match a task."""
    n_events = 0
    dropped: Counter[str] = Counter()
    affected: dict[str, None] = {}
    near_matches: dict[str, Counter[str]] = defaultdict(Counter)
    for subject, account in accounts.items():
        for *_, reason, count in account["events"]:
            n_events += count
            if reason not in ("", BEYOND_LIMIT):
                dropped[reason] += count
                affected[subject] = None
        for task, label, count in account["near"]:
            near_matches[task][label] += count
    if dropped:
        reasons = "; ".join(f"{reason} ({count:,}×)" for reason, count in dropped.most_common())
        share = f"{dropped.total():,} of {n_events:,} trials"
        yield f"Left out {share} ({_whose(affected)}): {reasons}."
    for task, labels in near_matches.items():
        shown = listed([f"'{label}' ({count}×)" for label, count in labels.most_common()], 4)
        yield (
            f"Events labelled {shown} nearly match the task '{task}', and are not used. "
            "If they belong to it, name them in recordings.events."
        )


def _channel_warnings(accounts: Mapping[str, Account]) -> Iterator[str]:
    """Yield the channels whose treatment the user cannot tell from their names and the config."""
    channels: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    subjects: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for subject, account in accounts.items():
        for name, status, reason in account["channels"]:
            is_plainly_not_eeg = status == LEFT_OUT and kind_of(name) != "eeg"
            if reason not in ("", NOT_NAMED, EXCLUDED) and not is_plainly_not_eeg:
                channels[status, reason][name] = None
                subjects[status, reason][subject] = None
    # A doubtful channel that is used can make a result false, so such warnings come first.
    for status, reason in sorted(channels, key=lambda case: case[0] != USED):
        which = f"{listed(list(channels[status, reason]), 6)} ({_whose(subjects[status, reason])})"
        if status == USED:
            yield f"Used because `channels` says so, although {reason}: {which}."
        else:
            yield f"{status.capitalize()} because {reason}: {which}."


def _whose(subjects: Collection[str]) -> str:
    if len(subjects) > _MOST_SUBJECTS_NAMED:
        return f"{len(subjects)} subjects"
    return listed([subject_name(name, capital=False) for name in subjects])
