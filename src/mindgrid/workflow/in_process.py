"""Runs a study from Python, without Snakemake. The plan, the jobs and the cache are the same."""

import contextlib
import importlib
import logging
import os
import subprocess
import sys
import time
from collections.abc import Collection, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import mindgrid
from mindgrid.errors import MindgridError
from mindgrid.storage import writing
from mindgrid.study.config import load_study
from mindgrid.study.study import Study
from mindgrid.workflow.cache.keys import source_of
from mindgrid.workflow.cache.results import CachedResults
from mindgrid.workflow.console import Progress, say, say_findings, size_lines
from mindgrid.workflow.job import PUBLISH, Job, failure_in, log_of, warnings_in
from mindgrid.workflow.local import client, pool
from mindgrid.workflow.outputs.folder import claim, finish, mark_refused
from mindgrid.workflow.planning.plan import RESULTS, Plan, config_name, folder_of
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.worker import work

logger = logging.getLogger(__name__)

FEATURES = ("trials", "features")
TRAINING = (*FEATURES, "prepare", "train")


def run_study(
    config: str | Path | Mapping[str, Any],
    results: str | Path = RESULTS,
    *,
    data: Mapping[Any, Any] | None = None,
    cores: int | Literal["all"] = 1,
    models: bool = False,
    progress: bool = True,
) -> Path:
    """Run what is out of date in a study, and write its tables, figures and report.

    Parameters
    ----------
    config : str | Path | dict
        The study: the path of a config file, or the same keys in a dict.
    results : str | Path
        The folder that holds the cache and the folders of all studies.
    data : dict | None
        Data in memory, in place of the config's ``dataset``. Each subject's name maps to MNE
        ``Epochs`` or ``Raw``, or to a pair ``(trials, labels)`` in which ``trials`` has the shape
        (n_trials, n_channels, n_times). A list of these, or a dict of them by session, also works.
    cores : int | "all"
        How many jobs run at once. With 1, they run in this process. The results are the same.
    models : bool
        Whether to save a model for each subject too.
    progress : bool
        Whether to print the progress and the findings, as ``mindgrid run`` does.

    Returns
    -------
    folder : Path
        The study's folder, ``<results>/<dataset>/<study>``, which `load_results` opens.

    Examples
    --------
    >>> from mindgrid import run_study
    >>> config = {
    ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
    ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
    ...     "splits": [{"method": "by_trial", "folds": 2}],
    ... }
    >>> run_study(config, models=True, progress=False).as_posix()
    'results/simulated/example'
    """
    _check_source()
    if isinstance(results, Mapping):
        raise MindgridError("give the data by name: run_study(config, data={1: epochs}).")
    n_cores = _n_cores(cores)
    files, values = ([], config) if isinstance(config, Mapping) else ([Path(config)], {})
    if data is None:
        study = load_study(files, values)
    else:
        from mindgrid.workflow.notebook.given_data import with_data

        study = load_study(files, {**values, "dataset": "simulated"})
        study = with_data(study, data, Path(results))
    plan = _plan(study, Path(results), files)
    goals, jobs = plan.goals(models=models), plan.pending(models=models)

    progress_printer = Progress()
    progress_printer.expect(jobs, plan.n_runs)
    if progress:
        say("\n".join(size_lines(plan)))
    finished = _in_pool(jobs, n_cores) if n_cores > 1 and jobs else _in_this_process(jobs)
    with contextlib.closing(finished):
        for job in finished:
            if progress:
                progress_printer.add_finished(job)
    finish(plan)
    if progress:
        say_findings(plan)
        if plan.output("models") in goals:
            say(f"Models: {plan.output('models')}")
    return plan.folder


def run_stages(study: Study, results: Path, stages: Collection[str] | None = None) -> Plan:
    """Plan a study, and do the pending jobs of some stages, or of all, in this process."""
    plan = _plan(study, results)
    jobs = []
    for job in plan.pending():
        # An output is published along with the stage that makes its content.
        stage = plan.jobs[job.inputs[0]].stage if job.stage == PUBLISH else job.stage
        if stages is None or stage in stages:
            jobs.append(job)
    for _ in _in_this_process(jobs):
        pass
    return plan


def results_of(plan: Plan) -> CachedResults:
    """Return the results that a study's analyses would be given, from the stages that have run."""
    planned = plan.results.get("subject_tables", [])
    finished = [(analysis, key, file) for analysis, key, file in planned if Path(file).exists()]
    return CachedResults(plan.study, {**plan.results, "subject_tables": finished})


def _plan(study: Study, results: Path, files: Sequence[Path] = ()) -> Plan:
    """Download what is missing, plan the study, and prepare its folder."""
    samples = Samples(study)
    missing = samples.to_download()
    if missing:
        samples.dataset.download(missing)
        samples = Samples(samples.study)
    try:
        plan = Plan(samples, root=results, files=files)
    except MindgridError:
        mark_refused(folder_of(samples, results), config_name(files, results))
        raise
    for warning in claim(plan):
        logger.warning("%s", warning)
    plan.save()
    return plan


def _in_this_process(jobs: Sequence[Job]) -> Generator[Job, None, None]:
    """Do jobs in the given order, and yield each when it is done."""
    from threadpoolctl import threadpool_limits

    # With more threads than a job has under Snakemake, sums could round differently. The limit
    # holds only for the libraries that are loaded when it is set.
    importlib.import_module("scipy.linalg")
    with threadpool_limits(1):
        for job in jobs:
            work(job)
            yield job


def _in_pool(jobs: Sequence[Job], cores: int) -> Generator[Job, None, None]:
    """Do jobs in parallel, each once its inputs are made, and yield each when it is done."""
    # The jobs must find the modules that this process finds, also after an edit to `sys.path`.
    search_path = os.pathsep.join(filter(None, sys.path))
    variables = {**os.environ, **pool.environment(), "PYTHONPATH": search_path}
    waiting, missing_outputs = list(jobs), {job.output for job in jobs}
    running: dict[Future[int], tuple[Job, subprocess.Popen[bytes]]] = {}
    stages = {job.stage for job in jobs}
    with pool.running(variables, stages) as address, ThreadPoolExecutor(cores) as threads:
        variables[client.POOL_ADDRESS] = address
        try:
            while waiting or running:
                ready = [job for job in waiting if missing_outputs.isdisjoint(job.inputs)]
                for job in ready[: cores - len(running)]:
                    waiting.remove(job)
                    process = _start(job, variables)
                    running[threads.submit(process.wait)] = job, process
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    job, process = running.pop(future)
                    _relay_log(job, process.returncode)
                    missing_outputs.remove(job.output)
                    yield job
        finally:
            for _, process in running.values():
                process.kill()


def _start(job: Job, variables: Mapping[str, str]) -> subprocess.Popen[bytes]:
    log = log_of(job.output)
    with writing(log), log.open("wb") as stream:
        command = [*pool.COMMAND, job.module, job.output]
        return subprocess.Popen(
            command, env=variables, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream
        )


def _relay_log(job: Job, status: int) -> None:
    """Repeat a finished job's warnings in this process, and raise its error."""
    log = log_of(job.output)
    for warning in warnings_in(log):
        logger.warning("%s", warning)
    if status:
        raise MindgridError(failure_in(log) or f"{job.title} failed. Its log is {log}.")


def _n_cores(cores: object) -> int:
    if cores in ("all", -1):
        from joblib import cpu_count

        return int(cpu_count())
    if not isinstance(cores, Integral) or int(cores) < 1:
        raise MindgridError(f"cores takes a number from 1, or 'all', not {cores!r}.")
    return int(cores)


def _check_source() -> None:
    """Fail if mindgrid's source was edited after this process imported it.

    Cache keys are made from the files on disk, so results of the old code would get the new keys.
    """
    for file in filter(None, map(source_of, list(sys.modules))):
        if mindgrid._IMPORTED_AT < file.stat().st_mtime <= time.time():
            raise MindgridError(f"{file} was edited after mindgrid was imported. Restart Python.")
