"""What a recording holds of the eyes."""

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.recording import Recording

ABOVE = (("Fp1", "Fp2"), ("Fpz",), ("AF7", "AF8"), ("AF3", "AF4"), ("F7", "F8"), ("F3", "F4"))
"""Sites that see blinks and vertical movements, the nearest first."""
BESIDE = ((("F9", "F10"), ("AF7", "AF8"), ("F7", "F8")), (("Fp1", "Fp2"),), (("AF3", "AF4"),))
"""Left and right sites whose difference sees horizontal movements, the best first."""


def eye_derivations(recording: Recording) -> list[dict[str, float]]:
    """Return the weights of channels in each eye signal: the EOG, or else frontal derivations."""
    if recording.eog:
        return [{name: 1.0} for name in recording.eog]
    present = set(recording.channels)
    above = [dict.fromkeys(sites, 1 / len(sites)) for sites in ABOVE if present >= set(sites)]
    beside = [
        {
            name: sign / len(pairs)
            for pair in pairs
            for name, sign in zip(pair, (1, -1), strict=True)
        }
        for tier in BESIDE
        if (pairs := [pair for pair in tier if present >= set(pair)])
    ]
    return above[:1] + beside[:1]


def eye_signals(recording: Recording) -> Floats | None:
    """Return the eye signals in µV, shape (n_signals, n_times), if the recording has any."""
    if not (derivations := eye_derivations(recording)):
        return None
    names = list(dict.fromkeys(name for each in derivations for name in each))
    weights = np.array([[each.get(name, 0.0) for name in names] for each in derivations])
    return weights @ recording.read(names)
