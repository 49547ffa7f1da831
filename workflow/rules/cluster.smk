# What jobs ask for, and how they share submissions to a cluster. The profile names the groups.

import functools

from mindgrid.workflow.cluster import requests, slurm

# Snakemake's time to schedule a group grows with the square of the jobs that it waits for.
MAX_JOBS_BEFORE_SUMMARY = 500


def is_for_cluster():
    """Say whether jobs go to a cluster. A dry run with a cluster's profile counts too."""
    return not runs_locally() or (purpose() == "dry run" and bool(groups()[0]))


def requests_of(pattern):
    """Return the memory, time and GPUs of the rule whose output is `pattern`."""

    def memory(wildcards, attempt):
        job = job_of(pattern, wildcards)
        return job and requests.megabytes(job, attempt, submitted=is_for_cluster())

    def minutes(wildcards, attempt):
        job = job_of(pattern, wildcards)
        if job and is_main() and is_for_cluster():
            return requests.time_limit([seconds_for(job.output)], attempt)

    def gpus(wildcards):
        job = job_of(pattern, wildcards)
        if job and is_main() and is_for_cluster():
            plan = plan_with(job.output)
            if plan and requests.wants_gpu(job, plan.configurations) and slurm.has_gpus():
                return 1

    return {"mem_mb": memory, "runtime": minutes, "gpu": gpus}


def plan_with(output):
    """Return the plan that has the job which makes a file, among those of all modules."""
    for each_session in Session.all.values():
        for plan in each_session.plans.values():
            if output in plan.jobs:
                return plan


@functools.cache
def durations(plan):
    return requests.Durations(plan.configurations)


def seconds_for(output):
    """Return about how long the job that makes a file takes."""
    plan = plan_with(output)
    return durations(plan).of(plan.jobs[output]) if plan else 0


def longest_allowed(partition=None):
    """Return the minutes that a submission may ask for, and the name of that limit."""
    limits = [(given_limit("runtime"), "--resources runtime")]
    if is_slurm():
        limits.append((slurm.partition_minutes(str(partition or "")), "the partition"))
    return min((limit for limit in limits if limit[0]), default=(None, ""))


def least(*limits):
    """Return the smallest of the limits that are set."""
    return min(filter(None, limits))


def size_groups(plan):
    """Divide each stage among `--jobs` submissions, unless `--group-components` gives a size."""
    if not is_for_cluster():
        return
    jobs = session.jobs_to_do(plan)
    if jobs and purpose() == "run" and is_slurm() and not slurm.keeps_accounts():
        problem = slurm.problem_with_queue()
        if problem:
            sys.exit(f"Error: {problem}")
        follow_jobs_with("squeue")
    of_rules, given_sizes = groups()
    if not (queue_length() and of_rules):
        return
    if "examine" in of_rules:  # Profiles from before version 0.3 use this name.
        of_rules = {"analyse_subject": of_rules["examine"], **of_rules}
    limit = least(longest_allowed()[0], requests.USUAL_LIMIT_MINUTES)
    sizes = durations(plan).group_sizes(jobs, queue_length(), limit)
    if sum(job.stage == "train" for job in jobs) > MAX_JOBS_BEFORE_SUMMARY:
        of_rules = {name: group for name, group in of_rules.items() if group != "summary"}
    set_groups(of_rules, {**sizes, "summary": requests.MAX_JOBS_IN_GROUP, **given_sizes})


def jobs_in(submission):
    return list(submission.jobs) if submission.is_group() else [submission]


def minutes_of_submission(submission):
    """Return a submission's time limit: the jobs' estimates, plus any `runtime` the user has set."""
    seconds, total = [], 0
    for job in jobs_in(submission):
        job_seconds = seconds_for(str(job.output[0]))
        estimate = least(requests.time_limit([job_seconds], job.attempt), given_limit("runtime"))
        if job.resources.get("runtime") == estimate:
            seconds.append(job_seconds)
        else:  # The user has set this job's time.
            total += job.resources.get("runtime") or 0
    if seconds:
        total += requests.time_limit(seconds, submission.attempt, submission.threads)
    return least(total, longest_allowed(submission.resources.get("slurm_partition"))[0])


def explain(submitted, message):
    """Say why SLURM refused or ended a submission, unless a job's own log gives the cause."""
    asked = submitted.job.resources
    longest, limited_by = longest_allowed(asked.get("slurm_partition"))
    submission = slurm.Submission(
        rules=sorted({job.rule.name for job in jobs_in(submitted.job)}),
        megabytes=asked.get("mem_mb", 0),
        minutes=asked["runtime"],
        has_gpu=bool(asked.get("gpu")),
        limited_by=limited_by if asked["runtime"] == longest else "",
    )
    cause = submission.failure(message, (submitted.aux or {}).get("slurm_logfile"))
    if cause:
        logger.error(cause)


def watch_submissions():
    if not runs_locally():
        check_internals()
        intercept_submissions(minutes_of_submission, explain)
        if is_slurm():
            translate_job_states(slurm.plain_state)


def share_job_step():
    """Do a submission's jobs in one step, on its own CPUs, and carry on past one that fails."""
    cpus = os.getenv("SLURM_CPUS_PER_TASK") or os.getenv("SLURM_CPUS_PER_GPU")
    if cpus:
        run_as_one_step(int(cpus), requests.MAX_JOBS_IN_GROUP)
