"""The verdicts on real EEG where the truth is known: made-up tasks, planted signals, real tasks."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.made_up import DESIGNS, made_up
from benchmarks.ratio import Measurement
from mindgrid.analysis.analysis import Table
from mindgrid.analysis.comparisons import HOLDS
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

RECOMMENDED = ROOT / "config/studies/recommended.yaml"
RESTING = tuple(range(8))
CHANNELS = ["Fp1", "F4", "T7", "C3", "C4", "P3", "O1", "O2"]
MOTOR = ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]
STRONG = [1, 2, 4, 7, 15, 42]
SEEDS = 3
JUDGING = ("recommendation", "controls", "comparisons")
PLANTS = {"blink": "eyes", "muscle": "high_frequency", "drift": "drift"}
"""The control that each planted artefact is to set off."""


def tables_of(config: Mapping[str, Any], folder: Path) -> dict[str, pd.DataFrame]:
    """Run `recommended.yaml` with some other values, as far as its verdicts and comparisons."""
    study = load_study([RECOMMENDED], config)
    own = tuple(a for a in study.analyses if a.name in JUDGING)
    study = replace(study, analyses=own)
    results = results_of(run_stages(study, folder / "results", (*TRAINING, "analyse_subject")))
    return {t.name: t.frame for a in own for t in a.run(results) if isinstance(t, Table)}


def resting(
    data: Path,
    subjects: Sequence[int],
    design: str,
    planted: Sequence[str] = (),
    seed: int = 0,
    **config: Any,
) -> dict[str, pd.DataFrame]:
    """Return the tables of a study of resting EEG under made-up tasks."""
    with tempfile.TemporaryDirectory() as name:
        files = made_up(Path(name), data, subjects, design, planted, seed)
        return tables_of(files | {"channels": CHANNELS, "seed": seed} | config, Path(name))


def measure(data: Path) -> Iterator[Measurement]:
    """Yield how often each verdict is given."""
    yield from _null(data)
    yield from _planted(data)
    yield from _real(data)


def _null(data: Path) -> Iterator[Measurement]:
    method = (
        f"recommended.yaml on {len(CHANNELS)} channels of the resting recordings of "
        f"{len(RESTING)} eegmat subjects, under made-up tasks, with {SEEDS} seeds."
    )
    groups, holding = [], []
    for design in DESIGNS:
        studies = [resting(data, RESTING, design, seed=seed) for seed in range(SEEDS)]
        groups += [each["group"]["verdict"][0] == "supported" for each in studies]
        holding += [each["comparisons"]["verdict"].isin(HOLDS).any() for each in studies]
        share = _share(pd.concat(each["recommendation"] for each in studies), "supported")
        what = f"Made-up tasks, {design}: subjects supported"
        yield Measurement(what=what, value=share, unit="%", at_most=5, method=method)
    for what, found in (("the group is supported", groups), ("a comparison holds", holding)):
        what = f"Made-up tasks: studies, of {len(found)}, in which {what}"
        yield Measurement(what=what, value=sum(found), at_most=0, method=method)


def _planted(data: Path) -> Iterator[Measurement]:
    method = "The same recordings with a simulated signal added, one seed. Drift is in halves."
    found = resting(data, RESTING, "random trials", ["rhythm"])["recommendation"]
    shares = {"rhythm: supported": _share(found, "supported")}
    for plant, control in PLANTS.items():
        found = resting(data, RESTING, "halves" if plant == "drift" else "random trials", [plant])
        fired = found["controls"].query("fires")["control"] == control
        shares[f"{plant}: {control} fires"] = 100 * fired.sum() / len(RESTING)
        shares[f"{plant}: doubtful"] = _share(found["recommendation"], "doubtful")
    for what, share in shares.items():
        yield Measurement(what=f"Planted {what}", value=share, unit="%", at_least=80, method=method)


def _real(data: Path) -> Iterator[Measurement]:
    imagery = {"dataset": "eegmmidb", "subjects": STRONG, "tasks": ["left", "right"]}
    imagery |= {"channels": MOTOR, "preprocess": {"bandpass": [8, 30]}}
    imagery |= {"window": {"length": 2, "step": 1}}
    arithmetic = {"dataset": "eegmat", "subjects": list(RESTING), "channels": CHANNELS}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        studies = [
            ("eegmmidb left against right, six strong subjects", imagery, 100, None),
            ("eegmat rest against arithmetic", arithmetic, None, 0),
        ]
        if files := sorted((data / "bci_iv_2b").glob("B*.mat")):
            studies.append(("BCI Competition IV 2b", _graz(files, folder), 100, None))
        for what, config, least, most in studies:
            found = tables_of({"data_dir": str(data)} | config, folder)["recommendation"]
            yield Measurement(
                what=f"{what}: subjects supported",
                value=_share(found, "supported"),
                unit="%",
                at_least=least,
                at_most=most,
                method="recommended.yaml; eegmmidb with 9 motor channels, 8–30 Hz and 2 s windows.",
            )


def _graz(files: Sequence[Path], folder: Path) -> dict[str, Any]:
    rows = [f"{file},{file.stem[1:3]},{file.stem[3:5]}" for file in files]
    (folder / "graz.csv").write_text("\n".join(["file,subject,session", *rows]))
    recordings = {
        "sampling_rate": 250,
        "channel_names": ["C3", "Cz", "C4"],
        "events": {1: "left", 2: "right"},
    }
    return {"dataset": str(folder / "graz.csv"), "recordings": recordings, "splits": ["by_session"]}


def _share(frame: pd.DataFrame, verdict: str) -> float:
    return 100 * (frame["verdict"] == verdict).mean()
