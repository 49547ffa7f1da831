"""Which signals are EEG, from all the evidence, and what each is called."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind, canonical, is_site, kind_of
from mindgrid.io.contents import Contents
from mindgrid.io.units import is_no_voltage, microvolts_in
from mindgrid.naming import listed

EYES = "it records the eyes"
NAMED = "its name says that it is not EEG"
_EXG = re.compile(r"(?i)EXG ?\d+")


class Signal(NamedTuple):
    """A signal's label, what it is, and why it is not EEG."""

    label: str
    kind: Kind = "eeg"
    reason: str = ""
    doubtful: bool = False
    """Whether only the other signals speak against it."""


def sort_signals(contents: Contents) -> list[Signal]:
    """Weigh each signal's type, name, unit, values and company, in that order."""
    labels = [label.strip() or f"Unnamed {i + 1}" for i, label in enumerate(contents.labels)]
    units = contents.units or ["uV"] * len(labels)
    signals = [_alone(contents, i, label, units[i]) for i, label in enumerate(labels)]
    if not any(signal.kind == "eeg" for signal in signals):
        # Inputs for any biosignal are spare beside a cap, and are the electrodes without one.
        signals = [
            Signal(one.label) if one.reason == NAMED and _EXG.fullmatch(one.label) else one
            for one in signals
        ]

    left = {i: signal.label for i, signal in enumerate(signals) if signal.kind == "eeg"}
    doubts = {}
    if any(microvolts_in(units[i]) for i in left):
        doubts = {
            i: f"its unit is {units[i] or 'blank'}, and the electrodes' is a voltage"
            for i in left
            if not microvolts_in(units[i]) and not is_site(labels[i])
        }
    doubts |= strangers({i: label for i, label in left.items() if i not in doubts})
    # Programs give sensors coordinates too, so these clear an odd name only in a cap of such names.
    placed = {i for i in doubts if contents.kinds.get(i) == "eeg"}
    is_cap = len(placed) > len(left) - len(doubts)
    for i, reason in doubts.items():
        if not (i in placed and (is_cap or could_be_electrode(labels[i]))):
            signals[i] = Signal(labels[i], "other", reason, doubtful=True)
    return signals


def _alone(contents: Contents, i: int, label: str, unit: str) -> Signal:
    stated, named = contents.kinds.get(i), kind_of(label)
    if stated == "eog" or (named == "eog" and i not in contents.triggers):
        if not is_no_voltage(unit):
            return Signal(label, "eog", EYES)
    elif stated == "other":
        return Signal(label, "other", contents.reasons.get(i, "the file says that it is not EEG"))
    if is_no_voltage(unit):
        return Signal(label, "other", f"its unit is {unit}")
    if shape := contents.shapes.get(i):
        return Signal(label, "other", shape, doubtful=named == "eeg")
    if named == "other":
        return Signal(label, "other", NAMED)
    return Signal(label)


def renamed(
    path: Path, signals: Sequence[Signal], given: Sequence[str] | None, keep_sites: bool = False
) -> tuple[list[Signal], list[str]]:
    """Apply `recordings.channel_names` or refuse it. Return the signals, and any warning."""
    signals = list(signals)
    banks = bank_labels([signal.label for signal in signals])
    eeg = [i for i, signal in enumerate(signals) if signal.kind == "eeg"]
    sites = {i: canonical(signals[i].label) for i in eeg if is_site(signals[i].label)}
    sites = {i: site for i, site in sites.items() if i not in banks}
    if not given or (keep_sites and sites):
        for i in banks:
            signals[i] = signals[i]._replace(label=f"Bank {signals[i].label}")
        warning = (
            "Its channels are numbered in banks, so a label such as C3 is no scalp site, and is "
            "called BANK C3. To use sites, name every channel in recordings.channel_names."
        )
        return signals, [warning] * bool(banks)

    possible = [i for i, signal in enumerate(signals) if signal.kind == "eeg" or signal.doubtful]
    choices = (eeg, possible, range(len(signals)))
    places = next((places for places in choices if len(places) == len(given)), None)
    if places is None:
        what = f"EEG channels ({listed(list(sites.values()))})" if sites else "unnamed channels"
        raise MindgridError(
            f"{path} has {len(eeg)} {what}, but recordings.channel_names has {len(given)} names. "
            "Give one name for each, in the file's order. To pick some, use `channels`."
        )
    names = dict(zip(places, map(canonical, given), strict=True))
    electrodes = [name for name in names.values() if kind_of(name) == "eeg"]
    if twice := [name for name in electrodes if electrodes.count(name) > 1]:
        raise MindgridError(f"recordings.channel_names has {twice[0]} twice. Give it once.")
    changed = [i for i in sites if names[i] != sites[i]]
    if moved := [sites[i] for i in changed if sites[i] in names.values()]:
        raise MindgridError(
            f"{path} names its own channels, and recordings.channel_names puts {listed(moved)} "
            "elsewhere. Leave that key out, or give the names in the file's order."
        )
    for i, name in names.items():
        kind = kind_of(name)
        if kind != "eeg":
            reason = EYES if kind == "eog" else "its name in recordings.channel_names is not EEG"
            signals[i] = Signal(name, kind, reason)
        elif is_site(name) or signals[i].kind == "eeg":
            signals[i] = Signal(name)
        else:
            signals[i] = signals[i]._replace(label=name)
    replaced = listed([f"{sites[i]} by {names[i]}" for i in changed])
    return signals, [f"recordings.channel_names replaces its own {replaced}."] * bool(changed)


_BANKED = re.compile(r"[A-DF-H](\d+)")
_NUMBERING = re.compile(r"(?i)(?:e[ex]g|channel|chan|ch|electrode|elec|el|e|raw|ref|le|[\W_])*")
"""The words with which amplifiers number their electrodes."""
_CALLED_EEG = re.compile(r"(?i)EEG[\W_]*(\d*|\(\w+\)|sec)$")
_SIDED = re.compile(r"\d+(Z|[LR][A-ELR]?)|(Z|[LR][A-ELR]?)\d+[AB]?")
"""Equidistant caps and ear grids count along rows on the left, the middle and the right."""
_OFF_GRID = re.compile(r"(?i)CB[12z]|SP[12]|[IO][12]h?")
"""Places on the head that the 10-05 system lacks."""


def bank_labels(labels: Sequence[str]) -> set[int]:
    """Return the labels that only look like sites, such as `C3` among BioSemi's A1 to D32."""
    names = [canonical(label) for label in labels]
    banked = [name for name in names if _BANKED.fullmatch(name)]
    numbers = [int(name[1:]) for name in banked if not is_site(name)]
    series = any(
        {f"{bank}{n}" for n in range(1, length + 1)} <= set(banked)
        for bank, length in (("A", 4), ("C", 8))
    )
    alike = sum(map(is_site, banked))
    sites = sum(map(is_site, names)) - alike
    if 2 * sites < len(banked) and (series or (len(numbers) > alike and max(numbers) > 10)):
        return {i for i, name in enumerate(names) if name in banked and is_site(name)}
    return set()


def strangers(labels: Mapping[int, str]) -> dict[int, str]:
    """Return why some names, of which none says that it is not EEG, are no electrodes."""
    banks = {list(labels)[place] for place in bank_labels(list(labels.values()))}
    names = {i: canonical(label) for i, label in labels.items()}
    sites = {i for i, name in names.items() if i not in banks and _is_placed(name)}
    # Between two sites, a row's letters are a site that has lost its number.
    sites |= {i for i, name in names.items() if is_site(f"{name}z") and {i - 1, i + 1} <= sites}
    found = {}
    # `C3_raw` stands for C3, unless another channel does.
    taken = {site for i in sites for site in names[i].split("-")}
    for i in sorted(names.keys() - sites - banks):
        words = re.split(r"[\W_]+", names[i])
        named = [word for word in words if is_site(word) and word[0] not in "AM"]
        if named and named[0] in taken:
            found[i] = f"it is a second signal of {named[0]}"
        elif named:
            sites.add(i)
            taken.add(named[0])

    rest = {i: name for i, name in names.items() if i not in sites and i not in found}
    cap = _numbered(rest, len(sites))
    is_plain = len(cap) > 1 and _NUMBERING.fullmatch(re.sub(r"\d", "", rest[min(cap)]))
    called = {i for i in rest if _CALLED_EEG.match(labels[i].strip())}
    # Where some names say EEG and nothing else shows a cap, those that do not say it are sensors.
    saying = {i for i in rest if re.search(r"(?i)(?<![a-z])EEG", labels[i])}
    if len(saying) > bool(cap) and not (sites or is_plain or cap & saying):
        cap, called = set(), saying
    if not (sites or is_plain or called) and 2 * len(cap) < len(rest):
        return found  # Nothing here is more like an electrode than the rest.
    among = "scalp sites" if len(sites) >= max(len(cap), 1) else "the electrodes' names"
    return found | {
        i: f"its name is an odd one among {among}" for i in rest if i not in cap and i not in called
    }


def could_be_electrode(label: str) -> bool:
    """Return whether a name is built like a site's or an electrode's number: `PO11`, `E65`."""
    name = re.sub(r"\d+", "1", canonical(label))
    return is_site(name) or bool(_NUMBERING.fullmatch(name.replace("1", "")))


def _is_placed(name: str) -> bool:
    """Return whether a name is a site, or a pair of them, which has a number if it occurs twice."""
    parts = re.split(r" ?[-:/] ?", name)
    parts = parts[:2] if len(parts) == 3 and parts[2].isdigit() else parts
    return all(is_site(part) or _OFF_GRID.fullmatch(part) for part in parts)


def _numbered(names: Mapping[int, str], n_sites: int) -> set[int]:
    """Return the channels of a cap that has a numbering of its own."""
    stems = {i: re.sub(r"\d+", "", name) for i, name in names.items() if re.search(r"\d", name)}
    # Banks and grids differ in one letter, and are one numbering.
    stems = {
        i: "" if _NUMBERING.fullmatch(stem) and stem != "E" else "A" if len(stem) == 1 else stem
        for i, stem in stems.items()
    }
    sided = [i for i in stems if _SIDED.fullmatch(names[i])]
    if 2 * len(sided) > len(stems):
        stems |= dict.fromkeys(sided, "sided")
    sizes = Counter(stems.values())
    letters = Counter(names[i][0] for i, stem in stems.items() if stem == "A")
    usual = [stem for stem in ("", "A") if sizes[stem] > n_sites * (1 if stem == "" else 2)]
    other = [stem for stem, size in sizes.items() if size > max(1, 4 * n_sites)]
    if not (candidates := usual or other):
        return set()
    best = max(candidates, key=lambda stem: sizes[stem])
    if best == "A":
        least = min(max(letters.values()), 3)
        return {i for i, stem in stems.items() if stem == "A" and letters[names[i][0]] >= least}
    # As many again under another word are the other half: `Left1` to `Left8`, and `Right1` on.
    return {i for i, stem in stems.items() if stem == best or (best and sizes[stem] == sizes[best])}
