"""mindgrid as a package, away from the checkout."""

import os
import site
import subprocess
import sys
import tomllib
import venv

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from mindgrid.project import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OWN_PATH = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def call(*command, cwd, status=0):
    done = subprocess.run(command, cwd=cwd, env=OWN_PATH, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def install(source, folder):
    """Install into a new environment, which borrows the dependencies of this one."""
    venv.create(folder / "env", symlinks=True)
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip = [folder / "env/bin/python", "-m", "pip", "install", "--no-index", "--no-deps"]
    call(*pip, "--no-build-isolation", "--ignore-installed", source, cwd=folder)
    assert (packages / "mindgrid" / "_project" / "Snakefile").exists()
    return folder / "env/bin/mindgrid"


def test_a_wheel_starts_a_study_runs_it_and_labels_its_results(tmp_path):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    mindgrid = install(next(tmp_path.glob("*.whl")), tmp_path)
    study = tmp_path / "my study é"
    assert "mindgrid init" in call(mindgrid, "run", "--cores", "1", cwd=tmp_path, status=1)
    call(mindgrid, "init", study, cwd=tmp_path)
    assert "was left as it is" in call(mindgrid, "init", study, cwd=tmp_path, status=1)
    assert (study / "profiles/slurm/config.yaml").exists()

    smaller = ["--config", "subjects=[1]", "tasks=[baseline,rotation]", "figures={dpi: 50}"]
    printed = call(mindgrid, "run", "--cores", "2", *smaller, cwd=study)
    (report,) = study.glob("results/simulated/*/report.html")
    assert "SIMULATED" in printed and "fits done" in printed and "Subject 1" in printed
    assert f"Report: {report.relative_to(study)}" in printed
    assert pd.read_parquet(report.with_name("runs.parquet"))["simulated"].all()

    call(mindgrid, "run", "--report", "workflow.html", *smaller, cwd=study)
    assert "scores.png" in (study / "workflow.html").read_text()


def test_a_git_repository_installs_with_its_workflow(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    mindgrid = install(f"git+{ROOT.as_uri()}", tmp_path)
    call(mindgrid, "init", ".", cwd=tmp_path)
    planned = call(mindgrid, "run", "--dry-run", "--profile", "profiles/slurm", cwd=tmp_path)
    assert "rule train" in planned


def test_the_conda_environment_has_the_projects_dependencies():
    *conda, rest = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    wanted = [f"python{PROJECT['requires-python']}", "pip", *PROJECT["dependencies"]]
    assert sorted([*conda, *rest["pip"]]) == sorted(wanted)


def test_every_dependency_is_pinned_to_a_version_that_the_project_allows():
    lines = (ROOT / "envs" / "requirements.txt").read_text().splitlines()
    pins = [line.split("==") for line in lines if not line.startswith("#")]
    versions = {canonicalize_name(name): version for name, version in pins}
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert versions[canonicalize_name(requirement.name)] in requirement.specifier
