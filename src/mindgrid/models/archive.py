"""Write, find and load model files.

A model file is a ZIP archive of `model.json` and NumPy arrays, and holds no code. Format 2 added
the arrays' shapes. Format 3 added fields to the recipe, and a checksum of the whole file.
"""

import hashlib
import io
import json
import logging
import re
import shlex
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.arrays import Fitted, part_of, prefixed
from mindgrid.errors import MindgridError, suggest
from mindgrid.models.model import Model
from mindgrid.models.recipe import Recipe, user_code_in
from mindgrid.naming import listed, natural
from mindgrid.storage import write_bytes
from mindgrid.study.document import Quoted
from mindgrid.study.plain import as_config
from mindgrid.study.validation import build

logger = logging.getLogger(__name__)

FORMAT = 3
HEADER = "model.json"
MAX_UNPACKED_BYTES = 4 * 10**9
"""No model comes near this size, so an archive that claims more is refused before it is read."""

# ZIP checks its members' contents, but not its own records. So the archive's comment, which is the
# end of the file, holds the SHA-256 of all that precedes it, in hexadecimal digits.
_CHECKSUM_LENGTH = 64
_ZIP_END_MARK, _ZIP_END_LENGTH = b"PK\x05\x06", 22


def write_model(path: Path, recipe: Recipe, fitted: tuple[Fitted, Fitted]) -> None:
    """Write a model file. The same model always gives the same bytes."""
    arrays = prefixed("features/", fitted[0]) | prefixed("classifier/", fitted[1])
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    header = {"format": FORMAT, "arrays": shapes, "recipe": as_config(recipe)}
    members = {HEADER: json.dumps(header, indent=1).encode()}
    for name, array in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.comment = bytes(_CHECKSUM_LENGTH)
        for name, content in members.items():
            # A ZipInfo of our own has a fixed date, which keeps the bytes the same.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    body = packed.getvalue()[:-_CHECKSUM_LENGTH]
    write_bytes(path, body + _checksum(body))


def load_model(path: str | Path, *, trust: Collection[str] = ()) -> Model:
    """Open a model that `mindgrid run models` or `mindgrid calibrate` saved.

    Opening a file never runs or imports code that the file names.

    Parameters
    ----------
    path : str or Path
        The model's `.npz` file.
    trust : collection of str, optional
        Import paths of code outside mindgrid, such as `"my_lab:mobility"`. A model with a
        `function` or an `estimator` opens only if its path is here. The code is imported when the
        model is first used.

    Returns
    -------
    Model

    Raises
    ------
    MindgridError
        If the file is damaged, is no model, or calls code that is not trusted.

    Examples
    --------
    >>> from mindgrid import load_model, run_study
    >>> config = {
    ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
    ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
    ...     "splits": [{"method": "by_trial", "folds": 2}],
    ... }  # of SIMULATED data
    >>> folder = run_study(config, models=True, progress=False)
    >>> model = load_model(folder / "models" / "subject-1.npz")
    >>> model.recipe.tasks
    ('baseline', 'counting')
    """
    path = Path(path)
    description, arrays = _read(path)
    try:
        recipes = build(Recipe, _quoted(description), "recipe")
    except MindgridError as error:
        raise MindgridError(
            f"{path} is damaged, or from a later version of mindgrid: {error}"
        ) from error
    if len(recipes) != 1:
        raise _not_a_model(path, "it describes several pipelines")
    _check_user_code(path, recipes[0], [trust] if isinstance(trust, str) else trust)
    return Model(recipes[0], (part_of(arrays, "features/"), part_of(arrays, "classifier/")))


def find_model(path: Path, subject: str | None = None) -> Path:
    """Return the model file that a path stands for: a file, a `models` folder or a study's folder.

    A file's name may end in a hash, so `models/subject-S010.npz` is also looked up by its subject.
    """
    if not path.exists():
        named = re.fullmatch(r"subject-(.+)\.npz", path.name)
        if named and path.parent.is_dir():
            return find_model(path.parent, subject or named[1])
        if path.suffix != ".npz":
            raise MindgridError(
                f"there is no {path}. Give a study's folder, or a model's .npz file."
            )
    if path.is_dir():
        return _model_in_folder(path, subject)
    file_subject = subject_of(path)
    if subject and file_subject and not is_same_subject(file_subject, subject):
        raise MindgridError(f"{path} is the model of subject {file_subject}, not of {subject}.")
    return path


def subject_of(file: Path) -> str | None:
    """Return the subject whom a model file is for, or None if it cannot be read as a model."""
    try:
        with zipfile.ZipFile(file) as archive:
            return str(json.loads(archive.read(HEADER))["recipe"]["subject"])
    except Exception:  # A damaged archive can raise many unrelated kinds of error.
        return None


def is_same_subject(name: str, other: str) -> bool:
    """Say whether two names are spellings of one, as `S010`, `sub-10` and `10` are."""
    return _plain_subject(name) == _plain_subject(other)


def _plain_subject(subject: str) -> str:
    name = " ".join(subject.casefold().split())
    numbered = re.fullmatch(r"(?:s|sub|subject)?[-_ ]?0*(\d+)", name)
    return numbered[1] if numbered else name


def _model_in_folder(folder: Path, subject: str | None) -> Path:
    subject_by_file, unreadable = {}, []
    for file in _model_files(folder):
        file_subject = subject_of(file)
        if file_subject is not None:
            subject_by_file[file] = file_subject
        elif file.name.startswith("subject-"):
            unreadable.append(file)
    subjects = sorted(set(subject_by_file.values()), key=natural)

    if subject is None:
        if len(subjects) > 1:
            raise MindgridError(
                f"{folder} holds models of {listed(subjects)}. Name one with --subject."
            )
        matches = [] if unreadable else list(subject_by_file)
    else:
        matches = [file for file in subject_by_file if subject_by_file[file] == subject]
        matches = matches or [
            file for file in subject_by_file if is_same_subject(subject_by_file[file], subject)
        ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise MindgridError(
            f"{folder} holds {len(matches)} models of subject {subject_by_file[matches[0]]}: "
            f"{listed(list(map(str, matches)))}. Give one of these files."
        )
    if unreadable:  # The model that is wanted may be the one that cannot be read.
        raise _not_a_model(unreadable[0], "its subject cannot be read")
    if not subject_by_file or subject is None:
        raise MindgridError(f"{folder} holds no model. `mindgrid run models` saves a study's.")
    raise MindgridError(
        f"{folder} holds no model of subject '{subject}'. {suggest(subject, subjects)}"
    )


def _model_files(folder: Path) -> list[Path]:
    """Return the model files in a folder, or else in the nearest `models` folder below it."""
    for subfolder in ("", "models/", "*/models/", "*/*/models/", "results/*/*/models/"):
        files = sorted(folder.glob(f"{subfolder}subject-*.npz"))
        if files:
            return files
    return sorted(folder.glob("*.npz"))


def _read(path: Path) -> tuple[Any, Fitted]:
    """Return the recipe as JSON, and the arrays."""
    if not path.is_file():
        raise MindgridError(
            f"{path} is not a file. Give one of the .npz files that `mindgrid run models` writes."
        )
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _not_a_model(path, f"it unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB")
            header = json.loads(archive.read(HEADER))
            if header["format"] > FORMAT:
                raise MindgridError(
                    f"{path} has format {header['format']}, and this version of mindgrid reads up "
                    f"to format {FORMAT}. Upgrade mindgrid."
                )
            if header["format"] >= 3 and not _has_right_checksum(path.read_bytes()):
                raise _not_a_model(path, "its checksum does not match")
            arrays = {}
            for name in header["arrays"]:
                member = io.BytesIO(archive.read(f"{name}.npy"))
                arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
        if header["format"] >= 2:
            for name, shape in header["arrays"].items():
                if arrays[name].shape != tuple(shape):
                    reason = f"{name} has shape {arrays[name].shape}, not {tuple(shape)}"
                    raise _not_a_model(path, reason)
        return header["recipe"], arrays
    except MindgridError:
        raise
    except PermissionError as error:
        raise MindgridError(f"cannot read {path}. Check its permissions.") from error
    except Exception as error:
        # On damaged bytes, zipfile and its decompressors raise a dozen unrelated kinds of error.
        raise _not_a_model(path, str(error).strip("\"'.") or type(error).__name__) from error


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()


def _has_right_checksum(content: bytes) -> bool:
    """Compare the checksum at the file's end. A repacked archive has lost it, and is accepted."""
    end = content[-_ZIP_END_LENGTH:]
    if end.startswith(_ZIP_END_MARK) and end.endswith(b"\0\0"):
        return True
    return content[-_CHECKSUM_LENGTH:] == _checksum(content[:-_CHECKSUM_LENGTH])


def _not_a_model(path: Path, reason: str) -> MindgridError:
    return MindgridError(
        f"{path} is not a mindgrid model, or is damaged ({reason}). "
        "Copy it again, or make it again with `mindgrid run models`."
    )


def _quoted(value: Any) -> Any:
    """Mark JSON's strings as text, so that a task named `1` or `null` is not converted."""
    if isinstance(value, dict):
        return {key: _quoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_quoted(item) for item in value]
    return Quoted(value) if isinstance(value, str) else value


def check_trust(what: Path, import_paths: Collection[str], trust: Collection[str]) -> None:
    """Refuse a model or a study that calls code outside mindgrid which the user has not named."""
    untrusted = [name for name in import_paths if name not in trust]
    if untrusted:
        options = " ".join(f"--trust {shlex.quote(name)}" for name in untrusted)
        raise MindgridError(
            f"{what} calls {listed(untrusted)}, which is code outside mindgrid. If you trust that "
            f"code and the model's author, add {options} (in Python, trust={untrusted})."
        )


def _check_user_code(path: Path, recipe: Recipe, trust: Collection[str]) -> None:
    methods = {method.path: method for method in user_code_in(recipe.features, recipe.classifier)}
    check_trust(path, methods, trust)
    for name, method in methods.items():
        problem = method.missing()
        if problem:
            raise MindgridError(f"{path}: {problem}")
        if method.checksums() != recipe.own_code.get(name):
            logger.warning(
                "The code of %s has changed since %s was trained. If it now computes something "
                "else, the labels are wrong: run the target `models` again.",
                name,
                path,
            )
