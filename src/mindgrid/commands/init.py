"""Start a study in a folder, with a commented config and a place for the recordings."""

import argparse
import shlex
from pathlib import Path

from mindgrid.errors import MindgridError, suggest
from mindgrid.project import DEFAULT_CONFIG, ROOT
from mindgrid.storage import write_bytes, writing
from mindgrid.study.document import read_document

TEMPLATES = ROOT / "config" / "studies"
RECORDINGS = "recordings"
COPIED = {
    "config/README.md": "config/README.md",
    "profiles/default/config.yaml": "profiles/default/config.yaml",
    "profiles/slurm/config.yaml": "profiles/slurm/config.yaml",
    "Snakefile": "workflow/study_folder.smk",
}
"""The files of a new folder beside its config, each with the file of mindgrid's that it copies."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
    parser.add_argument(
        "--template",
        default="recommended",
        metavar="NAME",
        help="the study to start from: recommended (the default, for any mental tasks), "
        "motor-imagery, evoked (P300 and other event-related potentials), ssvep, or the name of "
        "another study that comes with mindgrid",
    )


def main(arguments: argparse.Namespace) -> None:
    """Write the files. None that is already there is replaced."""
    folder = arguments.folder
    templates = {file.stem.replace("_", "-"): file for file in sorted(TEMPLATES.glob("*.yaml"))}
    template = templates.get(arguments.template.replace("_", "-"))
    if template is None:
        raise MindgridError(
            f"there is no template '{arguments.template}'. {suggest(arguments.template, templates)}"
        )
    config = folder / DEFAULT_CONFIG
    if config.exists():
        raise MindgridError(f"{config} exists, and was left as it is. Choose another folder.")

    with writing(folder / RECORDINGS):
        (folder / RECORDINGS).mkdir(parents=True, exist_ok=True)
    for name, source in COPIED.items():
        if not (folder / name).exists():
            write_bytes(folder / name, (ROOT / source).read_bytes())
    write_bytes(config, template.read_bytes())

    dataset = read_document(template).get("dataset", "simulated")
    data = "simulated data" if dataset == "simulated" else f"{dataset}, which it downloads"
    print(f"Wrote {config}. As it stands, it runs on {data}:")
    print(f"  cd {shlex.quote(str(folder))}\n  mindgrid run")
    print(f"For your own data, put the files in {RECORDINGS}/ and run:")
    print(f"  mindgrid inspect {RECORDINGS}")
