"""Decides which fits share a job. This never changes a result."""

import math
from collections.abc import Iterator, Sequence

from mindgrid.errors import MindgridError
from mindgrid.study.own_code import has_own_code
from mindgrid.study.study import Study
from mindgrid.workflow.planning.costs import seconds_per_run
from mindgrid.workflow.planning.grid import Configuration

MAX_JOBS = 100_000
"""At `START_SECONDS` each, more jobs than this would spend hours on starting."""

START_SECONDS = 0.06
"""What a job costs before its first fit, in its own process and in Snakemake's."""
SHORTEST_SECONDS = 10 * START_SECONDS
TYPICAL_CORES = 8

Batch = list[tuple[int, int]]
"""The fits of one job, each as the position of its configuration and the number of its fold."""


def batches(study: Study, configurations: Sequence[Configuration]) -> Iterator[Batch]:
    """Yield the fits of each job: as `jobs_by` says, or else by their estimated time."""
    if study.jobs_by is None:
        return _by_time(configurations)
    return _by_axes(study.jobs_by, configurations)


def job_seconds(total: float) -> float:
    """Return how long a job should take, in a study whose fits take `total` seconds.

    On p cores, jobs of length c lose (total / c) · start / p seconds to their starts, and about
    c / 2 while the last one ends. The sum is least at c = √(2 · start · total / p), and grows
    slowly on either side. So one length serves 2 cores and 32, and a plan need not know which.
    """
    return max(SHORTEST_SECONDS, math.sqrt(2 * START_SECONDS * total / TYPICAL_CORES))


def _by_axes(axes: Sequence[str], configurations: Sequence[Configuration]) -> Iterator[Batch]:
    """Yield the fits that agree on some axes."""
    batch_by_labels: dict[object, Batch] = {}
    for position, configuration in enumerate(configurations):
        labels = tuple(configuration.labels[axis] for axis in axes if axis != "fold")
        for fold in range(configuration.n_folds):
            shared = (labels, fold) if "fold" in axes else labels
            batch_by_labels.setdefault(shared, []).append((position, fold))
    if len(batch_by_labels) > MAX_JOBS:
        raise MindgridError(
            f"jobs_by: this makes {len(batch_by_labels):,} jobs, and the limit is {MAX_JOBS:,}. "
            "Take an axis out of the list."
        )
    yield from batch_by_labels.values()


def _by_time(configurations: Sequence[Configuration]) -> Iterator[Batch]:
    """Join a classifier's quick settings in one job, and divide each slow one into equal parts."""
    seconds = seconds_per_run(configurations)
    total = sum(seconds[position] * each.n_folds for position, each in enumerate(configurations))
    job_length = job_seconds(total)
    for fits_by_setting in _fits_that_may_share(configurations):
        batch: Batch = []
        batch_seconds = 0.0
        for fits in fits_by_setting:
            fits_seconds = sum(seconds[position] for position, _ in fits)
            if batch and batch_seconds + fits_seconds / 2 > job_length:
                yield batch
                batch, batch_seconds = [], 0.0
            n_parts = round(fits_seconds / job_length)
            # Jobs that start together would each train the same network on the other people.
            if n_parts > 1 and not _is_pretrained(configurations[fits[0][0]]):
                yield from _divided(fits, seconds, fits_seconds / n_parts)
            else:
                batch += fits
                batch_seconds += fits_seconds
        if batch:
            yield batch


def _is_pretrained(configuration: Configuration) -> bool:
    layout = configuration.subject.layouts[configuration.view]
    return configuration.classifier.pretraining_cpu_seconds(len(configuration.others), layout) > 0


def _fits_that_may_share(configurations: Sequence[Configuration]) -> Iterator[list[Batch]]:
    """Yield the fits of one classifier on one file of features, in a list for each of its settings.

    Only such fits share a job. The job then reads one file, and a classifier that fails takes no
    other with it. Each setting of a user's own code counts as a classifier of its own.
    """
    classifiers = {
        id(configuration.classifier): configuration.classifier for configuration in configurations
    }
    kinds = {
        identity: identity if has_own_code(classifier) else classifier.name
        for identity, classifier in classifiers.items()
    }
    groups: dict[object, dict[int, Batch]] = {}
    for position, configuration in enumerate(configurations):
        setting = id(configuration.classifier)
        group = (
            configuration.subject.name,
            id(configuration.view),
            id(configuration.feature),
            kinds[setting],
        )
        fits = groups.setdefault(group, {}).setdefault(setting, [])
        fits.extend((position, fold) for fold in range(configuration.n_folds))
    for fits_by_setting in groups.values():
        yield list(fits_by_setting.values())


def _divided(fits: Batch, seconds: Sequence[float], part_seconds: float) -> Iterator[Batch]:
    """Split fits into consecutive batches that each take about `part_seconds`."""
    parts: dict[int, Batch] = {}
    elapsed = 0.0
    for position, fold in fits:
        middle = elapsed + seconds[position] / 2
        parts.setdefault(int(middle / part_seconds), []).append((position, fold))
        elapsed += seconds[position]
    yield from parts.values()
