"""Starts and stops the pool of processes, and gives the command that hands it a job.

Snakemake's rules and `run_study` both run their jobs by this command. A new Python process would
spend longer on its imports than most jobs spend on their work. The standard library's pools cannot
be used, because they take no work from a rule's shell command.
"""

import atexit
import contextlib
import os
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from mindgrid.workflow.local import client
from mindgrid.workflow.machine import ONE_THREAD, job_environment

WORKER = (sys.executable, "-P", "-m", "mindgrid.workflow.worker")
"""Followed by a stage's module and an output, this command does a job in a new process."""

COMMAND = (sys.executable, "-I", "-S", client.__file__, *WORKER)
"""The same, but a process of the pool does the job if a pool is running."""

EARLY_IMPORTS = {
    "trials": ("mindgrid.workflow.stages.trials", "scipy.signal"),
    "tables": ("mindgrid.workflow.stages.tables",),
    "figures": ("mindgrid.workflow.stages.figures", "matplotlib.backends.backend_pdf"),
    "report": ("mindgrid.workflow.stages.report",),
}
"""The slow imports of some stages. The pool does them ahead of time, while no job is waiting."""

_started_by: set[int] = set()
"""The processes that have called `start`."""


def environment() -> dict[str, str]:
    """Return the variables that libraries read as they are imported, as every job has them."""
    return job_environment() | ONE_THREAD


def shell_command() -> str:
    """Return `COMMAND` for a rule, with its paths in environment variables, which this sets.

    Snakemake reruns a rule whose command has changed, and would do so for a moved installation.
    """
    variables = {sys.executable: "MINDGRID_PYTHON", client.__file__: "MINDGRID_CLIENT"}
    os.environ.update({name: path for path, name in variables.items()})
    return " ".join(f'"${variables[word]}"' if word in variables else word for word in COMMAND)


@contextlib.contextmanager
def running(variables: Mapping[str, str], stages: Collection[str]) -> Iterator[str]:
    """Run a pool with some environment variables, and yield its address.

    The address is empty if no pool can run here. Each job then gets a new process. `stages`
    are those of the jobs that are expected.
    """
    with contextlib.ExitStack() as stack:
        address = ""
        # On other systems, the system's own libraries are not safe to use after a fork.
        if sys.platform == "linux" and variables.get(client.POOL_ADDRESS) != "":
            with contextlib.suppress(OSError):
                folder = tempfile.mkdtemp(prefix="mindgrid-")  # Only its owner may enter it.
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                stack.callback(_stop, _spawn(Path(folder, "socket"), variables, stages))
                address = str(Path(folder, "socket"))
        yield address


def start(stages: Collection[str] = tuple(EARLY_IMPORTS)) -> None:
    """Run one pool until this process ends, for the jobs that this process starts."""
    if os.getpid() not in _started_by:
        _started_by.add(os.getpid())
        stack = contextlib.ExitStack()
        atexit.register(stack.close)
        os.environ[client.POOL_ADDRESS] = stack.enter_context(running(os.environ, stages))


def _spawn(address: Path, variables: Mapping[str, str], stages: Collection[str]) -> int:
    """Start the server with a listening socket as its standard input. Returns its process id."""
    command = [sys.executable, "-P", "-m", f"{__package__}.server", str(os.getpid())]
    for stage, modules in EARLY_IMPORTS.items():
        command += modules if stage in stages else ()
    # Jobs can queue at the socket from now on, while the server is still starting.
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(address))
        listener.listen(socket.SOMAXCONN)
        return os.posix_spawn(
            sys.executable,
            command,
            {**variables, **environment()},
            file_actions=[
                (os.POSIX_SPAWN_DUP2, listener.fileno(), 0),
                (os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0),
                (os.POSIX_SPAWN_DUP2, 1, 2),
            ],
        )


def _stop(process_id: int) -> None:
    with contextlib.suppress(ChildProcessError):
        if os.waitpid(process_id, os.WNOHANG) == (0, 0):
            os.kill(process_id, signal.SIGTERM)
            os.waitpid(process_id, 0)
