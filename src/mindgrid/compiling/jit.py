"""Compiles kernels with Numba, and caches them on disk.

For a kernel whose jobs should not have to import Numba, see `native`.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from mindgrid.compiling import native
from mindgrid.compiling.trust import is_private

inlined = numba.njit(inline="always")


def compiled(*built_from: str, **options: Any) -> Callable[[Any], Any]:
    """Return Numba's `njit` decorator, with caching on unless other users can write to the cache.

    Numba itself recompiles only when the kernel's own file changes. `built_from` names further
    source files whose change must also cause that.
    """
    digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in (__file__, *built_from)))
    # Hash the CPU type too. Otherwise two kinds of CPU that fill a shared cache at the same time
    # could load each other's code.
    digest.update(native.target().encode())

    def decorate(function: Any) -> Any:
        # Numba names its cache files after `__qualname__`, so a new digest forces a recompile.
        function.__qualname__ += f"_{digest.hexdigest()[:8]}"
        # Numba raises this if neither the package nor the home folder can hold a cache.
        with suppress(RuntimeError):
            cached = numba.njit(cache=True, error_model="numpy", **options)(function)
            if cached is function:  # Under NUMBA_DISABLE_JIT.
                return function
            folder = Path(cached.stats.cache_path)
            if all(map(is_private, [folder, *folder.glob(f"*{function.__qualname__}*")])):
                return cached
        return numba.njit(error_model="numpy", **options)(function)

    return decorate
