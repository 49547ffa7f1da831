"""What Snakemake's own options do with the rules."""

import re

from study_folder import SMALL, TINY, StudyFolder

from mindgrid.project import ROOT


def test_a_dry_run_shows_each_runs_place_in_the_grid(tmp_path):
    mlp = {"method": "mlp", "hidden_units": [2, 4]}
    axes = ["subject", "tasks", "features", "classifier", "split", "fold"]
    config = SMALL | {"features": ["burg", "ar_ls"], "classifiers": [mlp], "jobs_by": axes}
    printed = StudyFolder(tmp_path).run(config, "runs", "--dry-run", whole=True).printed
    lines = re.findall(r"wildcards: (.*hidden_units.*)", printed)
    jobs = [dict(pair.split("=") for pair in line.split(", ")) for line in lines]
    sizes = {"subject": 2, "tasks": 3, "features": 2, "hidden_units": 2, "fold": 2}
    assert {axis: len({job[axis] for job in jobs}) for axis in sizes} == sizes
    assert len({tuple(job[axis] for axis in sizes) for job in jobs}) == len(jobs) == 48


def test_batches_divide_the_training_among_them(tmp_path):
    folder, config = StudyFolder(tmp_path), TINY | {"subjects": [1, 3]}
    parts = [folder.run(config, "runs", "--batch", f"runs={n}/2", whole=True) for n in (1, 2)]
    assert [list(part.trained["subject"]) for part in parts] == [["1", "1"], ["3", "3"]]
    assert not [job for job in folder.plan(config).pending() if job.stage == "train"]


def test_a_snakemake_that_lacks_an_internal_gives_one_message(tmp_path):
    folder = StudyFolder(tmp_path / "study", tmp_path)
    (tmp_path / "Snakefile").write_text(
        "from mindgrid.project import ROOT\n"
        "del type(workflow).register_resource\n"
        "include: ROOT / 'Snakefile'\n"
    )
    refused = folder.run(TINY, whole=True, check=False)
    assert refused.status and "Traceback" not in refused.printed and not refused.written
    assert "which has no workflow.register_resource" in refused.printed.splitlines()[-1]


def test_the_scheduler_sets_no_timers_unless_the_user_limits_its_rate(tmp_path):
    folder = StudyFolder(tmp_path / "study", tmp_path)
    (tmp_path / "Snakefile").write_text(
        "import threading\n"
        "from mindgrid.project import ROOT\n"
        "threading.Timer.start = lambda timer: print('A timer was set.')\n"
        "include: ROOT / 'Snakefile'\n"
    )
    assert "A timer" not in folder.run(TINY).printed
    assert "A timer" in folder.run(TINY | {"seed": 1}, "--max-jobs-per-timespan", "50/1s").printed


def test_only_one_file_reaches_into_snakemake():
    reached = {
        file.name: set(re.findall(r"(?<![\w./])workflow\.(?!rst|md)(\w+)", file.read_text()))
        for file in [ROOT / "Snakefile", *ROOT.glob("workflow/**/*.smk")]
    }
    declared = (ROOT / "workflow/rules/internals.smk").read_text()
    checked = {path.partition(".")[0] for path in re.findall(r'"([\w.]+)', declared)}
    assert reached.pop("internals.smk") <= checked
    assert set().union(*reached.values()) <= {"current_basedir"}
