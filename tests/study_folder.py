"""A user's folder, in which tests run real Snakemake and see what it redid."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import forked
import pandas as pd
import psutil
import pyarrow.parquet as pq
import yaml

from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, run_stages, run_study
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

MLP = {"method": "mlp", "hidden_units": 2, "epochs": 20}
SMALL = {
    "study": "small",
    "subjects": [1, 3],
    "tasks": ["baseline", "counting", "rotation"],
    "trials_per_task": 4,
    "channels": ["C3", "O1"],
    "features": [{"method": "burg", "order": 4}],
    "classifiers": [MLP],
    "splits": [{"method": "random_halves", "repeats": 2}],
    "figures": {"dpi": 50},
}
"""2 subjects × 3 pairs × 2 folds."""
TINY = SMALL | {"subjects": [1], "tasks": ["baseline", "counting"], "classifiers": ["lda"]}
OUTPUTS = ("runs.parquet", "tables", "figures", "report.html")


@dataclass
class Rerun:
    """What one command printed, and the files that it wrote."""

    status: int
    printed: str
    written: list[Path]

    def files(self, stage):
        return [file for file in self.written if stage in file.parts[:-1]]

    def metadata(self, stage):
        schemas = map(pq.read_schema, self.files(stage))
        return [json.loads(schema.metadata[b"mindgrid"])["provenance"] for schema in schemas]

    @property
    def loaded(self):
        """The subjects whose trials were read."""
        return sorted({each["sets"][0]["subject"] for each in self.metadata("trials")})

    @property
    def computed(self):
        """The subject and method of each feature file."""
        subjects = (pd.read_parquet(file)["subject"][0] for file in self.files("features"))
        methods = (each["feature"]["@"].split("/")[1] for each in self.metadata("features"))
        return sorted(zip(subjects, methods, strict=True))

    @property
    def trained(self):
        frames = [pd.read_parquet(file) for file in self.files("train")]
        return pd.concat(frames) if frames else pd.DataFrame()

    @property
    def outputs(self):
        return {file.name for file in self.written if file.name in OUTPUTS}


class StudyFolder:
    """`project` is the checkout whose Snakefile runs."""

    def __init__(self, path, project=ROOT):
        self.path, self.project = Path(path), project
        self.config_file = "study.yaml"
        self.path.mkdir(exist_ok=True)

    def copy(self, path, project=ROOT):
        shutil.copytree(self.path, path, dirs_exist_ok=True)
        return StudyFolder(path, project)

    def plan(self, config):
        with contextlib.chdir(self.path):
            return Plan(Samples(load_study([], config)))

    def write(self, config):
        (self.path / self.config_file).write_text(yaml.safe_dump(config, sort_keys=False))

    def prepare(self, config, **options):
        """Run a study in this process, which is quicker where the run is not what is tested."""
        self.write(config)
        with contextlib.chdir(self.path):
            run_study(self.config_file, progress=False, **options)

    def command(self, config, *arguments, whole=False, cores=1):
        """Return the command for a study. Unless `whole`, it stops at `runs.parquet`."""
        self.write(config)
        targets = [] if whole else [self.plan(config).output("collect")]
        return [
            *(sys.executable, "-m", "snakemake", *targets, "--configfile", self.config_file),
            *("--snakefile", str(self.project / "Snakefile"), "--cores", str(cores), *arguments),
        ]

    def run(self, config, *arguments, whole=False, cores=1, check=True, **options):
        command = self.command(config, *arguments, whole=whole, cores=cores)
        before = self._stamps()
        if self.project == ROOT and not options:
            status, printed = forked.run(command[2:], self.path)  # This saves Snakemake's imports.
        else:
            streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            done = subprocess.run(command, cwd=self.path, text=True, **streams, **options)
            status, printed = done.returncode, done.stdout
        assert not (check and status), printed
        written = [file for file, stamp in self._stamps().items() if before.get(file) != stamp]
        return Rerun(status, printed, sorted(written))

    def has(self, pattern):
        return lambda: any(self.path.glob(pattern))

    def interrupt(self, config, *arguments, when, by=signal.SIGINT, after=0):
        """Run a study, and signal Snakemake and its jobs once `when()` holds, if it ever does."""
        with tempfile.TemporaryFile("w+") as printed:
            process = psutil.Popen(
                self.command(config, *arguments, whole=True),
                cwd=self.path,
                stdout=printed,
                stderr=printed,
                start_new_session=True,
                # Tests that a shell started in the background would pass on that it is ignored.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            while process.poll() is None and not _holds(when):
                time.sleep(0.02)
            if process.poll() is None:
                time.sleep(after)
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, by)
            status = process.wait()
            printed.seek(0)
            return Rerun(int(status), printed.read(), [])

    def output(self, name, study="small"):
        (path,) = self.path.glob(f"results/*/{study}/{name}")
        return path

    def runs(self, study="small"):
        return pd.read_parquet(self.output("runs.parquet", study))

    def from_scratch(self, config):
        """Return the runs of a study, made in this process with an empty cache."""
        with tempfile.TemporaryDirectory() as root, contextlib.chdir(self.path):
            plan = run_stages(load_study([], config), Path(root), [*TRAINING, "collect"])
            return pd.read_parquet(plan.output("collect"))

    def assert_as_from_scratch(self, config):
        ours, scratch = self.runs(config["study"]), self.from_scratch(config)
        pd.testing.assert_frame_equal(ours, scratch, check_exact=True)

    def _stamps(self):
        files = self.path.glob("results/*/cache/*/**/*.parquet")
        outputs = (file for name in OUTPUTS for file in self.path.glob(f"results/*/*/{name}"))
        outputs = [file for file in outputs if file.parent.name != "cache"]
        return {file: _stamp(file) for file in [*files, *outputs]}


def _stamp(path):
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [(file.stat().st_ino, file.stat().st_mtime_ns) for file in files]


def _holds(condition):
    with contextlib.suppress(FileNotFoundError):  # A draft went while it was looked at.
        return condition()


def contents(path):
    """Return the bytes of a file, or of each file under a folder but the hidden ones."""
    files = [path] if path.is_file() else filter(Path.is_file, path.rglob("*"))
    named = {file.relative_to(path).as_posix(): file for file in files}
    return {
        name: file.read_bytes() for name, file in named.items() if not re.search(r"(^|/)\.\w", name)
    }


def copy_of_project(path):
    """Copy the workflow and the library, for a test that edits them."""
    for folder in ("src", "workflow", "profiles", "config", "envs", "resources/published"):
        shutil.copytree(ROOT / folder, path / folder)
    shutil.copy(ROOT / "Snakefile", path)
    return path
