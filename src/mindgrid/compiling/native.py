"""Machine code that Numba compiles once, and that later processes load without Numba.

Importing Numba and reading its own cache takes as long as dozens of fits. An object file
needs only llvmlite, Numba's much smaller back end.
"""

import functools
import hashlib
import importlib.util
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mindgrid.compiling.trust import is_private, make_private
from mindgrid.errors import MindgridError
from mindgrid.storage import write_bytes

_SYMBOL = "entry"
_NOT_CODE = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
"""The settings of Numba that do not affect the machine code."""
_DIGEST_SIZE = hashlib.sha256().digest_size


@functools.cache
def lanes() -> int:
    """Return how many float32 values this CPU's vector registers hold."""
    _, _, feature_list = _host()
    features = feature_list.split(",")
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


def target() -> str:
    """Name the CPU and the settings that code is compiled for. Nodes may share a cache."""
    settings = {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    return repr((_host(), sorted(item for item in settings.items() if item[0] not in _NOT_CODE)))


def load(
    name: str,
    sources: Iterable[Path],
    build: Callable[[], Any],
    prototype: Any,
) -> Callable[..., Any]:
    """Return a compiled function, from the cache if it is there and whole.

    `build` returns a Numba `cfunc` that neither allocates nor raises. `sources` are all the files
    that decide its code, and `prototype` is its `ctypes.CFUNCTYPE`.
    """
    import llvmlite.binding as llvm

    path = _cache_folder() / f"{name}-{_fingerprint(sources)}.o"
    code = _read(path)
    if code is None:
        cfunc = build()
        code = _object_code(cfunc)
        if code is None:
            return _bind(prototype, cfunc.address, owner=cfunc)
        # Without a cache, each process compiles for itself: slower, with the same results.
        with suppress(MindgridError, OSError):
            if make_private(path.parent):
                write_bytes(path, code + hashlib.sha256(code).digest())

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _bind(prototype, engine.get_function_address(_SYMBOL), owner=engine)


def _bind(prototype: Any, address: int, owner: object) -> Callable[..., Any]:
    function = prototype(address)
    function.owner = owner  # The machine code is freed with it.
    return function


def _cache_folder() -> Path:
    if os.environ.get("NUMBA_CACHE_DIR"):
        return Path(os.environ["NUMBA_CACHE_DIR"]) / "mindgrid"
    # Unlike `Path.home`, this does not raise for a user without a home folder.
    home = os.path.expanduser("~")  # noqa: PTH111
    return Path(os.environ.get("XDG_CACHE_HOME") or Path(home, ".cache")) / "mindgrid"


def _fingerprint(sources: Iterable[Path]) -> str:
    import llvmlite

    # Numba's version is read from its file, since `importlib.metadata` is slow to import.
    numba = importlib.util.find_spec("numba")
    versions = Path(numba.origin).parent.glob("_version.py") if numba and numba.origin else ()
    digest = hashlib.sha256(repr((llvmlite.__version__, target(), lanes())).encode())
    for path in (Path(__file__), *versions, *sorted(sources)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:24]


def _read(path: Path) -> bytes | None:
    """Return cached code, unless others could have written it, or it fails its checksum."""
    if not is_private(path):
        return None
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code, digest = content[:-_DIGEST_SIZE], content[-_DIGEST_SIZE:]
    return code if hashlib.sha256(code).digest() == digest else None


def _object_code(cfunc: Any) -> bytes | None:
    """Return an object file, or None if the function calls into Numba's or Python's runtime.

    It does under debugging settings such as NUMBA_BOUNDSCHECK, and could not be loaded alone.
    """
    import llvmlite.binding as llvm

    module = llvm.parse_assembly(cfunc.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if value.name == cfunc.native_name:
            value.name = _SYMBOL
        elif not value.is_declaration:
            value.linkage = "internal"

    machine = _target_machine()
    passes = llvm.create_new_module_pass_manager()
    # Each Numba function returns a status. Once it is known to be 0, the error handling is dead.
    passes.add_ipsccp_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and not value.name.startswith("llvm."):
            return None
    return machine.emit_object(module)


@functools.cache
def _host() -> tuple[str, str, str]:
    """Return LLVM's names for this platform, and the CPU and features that Numba compiles for."""
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # On some ARM systems, LLVM knows only the CPU's name.
        features = ""
    cpu = os.environ.get("NUMBA_CPU_NAME", llvm.get_host_cpu_name())
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if cpu.lower() == "generic" else features)
    return llvm.get_process_triple(), cpu, features


def _target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _host()
    target = llvm.Target.from_triple(triple)
    # These are the settings under which Numba loads its own code.
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, opt=3, reloc=relocation, jit=True)
