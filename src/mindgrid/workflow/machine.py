"""The threads, memory and disk that jobs may use on this machine."""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil

from mindgrid.compiling.trust import make_private
from mindgrid.storage import writing

ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "GOTO_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}
"""Every job has one thread, because sums that are divided among threads round differently."""

USABLE_MEMORY_SHARE = 0.8
"""The rest of the free memory is left for Snakemake and for the user's other programs."""


def job_environment() -> dict[str, str]:
    """Return the environment variables that jobs need, apart from `ONE_THREAD`."""
    return {
        "NUMBA_CACHE_DIR": _kernel_folder(),
        "NUMBA_NUM_THREADS": "1",
        # Arrow's allocator would start a thread of its own.
        "JE_ARROW_MALLOC_CONF": "background_thread:false",
        "ARROW_DEFAULT_MEMORY_POOL": "system",
        "MPLBACKEND": "agg",
        "PYTHONIOENCODING": "utf-8",
    }


def check_writable(folder: Path) -> None:
    """Raise an error that names the cause if no file can be written in a folder."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    with writing(existing.absolute()), tempfile.TemporaryFile(dir=existing) as probe:
        probe.write(bytes(4096))


def usable_memory_mb() -> int:
    """Return the megabytes that local jobs may take together: most of what is free now."""
    limits = [psutil.virtual_memory().available, *cgroup_limits()]
    return max(1, int(USABLE_MEMORY_SHARE * min(limits) / 1e6))


def cgroup_limits(process: Path = Path("/proc/self")) -> Iterator[int]:
    """Yield the memory limits, in bytes, of a process's control groups and of all above them."""
    try:
        lines = (process / "cgroup").read_text().splitlines()
        mounts = (process / "mountinfo").read_text().splitlines()
    except OSError:
        return
    # Version 2 has one hierarchy, with no name. Version 1 has one for each controller.
    groups = {}
    for line in lines:
        _, controllers, path = line.split(":", 2)
        groups.update(dict.fromkeys(controllers.split(","), Path(path)))
    for mount in mounts:
        fields = mount.split()
        file_system, mount_root, mount_point = fields[-3], Path(fields[3]), Path(fields[4])
        if file_system == "cgroup2" and "" in groups:
            group, files = groups[""], ["memory.max", "memory.high"]
        elif file_system == "cgroup" and "memory" in fields[-1].split(",") and "memory" in groups:
            group, files = groups["memory"], ["memory.limit_in_bytes"]
        else:
            continue
        # In a container, only a branch of the hierarchy is mounted.
        relative_group = (
            group.relative_to(mount_root) if group.is_relative_to(mount_root) else Path()
        )
        for level, file in itertools.product((relative_group, *relative_group.parents), files):
            with contextlib.suppress(OSError, ValueError):  # No limit is written as "max".
                yield int((mount_point / level / file).read_text())


def _kernel_folder() -> str:
    """Return the first folder for machine code that this user, and nobody else, can write to."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folders = [
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(home, "mindgrid"),
        Path(".snakemake", "kernels"),
        Path(tempfile.gettempdir(), f"mindgrid-kernels-{os.getuid()}"),
    ]
    for folder in filter(None, folders):
        if make_private(Path(folder).absolute()):
            return str(Path(folder).absolute())
    return ""
