"""Convert signals to µV, and notice a size that EEG cannot have."""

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
    # The last five spellings below are a micro sign read in the wrong text encoding.
    "u|μ|mu|micro|mikro|мк|âμ|î1⁄4|ƒê|¦ì|[?\ufffd]+": 1.0,
    "n|nano": 1e-3,
}
_NO_VOLTAGE = re.compile(
    r"(?i)%|db\w*|bpm|hz|[km]?(ohms?|Ω)|[uμm]s|sec|°?[cf]|deg\S*|m?g|m/s\S*|mmhg|cmh2o|k?pa|bool\w*"
)
SMALLEST_SD, LARGEST_SD = 0.15, 4000.0
"""The possible standard deviations of EEG in µV. It is usually 3 to 100 µV, so that a unit that
is wrong by a factor of 1000 falls outside this range."""
SMALLEST_STEP = 1e-3
"""No amplifier resolves a nanovolt. Values whose steps from sample to sample are smaller than this
are therefore volts."""
EXCERPT_SECONDS = 4
MIN_SAMPLES = 16
"""Fewer samples than this do not show the size of a signal."""


@cache
def microvolts_in(unit: str) -> float | None:
    """Return how many µV one of a unit is, or `None` if it is no known voltage."""
    spelling = re.sub(r"[\s\[\]()_-]", "", unicodedata.normalize("NFKC", unit).casefold())
    for prefix, factor in _PREFIXES.items():
        # `vol`: EDF's unit field has eight characters, which cuts `millivolt` to `millivol`.
        if re.fullmatch(rf"({prefix})(v|vol|volts?|в)", spelling):
            return factor
    return None


def is_no_voltage(unit: str) -> bool:
    """Return whether a unit is known to measure something else."""
    return _NO_VOLTAGE.fullmatch(unicodedata.normalize("NFKC", unit).strip()) is not None


def scales(
    contents: Contents, eeg: Sequence[int], eog: Sequence[int], stated: str | None
) -> tuple[Floats, list[str]]:
    """Return the factor that turns each signal into µV, and any warnings.

    `eeg` and `eog` are the positions of those signals, and `stated` is `recordings.unit`.
    """
    units = contents.units or ["uV"] * len(contents.labels)
    factors = np.array([microvolts_in(unit) or 1.0 for unit in units])
    unknown = [i for i in sorted([*eeg, *eog]) if microvolts_in(units[i]) is None]
    warnings: list[str] = []
    if stated is not None:
        # The stated unit applies to every signal whose unit in the file is that of an EEG channel,
        # or of an EOG channel whose unit is unknown. Other signals keep the file's unit.
        replaced = {units[i] for i in [*eeg, *unknown]}
        positions = [i for i, unit in enumerate(units) if unit in replaced]
        factors[positions] = (microvolts_in(stated) or 1.0) / contents.applied_scale
    elif unknown:
        which = listed([contents.labels[i] for i in unknown])
        factor, warnings = _assumed_unit(
            contents, unknown, "the EEG" if {*eeg} <= {*unknown} else which
        )
        factors[unknown if any(units) else slice(None)] = factor
    if eeg and not warnings:
        size = typical_size(factors[list(eeg), np.newaxis] * excerpt(contents, eeg), contents.rate)
        if not is_possible(size):
            remedy = "Check recordings.unit" if stated else "State the right one in recordings.unit"
            warnings.append(
                f"Its EEG has a standard deviation of {size:.3g} µV, which is an impossible size: "
                f"3 to 100 µV is usual. The unit is probably wrong. {remedy}."
            )
    return factors, warnings


def excerpt(contents: Contents, positions: Sequence[int]) -> Floats:
    """Return a few seconds from the middle of a file, where the amplifier has settled."""
    length = min(round(EXCERPT_SECONDS * contents.rate), contents.n_times, 20_000)
    start = (contents.n_times - length) // 2
    return contents.read(sorted(positions), slice(start, start + length))


def typical_size(signals: Floats, rate: float) -> float:
    """Return the median standard deviation within a second, or NaN if every signal is flat."""
    length = min(round(rate), signals.shape[1])
    if length < MIN_SAMPLES:
        return np.nan
    seconds = signals[:, : signals.shape[1] // length * length].reshape(-1, length)
    with np.errstate(all="ignore"):
        deviations = seconds[np.ptp(seconds, axis=1) > 0].std(axis=1)
    return float(np.median(deviations)) if len(deviations) else np.nan


def is_possible(microvolts: float) -> bool:
    """Return whether EEG can have this standard deviation in µV. NaN (unknown) passes."""
    return not (microvolts < SMALLEST_SD or microvolts > LARGEST_SD)


def _assumed_unit(
    contents: Contents, positions: Sequence[int], names: str
) -> tuple[float, list[str]]:
    """Return the factor for signals without a known unit, and a warning where one is due."""
    signals = excerpt(contents, positions)
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(signals))
    size = typical_size(signals, contents.rate)
    unknown = sorted({f"'{contents.units[i]}'" for i in positions if contents.units[i]})
    factor, assumed = 1.0, "µV"
    if (steps > 0).any() and np.median(steps[steps > 0]) < SMALLEST_STEP:
        factor, assumed = 1e6, "volts, since the values are too small for µV"
    elif size < SMALLEST_SD:
        assumed = f"µV, though a standard deviation of {size:.2g} would suit mV better"
    elif not (unknown or contents.has_units):
        return factor, []
    fault = f"is {listed(unknown)}, which is unknown" if unknown else "is not stated"
    return factor, [
        f"The unit of {names} {fault}. It is read as {assumed}. Set recordings.unit to say which "
        "it is."
    ]
