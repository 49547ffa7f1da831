"""The description of a job, and the names of the files that belong to a job."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mindgrid.errors import MindgridError
from mindgrid.storage import write_bytes

OUTPUTS = {
    "collect": "runs.parquet",
    "tables": "tables",
    "figures": "figures",
    "report": "report.html",
    "models": "models",
}
"""The outputs in a study's folder, by the stage that makes their content."""

PUBLISH = "publish"
"""The stage that copies an output from the cache into the study's folder."""

JOBS = ".jobs"
"""The hidden folder beside an output that holds the description and the log of its job."""

SECTIONS = ".sections.parquet"
"""In `tables/`: every table with its types and caption, and the findings."""
CAPTIONS = ".captions.json"
"""In `figures/`: the title and caption of every figure."""
SUBJECTS = ".subjects.json"
"""In `models/`: the subjects who have a model."""
INDEXES = {"tables": SECTIONS, "figures": CAPTIONS, "models": SUBJECTS}
"""The file that lists the contents of each output that is a folder."""

FAILED, WARNING = "Failed: ", "Warning: "
"""The prefixes of those lines of a job's log that are shown on the console."""
INTERRUPTED = "interrupted"


@dataclass(kw_only=True)
class Job:
    """All that a process needs to do one job.

    It is saved as JSON, so that users' text never passes through a wildcard or a shell.
    """

    stage: str
    """The name of the module in `mindgrid.workflow.stages` that does the work."""
    title: str
    output: str
    items: list[str] = field(default_factory=list)
    """The cache keys of the results in the output, such as one key for each fit."""
    inputs: list[str] = field(default_factory=list)
    watched: dict[str, str] = field(default_factory=dict)
    """The planned checksums of source files and recordings. The job fails if one has changed."""
    imports: dict[str, Any] = field(default_factory=dict)
    """For users' code: where to record what it loads, and the states that keys were made from."""
    signal_mb: float = 0
    """The size of the signal that it holds at one time, from which its memory is estimated."""
    study_number: int = 0
    """Where one Snakefile has several studies that need this job: the one whose rule runs it."""
    work: dict[str, Any] = field(default_factory=dict)
    """The settings that the stage reads."""

    @property
    def module(self) -> str:
        """The full name of the module that does the work."""
        return stage_module(self.stage)

    def save(self) -> None:
        """Write the description, unless it is already there."""
        file, content = description_of(self.output), json.dumps(vars(self)).encode()
        if not file.is_file() or file.read_bytes() != content:
            write_bytes(file, content)

    @classmethod
    def load(cls, path: Path) -> "Job":
        """Read a description."""
        try:
            return cls(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise MindgridError(
                f"{path} is missing or damaged. Delete it if it is there, and run again."
            ) from error


def stage_module(stage: str) -> str:
    """Return the name of the module that does a stage's work."""
    return f"mindgrid.workflow.stages.{stage}"


def output_of(file: str) -> str:
    """Return the folder if `file` is a folder's index (see `INDEXES`), and otherwise `file`."""
    folder, _, name = file.rpartition("/")
    return folder if name in INDEXES.values() else file


def description_of(output: str) -> Path:
    """Return the file that describes the job that makes an output."""
    return _job_file(output, ".json")


def log_of(output: str) -> Path:
    """Return the log of the job that makes an output."""
    return _job_file(output, ".log")


def receipt_of(output: Path) -> Path:
    """Return the file that says what an output in a study's folder was made from."""
    return _job_file(output.as_posix(), ".done")


def stamp_of(output: str) -> Path:
    """Return the file that is rewritten whenever an output in a study's folder is out of date."""
    return _job_file(output, ".stamp")


def read_log(log: Path) -> str:
    """Return a log's text, or an empty string if the log is not there."""
    try:
        return log.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def failure_in(log: Path) -> str:
    """Return the cause of failure that a job's log ends with, or an empty string."""
    return f"\n{read_log(log)}".partition(f"\n{FAILED}")[2].strip()


def warnings_in(log: Path) -> list[str]:
    """Return the warnings in a job's log."""
    lines = read_log(log).splitlines()
    return [line.removeprefix(WARNING) for line in lines if line.startswith(WARNING)]


def _job_file(output: str, suffix: str) -> Path:
    path = Path(output_of(output))
    return path.parent / JOBS / (path.stem + suffix)
