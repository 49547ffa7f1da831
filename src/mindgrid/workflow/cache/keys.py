"""Cache keys: a result is named by a hash of everything that made it, source code included.

Code enters a key as its syntax tree, so comments, docstrings and formatting change no key. A
module stands for itself and for all of mindgrid's modules that it imports. The readers of file
formats are imported by name when a file needs one, so only `reader_modules` brings them in.
"""

import ast
import contextlib
import hashlib
import importlib.metadata
import json
import os
import sys
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mindgrid.errors import MindgridError
from mindgrid.project import PACKAGE
from mindgrid.storage import sha256, write_bytes
from mindgrid.study.method import Method
from mindgrid.study.plain import to_plain

# A line added to the registry changes no existing result: methods are hashed by their own module.
_NOT_HASHED = {"mindgrid", "mindgrid.study.registry"}

NUMERICAL_LIBRARIES = {
    "braindecode": "braindecode",
    "edfio": "edfio",
    "llvmlite": "llvmlite",
    "matplotlib": "matplotlib",
    "mne": "mne",
    "numba": "numba",
    "numpy": "numpy",
    "pandas": "pandas",
    "pyriemann": "pyriemann",
    "pyxdf": "pyxdf",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
    "torch": "torch",
}
"""The distribution behind each imported name whose version can change a result."""

LOADED: ContextVar[Callable[[Method], str | None]] = ContextVar("loaded", default=lambda _: None)
"""Gives the key of what a method's code was seen to load. `imports` sets it during planning."""


def digest(*parts: object) -> str:
    """Return 80 bits of a hash of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


class Memo:
    """A JSON dictionary that is safe to lose: a missing or damaged file reads as empty."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            checksum, entries = json.loads(path.read_bytes())
            self.entries = entries if checksum == digest(entries) else {}
        self._saved = dict(self.entries)

    def save(self) -> None:
        """Write the entries if they changed, and if the disk allows."""
        if self.entries != self._saved:
            with contextlib.suppress(MindgridError):
                write_bytes(self.path, json.dumps([digest(self.entries), self.entries]).encode())
            self._saved = dict(self.entries)


def method_key(method: Method) -> str:
    """Hash a method's parameters, its code, and the code of the methods nested in it."""
    parts = list(method.walk())
    code = code_key(*(type(part).__module__ for part in parts))
    user_files: list[Path] = []
    for part in parts:
        user_files.extend(part.user_files())
    loaded = [LOADED.get()(part) for part in parts]
    return digest(to_plain(method), code, files_key(user_files), loaded)


def files_key(files: Iterable[Path]) -> str:
    """Hash the contents of some small files, wherever they lie."""
    return digest(sorted(file_key(Path(file)) for file in files))


def file_key(file: Path) -> str:
    """Hash a Python file's syntax tree, or the bytes of any other file."""
    return _parse(file.read_bytes()).syntax if file.suffix == ".py" else sha256(file)


@cache
def code_key(*modules: str) -> str:
    """Hash the code of modules and of all they import, and the numerical libraries' versions."""
    sources, libraries = [], set()
    for name in sorted(imported_by(*modules)):
        package = name.partition(".")[0]
        if source_of(name):
            sources.append((name, _scan(name).syntax))
        elif package in NUMERICAL_LIBRARIES:
            libraries.add(NUMERICAL_LIBRARIES[package])
    return digest(sources, [(library, version(library)) for library in sorted(libraries)])


def reader_modules(files: Iterable[str]) -> list[str]:
    """Return the modules that read some recordings. Sidecar files need none."""
    from mindgrid.io.files import format_of
    from mindgrid.io.formats import READERS

    modules = {READERS.get(format_of(Path(f)) or "") for f in files if Path(f).is_file()}
    return sorted(module for module in modules if module)


def watched_files(*modules: str, user_files: tuple[Path, ...] = ()) -> dict[str, str]:
    """Return a short checksum of each source file behind a key, for a job to detect edits by."""
    # A user's file may change between two studies in one process, so its checksum is not kept.
    return _package_files(*modules) | {str(file): sha256(file)[:12] for file in user_files}


@cache
def _package_files(*modules: str) -> dict[str, str]:
    names = filter(source_of, imported_by(*modules))
    return {str(source_of(name)): _scan(name).checksum[:12] for name in names}


def imported_by(*modules: str) -> set[str]:
    """Return every module that some of mindgrid's modules import, directly or indirectly.

    Imports inside functions count, and those under `if TYPE_CHECKING:` do not. The result also has
    names that are not modules: `from a import b` gives both `a` and `a.b`.
    """
    imported: set[str] = set()
    to_scan = list(modules)
    while to_scan:
        name = to_scan.pop()
        if name in imported or name in _NOT_HASHED:
            continue
        imported.add(name)
        if source_of(name):
            to_scan.extend(_scan(name).imports)
    _parsed_modules().save()
    return imported


@cache
def source_of(module: str) -> Path | None:
    """Return the file of one of mindgrid's modules."""
    top, *parts = module.split(".")
    base = PACKAGE.joinpath(*parts)
    files = (base.with_suffix(".py"), base / "__init__.py") if top == "mindgrid" else ()
    return next((file for file in files if file.is_file()), None)


@cache
def version(distribution: str) -> str:
    """Return the installed version of a distribution."""
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


class _Source(NamedTuple):
    """What keys need to know of one Python file."""

    checksum: str
    """Of its bytes."""
    syntax: str
    """The hash of its syntax tree, without docstrings."""
    imports: list[str]


@cache
def _scan(module: str) -> _Source:
    """Parse one of mindgrid's modules, unless an earlier process has parsed the same bytes."""
    file = source_of(module)
    content = file.read_bytes() if file else b""
    entries, name = _parsed_modules().entries, f"{module} {_parser_version()}"
    if name not in entries or entries[name][0] != hashlib.sha256(content).hexdigest():
        entries[name] = list(_parse(content))
    return _Source(*entries[name])


@cache
def _parsed_modules() -> Memo:
    # Parsing the package would add a third to the time of a study that has nothing to do.
    # Unlike `Path.home`, `expanduser` does not raise for a user without a home folder.
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    memo = Memo(Path(folder, "mindgrid", "syntax.json"))
    memo.entries = {k: v for k, v in memo.entries.items() if k.endswith(_parser_version())}
    return memo


@cache
def _parser_version() -> str:
    return digest(sys.version_info[:2], sha256(__file__))[:8]


@cache
def _parse(content: bytes) -> _Source:
    checksum = hashlib.sha256(content).hexdigest()
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):
        return _Source(checksum, checksum, [])  # Importing the file will report the fault.
    imports: list[str] = []
    _strip_docstrings(tree, imports)
    return _Source(checksum, hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports)


def _strip_docstrings(node: ast.AST, imports: list[str]) -> None:
    """Remove the docstrings in and under a statement, and add what it imports to `imports`."""
    if isinstance(node, ast.Import):
        imports.extend(alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        imports.append(node.module)
        imports.extend(f"{node.module}.{alias.name}" for alias in node.names)

    only_for_types = isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        statements = getattr(node, field, [])
        statements[:] = [statement for statement in statements if not _does_nothing(statement)]
        for statement in statements:
            _strip_docstrings(statement, [] if only_for_types and field == "body" else imports)


def _does_nothing(statement: ast.AST) -> bool:
    """Say whether a statement is `pass` or a bare constant, such as a docstring."""
    if isinstance(statement, ast.Expr):
        return isinstance(statement.value, ast.Constant)
    return isinstance(statement, ast.Pass)
