"""From the units that files state, or fail to state, to µV."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.contents import Contents
from mindgrid.naming import listed

_PREFIXES = {
    "": 1e6,
    "m|milli|м": 1e3,
    # The last five are what code pages make of a micro sign.
    "u|μ|mu|micro|mikro|мк|âμ|î1⁄4|ƒê|¦ì|[?\ufffd]+": 1.0,
    "n|nano": 1e-3,
}
_NO_VOLTAGE = re.compile(
    r"(?i)%|db\w*|bpm|hz|[km]?(ohms?|Ω)|[uμm]s|sec|°?[cf]|deg\S*|m?g|m/s\S*|mmhg|cmh2o|k?pa|bool\w*"
)
EXCERPT = slice(1000)


@cache
def microvolts_in(unit: str) -> float | None:
    """Return the µV in one of a unit, or `None` if it is no known voltage."""
    spelling = re.sub(r"[\s\[\]()_-]", "", unicodedata.normalize("NFKC", unit).casefold())
    for prefix, factor in _PREFIXES.items():
        # EDF's eight letters end at `millivol`.
        if re.fullmatch(rf"({prefix})(v|vol|volts?|в)", spelling):
            return factor
    return None


def is_no_voltage(unit: str) -> bool:
    """Return whether a unit is known to measure something else."""
    return _NO_VOLTAGE.fullmatch(unicodedata.normalize("NFKC", unit).strip()) is not None


def scales(
    contents: Contents, electrodes: Sequence[int], given: str | None
) -> tuple[Floats, list[str]]:
    """Return each signal's factor to µV, and a warning if that of some electrodes is assumed."""
    units = contents.units or ["uV"] * len(contents.labels)
    factors = np.array([microvolts_in(unit) or 1.0 for unit in units])
    unstated = [i for i in electrodes if microvolts_in(units[i]) is None]
    if not unstated:
        return factors, []
    if given is not None:
        factors[unstated] = microvolts_in(given)
        return factors, []

    excerpt = contents.read(unstated, EXCERPT)
    steps = np.abs(np.diff(excerpt))
    step = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
    spreads = excerpt.std(axis=1)
    spread = np.median(spreads[spreads > 0]) if (spreads > 0).any() else np.inf
    unknown = sorted({f"'{units[i]}'" for i in unstated if units[i]})
    # No amplifier resolves a nanovolt, and no EEG moves by a millivolt at every sample.
    if step < 1e-3:
        factors[unstated] = 1e6
        assumed = "volts, since the values are too small for µV"
    elif spread < 0.15:
        assumed = f"µV, though a spread of {spread:.2g} would suit mV better"
    elif unknown or contents.has_units:
        assumed = "µV"
    else:
        return factors, []
    names = [contents.labels[i] for i in unstated]
    which = "the EEG" if len(unstated) == len(electrodes) else listed(names)
    fault = f"is {listed(unknown)}, which is unknown" if unknown else "is not stated"
    return factors, [
        f"The unit of {which} {fault}. It is read as {assumed}. Set recordings.unit to say which "
        "it is."
    ]
