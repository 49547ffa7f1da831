"""What the company of a channel's name says of it.

A cap names its electrodes in one way: as sites, or with a numbering of its own. A name that
follows neither is no electrode.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from mindgrid.io.channels import canonical, is_site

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
