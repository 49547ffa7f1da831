"""Which kind of experiment a study is, and the flicker frequencies of an SSVEP study."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from mindgrid.study.study import Study

Paradigm = Literal["oscillatory", "evoked", "ssvep"]

PARADIGM_OF_METHOD: dict[str, Paradigm] = {
    "binned_amplitudes": "evoked",
    "xdawn": "evoked",
    "erp_covariance": "evoked",
    "toeplitz_lda": "evoked",
    "cca": "ssvep",
    "fbcca": "ssvep",
    "trained_ssvep": "ssvep",
}
"""The features and classifiers that are made for one paradigm."""

# A number with a decimal point or comma, which "Hz" may follow: 20, 8.57, "13 Hz".
_FREQUENCY = re.compile(r"\s*([0-9]+(?:[.,][0-9]*)?)[ _]*(?:hz)?\s*", re.IGNORECASE)


def paradigm_of(study: Study) -> Paradigm:
    """Return the config's `paradigm`, or else the one that the study's methods are made for.

    A study of band power, covariances or autoregressive models is "oscillatory".
    """
    if study.paradigm:
        return study.paradigm
    for method in (*study.features, *study.classifiers):
        for part in method.walk():
            if part.name in PARADIGM_OF_METHOD:
                return PARADIGM_OF_METHOD[part.name]
    return "oscillatory"


def flicker_frequencies(tasks: Iterable[str]) -> dict[str, float]:
    """Return the frequency in Hz of each task whose name is one. The other tasks are rest.

    Examples
    --------
    >>> flicker_frequencies(["8.57", "13 Hz", "rest"])
    {'8.57': 8.57, '13 Hz': 13.0}
    """
    frequencies = {}
    for task in tasks:
        match = _FREQUENCY.fullmatch(task)
        hz = float(match[1].replace(",", ".")) if match else 0.0
        if hz > 0:
            frequencies[task] = hz
    return frequencies
