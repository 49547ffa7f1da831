"""The designs of the two experiments that `simulated` can stand in for."""

from collections.abc import Sequence

# Keirn and Aunon's mental tasks.

MENTAL_TASKS = ("baseline", "multiplication", "letter-composing", "rotation", "counting")
MENTAL_CHANNELS = ("C3", "C4", "P3", "P4", "O1", "O2")
MENTAL_TRIALS = {"1": 10, "2": 5, "3": 10, "4": 10, "5": 15, "6": 10, "7": 5}
"""Each subject's trials per task."""
MENTAL_RATE = 250.0
MENTAL_TIMES = 2500
TRIALS_PER_DAY = 5


def day_of(trial: int) -> str:
    """Return the session of a trial that is numbered from 1."""
    return f"day {(trial - 1) // TRIALS_PER_DAY + 1}"


# PhysioNet's cued movements, in which rest and a cued task alternate.

CUED_TASKS = ("rest", "left", "right", "fists", "feet")
CUED_SUBJECTS = 109
CUED_SECONDS = 4.0
"""Cues last 4.1 s and rests up to 4.2 s. All are cut alike, so length cannot reveal the task."""
CUED_CHANNELS = (
    *("FC5", "FC3", "FC1", "FCz", "FC2", "FC4", "FC6"),
    *("C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP5", "CP3", "CP1", "CPz", "CP2", "CP4", "CP6"),
    *("Fp1", "Fpz", "Fp2", "AF7", "AF3", "AFz", "AF4", "AF8"),
    *("F7", "F5", "F3", "F1", "Fz", "F2", "F4", "F6", "F8"),
    *("FT7", "FT8", "T7", "T8", "T9", "T10", "TP7", "TP8"),
    *("P7", "P5", "P3", "P1", "Pz", "P2", "P4", "P6", "P8"),
    *("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2", "Iz"),
)
CUES = {
    "left": ("T1", (4, 8, 12)),
    "right": ("T2", (4, 8, 12)),
    "fists": ("T1", (6, 10, 14)),
    "feet": ("T2", (6, 10, 14)),
    "left-executed": ("T1", (3, 7, 11)),
    "right-executed": ("T2", (3, 7, 11)),
    "fists-executed": ("T1", (5, 9, 13)),
    "feet-executed": ("T2", (5, 9, 13)),
}
"""Each movement's event label and runs."""


def runs_of(task: str, compared: Sequence[str]) -> list[int]:
    """Return the runs that hold a task. Rest is taken from the runs of the `compared` tasks."""
    tasks = [other for other in compared if other != "rest"] if task == "rest" else [task]
    return sorted({run for other in tasks or CUED_TASKS[1:] for run in CUES[other][1]})
