"""Tasks that a classifier could tell apart by when they were recorded."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from mindgrid.analysis.analysis import Finding
from mindgrid.analysis.wording import subjects_text
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.naming import listed
from mindgrid.preprocessing.trials import Trial, Trials

_DRIFT = "accuracy may reflect drift or electrode contact"
_SHUFFLE = (
    "No split can separate the two: record many short trials of each task, in random order within "
    "one recording."
)
CAUTIONS = {
    "one recording": ("recording", f"a task is one recording, so {_DRIFT}. {_SHUFFLE}"),
    "session": ("session", f"no session holds both tasks, so {_DRIFT}. {_SHUFFLE}"),
    "time": ("time", f"one task ends before the other begins, so {_DRIFT}. {_SHUFFLE}"),
    "recordings": (
        "recording",
        f"no recording holds both tasks, so {_DRIFT}. Each recording counts as one unit.",
    ),
}
"""Each kind of confound, worst first: what the task is confounded with, and what follows."""


def confound(a: Sequence[Trial], b: Sequence[Trial]) -> str | None:
    """Return the kind of confound between the trials of two tasks, if there is one."""
    in_a, in_b = ({trial.recording for trial in trials} for trials in (a, b))
    if in_a & in_b:
        if len(in_a | in_b) > 1:
            return None
        early, late = sorted(sorted(trial.onset for trial in trials) for trials in (a, b))
        return "time" if early[-1] < late[0] else None
    if min(len(in_a), len(in_b)) == 1:
        return "one recording"
    on_a, on_b = ({trial.session for trial in trials} for trials in (a, b))
    if not on_a & on_b and min(len(on_a), len(on_b)) == 1:
        return "session"
    # Where each trial is a recording, holding out trials is holding out recordings.
    return "recordings" if len(in_a) + len(in_b) < len(a) + len(b) else None


def confounded_pairs(tasks: Sequence[Trials]) -> dict[str, str]:
    """Return the kind of confound of each of one subject's task pairs that has one."""
    return {
        tasks_label([a.task, b.task]): kind
        for a, b in combinations(tasks, 2)
        if (kind := confound(a.trials, b.trials))
    }


def cautions(found: Mapping[str, Mapping[str, str]]) -> Iterator[Finding]:
    """Yield one caution for each kind of confound, given each subject's confounded pairs."""
    cases = defaultdict(list)
    for subject, pairs in found.items():
        for pair, kind in pairs.items():
            cases[kind].append((subject, pair))
    for kind, (cause, consequence) in CAUTIONS.items():
        if kind in cases:
            subjects, names = (list(dict.fromkeys(side)) for side in zip(*cases[kind], strict=True))
            where = f"{listed(names, 4)} ({subjects_text(subjects)})"
            yield Finding("caution", f"Task is confounded with {cause} in {where}: {consequence}")
