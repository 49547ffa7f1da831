"""What users of a release rely on. It runs on earlier releases too: see README.md."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
import tempfile
import typing
import zipfile
from pathlib import Path

import pandas as pd
import yaml

import mindgrid
from mindgrid import estimators, functions
from mindgrid.cli import COMMANDS, main
from mindgrid.models.recipe import Recipe
from mindgrid.project import ROOT
from mindgrid.study import registry
from mindgrid.study.config import load_study
from mindgrid.study.method import Method
from mindgrid.study.study import Study
from mindgrid.workflow.in_process import run_stages

HERE = Path(__file__).parent
# "examine" is what the releases called "analyse_subject".
STAGES = ("trials", "features", "prepare", "train", "examine", "analyse_subject", "analyse")
STAGES += ("collect", "tables")
STUDIES = yaml.safe_load((HERE / "studies.yaml").read_text("utf-8"))


def public_objects():
    found = {}
    for module in (mindgrid, functions, estimators):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    methods = ("predict", "scores", "fit", "transform", "fit_transform", "decision_function")
    methods += ("decoder", "predict_proba")
    for name, value in list(found.items()):
        own = [each for each in (*methods, "get_feature_names_out") if hasattr(value, each)]
        found |= {f"{name}.{each}": getattr(value, each) for each in own}
    return found


def signatures():
    """Return each public name's parameters, as `name`, `name=default` and `*`."""

    def parameters(value):
        words = []
        for each in inspect.signature(value).parameters.values() if callable(value) else ():
            if each.kind == each.KEYWORD_ONLY and "*" not in words:
                words.append("*")
            shown = getattr(each.default, "label", str(each.default))
            words.append(each.name + ("" if each.default is each.empty else f"={shown}"))
        return words

    return {name: parameters(value) for name, value in public_objects().items()}


def flags(command):
    with contextlib.redirect_stdout(text := io.StringIO()), contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
    listed = " ".join(re.findall(r"^  (-\S.*?)(?:  |$)", text.getvalue(), re.MULTILINE))
    return sorted(re.findall(r"--?[a-z][a-z-]*", listed))


def config_keys():
    """Return each section's and method's keys, with their defaults and their named choices."""

    def choices(hint):
        if typing.get_origin(hint) is typing.Literal:
            return list(typing.get_args(hint))
        return [choice for inner in typing.get_args(hint) for choice in choices(inner)]

    def section(hint):
        inside = (section(inner) for inner in typing.get_args(hint))
        return hint if dataclasses.is_dataclass(hint) else next(filter(None, inside), None)

    sections = {key: section(hint) for key, hint in typing.get_type_hints(Study).items()}
    sections = {key: cls for key, cls in sections.items() if cls not in (None, Method)}

    def keys(cls):
        words, hints = [], typing.get_type_hints(cls)
        for field in dataclasses.fields(cls):
            # How runs are shared among jobs changes no result.
            plain = field.default is not dataclasses.MISSING and field.name != "jobs_by"
            shown = getattr(field.default, "label", field.default)
            words.append(field.name + f"={shown}" * (plain and field.name not in sections))
            words += [f"{field.name}: {choice}" for choice in choices(hints[field.name])]
        return words

    classes = {"study": Study, **sections}
    for package in ("features", "classifiers", "splits", "analysis"):
        classes |= {f"{package}.{n}": registry.load(package, n) for n in registry.TABLES[package]}
    return {name: keys(cls) for name, cls in classes.items()}


def names():
    """Return lists of names, each of which may only grow."""
    return {
        **{f"mindgrid {c}".strip(): flags(c) for c in ("", *COMMANDS)},
        "data sets": list(registry.TABLES["datasets"]),
        "targets": list(registry.TARGET_ANALYSES),
        "standard analyses": list(registry.STANDARD_ANALYSES),
        "model.recipe": [
            name for name in [*Recipe.__annotations__, *vars(Recipe)] if name[0] != "_"
        ],
        "shipped files": sorted(
            file.relative_to(ROOT).as_posix()
            for pattern in ("config/**/*.yaml", "profiles/*/config.yaml")
            for file in ROOT.glob(pattern)
        ),
        **config_keys(),
    }


def grid_of(config):
    study = load_study([], config)
    return [method.label for method in (*study.features, *study.classifiers, *study.splits)]


def run(study, results):
    """Run one of `STUDIES` as far as its tables, and return its folder."""
    return run_stages(load_study([], STUDIES[study]), results, STAGES).folder


def accuracies(folder):
    cells = pd.read_parquet(folder / "runs.parquet").groupby(["features", "classifier", "split"])
    return {" ".join(cell): round(mean, 4) for cell, mean in cells["accuracy"].mean().items()}


def columns(folder):
    found = {"runs.parquet": list(pd.read_parquet(folder / "runs.parquet"))}
    return found | {f.name: list(pd.read_csv(f)) for f in sorted(folder.glob("tables/*.csv"))}


def record(commit):
    """Write the fixtures of the release that is on the path."""
    (HERE / commit).mkdir(exist_ok=True)
    files = sorted(ROOT.glob("config/**/*.yaml"))
    configs = {file.stem: yaml.safe_load(file.read_text("utf-8")) for file in files}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        folders = {name: run(name, Path("others")) for name in STUDIES if name != "stored"}
        recorded = {
            "signatures": signatures(),
            "names": names(),
            "configs": {name: [config, grid_of(config)] for name, config in configs.items()},
            **{f"columns of {name}": columns(folder) for name, folder in folders.items()},
            **{f"accuracies of {name}": accuracies(folder) for name, folder in folders.items()},
        }
        mindgrid.run_study(STUDIES["stored"])
        with zipfile.ZipFile(HERE / commit / "results.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(Path("results").rglob("*")):
                unread = file.suffix in (".pdf", ".html") or "trials" in file.parts
                described = ".jobs" in file.parts and file.name != "runs.json"
                if file.is_file() and not (unread or described):
                    content = file.read_bytes()
                    if file.name == "runs.json":  # It names the source files that it watched.
                        content = json.dumps(json.loads(content) | {"watched": {}})
                    archive.writestr(
                        zipfile.ZipInfo(file.as_posix()), content, zipfile.ZIP_DEFLATED
                    )
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in own.items())
        + "\n }"
        for part, own in recorded.items()
    )
    (HERE / commit / "recorded.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


if __name__ == "__main__":
    record(sys.argv[1])
