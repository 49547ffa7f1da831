"""Which signals are EEG, from all the evidence, and what each is called."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind, canonical, is_site, kind_of
from mindgrid.io.company import bank_labels, could_be_electrode, strangers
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
