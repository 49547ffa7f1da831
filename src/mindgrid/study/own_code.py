"""Users' own functions and estimators, named in a config by their import path.

Besides importing that code, this module finds the files that it consists of. They go into the cache
keys, so that an edit to any of them reruns the results that depend on it.
"""

import ast
import contextlib
import importlib
import importlib.machinery
import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mindgrid.errors import MindgridError, suggest
from mindgrid.storage import sha256
from mindgrid.study import tracing
from mindgrid.study.method import Method
from mindgrid.study.parameters import parameter
from mindgrid.study.tracing import is_own

_imported: dict[str, dict[Path, str]] = {}
"""For each module, the checksums of the user's files when this process last imported it."""
_loaded: dict[str, set[Path]] = {}
"""For each module, the files that it has loaded since."""

AFTER_RUNNING: ContextVar[Callable[["OwnCode", int], None] | None] = ContextVar(
    "after", default=None
)
"""Is called after each call of a user's code, with the number of files that it has loaded."""


@dataclass(frozen=True, kw_only=True)
class OwnCode(Method):
    """A method that calls code outside mindgrid. Only `target` imports that code."""

    path: str = parameter(
        ...,
        "`module:name`, `module.name` or `folder/file.py:name`. A module is looked for in the "
        "working directory, then among the installed ones.",
        text=True,
    )
    parameters: dict[str, Any] = parameter({}, "Passed to it as keyword arguments.")

    def __post_init__(self) -> None:
        _, module, name = self._parts()
        if not all(word.isidentifier() for word in (*module.split("."), name)):
            raise MindgridError(
                f"'{self.path}' is no import path. Write `module:name`, as in `my_lab:hjorth` for "
                "`hjorth` in my_lab.py. A module's name has only letters, digits and `_`."
            )

    def missing(self) -> str | None:
        """Return a message if the module cannot be found."""
        importlib.invalidate_caches()
        folder, module, _ = self._parts()
        if _files_of(module, folder):
            return None
        return (
            f"cannot find the module '{module}' of '{self.path}', in {folder} or among the "
            "installed ones. Put its file there, install it, or write `folder/file.py:name`."
        )

    def user_files(self) -> tuple[Path, ...]:
        """Return the module's files, and those of all the user's modules that it imports."""
        folder, module, _ = self._parts()
        files = set(_files_of(module, folder))
        to_scan = list(filter(is_own, files))
        searched: set[tuple[str, Path]] = set()
        while to_scan:
            imports = set(_imports_in(to_scan.pop(), folder)) - searched
            searched |= imports
            for name, base in imports:
                new = set(filter(is_own, _files_of(name, base))) - files
                files |= new
                to_scan += new
        return tuple(sorted(files))

    @property
    def home(self) -> Path:
        """The folder in which the module is looked for first."""
        return self._parts()[0]

    def loaded_files(self) -> set[Path]:
        """Return the files that the code has used in this process, libraries' among them."""
        files: set[Path] = set()
        to_scan = [*self.user_files(), *_loaded.get(self._parts()[1], ())]
        while to_scan:
            file = to_scan.pop()
            if file in files:
                continue
            tracing.note(file, files)
            # The trace misses a module that something else had imported earlier.
            if is_own(file) and file in files:
                to_scan += _modules_named_in(file, self.home)
        return files

    def checksums(self) -> tuple[str, ...]:
        """Return the checksums of `user_files`, in an order that does not depend on their paths."""
        return tuple(sorted(map(sha256, self.user_files())))

    def target(self) -> Any:
        """Import what `path` names. If its files were edited, they are imported again."""
        problem = self.missing()
        if problem:
            raise MindgridError(problem)
        folder, module, name = self._parts()
        _forget_if_changed(module, list(filter(is_own, self.user_files())))
        with self.running():
            imported = importlib.import_module(module)
        if not hasattr(imported, name):
            file = _files_of(module, folder)[-1]
            if is_own(file) and file != Path(getattr(imported, "__file__", None) or ""):
                raise MindgridError(f"another module is already named '{module}'. Rename {file}.")
            public = [known for known in vars(imported) if not known.startswith("_")]
            raise MindgridError(f"the module '{module}' has no '{name}'. {suggest(name, public)}")
        return getattr(imported, name)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Let the user's code import its neighbours, and report what it raises with its line."""
        folder = str(self.home)
        sys.path.insert(0, folder)
        loaded = _loaded.setdefault(self._parts()[1], set())
        n_before = len(loaded)
        try:
            with tracing.tracing(loaded):
                yield
        except MindgridError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = ""
            for frame in frames:  # The last of the user's lines is the one to show.
                if is_own(Path(frame.filename)):
                    line = f" ({Path(frame.filename).name}, line {frame.lineno})"
            raise MindgridError(
                f"{self.path} raised {type(error).__name__}{line}: {error}"
            ) from error
        finally:
            with contextlib.suppress(ValueError):
                sys.path.remove(folder)
            if len(loaded) > n_before:
                _remove_bytecode(loaded)
        callback = AFTER_RUNNING.get()
        if callback:
            callback(self, len(loaded))

    def _parts(self) -> tuple[Path, str, str]:
        """Return the folder that is searched first, the module, and the name in it."""
        module, _, name = self.path.rpartition(":" if ":" in self.path else ".")
        if module.endswith(".py"):
            file = Path(module).expanduser().resolve()
            return file.parent, file.stem, name
        return Path.cwd(), module, name


def has_own_code(method: Method) -> bool:
    """Say whether a method, or any method nested in it, calls code outside mindgrid."""
    return any(isinstance(part, OwnCode) for part in method.walk())


def _files_of(module: str, folder: Path) -> list[Path]:
    """Return a module's file after those of its packages, or none. Nothing is imported."""
    top, *parts = module.split(".")
    finder = importlib.machinery.PathFinder
    specs = [finder.find_spec(top, [str(folder), *tracing.usual_path()])]
    if specs[0] is None:
        # Editable installs bring finders of their own.
        others = (
            other_finder.find_spec(top, None)
            for other_finder in sys.meta_path
            if other_finder is not finder
        )
        specs = [next(filter(None, others), None)]
    for part in parts:
        package_folders = specs[-1] and specs[-1].submodule_search_locations
        specs.append(finder.find_spec(part, list(package_folders)) if package_folders else None)
    if specs[-1] is None:
        return []
    return [Path(spec.origin) for spec in specs if spec and spec.origin and spec.has_location]


def _nodes_of(file: Path) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(file.read_bytes()))
    except (SyntaxError, ValueError, OSError):
        return ()  # Importing the file reports it.


def _file_of(module: object) -> Path:
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def _modules_named_in(file: Path, folder: Path) -> list[Path]:
    """Return the files of the imported modules that a file's statements or strings name."""
    imported = [_file_of(sys.modules.get(name)) for name, _ in _imports_in(file, folder)]
    texts = {node.value for node in _nodes_of(file) if isinstance(node, ast.Constant)}
    quoted = [_file_of(sys.modules[name]) for name in sys.modules.keys() & texts - {"__main__"}]
    return [*imported, *filter(is_own, quoted)]


def _imports_in(file: Path, folder: Path) -> Iterator[tuple[str, Path]]:
    """Yield each module that a file may import, and the folder to look in first."""
    for node in _nodes_of(file):
        if isinstance(node, ast.Import):
            yield from ((alias.name, folder) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = file.parents[min(node.level, len(file.parents)) - 1] if node.level else folder
            parent = [node.module] if node.module else []
            yield from ((name, base) for name in parent)
            yield from ((".".join([*parent, alias.name]), base) for alias in node.names)


def _forget_if_changed(module: str, files: list[Path]) -> None:
    """Make the next import read the user's files again, if they changed since the last import."""
    checksums = {file: sha256(file) for file in files}
    traced = tracing.checksums
    if any(not file.is_file() or sha256(file) != traced[file] for file in list(traced)):
        _forget(list(traced))
        for records in (_imported, _loaded):
            records.clear()
    if _imported.get(module) != checksums:
        # A module of the same name may have come from another study's folder.
        names = {file.name for file in files}
        namesakes: list[Path] = []
        for earlier_files in _imported.values():
            namesakes += [file for file in earlier_files if file.name in names]
        _forget([*files, *namesakes, *filter(is_own, _loaded.get(module, ()))])
        _loaded.get(module, set()).clear()
        _imported[module] = checksums


def _forget(files: list[Path]) -> None:
    """Remove the modules of some files from `sys.modules`, so that they are imported again."""
    _remove_bytecode(files)
    stale = set(filter(is_own, files))
    for name, module in list(sys.modules.items()):
        if name != "__main__" and _file_of(module) in stale:
            del sys.modules[name]
    for file in files:
        tracing.checksums.pop(file, None)


def _remove_bytecode(files: Iterable[Path]) -> None:
    # Python would reuse the bytecode after an edit that keeps the size, within the same second.
    for file in filter(is_own, files):
        with contextlib.suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()
