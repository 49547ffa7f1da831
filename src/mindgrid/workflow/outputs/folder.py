"""What a run does to its study's folder before its first job, and after its last."""

import contextlib
import shutil
from collections.abc import Collection
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.naming import folder_name
from mindgrid.storage import drafting
from mindgrid.study.registry import TARGET_ANALYSES
from mindgrid.study.study import Study
from mindgrid.workflow.cache.usage import free, note_project, note_use, unused, used_by
from mindgrid.workflow.job import OUTPUTS
from mindgrid.workflow.outputs.marks import is_marked, mark
from mindgrid.workflow.outputs.receipts import Receipt, publish
from mindgrid.workflow.planning.plan import NO_CONFIG_FILE, Plan, only
from mindgrid.workflow.planning.samples import Samples


def claim(plan: Plan, study: Study | None = None) -> list[str]:
    """Prepare a study's folder for a run, and return any warnings for the user.

    Outputs that are out of date are marked, and those that another config file made are backed up.
    If `plan` is for a single analysis, `study` must be the whole study.
    """
    study_folder = plan.folder.parent if plan.subfolder else plan.folder
    warnings = []
    for subfolder in ("", *TARGET_ANALYSES):
        folder = study_folder / subfolder
        existing = _existing_outputs(folder)
        if not existing:
            continue
        if subfolder == plan.subfolder:
            current = plan.current_outputs()
        else:
            current = _current_outputs(study or plan.study, subfolder, plan.root)
        stale = [output for output in existing if output.as_posix() not in current]
        warnings += _keep_results_of_other_configs(study_folder, subfolder, stale, plan.config)
        for name in OUTPUTS.values():
            mark(folder / name, stale=folder / name in stale)
        if stale and subfolder != plan.subfolder:
            warnings.append(
                f"The results in {folder} are out of date, and have been marked so. "
                f"The target `{subfolder or 'all'}` makes them again."
            )
    used = [Path(file).relative_to(plan.cache).as_posix() for file in plan.cached_files()]
    note_use(plan.folder, used)
    note_project(plan.cache)
    return warnings


def mark_refused(folder: Path, config: str) -> None:
    """Mark a config's earlier outputs as out of date, after the edited config was found invalid."""
    with contextlib.suppress(MindgridError):
        for output in _existing_outputs(folder):
            if Receipt.of(output).config in (config, None):
                mark(output, stale=True)


def finish(plan: Plan) -> None:
    """Delete the cached files that a run has superseded, if they are large and quick to remake.

    Those are the trials of its subjects, and the archives of tables, figures and reports.
    """
    folders = set(OUTPUTS)
    for file in plan.cached_files("trials"):
        folders.add(str(Path(file).parent.relative_to(plan.cache)))
    with contextlib.suppress(MindgridError, OSError):
        free(plan.cache, list(unused(plan.cache, folders)))


def _existing_outputs(folder: Path) -> list[Path]:
    return [folder / name for name in OUTPUTS.values() if (folder / name).exists()]


def _current_outputs(study: Study, subfolder: str, root: Path) -> set[str]:
    """Plan another target of the same study, to see which of its outputs are up to date."""
    try:
        samples = Samples(only(study, subfolder) if subfolder else study)
        return Plan(samples, root=root, subfolder=subfolder).current_outputs()
    except MindgridError:
        return set()


def _keep_results_of_other_configs(
    study_folder: Path, subfolder: str, stale: Collection[Path], config: str
) -> list[str]:
    """Copy the outputs of other config files with the same `study`, before they are replaced."""
    folder, warnings = study_folder / subfolder, []
    receipts = {folder / name: Receipt.of(folder / name) for name in OUTPUTS.values()}
    other_configs = {receipt.config or config for receipt in receipts.values()} - {config}
    for other_config in sorted(other_configs):
        copy = (
            study_folder.with_name(f"{study_folder.name}@{folder_name(other_config)}") / subfolder
        )
        outputs_of_other = [
            output for output, receipt in receipts.items() if receipt.config == other_config
        ]
        at_risk = [output for output in outputs_of_other if output in stale and output.exists()]
        if all(Receipt.of(copy / output.name).key == receipts[output].key for output in at_risk):
            continue
        if not any(map(is_marked, outputs_of_other)):
            # An output that is the same for both configs was made only once, by either of them.
            outputs_of_other = [output for output in receipts if not is_marked(output)]
        note_use(copy, used_by(folder))
        for output in outputs_of_other:
            _copy(output, receipts[output], copy / output.name)
        source = "a study run from Python" if other_config == NO_CONFIG_FILE else other_config
        warnings.append(
            f"{folder} holds the results of {source}, which has the same `study`. They are kept "
            f"in {copy}. Give each config file its own `study`."
        )
    return warnings


def _copy(output: Path, receipt: Receipt, copy: Path) -> None:
    names = [name for name in receipt.files if (output.parent / name).is_file()]
    if not names:
        return
    with drafting(copy) as draft:
        for name in names:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(output.parent / name, draft / name)
        publish(draft, copy, receipt)
    mark(copy, stale=is_marked(output))
