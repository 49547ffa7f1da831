# Joins Snakemake to the library's plan, which lists the study's jobs and what each one reads.
#
# A file in the cache is named by its place in the grid and by a key, which is a hash of all that
# made it: recordings, parameters and code. A cached file can therefore be unused, but never out of
# date. Its job runs if the file is missing, and modification times play no part.

import atexit
import gc
import os
import sys
from pathlib import Path
from posixpath import join

check_internals()

# Collecting garbage among Snakemake's many objects, at its start and exit, takes about 0.6 s. That
# is 7% of a small study, and a quarter of a run that finds nothing to do.
gc.set_threshold(50_000)
atexit.register(gc.freeze)

# A checkout runs its own source, whichever copy of mindgrid is installed.
SOURCE = Path(str(workflow.current_basedir)).parent.parent / "src"
if (SOURCE / "mindgrid").is_dir() and str(SOURCE) not in sys.path[:1]:
    sys.path.insert(0, str(SOURCE))
    search_path = filter(None, [str(SOURCE), os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(search_path))

from snakemake.exceptions import WorkflowError

from mindgrid.study.registry import TARGET_ANALYSES
from mindgrid.workflow import machine
from mindgrid.workflow.events import listener
from mindgrid.workflow.job import Job, description_of, log_of
from mindgrid.workflow.local import conda as conda_jobs
from mindgrid.workflow.local import pool
from mindgrid.workflow.session import Session, declared_output

os.environ.update(machine.job_environment())

RESULTS = actual_path("<results>/")
session = Session.of(config, *config_sources(), Path(RESULTS), is_main=is_main())
if is_main():
    listener().attach()

# results/<dataset>/<study>, and results/<dataset>/cache, which the data set's studies share.
STUDY = f"<results>/{session.folder.parent.name}/{session.folder.name}"
CACHE = f"<results>/{session.folder.parent.name}/cache"

if under_conda():
    ENVIRONMENT, WORKER = conda_jobs.environment(), conda_jobs.WORKER
else:
    ENVIRONMENT, WORKER = "../../envs/environment.yaml", pool.shell_command()


def call(module, show_progress=False):
    """Return the shell command that calls `module.run(job)`.

    The worker reads the job's description from beside the output. A `script:` would start Python
    and import the libraries for every job, which takes longer than most jobs do.
    """
    one_thread = " ".join(f"{name}={value}" for name, value in machine.ONE_THREAD.items())
    command = f"{one_thread} {WORKER} {module} {{output:q}} > {{log:q}}"
    return command if show_progress else f"{command} 2>&1"


def plan_of(subfolder=""):
    """Return the plan of the study, or of an analysis that runs alone, after any download."""
    if subfolder in session.plans:
        return session.plans[subfolder]
    check_internals()
    listener().is_dry_run = purpose() == "dry run"
    if purpose() == "run":
        listener().is_local = runs_locally()
        listener().at_start[session] = before_first_job
    download = session.needs_download(subfolder)
    if download:
        checkpoints.download.get(key=Path(download.output).stem)
    plan = session.plan(subfolder, purpose(), forced_outputs())
    size_groups(plan)
    if runs_locally():
        limit_unless_given("mem_mb", machine.usable_memory_mb())
    return plan


def start_pool(stages=()):
    if purpose() == "run" and runs_locally() and not under_conda():
        pool.start(stages)


def before_first_job():
    start_pool(session.expected_stages())
    if runs_locally():
        lift_default_rate_limit()
    watch_submissions()


def path_of(pattern, wildcards):
    return pattern.replace("<results>/", RESULTS, 1).format(**wildcards)


def job_of(pattern, wildcards):
    """Return the job that makes a file in the cache, or None if it is not this study's to make."""
    output = path_of(pattern, wildcards)
    if not is_main():
        share_job_step()
        start_pool()
        job = Job.load(description_of(output))
        return job if job.study_number == session.number else None
    if not any(each.plans or each.download for each in Session.all.values()):
        plan_of()  # The user's target is a file in the cache.
    return session.job(output)


def from_cache(file):
    """Flag an input that lies in the cache. `local` keeps a module's prefix from being added twice."""
    if session.follows_forced_rule(file):
        return local(file)
    is_finished = session.is_finished(file) if is_main() else Path(file).exists()
    # `before_update` takes a file as it is, without looking for the job that made it.
    return local(ancient(before_update(file) if is_finished else file))


def reads(output, /, **patterns):
    """Return the input function of a rule that writes into the cache.

    `output` is the rule's output. `patterns` are the outputs of the rules that it reads from, by
    the names that its inputs are to have. The plan says which of those files one job needs.
    """

    def inputs(wildcards):
        job = job_of(output, wildcards)
        if job is None:
            # An input that cannot exist makes Snakemake pass over this rule. It then tries the
            # rules of other modules, or takes the file as it is.
            return {"job": local(f"a job of {session.folder} for this file")}
        named = {name: [] for name in patterns}
        folders = {path_of(p.partition("{")[0], {}): name for name, p in patterns.items()}
        for file in job.inputs:
            (name,) = (name for folder, name in folders.items() if file.startswith(folder))
            named[name].append(from_cache(file))
        if job.stage == "download":
            # A new input forces the download, even if an earlier config has left all the outputs.
            named["stamp"] = local(session.new_file)
        return named

    return unpack(inputs)


def copies(stage):
    """Return the input function of a rule that copies a stage's archives into the study's folder."""

    def inputs(wildcards):
        if not is_main():
            return {}
        plan = plan_of(subfolder_of(wildcards))
        job = session.request(plan, stage)
        # The stamp is rewritten if the output is not the one that the archives hold.
        stamp = session.stamp(plan, job.output)
        return {
            "archives": [from_cache(file) for file in job.inputs],
            "stamp": local(stamp if job.output in plan.stale else ancient(stamp)),
        }

    return unpack(inputs)


def part_of(stage, pattern):
    """Return the input function of a rule for a single file of an output, such as one table."""

    def inputs(wildcards):
        if not is_main():
            return []
        plan = plan_of(subfolder_of(wildcards))
        output = session.request(plan, stage).output
        session.check_listed(plan, stage, path_of(pattern, wildcards))
        is_current = output not in plan.stale and not forced_outputs()
        return local(ancient(declared_output(output)) if is_current else declared_output(output))

    return inputs


def whole_study(subfolder="", models=False):
    """Return the input function of a target that needs all the outputs of a study."""
    categories = {".html": "Report", ".csv": "Tables", ".png": "Figures"}

    def inputs(wildcards):
        for file in session.goals(plan_of(subfolder), models=models) if is_main() else ():
            category = categories.get(Path(file).suffix)
            if category and purpose() == "describe":  # For `snakemake --report`.
                file = report(file, category=category, labels={"name": Path(file).stem})
            yield local(file)

    return inputs


def subfolder_of(wildcards):
    return wildcards.get("subfolder", "").removeprefix("/")


def log_for(pattern):
    """Return the pattern of a rule's log, which lies in the hidden folder beside its output."""
    return log_of(pattern).as_posix()


def has_rule(name):
    try:
        return getattr(rules, name) is not None
    except (AttributeError, WorkflowError):
        return False
