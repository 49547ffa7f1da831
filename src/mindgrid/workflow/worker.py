"""Do one job: `python -m mindgrid.workflow.worker STAGE_MODULE OUTPUT`.

The stage's function `run` gets the job's description, which the planner saved beside the output.
"""

import contextlib
import errno
import functools
import importlib
import logging
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.storage import remove, remove_drafts, sha256, writing
from mindgrid.workflow.job import FAILED, INTERRUPTED, WARNING, Job, description_of

_FITTING = ("train", "analyse_subject", "tables", "models")
"""These stages may fit a classifier, and so share the pretrained networks in the cache."""
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# A file that changed less than 3 s ago could change again and keep its times, since some file
# systems round them to 2 s.
_SETTLED_NS = 3_000_000_000

FileState = tuple[int, int, int]
"""A file's inode, size and time of last change."""


def work(job: Job, module: str | None = None) -> None:
    """Make a job's output in this process. `module` defaults to that of the job's stage."""
    stage = importlib.import_module(module or job.module)
    remove_drafts(Path(job.output))
    with _refusing_edits(job), _reporting_full_disk(job), contextlib.ExitStack() as stack:
        if job.stage in _FITTING:
            from mindgrid.classifiers.pretrained import stored_in

            cache = job.output.rpartition(f"/{job.stage}/")[0]
            stack.enter_context(stored_in(Path(cache, "pretrained")))
        if job.imports:
            from mindgrid.workflow.cache.imports import recording

            stack.enter_context(recording(job))
        stage.run(job)


def main(module: str, output: str) -> int:
    """Do a job, print the cause if it fails, and return the exit status."""
    logging.basicConfig(format=f"{WARNING}%(message)s", level=logging.WARNING)
    title, unexpected = output, None
    try:
        job = Job.load(description_of(output))
        title = job.title
        work(job, module)
    except MindgridError as error:
        cause = str(error) if error.located else f"{title}: {error}"
        # Where a user's own code raised the error, the log keeps its traceback.
        if not isinstance(error.__cause__, MindgridError | OSError | ValueError):
            unexpected = error.__cause__
    except KeyboardInterrupt:
        cause = INTERRUPTED
    except Exception as error:
        cause, unexpected = f"{title}: {type(error).__name__}: {error}", error
    else:
        return 0
    with contextlib.suppress(OSError):  # The log may lie on the disk that is full.
        if unexpected:
            traceback.print_exception(unexpected, file=sys.stdout)
        print(FAILED + cause, flush=True)
    return 1


def state_of(file: str) -> FileState | None:
    """Return what changes whenever a file is written or replaced, or None if it is missing."""
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


@contextlib.contextmanager
def _refusing_edits(job: Job) -> Iterator[None]:
    """Fail if a source file or recording is not the one that the job's keys were made from.

    Otherwise the result of the new code would be stored under the key of the old code, and would
    be reused once the edit was undone.
    """
    states = {file: state_of(file) for file in job.watched}
    for file, state in states.items():
        if not state or not _checksum(file, state).startswith(job.watched[file]):
            raise _edited(file)
    yield
    # Unlike a checksum, the state also shows an edit that was undone while the job ran.
    for file, state in states.items():
        if state_of(file) != state:
            remove(Path(job.output))
            raise _edited(file)


def _edited(file: str) -> MindgridError:
    return MindgridError(f"{file} changed after this run began. Run the command again.")


def _checksum(file: str, state: FileState) -> str:
    _, _, changed_at = state
    is_settled = time.time_ns() - changed_at > _SETTLED_NS
    return _remembered_checksum(file, state) if is_settled else sha256(file)


@functools.cache
def _remembered_checksum(file: str, state: FileState) -> str:
    return sha256(file)


@contextlib.contextmanager
def _reporting_full_disk(job: Job) -> Iterator[None]:
    """Report a full disk as such, also where a library fails again while it tidies up."""
    try:
        yield
    except MindgridError:
        raise
    except Exception as error:
        earlier: BaseException | None = error
        while earlier is not None:
            if isinstance(earlier, OSError) and earlier.errno in _DISK_FULL:
                with writing(Path(job.output)):
                    raise earlier from None
            earlier = earlier.__context__
        raise


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
