"""The pool of processes that do a run's local jobs.

The server imports the libraries once, and forks a worker whenever a job finds none idle. A worker
does one job after another, because a new fork spends much of a short job in page faults. It is
replaced after a job that failed or that ran the user's own code. All of them stay in Snakemake's
process group, so Ctrl-C reaches the jobs.
"""

import contextlib
import faulthandler
import functools
import gc
import importlib
import marshal
import os
import re
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import psutil

from mindgrid.project import PACKAGE
from mindgrid.workflow import worker
from mindgrid.workflow.job import Job, description_of
from mindgrid.workflow.local import client, pool

_SAFE_TO_FORK = {
    *("jinja2", "llvmlite", "matplotlib", "mne", "numba", "numpy", "pandas", "PIL"),
    *("pyarrow", "pyriemann", "scipy", "sklearn"),
}
"""These packages start no thread when they are imported. Users' code is never imported here."""

_METHOD_IN_DESCRIPTION = re.compile(r'"@": "(\w+)/(\w+)"')
_LOOK_FOR_PARENT_SECONDS = 0.5
_MOST_IDLE_BYTES = 500e6
"""A worker that still holds more memory after a job is replaced. No job's estimate covers it."""


@dataclass(frozen=True)
class Request:
    """A job, with all that a process started by the client's shell would have been given."""

    client: str
    python: str
    module: str
    output: str
    folder: str
    environment: dict[str, str]

    @property
    def description(self) -> Path:
        """The file that describes the job."""
        return self.folder / description_of(self.output)

    def suits_pool(self) -> bool:
        """Say whether a new process would import the same code, with the same settings."""
        if (self.client, self.python) != (client.__file__, sys.executable):
            return False
        return all(self.environment.get(name) == os.environ[name] for name in pool.environment())


@dataclass
class Worker:
    """The server's record of one of its forks."""

    channel: socket.socket
    """Jobs are sent over it. The worker answers with one byte when it is idle again."""
    n_modules: int
    """How many modules the server had imported when it forked this worker."""
    is_idle: bool = False


class Server:
    """Listens on the socket that is its standard input, for as long as its parent lives."""

    def __init__(self, parent: int) -> None:
        self._parent = parent
        self._listener = socket.socket(fileno=os.dup(0))
        self._workers: list[Worker] = []
        self._sources = {str(file): worker.state_of(str(file)) for file in PACKAGE.rglob("*.py")}
        self._on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
        self._on_hangup = signal.getsignal(signal.SIGHUP)
        signal.signal(signal.SIGTERM, self._quit)
        if self._on_hangup != signal.SIG_IGN:  # It is ignored under `nohup`.
            signal.signal(signal.SIGHUP, self._quit)

    def serve(self, to_import: list[str]) -> NoReturn:
        """Hand out jobs. Between them, import some modules that later jobs will need."""
        while os.getppid() == self._parent:
            timeout = 0 if to_import else _LOOK_FOR_PARENT_SECONDS
            if select.select([self._listener], [], [], timeout)[0]:
                self._hand_out(self._listener.accept()[0])
            elif to_import:
                _preload(to_import.pop(0))
            _reap(os.WNOHANG)
        self._quit()

    def _hand_out(self, connection: socket.socket) -> None:
        """Pass a client to a worker. If that fails, the client does the job itself."""
        streams: list[int] = []
        with connection, contextlib.suppress(Exception):
            streams = socket.recv_fds(connection, 1, 3)[1]
            with connection.makefile("rb") as file:
                request = Request(**marshal.load(file))
            if request.suits_pool():
                n_modules = _preload_for(request)
                chosen_worker = self._idle_worker(n_modules) or self._fork(connection, streams)
                chosen_worker.is_idle = False
                socket.send_fds(chosen_worker.channel, [b"."], [connection.fileno(), *streams])
                chosen_worker.channel.sendall(marshal.dumps(vars(request)))
        for stream in streams:
            os.close(stream)

    def _idle_worker(self, n_modules: int) -> Worker | None:
        """Return an idle worker that has the server's first `n_modules` modules, if there is one.

        Idle workers that lack some of those are dismissed.
        """
        for candidate in list(self._workers):
            has_ended = False
            with contextlib.suppress(BlockingIOError, ConnectionError):
                has_ended = not candidate.channel.recv(1, socket.MSG_DONTWAIT)
                candidate.is_idle = True
            if has_ended or (candidate.is_idle and candidate.n_modules < n_modules):
                self._workers.remove(candidate)
                candidate.channel.close()
        return next((candidate for candidate in self._workers if candidate.is_idle), None)

    def _fork(self, connection: socket.socket, streams: list[int]) -> Worker:
        servers_end, workers_end = socket.socketpair()
        if os.fork() == 0:
            try:
                # A socket is seen to close only once every process has closed it.
                channels = [each.channel for each in self._workers]
                for inherited in (self._listener, connection, servers_end, *channels):
                    inherited.close()
                for stream in streams:
                    os.close(stream)
                self._work(workers_end)
            finally:
                os._exit(0)
        workers_end.close()
        self._workers.append(Worker(servers_end, len(sys.modules)))
        return self._workers[-1]

    def _work(self, channel: socket.socket) -> None:
        """In a worker: do jobs until the server closes the channel, or the worker is used up."""
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, self._on_hangup)
        faulthandler.enable()
        # Otherwise a user's unseeded code would draw the same numbers in every worker.
        if "numpy.random" in sys.modules:
            sys.modules["numpy.random"].seed()
        while True:
            descriptors = socket.recv_fds(channel, 1, 4)[1]
            if not descriptors:
                return
            with channel.makefile("rb") as file:
                request = Request(**marshal.load(file))
            if self._source_was_edited():
                return
            with socket.socket(fileno=descriptors[0]) as connection:
                with _in_place_of_client(connection, request, descriptors[1:]):
                    signal.signal(signal.SIGINT, self._on_interrupt)
                    status = worker.main(request.module, request.output)
                    signal.signal(signal.SIGINT, signal.SIG_IGN)
                is_reusable = status == 0 and _is_reusable_after(request)
                if is_reusable:
                    channel.sendall(b".")  # Before the answer, so that the next job finds it idle.
                connection.sendall(bytes([status]))
            if not is_reusable:
                return

    def _source_was_edited(self) -> bool:
        """Say whether the file of an imported module of mindgrid changed since the pool started."""
        for name, module in list(sys.modules.items()):
            file = module.__file__ if name.startswith("mindgrid.") else None
            if file and self._sources.get(file) != worker.state_of(file):
                return True
        return False

    def _quit(self, *_: object) -> NoReturn:
        shutil.rmtree(Path(self._listener.getsockname()).parent, ignore_errors=True)
        for each in self._workers:
            each.channel.close()
        _reap(0)
        os._exit(0)


@contextlib.contextmanager
def _in_place_of_client(
    connection: socket.socket, request: Request, streams: list[int]
) -> Iterator[None]:
    """Take over a client's streams, folder and environment, and exit if the client is killed."""
    is_done = threading.Event()

    def exit_with_client() -> None:
        with contextlib.suppress(OSError):
            connection.recv(1)  # The client sends nothing more, so this waits for its end.
        if not is_done.is_set():
            os._exit(1)

    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request.folder)
    os.environ.clear()
    os.environ.update(request.environment)
    tempfile.tempdir = None
    connection.sendall(b".")
    watcher = threading.Thread(target=exit_with_client, daemon=True)
    watcher.start()
    yield
    is_done.set()
    connection.shutdown(socket.SHUT_RD)
    watcher.join()
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        sys.stderr.flush()
    # Whoever reads the client's output waits until every process has let go of it.
    with Path(os.devnull).open("r+b") as nowhere:
        for number in range(len(streams)):
            os.dup2(nowhere.fileno(), number)


def _is_reusable_after(request: Request) -> bool:
    """Say whether a worker may do another job. Users' code could have left any state behind."""
    ran_users_code = (
        "mindgrid.study.own_code" in sys.modules and Job.load(request.description).imports
    )
    return not ran_users_code and psutil.Process().memory_info().rss < _MOST_IDLE_BYTES


def _preload_for(request: Request) -> int:
    """Import a job's stage and methods. Return the `n_modules` that its worker needs at least."""
    from mindgrid.study import registry

    methods = sorted(set(_METHOD_IN_DESCRIPTION.findall(request.description.read_text())))
    modules = [registry.load(package, name).__module__ for package, name in methods]
    return max(map(_preload_with_imports, [request.module, *modules]))


@functools.cache
def _preload_with_imports(module: str) -> int:
    """Import a module, and the libraries that it would import inside its functions.

    mindgrid's own modules are not imported ahead in this way, because some compile code on import.
    """
    from mindgrid.workflow.cache.keys import imported_by

    libraries = [name for name in imported_by(module) if name.partition(".")[0] in _SAFE_TO_FORK]
    return max(map(_preload, [module, *sorted(libraries)]))


@functools.cache
def _preload(module: str) -> int:
    """Import a module, and return the number of modules imported by then, or 0 if it adds none.

    If the import fails, the job that needs the module reports why.
    """
    n_before = len(sys.modules)
    with contextlib.suppress(Exception):
        importlib.import_module(module)
    # Collecting garbage in a worker would write to every object, and so copy the shared pages.
    gc.freeze()
    return len(sys.modules) if len(sys.modules) > n_before else 0


def _reap(options: int) -> None:
    """Collect the exit status of workers that have ended, so that they leave no zombies."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


if __name__ == "__main__":
    Server(int(sys.argv[1])).serve(sys.argv[2:])
