"""Whole studies, from an empty folder to the report."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.many_cores import modelled
from benchmarks.ratio import Measurement, Ratio
from benchmarks.sklearn_mlp import study_seconds
from benchmarks.whole_study import CORES, DEFAULT, STUDIES, WALL, mindgrid_run

GRIDS = {
    "`motor_imagery_grid` (real EEG)": (STUDIES / "motor_imagery_grid.yaml", 12),
    "Default study (simulated)": (DEFAULT, 5),
}
TIMES_THE_DEFAULT = {
    "huan_2004": 5,
    "anderson_1998": 5,
    "kalman_three_mode": 2,
    "quasi_ar": 2,
    "recommended": None,
}


def measure(data: Path) -> Iterator[Ratio | Measurement]:
    """Time the two 6000-run grids against scikit-learn, and other studies against the default."""
    overrides, seconds = {"data_dir": str(data)}, {}
    for name, (config, target) in GRIDS.items():
        with TemporaryDirectory() as temporary:
            folder = Path(temporary)
            cost = mindgrid_run(folder, config, overrides)
            unchanged = mindgrid_run(folder, config, overrides)
            yield from modelled(name, folder, cost, target=None if config == DEFAULT else 8)
            baseline, sample = study_seconds(config, overrides, folder / "results")
        seconds[config] = cost.seconds
        yield Ratio(
            what=f"{name} against its trainings alone by `MLPClassifier`",
            ours=cost.seconds,
            baseline=baseline / CORES,
            target=target,
            method=f"{WALL} The baseline is CPU time divided by the cores. {sample}",
        )
        yield Measurement(
            what=f"{name}, largest process", value=cost.megabytes, unit="MB", at_most=500
        )
        yield Measurement(what=f"{name}, unchanged", value=unchanged.seconds, unit="s", at_most=3)

    for name, limit in TIMES_THE_DEFAULT.items():
        with TemporaryDirectory() as temporary:
            cost = mindgrid_run(Path(temporary), STUDIES / f"{name}.yaml", overrides)
        yield Measurement(
            what=f"`{name}` ({cost.seconds:.0f} s), as a multiple of the default study",
            value=cost.seconds / seconds[DEFAULT],
            unit="×",
            at_most=limit,
            method=f"{WALL} Each config as shipped.",
        )
