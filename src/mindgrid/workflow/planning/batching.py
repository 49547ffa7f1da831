"""Which runs share a job. It never changes a result."""

import math
from collections.abc import Iterator, Sequence

from mindgrid.errors import MindgridError
from mindgrid.study.study import Study
from mindgrid.workflow.planning.costs import has_own_code, seconds_per_run
from mindgrid.workflow.planning.grid import Cell

MAX_JOBS = 100_000

START_SECONDS = 0.06
"""What a job costs before its first run, in its own process and in Snakemake's."""
SHORTEST_SECONDS = 10 * START_SECONDS
TYPICAL_CORES = 8

Batch = list[tuple[int, int]]
"""Runs, each as the place of its cell and its fold."""


def batches(study: Study, cells: Sequence[Cell]) -> Iterator[Batch]:
    """Yield the runs of each job: as `jobs_by` says, or else by their cost."""
    yield from _by_cost(cells) if study.jobs_by is None else _by_axes(study.jobs_by, cells)


def job_seconds(total: float) -> float:
    """Return how long a job should take, in a study whose runs take `total` seconds.

    On p cores, jobs of length c add total/c·start/p for their starts, and c/2 for the last to end.
    The sum is least at c = √(2·start·total/p), and grows slowly on either side. So one size
    serves 2 cores and 32, and a plan need not know where it will run.
    """
    return max(SHORTEST_SECONDS, math.sqrt(2 * START_SECONDS * total / TYPICAL_CORES))


def _by_axes(axes: Sequence[str], cells: Sequence[Cell]) -> Iterator[Batch]:
    by = [axis for axis in axes if axis != "fold"]
    by_fold = "fold" in axes
    found: dict[object, Batch] = {}
    for place, cell in enumerate(cells):
        shared = tuple(cell.labels[axis] for axis in by)
        for fold in range(cell.n_folds):
            found.setdefault((shared, by_fold and fold), []).append((place, fold))
    if len(found) > MAX_JOBS:
        raise MindgridError(
            f"jobs_by: this makes {len(found):,} jobs, and the limit is {MAX_JOBS:,}. "
            "Take an axis out of the list."
        )
    yield from found.values()


def _by_cost(cells: Sequence[Cell]) -> Iterator[Batch]:
    """Join a method's quick settings, and divide its slow ones into equal parts."""
    seconds = seconds_per_run(cells)
    length = job_seconds(sum(s * cell.n_folds for s, cell in zip(seconds, cells, strict=True)))
    for settings in _kindred(cells):
        batch: Batch = []
        filled = 0.0
        for runs in settings:
            cost = sum(seconds[place] for place, _ in runs)
            if batch and filled + cost / 2 > length:
                yield batch
                batch, filled = [], 0.0
            n_parts = round(cost / length)
            # Jobs that start together would each train the same network on the other people.
            if n_parts > 1 and not _is_pretrained(cells[runs[0][0]]):
                yield from _divided(runs, seconds, cost / n_parts)
            else:
                batch, filled = batch + runs, filled + cost
        if batch:
            yield batch


def _is_pretrained(cell: Cell) -> bool:
    layout = cell.subject.layouts[cell.view]
    return cell.classifier.pretraining_cpu_seconds(len(cell.others), layout) > 0


def _kindred(cells: Sequence[Cell]) -> Iterator[list[Batch]]:
    """Yield the runs of one method on one file of features, with a list for each of its settings.

    Only those share a job. It then reads one file, and a failing method takes no other with it.
    """
    classifiers = {id(cell.classifier): cell.classifier for cell in cells}
    methods = {key: key if has_own_code(each) else each.name for key, each in classifiers.items()}
    found: dict[object, dict[int, Batch]] = {}
    for place, cell in enumerate(cells):
        key = id(cell.classifier)
        settings = found.setdefault(
            (cell.subject.name, id(cell.view), id(cell.feature), methods[key]), {}
        )
        settings.setdefault(key, []).extend((place, fold) for fold in range(cell.n_folds))
    return (list(settings.values()) for settings in found.values())


def _divided(runs: Batch, seconds: Sequence[float], length: float) -> Iterator[Batch]:
    parts: dict[int, Batch] = {}
    elapsed = 0.0
    for place, fold in runs:
        parts.setdefault(int((elapsed + seconds[place] / 2) / length), []).append((place, fold))
        elapsed += seconds[place]
    yield from parts.values()
