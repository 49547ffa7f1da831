"""Read one subject's recordings, and preprocess their trials in each way that is asked for."""

from pathlib import Path

from mindgrid.datasets.copies import fingerprint_trials, refuse_copies
from mindgrid.preprocessing.loading import load_settings
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.files import write_trials
from mindgrid.workflow.cache.recordings import spans_of, trial_sets_of
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Write the trials of each of the job's trial sets and settings."""
    work = job.work
    sets = trial_sets_of(work)
    task_spans = [(each.task, spans) for each, spans in zip(sets, spans_of(work), strict=True)]
    loaded = load_settings(sets[0].subject, task_spans, from_plain(work["settings"]))
    if work["dataset"] != "simulated":
        refuse_copies(fingerprint_trials(sets[0].subject, task_spans))
    trials = [loaded[setting][number] for setting, number in work["places"]]
    checksums = {}
    for trial_set in sets:
        checksums.update({file: job.watched[file] for file in trial_set.files})
    about = {"provenance": work | {"checksums": checksums}}
    write_trials(Path(job.output), dict(zip(job.items, trials, strict=True)), about)
