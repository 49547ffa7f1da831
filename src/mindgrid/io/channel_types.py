"""Decide which signals are EEG, and what each is called.

`recordings.channel_types` always wins. Without it, the evidence counts in this order: the type
that the file states, the unit, the waveform, the name, and last whether the name follows the same
naming scheme as the other electrodes.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channels import Kind, canonical, is_site, kind_of
from mindgrid.io.contents import Contents
from mindgrid.io.units import is_no_voltage, microvolts_in
from mindgrid.naming import listed
from mindgrid.study.reading import Reading

RECORDS_EYES = "it records the eyes"
NOT_EEG_BY_NAME = "its name says that it is not EEG"

_EXG = re.compile(r"(?i)EXG ?\d+")
_BANK_NUMBER = re.compile(r"[A-DF-H](\d+)")
_NUMBERING = re.compile(r"(?i)(?:e[ex]g|channel|chan|ch|electrode|elec|el|e|raw|ref|le|[\W_])*")
"""The words with which amplifiers number their electrodes."""
_CALLED_EEG = re.compile(r"(?i)EEG[\W_]*(\d*|\(\w+\)|sec)$")
_NUMBERED_BY_SIDE = re.compile(r"\d+(Z|[LR][A-ELR]?)|(Z|[LR][A-ELR]?)\d+[AB]?")
"""Equidistant caps and ear grids count along rows on the left, the middle and the right."""
_OTHER_HEAD_SITES = re.compile(r"(?i)CB[12z]|SP[12]|[IO][12]h?")
"""Places on the head that the 10-05 system lacks."""


class Signal(NamedTuple):
    """A signal's label, its type, and the reason why it is not EEG."""

    label: str
    kind: Kind = "eeg"
    reason: str = ""
    doubtful: bool = False
    """Whether the reason is only a guess, which a name from the user may overrule."""


def stated_types(labels: Sequence[str], reading: Reading) -> dict[int, str]:
    """Return the types that the user states, by the signals' positions."""
    types = {canonical(name): str(kind) for name, kind in reading.channel_types.items()}
    if reading.trigger_channel:
        types[canonical(reading.trigger_channel)] = "stim"
    given_names = reading.channel_names or ()
    stated = {}
    for names in (labels, given_names if len(given_names) == len(labels) else ()):
        for i, name in enumerate(names):
            if canonical(name) in types:
                stated[i] = types[canonical(name)]
    return stated


def stated_signal(label: str, stated_type: str) -> Signal:
    """Return a signal of one of the types of `recordings.channel_types`."""
    if stated_type == "eeg":
        return Signal(label)
    if stated_type == "eog":
        return Signal(label, "eog", RECORDS_EYES)
    name = "a trigger line" if stated_type == "stim" else stated_type.upper()
    return Signal(label, "other", f"the config types it as {name}")


def with_stated_types(
    signals: Sequence[Signal], names: Sequence[str], labels: Sequence[str], reading: Reading
) -> tuple[list[Signal], list[str]]:
    """Apply the user's types, by a channel's final name or by its label in the file.

    Returns the signals, and a warning for each channel that is typed but not in the file.
    """
    signals = list(signals)
    stated = stated_types(labels, reading) | stated_types(names, reading)
    for i, stated_type in stated.items():
        signals[i] = stated_signal(signals[i].label, stated_type)
    known = {*names, *map(canonical, labels)}
    warnings = [
        f"It has no channel '{name}', which recordings.channel_types names. {suggest(name, names)}"
        for name in reading.channel_types
        if canonical(name) not in known
    ]
    return signals, warnings


def sort_signals(contents: Contents) -> list[Signal]:
    """Return the type of each of a file's signals."""
    labels = [label.strip() or f"Unnamed {i + 1}" for i, label in enumerate(contents.labels)]
    units = contents.units or ["uV"] * len(labels)
    signals = [_judged_alone(contents, i, label, units[i]) for i, label in enumerate(labels)]
    if not any(signal.kind == "eeg" for signal in signals):
        # Inputs called EXG are spare beside a cap, and are the electrodes without one.
        for i, signal in enumerate(signals):
            if signal.reason == NOT_EEG_BY_NAME and _EXG.fullmatch(signal.label):
                signals[i] = Signal(signal.label)

    candidates = [i for i, signal in enumerate(signals) if signal.kind == "eeg"]
    doubts = {}
    if any(microvolts_in(units[i]) for i in candidates):
        for i in candidates:
            if not microvolts_in(units[i]) and not is_site(labels[i]):
                doubts[i] = f"its unit is {units[i] or 'blank'}, and the electrodes' is a voltage"
    doubts |= _unrecognised({i: labels[i] for i in candidates if i not in doubts})
    # Programs give coordinates to sensors too. So coordinates clear an unusual name only if it is
    # built like an electrode's, or if most of the cap has such names.
    with_position = {i for i in doubts if contents.kinds.get(i) == "eeg"}
    is_unusual_cap = len(with_position) > len(candidates) - len(doubts)
    for i, reason in doubts.items():
        if not (i in with_position and (is_unusual_cap or _could_be_electrode(labels[i]))):
            signals[i] = Signal(labels[i], "other", reason, doubtful=True)
    return signals


def _judged_alone(contents: Contents, position: int, label: str, unit: str) -> Signal:
    """Return a signal's type, without regard to the other signals."""
    by_file, by_name = contents.kinds.get(position), kind_of(label)
    if by_file == "eog" or (by_name == "eog" and position not in contents.triggers):
        if not is_no_voltage(unit):
            return Signal(label, "eog", RECORDS_EYES)
    elif by_file == "other":
        reason = contents.reasons.get(position, "the file says that it is not EEG")
        return Signal(label, "other", reason)
    if is_no_voltage(unit):
        return Signal(label, "other", f"its unit is {unit}")
    if contents.shapes.get(position):
        return Signal(label, "other", contents.shapes[position], doubtful=by_name == "eeg")
    if by_name == "other":
        return Signal(label, "other", NOT_EEG_BY_NAME)
    return Signal(label)


def renamed(
    path: Path, signals: Sequence[Signal], reading: Reading, keep_sites: bool = False
) -> tuple[list[Signal], list[str]]:
    """Apply `recordings.channel_names`, or refuse it. Return the signals and any warning."""
    signals, given = list(signals), reading.channel_names
    banks = bank_labels([signal.label for signal in signals])
    eeg = [i for i, signal in enumerate(signals) if signal.kind == "eeg"]
    sites = {i: canonical(signals[i].label) for i in eeg if i not in banks}
    sites = {i: name for i, name in sites.items() if is_site(name)}
    if not given or (keep_sites and sites):
        for i in banks:
            signals[i] = signals[i]._replace(label=f"Bank {signals[i].label}")
        warning = (
            "Its channels are numbered in banks, so a label such as C3 is no scalp site, and is "
            "called BANK C3. To use sites, name every channel in recordings.channel_names."
        )
        return signals, [warning] if banks else []

    # The number of names shows which signals they are for.
    maybe_eeg = [i for i, signal in enumerate(signals) if signal.kind == "eeg" or signal.doubtful]
    groups_of_that_size = [
        group for group in (eeg, maybe_eeg, range(len(signals))) if len(group) == len(given)
    ]
    if not groups_of_that_size:
        what = f"EEG channels ({listed(list(sites.values()))})" if sites else "unnamed channels"
        raise MindgridError(
            f"{path} has {len(eeg)} {what}, but recordings.channel_names has {len(given)} names. "
            "Give one name for each, in the file's order. To pick some, use `channels`."
        )
    names = dict(zip(groups_of_that_size[0], map(canonical, given), strict=True))
    for name, count in Counter(names.values()).items():
        if count > 1 and kind_of(name) == "eeg":
            raise MindgridError(f"recordings.channel_names has {name} twice. Give it once.")
    changed = [i for i in sites if names[i] != sites[i]]
    moved = [sites[i] for i in changed if sites[i] in names.values()]
    if moved:
        raise MindgridError(
            f"{path} names its own channels, and recordings.channel_names puts {listed(moved)} "
            "elsewhere. Leave that key out, or give the names in the file's order."
        )
    for i, name in names.items():
        if kind_of(name) == "eog":
            signals[i] = Signal(name, "eog", RECORDS_EYES)
        elif kind_of(name) == "other":
            signals[i] = Signal(name, "other", "its name in recordings.channel_names is not EEG")
        elif is_site(name) or signals[i].kind == "eeg":
            signals[i] = Signal(name)
        else:
            signals[i] = signals[i]._replace(label=name)
    replaced = listed([f"{sites[i]} by {names[i]}" for i in changed])
    return signals, [f"recordings.channel_names replaces its own {replaced}."] if changed else []


def bank_labels(labels: Sequence[str]) -> set[int]:
    """Return the labels that only look like sites, such as `C3` among BioSemi's A1 to D32."""
    names = [canonical(label) for label in labels]
    numbered = [name for name in names if _BANK_NUMBER.fullmatch(name)]
    n_like_sites = sum(map(is_site, numbered))
    n_true_sites = sum(map(is_site, names)) - n_like_sites
    # No cap of the 10-05 system has A1 to A4, C1 to C8, or numbers above 10.
    has_bank_a = {f"A{n}" for n in range(1, 5)} <= set(numbered)
    has_bank_c = {f"C{n}" for n in range(1, 9)} <= set(numbered)
    numbers = [int(name[1:]) for name in numbered if not is_site(name)]
    counts_high = len(numbers) > n_like_sites and max(numbers) > 10
    if 2 * n_true_sites < len(numbered) and (has_bank_a or has_bank_c or counts_high):
        return {i for i, name in enumerate(names) if name in numbered and is_site(name)}
    return set()


def _unrecognised(labels: Mapping[int, str]) -> dict[int, str]:
    """Find channels whose names do not follow the cap's naming scheme, and say why.

    A cap names its electrodes in one way: as scalp sites, or with a numbering of its own.
    """
    positions = list(labels)
    banks = {positions[i] for i in bank_labels(list(labels.values()))}
    names = {i: canonical(label) for i, label in labels.items()}
    sites = {i for i, name in names.items() if i not in banks and _is_on_head(name)}
    # Between two sites, a bare `P` is a site that has lost its number.
    sites |= {i for i, name in names.items() if is_site(f"{name}z") and {i - 1, i + 1} <= sites}

    # `C3_raw` stands for C3, unless another channel does.
    reasons, taken = {}, set()
    for i in sites:
        taken.update(names[i].split("-"))
    for i in sorted(names.keys() - sites - banks):
        words = re.split(r"[\W_]+", names[i])
        site = next((word for word in words if is_site(word) and word[0] not in "AM"), None)
        if site in taken:
            reasons[i] = f"it is a second signal of {site}"
        elif site:
            sites.add(i)
            taken.add(site)

    rest = {i: name for i, name in names.items() if i not in sites and i not in reasons}
    cap = _numbered_cap(rest, len(sites))
    is_plain_cap = len(cap) > 1 and _NUMBERING.fullmatch(re.sub(r"\d", "", rest[min(cap)]))
    called_eeg = {i for i in rest if _CALLED_EEG.match(labels[i].strip())}
    # Where some names say EEG and nothing else shows a cap, those that do not say it are sensors.
    mention_eeg = {i for i in rest if re.search(r"(?i)(?<![a-z])EEG", labels[i])}
    if len(mention_eeg) > bool(cap) and not (sites or is_plain_cap or cap & mention_eeg):
        cap, called_eeg = set(), mention_eeg
    if not (sites or is_plain_cap or called_eeg) and 2 * len(cap) < len(rest):
        return reasons  # No name is more like an electrode's than the others are.
    among = "scalp sites" if len(sites) >= max(len(cap), 1) else "the electrodes' names"
    for i in rest.keys() - cap - called_eeg:
        reasons[i] = f"its name is an odd one among {among}"
    return reasons


def _could_be_electrode(label: str) -> bool:
    """Return whether a name is built like a site's or an electrode's number: `PO11`, `E65`."""
    name = re.sub(r"\d+", "1", canonical(label))
    return is_site(name) or bool(_NUMBERING.fullmatch(name.replace("1", "")))


def _is_on_head(name: str) -> bool:
    """Return whether a name is a site or a bipolar pair, which may be numbered: `T8-P8-1`."""
    parts = re.split(r" ?[-:/] ?", name)
    if len(parts) == 3 and parts[2].isdigit():
        parts = parts[:2]
    return all(is_site(part) or _OTHER_HEAD_SITES.fullmatch(part) for part in parts)


def _numbered_cap(names: Mapping[int, str], n_sites: int) -> set[int]:
    """Return the channels of a cap that has a numbering of its own, beside `n_sites` sites."""
    # A channel's scheme is `plain` (Ch1, 1), `letter` (A1, E1), `side` (L1, 1R) or its word.
    schemes = {}
    for i, name in names.items():
        word = re.sub(r"\d+", "", name)
        if word == name:
            continue
        if _NUMBERING.fullmatch(word) and word != "E":
            schemes[i] = "plain"
        else:
            schemes[i] = "letter" if len(word) == 1 else word
    by_side = [i for i in schemes if _NUMBERED_BY_SIDE.fullmatch(names[i])]
    if 2 * len(by_side) > len(schemes):
        schemes |= dict.fromkeys(by_side, "side")

    # The less a scheme looks like electrodes, the further it must outnumber the scalp sites.
    sizes = Counter(schemes.values())
    needed = {"plain": n_sites, "letter": 2 * n_sites}
    candidates = [scheme for scheme in needed if sizes[scheme] > needed[scheme]]
    candidates = candidates or [scheme for scheme in sizes if sizes[scheme] > max(1, 4 * n_sites)]
    if not candidates:
        return set()
    best = max(candidates, key=lambda scheme: sizes[scheme])
    members = {i for i, scheme in schemes.items() if scheme == best}
    if best == "plain":
        return members
    if best == "letter":
        # A lone `X1` is no bank.
        bank_sizes = Counter(names[i][0] for i in members)
        smallest_bank = min(max(bank_sizes.values()), 3)
        return {i for i in members if bank_sizes[names[i][0]] >= smallest_bank}
    # As many again under another word are the other half: `Left1` to `Left8`, and `Right1` on.
    return {i for i, scheme in schemes.items() if sizes[scheme] == sizes[best]}
