# What the rules take from Snakemake beyond its documented interface, each with its reason.
# Snakemake is pinned to the minor version that is tested. `check_internals` also looks for each
# attribute at start-up, and again before planning, when Snakemake has made all its settings.
#
# A function's name says what it does. Its docstring mostly says why the workflow needs it.

import inspect
import sys
from pathlib import Path

import snakemake

TESTED_WITH = "9.27"
INTERNALS = []


def internal(*paths):
    """Declare the attributes of `workflow` that a function reads or writes."""
    INTERNALS.extend(paths)
    return lambda function: function


def has_internal(path):
    owner = workflow
    for name in path.split("."):
        if owner is None:
            return True  # Such settings are absent until the rules are read, or for good.
        # The function itself serves as a default that no real attribute can be.
        if inspect.getattr_static(owner, name, has_internal) is has_internal:
            return False
        owner = getattr(owner, name)
    return True


def check_internals():
    """Stop before anything is planned, if this Snakemake lacks one of the declared attributes."""
    missing = sorted(path for path in set(INTERNALS) if not has_internal(path))
    if missing:
        sys.exit(
            f"Error: mindgrid cannot work with Snakemake {snakemake.__version__}, which has no "
            f"workflow.{missing[0]}. Nothing was run. Upgrade mindgrid, or install the version "
            f"that it is tested with: pip install 'snakemake=={TESTED_WITH}.*'"
        )


@internal("is_main_process")
def is_main():
    """Every cluster job reads the rules again, and only the user's own process may plan."""
    return workflow.is_main_process


@internal("configfiles", "overwrite_configfiles", "config_settings.config")
def config_sources():
    """Return the config files in the order in which they apply, and the values of --config.

    `config` does not say where it came from. The files name the study and locate its data.
    """
    given = list(map(Path, workflow.overwrite_configfiles))
    in_snakefile = [Path(file) for file in workflow.configfiles if Path(file) not in given]
    return [*in_snakefile, *given], workflow.config_settings.config or {}


@internal("modifier.modify_path", "pathvars.apply")
def actual_path(pattern):
    """Apply a module's `prefix` and `pathvars`. The planner must look where the rules write."""
    return workflow.pathvars.apply(str(workflow.modifier.modify_path(pattern)))


@internal("execution_settings", "dryrun", "delete_output")
def purpose():
    """Say what Snakemake was asked for. Only a real run may write, and none may delete the cache."""
    if workflow.execution_settings is not None:
        return "dry run" if workflow.dryrun else "run"
    # No setting records --delete-all-output.
    callers = [frame.function for frame in inspect.stack(0)]
    return "delete" if "delete_output" in callers else "describe"


@internal(*(f"dag_settings.{name}" for name in ("forceall", "forcerun", "forcetargets", "targets")))
@internal("rules")
def forced_outputs():
    """Return the forced files, and the outputs of the forced rules. "*" stands for all.

    A forced job must be planned even though its results are cached.
    """
    settings = workflow.dag_settings
    forced = [*settings.forcerun, *(settings.targets if settings.forcetargets else ())]
    if settings.forceall:
        return {"*"}
    outputs = {each.name: str(each.output[0]) for each in workflow.rules if each.output}
    return {outputs.get(str(name), str(name)) for name in forced}


@internal("deployment_settings.deployment_method")
def under_conda():
    """Under --sdm conda, a job has a Python of its own, and cannot run in the pool."""
    return "CONDA" in {method.name for method in workflow.deployment_settings.deployment_method}


@internal("local_exec")
def runs_locally():
    """Only local jobs can run in the pool, and only they share this machine's memory."""
    return workflow.local_exec


@internal("global_resources", "register_resource")
def limit_unless_given(resource, amount):
    """A profile holds only constants, and the memory that is free is known only now."""
    if resource not in workflow.global_resources:
        workflow.register_resource(resource, amount)


@internal("scheduler.job_rate_limiter")
def lift_default_rate_limit():
    """Snakemake's default limit of 100 jobs a second slows its scheduler, and has no off switch."""
    limiter = workflow.scheduler.job_rate_limiter
    if limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


# Clusters


@internal("resource_settings.nodes")
def queue_length():
    """The work is divided among as many submissions as --jobs lets into the queue."""
    return workflow.resource_settings.nodes


@internal("global_resources")
def given_limit(resource):
    """Snakemake applies --resources to each job's time only, so the rules cap a group's sum."""
    return workflow.global_resources.get(resource).value


@internal("group_settings.overwrite_groups", "group_settings.group_components")
def groups():
    """Return each rule's group, and each group's size."""
    settings = workflow.group_settings
    return (settings.overwrite_groups, dict(settings.group_components)) if settings else ({}, {})


@internal("group_settings.overwrite_groups", "group_settings.group_components")
def set_groups(of_rules, sizes):
    """A profile holds only constants, and the right size depends on the study."""
    workflow.group_settings.overwrite_groups = of_rules
    workflow.group_settings.group_components = sizes


@internal("rules", "register_resource", "execution_settings.keep_going")
def run_as_one_step(cores, size):
    """SLURM's plugin would start Snakemake again for each job, and stop at the first failure."""
    workflow.register_resource("_cores", cores)
    set_groups({each.name: "step" for each in workflow.rules}, {"step": size})
    workflow.execution_settings.keep_going = True


@internal("executor_settings")
def is_slurm():
    """Only SLURM's plugin has this setting."""
    return hasattr(workflow.executor_settings, "status_command")


@internal("executor_settings")
def follow_jobs_with(command):
    """The plugin asks `sacct` wherever it is installed, and waits for ever if that fails."""
    workflow.executor_settings.status_command = command


@internal("executor_settings")
def translate_job_states(translate):
    """The plugin waits for ever on a state that it does not know, such as "CANCELLED by 1000"."""
    import snakemake_executor_plugin_slurm as plugin

    query = plugin.query_job_status
    may_requeue = not workflow.executor_settings.no_requeue

    async def translated_query(command, logger):
        states, seconds = await query(command, logger)
        if states:
            states = {job: translate(state, may_requeue) for job, state in states.items()}
        return states, seconds

    plugin.query_job_status = translated_query


@internal("scheduler._executor.run_jobs", "scheduler._executor.report_job_error")
def intercept_submissions(time_limit, on_failure):
    """A group asks for the sum of its jobs' times, and Snakemake drops the reason for its failure.

    `time_limit(submission)` gives its minutes. `on_failure(submitted, message)` hears the reason.
    """
    executor = workflow.scheduler._executor
    run_jobs, report_job_error = executor.run_jobs, executor.report_job_error

    def submit(submissions):
        for each in submissions:
            asked = {**each.resources, "runtime": time_limit(each)}
            each._resources = type(each.resources)(fromdict=asked)
        run_jobs(submissions)

    def report(submitted, msg=None, **details):
        on_failure(submitted, msg or "")
        report_job_error(submitted, msg, **details)

    executor.run_jobs, executor.report_job_error = submit, report
