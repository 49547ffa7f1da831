"""Read one subject's recordings, and preprocess their trials for each view of the study.

A trial set is the subject's trials of one task. A setting is a list of channels together with one
`preprocess` section.
"""

from pathlib import Path

from mindgrid.datasets.copies import fingerprint_trials, refuse_copies
from mindgrid.preprocessing.loading import load_settings
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.files import write_trials
from mindgrid.workflow.cache.recordings import spans_of, trial_sets_of
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Write the trials of each pair of a trial set and a setting to one Parquet file."""
    work = job.work
    trial_sets = trial_sets_of(work)
    task_spans = [
        (each.task, spans) for each, spans in zip(trial_sets, spans_of(work), strict=True)
    ]
    trials_by_setting = load_settings(
        trial_sets[0].subject, task_spans, from_plain(work["settings"])
    )
    if work["dataset"] != "simulated":
        refuse_copies(fingerprint_trials(trial_sets[0].subject, task_spans))
    # For each item of the job, `places` has the index of its setting and of its trial set.
    trials = [trials_by_setting[setting][set_number] for setting, set_number in work["places"]]
    checksums = {}
    for trial_set in trial_sets:
        checksums.update({file: job.watched[file] for file in trial_set.files})
    metadata = {"provenance": work | {"checksums": checksums}}
    write_trials(Path(job.output), dict(zip(job.items, trials, strict=True)), metadata)
