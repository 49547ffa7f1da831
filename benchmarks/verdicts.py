"""The verdicts on real EEG where the truth is known: made-up tasks, planted signals, real tasks."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

from benchmarks import confounds, stimulus_confounds
from benchmarks.made_up import DESIGNS, made_up
from benchmarks.ratio import Measurement
from mindgrid.analysis.analysis import Analysis, Table
from mindgrid.analysis.comparisons import HOLDS
from mindgrid.errors import MindgridError
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

Tables = dict[str, pd.DataFrame]

RESTING = tuple(range(8))
CHANNELS = ["Fp1", "F4", "T7", "C3", "C4", "P3", "O1", "O2"]
MOTOR = ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]
JUDGING = ("recommendation", "controls", "comparisons")
PLANTS = {"blink": "eyes", "muscle": "high_frequency", "drift": "drift"}
"""The control that each planted artefact is to set off."""
SUPPORTED_BEFORE = {"eegmmidb": [1, 2, 3, 4, 7, 8, 15, 42], "64 channels": [1, 2, 7, 15, 42]}
"""The `eegmmidb` subjects who were supported with only the first four controls."""
N_SHUFFLES = 10
P300 = {"1": "P300/subject1/session1/*.csv", "3": "P300/subject3/session1/*.csv"}
SSVEP = {"1": "SSVEP/subject1/session1/*.csv"}
QUICK_EVOKED = {
    "pipelines": {"LDA": {"features": "binned_amplitudes", "classifier": "shrinkage_lda"}}
}


def tables_of(config: Mapping[str, Any], folder: Path, shipped: str = "recommended") -> Tables:
    """Run a shipped study with some other values, as far as its verdicts and comparisons."""
    study = load_study([ROOT / f"config/studies/{shipped}.yaml"], config)
    analyses = cast("Sequence[Analysis]", study.analyses)
    judging = tuple(analysis for analysis in analyses if analysis.name in JUDGING)
    study = replace(study, analyses=judging)
    results = results_of(run_stages(study, folder / "results", (*TRAINING, "analyse_subject")))
    found = [each for analysis in judging for each in analysis.run(results)]
    return {table.name: table.frame for table in found if isinstance(table, Table)}


def study_of(write: Callable[[Path], dict[str, Any]], shipped: str, **config: Any) -> Tables:
    """Return the tables of a study whose recordings `write` puts into a temporary folder."""
    with tempfile.TemporaryDirectory() as name:
        return tables_of(write(Path(name)) | config, Path(name), shipped)


def resting(
    data: Path,
    subjects: Sequence[int],
    design: str,
    planted: Sequence[str] = (),
    seed: int = 0,
    **config: Any,
) -> Tables:
    """Return the tables of a study of resting EEG under made-up tasks."""
    write = partial(
        made_up, data=data, subjects=subjects, design=design, planted=planted, seed=seed
    )
    return study_of(write, "recommended", **{"channels": CHANNELS, "seed": seed} | config)


def cued(
    data: Path,
    subjects: Sequence[int],
    scenario: Callable[[confounds.Person], None],
    seed: int = 0,
    **config: Any,
) -> Tables:
    """Return the tables of `motor_imagery.yaml` on one of the scenarios of `confounds`."""
    write = partial(confounds.planted, data=data, subjects=subjects, scenario=scenario, seed=seed)
    return study_of(write, "motor_imagery", **config)


def headband(
    data: Path,
    sessions: dict[str, str],
    change: stimulus_confounds.Change = stimulus_confounds.unchanged,
    seed: int = 0,
    **config: Any,
) -> Tables:
    """Return the tables of `evoked.yaml` or `ssvep.yaml` on changed Muse recordings."""
    write = partial(stimulus_confounds.muse, data=data, sessions=sessions, change=change, seed=seed)
    is_ssvep = any("SSVEP" in pattern for pattern in sessions.values())
    return study_of(write, "ssvep" if is_ssvep else "evoked", **config)


def measure(data: Path) -> Iterator[Measurement]:
    """Yield how often each verdict is given."""
    yield from _confounds(data)
    yield from _copies(data)
    yield from _real(data)
    yield from _null(data)
    yield from _planted(data)
    yield from _stimuli(data)


def _confounds(data: Path) -> Iterator[Measurement]:
    method = (
        f"motor_imagery.yaml on 6 of 14 channels of the rest recordings of {len(RESTING)} eegmat "
        "subjects, with about 40 cued trials each and simulated sources."
    )
    n_groups = 0
    for name, scenario in confounds.CONFOUNDS.items():
        tables = cued(data, RESTING, scenario)
        n_groups += tables["group"]["verdict"][0] == "supported"
        what = f"Only {name}: subjects supported, of {len(RESTING)}"
        yield Measurement(what=what, value=_n_supported(tables), at_most=1, method=method)
    what = f"These {len(confounds.CONFOUNDS)} confounds: groups supported"
    yield Measurement(what=what, value=n_groups, at_most=0, method=method)

    studies = [
        cued(data, RESTING, confounds.mu_change),
        cued(data, RESTING[:4], confounds.mu_change, 1),
    ]
    yield Measurement(
        what="A mu change of 50%: subjects supported, of 12",
        value=sum(map(_n_supported, studies)),
        at_least=10,
        method=f"{method} Four of the recordings are used again, with another seed.",
    )


def _copies(data: Path) -> Iterator[Measurement]:
    for kind in confounds.COPIES:
        n_accepted = 0
        for subject in RESTING:
            try:
                study_of(
                    partial(confounds.copied, data=data, subject=subject, kind=kind),
                    "motor_imagery",
                )
                n_accepted += 1
            except MindgridError as error:
                if "hold the same signal" not in str(error):
                    raise
        yield Measurement(
            what=f"Null data with {kind}: studies not refused, of {len(RESTING)}",
            value=n_accepted,
            at_most=1,
            method="The same recordings. Cleaning is an average reference and a 1–30 Hz filter.",
        )


def _null(data: Path) -> Iterator[Measurement]:
    method = (
        f"recommended.yaml on {len(CHANNELS)} channels of the same resting recordings, under "
        f"made-up tasks in {len(DESIGNS)} designs: {'; '.join(DESIGNS)}."
    )
    studies = [resting(data, RESTING, design) for design in DESIGNS]
    n_subjects = len(studies) * len(RESTING)
    yield Measurement(
        what=f"Made-up tasks: share of {n_subjects} subjects supported",
        value=100 * sum(map(_n_supported, studies)) / n_subjects,
        unit="%",
        at_most=5,
        method=method,
    )
    outcomes = {
        "the group is supported": [each["group"]["verdict"][0] == "supported" for each in studies],
        "a comparison holds": [
            each["comparisons"]["verdict"].isin(HOLDS).any() for each in studies
        ],
    }
    for outcome, found in outcomes.items():
        what = f"Made-up tasks: studies, of {len(studies)}, in which {outcome}"
        yield Measurement(what=what, value=sum(found), at_most=0, method=method)


def _planted(data: Path) -> Iterator[Measurement]:
    method = "recommended.yaml on the same recordings, with a simulated signal. Drift is in halves."
    for plant in ("blink", "drift"):
        tables = resting(data, RESTING, "halves" if plant == "drift" else "random trials", [plant])
        what = f"Only {plant}: subjects supported, of {len(RESTING)}"
        yield Measurement(what=what, value=_n_supported(tables), at_most=1, method=method)


def _real(data: Path) -> Iterator[Measurement]:
    imagery = {"dataset": "eegmmidb", "data_dir": str(data), "tasks": ["left", "right"]}
    whole_cap = {
        "preprocess": {"bandpass": [8, 30]},
        "window": {"length": 3},
        "features": [{"method": "lagged_covariance", "lags": 1}],
        "classifiers": ["csp", "tangent_space"],
        "pairings": {},
    }
    # The advised classifier learns from other people, so the weak subjects stay in the study.
    everyone = sorted([*SUPPORTED_BEFORE["eegmmidb"], 5, 6])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        motor = tables_of(imagery | {"subjects": everyone}, folder, "motor_imagery")[
            "recommendation"
        ]
        whole = imagery | whole_cap | {"subjects": SUPPORTED_BEFORE["64 channels"]}
        frames = [
            motor[motor["subject"].astype(int).isin(SUPPORTED_BEFORE["eegmmidb"])],
            tables_of(whole, folder)["recommendation"],
            tables_of(_graz(data, folder), folder, "motor_imagery")["recommendation"],
        ]
        arithmetic = {"dataset": "eegmat", "data_dir": str(data), "subjects": list(RESTING)}
        one_recording_each = tables_of(arithmetic | {"channels": CHANNELS}, folder)
    verdicts = pd.concat(frames)["verdict"]
    yield Measurement(
        what=f"Real imagery: verdicts lost, of {len(verdicts)} that four controls supported",
        value=(verdicts != "supported").sum(),
        at_most=1,
        method=(
            "motor_imagery.yaml on 8 eegmmidb subjects and on 3 of BCI Competition IV 2b across "
            "days, and CSP or the tangent space on all 64 channels of 5 eegmmidb subjects."
        ),
    )
    yield Measurement(
        what="eegmat, rest against arithmetic, one recording each: subjects supported",
        value=_n_supported(one_recording_each),
        at_most=0,
    )


def _stimuli(data: Path) -> Iterator[Measurement]:
    method = "evoked.yaml or ssvep.yaml on the first session of each subject of muse_evoked."
    at_the_forehead = stimulus_confounds.blinks([0.3, 1, 1, 0.3])
    behind_the_ears = stimulus_confounds.blinks([-1, 0.15, 0.15, -1], share=0.4)
    muscle = stimulus_confounds.muscle_without_flicker
    cases = [
        ("P300, subject 1", {"1": P300["1"]}, stimulus_confounds.unchanged, 1),
        ("P300, subject 3, who has no response", {"3": P300["3"]}, stimulus_confounds.unchanged, 0),
        ("The same with a blink after each target", {"3": P300["3"]}, at_the_forehead, 0),
        ("The same with a blink after 40% of them", {"3": P300["3"]}, behind_the_ears, 0),
        ("SSVEP, subject 1", SSVEP, stimulus_confounds.unchanged, 1),
        ("SSVEP with shuffled markers, and muscle in one class", SSVEP, muscle, 0),
    ]
    for what, sessions, change, expected in cases:
        yield Measurement(
            what=f"{what}: supported",
            value=_n_supported(headband(data, sessions, change)),
            at_least=expected or None,
            at_most=None if expected else 0,
            method=method,
        )
    n_supported = 0
    for seed in range(N_SHUFFLES):
        tables = headband(data, P300, stimulus_confounds.shuffled_markers, seed, **QUICK_EVOKED)
        n_supported += _n_supported(tables)
    yield Measurement(
        what=f"P300 with shuffled markers: share of {2 * N_SHUFFLES} supported",
        value=100 * n_supported / (2 * N_SHUFFLES),
        unit="%",
        at_most=5,
        method=f"Both subjects, {N_SHUFFLES} shuffles each, with LDA on binned amplitudes.",
    )


def _graz(data: Path, folder: Path) -> dict[str, Any]:
    files = sorted((data / "bci_iv_2b").glob("B*.mat"))
    rows = [f"{file},{file.stem[1:3]},{file.stem[3:5]}" for file in files]
    (folder / "graz.csv").write_text("\n".join(["file,subject,session", *rows]))
    channels = ["C3", "Cz", "C4"]
    recordings = {
        "sampling_rate": 250,
        "channel_names": channels,
        "events": {1: "left", 2: "right"},
    }
    study = {"dataset": str(folder / "graz.csv"), "recordings": recordings}
    return study | {"channels": channels, "splits": ["by_session"]}


def _n_supported(tables: Tables) -> int:
    return int((tables["recommendation"]["verdict"] == "supported").sum())
