"""Run what is out of date in a study, and write its report."""

import argparse
import json
import os
import re
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path

import yaml

from mindgrid.errors import MindgridError, suggest
from mindgrid.project import DEFAULT_CONFIG, ROOT, SNAKEFILE
from mindgrid.study.registry import TABLES, TARGET_ANALYSES
from mindgrid.workflow.local import pool
from mindgrid.workflow.machine import check_writable

STUDIES = Path("config", "studies")
TARGETS = {
    "all": "the study: its fits, tables, figures and report (the default)",
    "models": "the study, and a model for each subject, for `mindgrid predict`",
    "runs": "the fits alone, which --batch runs=1/3 divides into parts",
    **dict.fromkeys(TARGET_ANALYSES, "this analysis alone, with no training"),
}
_SWITCHES = {
    ("-n", "--dry-run"): "list what would be done, and do nothing",
    ("-k", "--keep-going"): "after a failure, do all that does not depend on it",
    ("-F", "--forceall"): "redo everything",
    ("--unlock",): "remove the lock that a killed run left",
}
_TAKE_YAML = ("--workflow-profile", "--report-metadata")
"""Those of Snakemake's options whose value may look like a study's file."""


def launch(argv: Sequence[str]) -> int:
    """Run Snakemake on the packaged workflow, in this process. Returns its exit status."""
    arguments, for_snakemake = _parse(argv)
    # --configfile takes every word up to the next option, and so also a target after the file.
    files = [word for word in arguments.configfile if "." in word or Path(word).is_file()]
    files += filter(_is_config, arguments.words)
    targets = [word for word in [*arguments.configfile, *arguments.words] if word not in files]
    for target in targets:
        _check_target(target)
    _check_batch(for_snakemake)
    if not _gives(for_snakemake, "--directory", "-d", "--version"):
        if not (files or arguments.config or DEFAULT_CONFIG.is_file()):
            raise _no_study()
        check_writable(Path(".snakemake"))

    is_remote = bool(arguments.profile or os.environ.get("SNAKEMAKE_PROFILE"))
    is_remote = is_remote or _gives(for_snakemake, "--executor", "-e")
    command = [*map(os.path.normpath, targets), "--snakefile", SNAKEFILE, *_default_options()]
    if arguments.cores or not (is_remote or _gives(for_snakemake, "--jobs", "-j")):
        command += ["--cores", arguments.cores or "all"]
    for profile in arguments.profile:
        command += ["--profile", str(_or_shipped(profile))]
    if arguments.config:
        command += ["--config", *map(_nested, arguments.config)]

    # A first run surely has jobs to do, so start the pool of workers now. It can then import its
    # libraries while Snakemake starts.
    may_run_nothing = for_snakemake or {"-n", "--unlock"} & {*arguments.switches}
    if not (is_remote or may_run_nothing or Path("results").exists()):
        pool.start()
    return _run_snakemake([*command, *arguments.switches, *for_snakemake], files)


def _run_snakemake(command: Sequence[str], config_files: Sequence[str]) -> int:
    from mindgrid.workflow.events import listener
    from mindgrid.workflow.snakemake_config import CONFIG_FILES

    os.environ[CONFIG_FILES] = "\n".join(str(_or_shipped(file).absolute()) for file in config_files)
    listener().hides_preamble = True
    sys.argv = ["snakemake", *command]
    try:
        runpy.run_module("snakemake")
    except SystemExit as ending:
        if isinstance(ending.code, str):
            raise
        return ending.code or 0
    return 0


def _or_shipped(name: str) -> Path:
    """Return a study's or profile's path. If it is missing, try the copy that mindgrid ships."""
    path = Path(name)
    may_be_shipped = path.parent in (STUDIES, Path("profiles")) and not path.exists()
    return ROOT / path if may_be_shipped and (ROOT / path).exists() else path


def _default_options() -> list[str]:
    """Return the default profile as options, since Snakemake announces each profile that it reads.

    A default profile that the user has edited is left for Snakemake to read.
    """
    profile = Path("profiles", "default", "config.yaml")
    if profile.is_file() and profile.read_bytes() != (ROOT / profile).read_bytes():
        return []
    return ["--workflow-profile", "none", "--rerun-incomplete", "--scheduler", "greedy"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mindgrid run",
        usage="mindgrid run [STUDY.yaml] [TARGET ...] [options]",
        description=f"{__doc__}\nThe study is STUDY.yaml, or else {DEFAULT_CONFIG.as_posix()}.",
        epilog="\n".join(
            [
                "targets:",
                *(f"  {name:<22}{text}" for name, text in TARGETS.items()),
                "\nAny other option goes to Snakemake: see `snakemake --help`.",
            ]
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("-c", "--cores", nargs="?", const="all", metavar="N", help="default: all")
    add(
        *("-C", "--config"),
        nargs="*",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="replace values of the study, as in window.length=2 'subjects=[1, 2]'",
    )
    add(
        *("--configfile", "--configfiles"),
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="the same as STUDY.yaml. Later files replace the values of earlier ones",
    )
    add("--profile", action="append", default=[], metavar="DIR", help="such as profiles/slurm")
    for names, text in _SWITCHES.items():
        add(*names, dest="switches", action="append_const", const=names[0], default=[], help=text)
    return parser


def _parse(argv: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """Split the command line into mindgrid's arguments and those to pass on to Snakemake.

    The config files and targets are in the attribute `words` of mindgrid's arguments.
    """
    argv = list(argv)
    end = argv.index("--") if "--" in argv else len(argv)
    parser = _parser()
    our_options = set(parser._option_string_actions)
    # Only Snakemake knows how many values its options take, so each keeps the words after it.
    ours, for_snakemake, studies, is_ours = [], [], [], True
    for previous_word, word in zip(["", *argv], argv[:end], strict=False):
        if word.startswith("-"):
            is_ours = word.partition("=")[0] in our_options or bool(
                re.fullmatch(r"-c(\d+|all)", word)
            )
        if is_ours:
            ours.append(word)
        elif re.fullmatch(r"[^-][^=]*\.ya?ml", word, re.I) and previous_word not in _TAKE_YAML:
            studies.append(word)
        else:
            for_snakemake.append(word)
    arguments, words = parser.parse_known_args(ours)
    if arguments.cores and not re.fullmatch(r"[1-9]\d*|all", arguments.cores):
        raise MindgridError(f"--cores takes a number from 1, or `all`, not '{arguments.cores}'.")
    for word in [word for word in arguments.config if "=" not in word]:
        if not (word in TARGETS or _is_config(word)):
            raise MindgridError(
                f"--config takes KEY=VALUE, not '{word}'. Put a value that has spaces in quotes, "
                "as in 'subjects=[1, 2]'."
            )
        arguments.config.remove(word)
        words.append(word)
    arguments.words = [*words, *studies, *argv[end + 1 :]]
    return arguments, for_snakemake


def _is_config(word: str) -> bool:
    return Path(word).suffix.lower() in (".yaml", ".yml", ".json")


def _check_target(word: str) -> None:
    """Refuse what is neither a target nor the path of an output."""
    if word in TARGETS or "results" in Path(word).parts:
        return
    studies = [*Path().glob("*.y*ml"), *Path("config").rglob("*.y*ml")]
    studies += [file.relative_to(ROOT) for file in (ROOT / STUDIES).glob("*.yaml")]
    same_name = [file for file in studies if file.stem == Path(word).name]
    if "=" in word:
        hint = f"To change a value of the study, give --config {word}."
    elif Path(word, DEFAULT_CONFIG).is_file():
        hint = "To run the study in that folder, go there first."
    elif same_name:
        hint = f"Did you mean '{same_name[0]}'?"
    elif word in TABLES["analysis"]:
        hint = "That analysis runs with the study, if it is a standard one or in its `analyses`."
    else:
        hint = suggest(word, TARGETS)
    raise MindgridError(f"'{word}' is neither a target nor a study's .yaml file. {hint}")


def _check_batch(options: Sequence[str]) -> None:
    """Refuse --batch on any rule but `runs`, because the others need all the fits at once."""
    batch = re.search(r"--batch[ =](\w+)=", " ".join(options))
    if batch and batch[1] != "runs":
        raise MindgridError(
            f"--batch cannot divide the rule `{batch[1]}`. Train in parts with the target `runs`, "
            "as in `runs --batch runs=1/3`, and then run the study without either."
        )


def _nested(entry: str) -> str:
    """Turn `window.length=2` into `window={"length": "2"}`, which Snakemake can read."""
    key, _, text = entry.partition("=")
    first, *inner = (part.strip() for part in key.split("."))
    if not re.fullmatch(r"[a-zA-Z_][\w-]*\w", first) or "" in inner:
        raise MindgridError(f"--config: '{key}' is not a key. Write it as in window.length=2.")
    if not inner:
        return f"{first}={text}"
    try:
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text)):
            raise MindgridError(f"--config {key}: `*name` is a YAML alias. Write the value out.")
        value = yaml.load(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError:
        value = text
    for part in reversed(inner):
        value = {part: "" if value is None else value}
    return f"{first}={json.dumps(value, ensure_ascii=False)}"


def _no_study() -> MindgridError:
    parents_with_study = [
        folder for folder in Path.cwd().parents if (folder / DEFAULT_CONFIG).is_file()
    ]
    advice = (
        f"Run it in {parents_with_study[0]}"
        if parents_with_study
        else "Start a study with `mindgrid init DIR`"
    )
    return MindgridError(
        f"there is no {DEFAULT_CONFIG} here. {advice}, or name its file: mindgrid run STUDY.yaml."
    )


def _gives(arguments: Sequence[str], *options: str) -> bool:
    """Say whether any of some options is there, as `--jobs 2`, `--jobs=2` or `-j2`."""
    names = (word.partition("=")[0] if word.startswith("--") else word[:2] for word in arguments)
    return not set(options).isdisjoint(names)
