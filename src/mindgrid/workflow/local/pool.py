"""Starts and stops the pool of processes, and gives the command that hands it a job.

Snakemake's rules and `run_study` both run their jobs by this command. A new Python process would
spend longer on its imports than most jobs spend on their work. The standard library's pools cannot
be used, because they take no work from a rule's shell command.
"""

import atexit
import contextlib
import functools
import os
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from mindgrid.workflow.local import client
from mindgrid.workflow.machine import ONE_THREAD, job_environment

WORKER = (sys.executable, "-P", "-m", "mindgrid.workflow.worker")
"""Followed by a stage's module and an output, this command does a job in a new process."""

COMMAND = (sys.executable, "-I", "-S", client.__file__, *WORKER)
"""The same, but a process of the pool does the job if a pool is running."""

USUAL_MODULES = (
    "mindgrid.workflow.stages.trials",
    "scipy.signal",
    "mindgrid.workflow.stages.tables",
    "mindgrid.workflow.stages.figures",
    "seaborn",
    "matplotlib.backends.backend_pdf",
    "mindgrid.workflow.stages.report",
)
"""What nearly every study needs, in that order. The server imports them while no job waits."""


def environment() -> dict[str, str]:
    """Return the variables that libraries read as they are imported, as every job has them."""
    return job_environment() | ONE_THREAD


@contextlib.contextmanager
def running(variables: Mapping[str, str], *, whole_study: bool = True) -> Iterator[str]:
    """Run a pool with some environment variables, and yield its address.

    The address is empty if no pool can run here. Each job then gets a new process. For a
    `whole_study`, the pool imports ahead of time what the tables and figures will need.
    """
    with contextlib.ExitStack() as stack:
        address = ""
        # On other systems, the system's own libraries are not safe to use after a fork.
        if sys.platform == "linux" and variables.get(client.POOL_ADDRESS) != "":
            with contextlib.suppress(OSError):
                folder = tempfile.mkdtemp(prefix="mindgrid-")  # Only its owner may enter it.
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                stack.callback(_stop, _spawn(Path(folder, "socket"), variables, whole_study))
                address = str(Path(folder, "socket"))
        yield address


@functools.cache
def start(*, whole_study: bool) -> None:
    """Run a pool until this process ends, for the jobs that this process starts."""
    stack = contextlib.ExitStack()
    atexit.register(stack.close)
    address = stack.enter_context(running(os.environ, whole_study=whole_study))
    os.environ[client.POOL_ADDRESS] = address


def _spawn(address: Path, variables: Mapping[str, str], whole_study: bool) -> int:
    """Start the server with a listening socket as its standard input. Returns its process id."""
    command = [sys.executable, "-P", "-m", f"{__package__}.server", str(os.getpid())]
    # Jobs can queue at the socket from now on, while the server is still starting.
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(address))
        listener.listen(socket.SOMAXCONN)
        return os.posix_spawn(
            sys.executable,
            [*command, *USUAL_MODULES] if whole_study else command,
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
