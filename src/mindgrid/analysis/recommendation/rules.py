"""The rule that turns evidence into a verdict, for a subject and for the group alike.

It reads no data and writes no sentence. `verdict.py` and `group.py` gather the evidence, and
`sentences.py` puts the verdict into words.
"""

import math
from dataclasses import dataclass
from typing import Literal

from mindgrid.splits.design import FEWEST_BLOCKS

SUPPORTED, DOUBTFUL, NOT_SHOWN = "supported", "doubtful", "not_shown"

LEAST_SHARE_KEPT = 0.5
"""With a confound removed, this share of the lead (accuracy minus chance) must remain. Then the
rest of the signal explains at least as much as the confound does."""
NEARLY_ALL = 0.9
"""If this share remains, the confound explains next to nothing. The p-value may then rise to twice
alpha, or a result near the limit would be lost to the noise of any refit."""

Cause = Literal[
    "leaky_split",
    "no_estimate",
    "no_test",
    "not_significant",
    "controls_pending",
    "explained_by_control",
    "above_chance",
]


@dataclass(frozen=True, kw_only=True)
class Control:
    """What one control found."""

    name: str
    accuracy_percent: float = math.nan
    """The accuracy of classifying the tasks from the possible confound alone."""
    significant: bool = False
    confounded: bool = False
    """Whether the design ties task to confound, so that it counts even if not significant."""
    without_percent: float = math.nan
    """The recommendation's accuracy without the confound. NaN where nothing is left to test."""
    without_p: float = math.nan
    caveat_only: bool = False
    """Whether this activity may be a proper part of the tasks, so that it is only mentioned."""
    unchecked: str = ""
    """What the recordings kept the control from checking, such as "eye activity"."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that a verdict rests on."""

    accuracy_percent: float
    chance_percent: float
    p: float
    """One-sided, counting blocks or people."""
    alpha: float
    leaky: bool = False
    testable: bool = True
    """Whether each task has several blocks, and the split keeps them whole."""
    fewest_blocks: float = math.inf
    p_over_trials: float = math.nan
    """Treats trials as independent. With too few blocks, it decides `doubtful` or `not_shown`."""
    controls: tuple[Control, ...] = ()
    controls_pending: bool = False


@dataclass(frozen=True)
class Verdict:
    """`supported`, `doubtful` or `not_shown`, and why."""

    word: str
    cause: Cause
    explaining: tuple[Control, ...] = ()
    """The controls whose confounds, once removed, leave too little accuracy."""


def judge(evidence: Evidence) -> Verdict:
    """Return the verdict.

    Examples
    --------
    >>> eyes = Control(name="eyes", significant=True, without_percent=55, without_p=0.3)
    >>> result = dict(accuracy_percent=80, chance_percent=50, p=0.001, alpha=0.05)
    >>> judge(Evidence(**result)).word, judge(Evidence(**result, controls=(eyes,))).word
    ('supported', 'doubtful')
    """
    if evidence.leaky:
        return Verdict(NOT_SHOWN, "leaky_split")
    if math.isnan(evidence.accuracy_percent):
        return Verdict(NOT_SHOWN, "no_estimate")

    trials_differ = evidence.p_over_trials < evidence.alpha
    if not evidence.testable:
        return Verdict(DOUBTFUL if trials_differ else NOT_SHOWN, "no_test")
    if not evidence.p < evidence.alpha:
        if trials_differ and evidence.fewest_blocks < FEWEST_BLOCKS:
            return Verdict(DOUBTFUL, "no_test")
        return Verdict(NOT_SHOWN, "not_significant")
    if evidence.controls_pending:
        return Verdict(DOUBTFUL, "controls_pending")

    explaining = tuple(control for control in evidence.controls if _explains(control, evidence))
    if all(control.caveat_only for control in explaining):
        return Verdict(SUPPORTED, "above_chance", explaining)
    return Verdict(DOUBTFUL, "explained_by_control", explaining)


def _explains(control: Control, evidence: Evidence) -> bool:
    if not (control.significant or control.confounded):
        return False
    lead = evidence.accuracy_percent - evidence.chance_percent
    lead_without = control.without_percent - evidence.chance_percent
    if lead_without >= NEARLY_ALL * lead and control.without_p < 2 * evidence.alpha:
        return False
    return not (control.without_p < evidence.alpha and lead_without >= LEAST_SHARE_KEPT * lead)
