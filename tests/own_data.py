"""What a study finds in a sample sheet or a BIDS folder."""

import pytest

from mindgrid.analysis.ledger import Ledger
from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

QUICK = {
    "features": [{"method": "burg", "order": 2}],
    "classifiers": ["lda"],
    "splits": [{"method": "by_trial", "folds": 2}],
}


def select(dataset, **config):
    return Samples(load_study([], {"dataset": str(dataset), **QUICK, **config}))


def spans(dataset, **config):
    """Return (subject, task) → its trials."""
    selection = select(dataset, **config)
    assert selection.dataset.problems() == []
    found = {}
    for subject in selection.subjects:
        sets = selection.dataset.trial_sets(subject, selection.tasks)
        for task, own in zip(selection.tasks, selection.dataset.spans(sets), strict=True):
            found[subject, task] = own
    return found


def seconds(dataset, **config):
    """Return (subject, task) → the start and stop of each trial."""
    return {
        key: [(span.start / span.recording.rate, span.stop / span.recording.rate) for span in own]
        for key, own in spans(dataset, **config).items()
    }


def plan(dataset, **config):
    return Plan(select(dataset, **config), root=dataset.parent / "results")


def problems(dataset, **config):
    with pytest.raises(MindgridError) as raised:
        plan(dataset, **config)
    return raised.value.problems


def trial_jobs(dataset, **config):
    """Return subject → the cache keys of their trials."""
    jobs = [job for job in plan(dataset, **config).jobs.values() if job.stage == "trials"]
    return {job.work["sets"][0]["subject"]: job.items for job in jobs}


def results(dataset, **config):
    """Train a study, and return what its analyses would see."""
    study = load_study([], {"dataset": str(dataset), **QUICK, **config})
    return results_of(run_stages(study, dataset.parent / "results", TRAINING))


def ledger(found):
    """Return the rows of each of the ledger's tables, without the subject."""
    return {
        table.name.removeprefix("ledger_"): list(map(tuple, table.frame.to_numpy()[:, 1:]))
        for table in Ledger().run(found)
    }


def sheet_of(*files):
    """List one subject's files, whose trials come from their events."""
    path = files[0].parent / "samples.csv"
    path.write_text("path,subject\n" + "".join(f"{file.name},1\n" for file in files))
    return path
