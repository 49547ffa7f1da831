"""What a study would find in a sample sheet or a BIDS folder, for `mindgrid inspect`."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.study.reading import Reading
from mindgrid.workflow.cache.checksums import Checksums, Memo
from mindgrid.workflow.planning.grid import Grid
from mindgrid.workflow.planning.inputs import Inputs
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.planning.subjects import Subjects

SIMPLEST_METHODS = {
    "features": [{"method": "burg", "order": 1}],
    "classifiers": ["lda"],
    "splits": [{"method": "by_trial", "folds": 2}],
}
"""These need the least data, so whatever stops them would stop any study."""


@dataclass(frozen=True)
class Summary:
    """The trials that there are, and what a run would say before its first job."""

    trials: dict[tuple[str, str, str], int] = field(default_factory=dict)
    """By subject, task and session. A subject with a file that cannot be opened has none."""
    problems: list[str] = field(default_factory=list)
    """Each of these would stop a run."""
    warnings: list[str] = field(default_factory=list)


def summarise(dataset: Path, reading: Reading) -> Summary:
    """Plan a study of every subject and task, and write nothing."""
    try:
        study = load_study([], {"dataset": str(dataset.absolute()), **SIMPLEST_METHODS})
        samples = Samples(replace(study, dataset=str(dataset), recordings=reading))
        grid = Grid(samples.study)
        grid.refuse_if_huge(samples.n_comparisons)
    except MindgridError as error:
        return Summary(problems=list(error.problems))
    with TemporaryDirectory() as empty:
        no_file = Path(empty, "nothing.json")
        subjects = Subjects(samples, Inputs(samples.dataset, Checksums(no_file), Memo(no_file)))
    trials: Counter[tuple[str, str, str]] = Counter()
    for subject, sources in subjects.sources.items():
        for source in sources:
            trials.update((subject, source.trial_set.task, session) for session in source.sessions)
    problems = list(dict.fromkeys([*subjects.problems, *grid.problems(subjects.usable)]))
    warnings = [warning for warning in subjects.warnings if warning not in problems]
    return Summary(dict(trials), problems, warnings)
