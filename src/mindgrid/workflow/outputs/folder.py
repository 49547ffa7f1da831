"""What a run does to its study's folder before its first job, and after its last."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.study.registry import TARGET_ANALYSES
from mindgrid.study.study import Study
from mindgrid.workflow.cache.usage import free, note_project, note_use, unused
from mindgrid.workflow.job import OUTPUTS
from mindgrid.workflow.outputs.earlier import keep_others
from mindgrid.workflow.outputs.marks import mark
from mindgrid.workflow.outputs.receipts import Receipt
from mindgrid.workflow.planning.plan import Plan, only
from mindgrid.workflow.planning.samples import Samples


def claim(plan: Plan, study: Study | None = None) -> list[str]:
    """Keep other configs' results, and mark what is out of date. Returns what to tell the user.

    `study` is the whole one, where the plan is that of a single analysis.
    """
    top, notes = plan.folder.parent if plan.subfolder else plan.folder, []
    for subfolder in ("", *TARGET_ANALYSES):
        if not (written := _written(top / subfolder)):
            continue
        own = plan if subfolder == plan.subfolder else _plan(study or plan.study, subfolder, plan)
        current = set(map(Path, own.jobs.keys() - own.stale)) if own else set()
        stale = [output for output in written if output not in current]
        notes += keep_others(top, subfolder, stale, plan.config)
        _mark(top / subfolder, stale)
        if stale and own is not plan:
            notes.append(
                f"The results in {top / subfolder} are out of date, and now say so. "
                f"The target `{subfolder or 'all'}` makes them again."
            )
    files = (Path(file).relative_to(plan.cache) for file in plan.cached_files())
    note_use(plan.folder, [file.as_posix() for file in files])
    note_project(plan.cache)
    return notes


def mark_refused(folder: Path, config: str) -> None:
    """Mark what a config made before it came to be refused."""
    with contextlib.suppress(MindgridError):
        for output in _written(folder):
            if Receipt.of(output).config in (config, None):
                mark(output, stale=True)


def finish(plan: Plan) -> None:
    """Free the trials that a run has superseded. They are large, and quick to make again."""
    subjects = {Path(file).parent.relative_to(plan.cache) for file in plan.cached_files("trials")}
    with contextlib.suppress(MindgridError, OSError):
        free(plan.cache, list(unused(plan.cache, list(map(str, subjects)))))


def _written(folder: Path) -> list[Path]:
    return [folder / name for name in OUTPUTS.values() if (folder / name).exists()]


def _mark(folder: Path, stale: Iterable[Path]) -> None:
    for name in OUTPUTS.values():
        mark(folder / name, stale=folder / name in stale)


def _plan(study: Study, subfolder: str, beside: Plan) -> Plan | None:
    try:
        samples = Samples(only(study, subfolder) if subfolder else study)
        return Plan(samples, root=beside.root, subfolder=subfolder)
    except MindgridError:
        return None
