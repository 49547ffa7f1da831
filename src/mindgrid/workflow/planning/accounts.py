"""Each subject's account of events and channels, and the warnings that sum all of them up."""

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
"""Of one kind. The report's ledger has them all."""


def account_of(sources: Sequence[Source]) -> Account:
    """Return the account of all of a subject's trial sets, as yet without their channels."""
    tallies: dict[tuple[str, str], list[list[tuple[str, str, int]]]] = defaultdict(list)
    for source in sources:
        own = defaultdict(list)
        for recording, label, reason, n in source.events:
            own[recording].append((label, reason, n))
        for recording, tally in own.items():
            tallies[source.trial_set.task, recording].append(tally)
    # A task may have a set for each comparison. A recording counts once, where it gave the most.
    events = [
        (*place, *line)
        for place, choices in tallies.items()
        for line in max(choices, key=lambda tally: sum(n for _, why, n in tally if not why))
    ]
    counted = {label for _, _, label, _, _ in events}
    near = {(s.trial_set.task, label): n for s in sources for label, n in s.near.items()}
    warnings = [(at, text) for source in sources for at, text in source.warnings]
    if fruitful := {recording for _, recording in tallies}:
        warnings += [(at, NO_EVENT) for s in sources for at in s.searched if at not in fruitful]
    return Account(
        events=sorted(events, key=lambda line: natural(line[0])),
        near=[(task, label, n) for (task, label), n in near.items() if label not in counted],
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
    """Yield each of a subject's channels, what became of it in any view, and why."""
    headers = list({header.name: header for header in headers}.values())
    eeg = Counter(name for header in headers for name in header.channels)
    why: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for header in headers:
        for name in dict.fromkeys([*header.eog, *header.others, *header.left_out]):
            why[name][header.left_out.get(name, "it is not EEG")].append(header.name)
        for name, flaw in bad[header.name].reasons.items() if header.name in bad else ():
            if name in header.channels:
                why[name][f"it is {flaw}"].append(header.name)
    filled = {name for each in bad.values() for name in each.fillable if interpolating}

    for name in dict.fromkeys([*eeg, *why]):
        reason = "; ".join(
            text if len(at) == len(headers) else f"{text} in {listed(at, 2)}"
            for text, at in why[name].items()
        )
        if name in used:
            yield name, FILLED if name in filled else USED, reason
        elif name in excluded:
            yield name, LEFT_OUT, EXCLUDED
        elif takes_all and not reason and eeg[name] < len(headers):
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
        of_dataset = dataset.participants()
        of_table = {}
        if study.participants:
            of_table = read_participants(Path(study.participants), list(accounts))
    except MindgridError as error:
        return list(error.problems)
    for subject, account in accounts.items():
        account["participant"] = of_dataset.get(subject, {}) | of_table.get(subject, {})

    has_event_columns = study.dataset not in BUILT_IN
    problems = []
    for analysis in analyses:
        problems += analysis.problems(accounts, has_event_columns)
    return problems


def warnings_of(accounts: Mapping[str, Account]) -> list[str]:
    """Return what a user must know of the accounts before believing a result."""
    kinds = (_of_readers(accounts), _of_events(accounts), _of_channels(accounts))
    warnings = []
    for kind, lines in zip(("files", "events", "channels"), map(list, kinds), strict=True):
        warnings += lines[:MOST_WARNINGS]
        if (more := len(lines) - MOST_WARNINGS) > 0:
            warnings[-1] += f" The report's ledger has {more} more notes on {kind}."
    return warnings


def _of_readers(accounts: Mapping[str, Account]) -> Iterator[str]:
    files: dict[str, dict[str, None]] = defaultdict(dict)
    for account in accounts.values():
        for recording, text in account["warnings"]:
            files[text][re.sub(r"^(\.\./){2,}", "…/", recording)] = None
    return (f"{listed(list(at), 3)}: {text}" for text, at in files.items())


def _of_events(accounts: Mapping[str, Account]) -> Iterator[str]:
    lost, total, struck = Counter[str](), 0, dict[str, None]()
    near: dict[str, Counter[str]] = defaultdict(Counter)
    for subject, account in accounts.items():
        for *_, reason, n in account["events"]:
            total += n
            if reason not in ("", BEYOND_LIMIT):
                lost[reason] += n
                struck[subject] = None
        for task, label, n in account["near"]:
            near[task][label] += n
    if lost:
        reasons = "; ".join(f"{reason} ({n:,}×)" for reason, n in lost.most_common())
        yield f"Left out {lost.total():,} of {total:,} trials ({_whose(struck)}): {reasons}."
    for task, labels in near.items():
        shown = listed([f"'{label}' ({n}×)" for label, n in labels.most_common()], 4)
        yield (
            f"Events labelled {shown} nearly match the task '{task}', and are not used. "
            "If they belong to it, name them in recordings.events."
        )


def _of_channels(accounts: Mapping[str, Account]) -> Iterator[str]:
    """Speak of the channels whose fate the user cannot foresee from their names and the config."""
    cases: dict[tuple[str, str], tuple[dict[str, None], dict[str, None]]] = {}
    for subject, account in accounts.items():
        for name, status, reason in account["channels"]:
            foreseen = status == LEFT_OUT and kind_of(name) != "eeg"
            if reason not in ("", NOT_NAMED, EXCLUDED) and not foreseen:
                names, subjects = cases.setdefault((status, reason), ({}, {}))
                names[name] = subjects[subject] = None
    # A channel that is used against the evidence can make a result false, so it comes first.
    for (status, reason), (names, subjects) in sorted(cases.items(), key=lambda c: c[0][0] != USED):
        which = f"{listed(list(names), 6)} ({_whose(subjects)})"
        if status == USED:
            yield f"Used because `channels` says so, although {reason}: {which}."
        else:
            yield f"{status.capitalize()} because {reason}: {which}."


def _whose(subjects: Collection[str]) -> str:
    if len(subjects) > 3:
        return f"{len(subjects)} subjects"
    return listed([subject_name(name, capital=False) for name in subjects])
