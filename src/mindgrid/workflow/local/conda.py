"""Jobs under `--sdm conda`, whose Python has the libraries but not mindgrid.

Run as a script, this module imports its own copy of mindgrid into that Python, and does a job.
"""

import importlib.metadata
import importlib.util
import re
import runpy
import shlex
import sys
from pathlib import Path

WORKER = shlex.join(["python", "-P", __file__])


def environment() -> str:
    """Write a conda environment with the versions that are installed here, and return its path.

    Cache keys hold those versions, so the jobs must have no others.
    """
    import yaml

    from mindgrid.project import ROOT
    from mindgrid.storage import write_bytes

    declared = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    requirements: list[str] = []
    for entry in declared:
        requirements += [entry] if isinstance(entry, str) else entry["pip"]
    names = {re.split("[<>=]", line)[0] for line in requirements} | {"moabb"}
    pins = [_pin(name) for name in sorted(names - {"pip"}) if not name.startswith("snakemake")]
    python = "python={}.{}".format(*sys.version_info)
    pinned = {
        "channels": ["conda-forge"],  # conda 26.7 would look for a channel called `nodefaults`.
        "dependencies": [python, "pip", {"pip": list(filter(None, pins))}],
    }
    path, content = Path(".snakemake", "mindgrid.yaml").resolve(), yaml.safe_dump(pinned).encode()
    if not path.is_file() or path.read_bytes() != content:
        write_bytes(path, content)
    return str(path)


def _pin(name: str) -> str:
    try:
        return f"{name}=={importlib.metadata.version(name)}"
    except importlib.metadata.PackageNotFoundError:
        return ""


def _import_mindgrid() -> None:
    # Putting its parent folder on `sys.path` would also expose every library installed there.
    init_file = Path(__file__).parents[2] / "__init__.py"
    spec = importlib.util.spec_from_file_location("mindgrid", init_file)
    assert spec and spec.loader
    sys.modules["mindgrid"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


if __name__ == "__main__":
    _import_mindgrid()
    runpy.run_module("mindgrid.workflow.worker", run_name="__main__")
