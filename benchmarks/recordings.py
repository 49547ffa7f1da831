"""Time and memory for a long recording: one hour of 64 channels at 1 kHz, as EDF."""

import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.ratio import Measurement, seconds
from mindgrid.datasets.protocols import CUED_CHANNELS
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import run_stages

RATE = 1000
STAGES = ("trials", "features", "train", "analyse")
METHOD = (
    "White noise in an EDF file of 64 channels at 1 kHz, listed in a sample sheet as trials of "
    "10 s. One process plans the study, reads the file, filters it at 1–40 Hz, resamples it to "
    "250 Hz, caches it, computes Burg features, trains LDA and checks quality. The CPU time is "
    "taken after a tiny study has loaded the libraries. The memory is the whole process's peak."
)


def measure(data: Path) -> Iterator[Measurement]:
    """Vary the length and the number of channels used."""
    with tempfile.TemporaryDirectory() as name:
        brief, quarter, hour = (write_recording(Path(name), minutes) for minutes in (1, 15, 60))
        # A forked server's children start with a clean record of peak memory.
        context = multiprocessing.get_context("forkserver")
        with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
            (short_time, _), (long_time, few_mb), (whole_time, whole_mb) = pool.map(
                cost, [brief] * 3, [quarter, hour, hour], [8, 8, 64]
            )
    for what, value, unit, limits in [
        ("One hour, all 64 channels: CPU time", whole_time, "s", {}),
        ("One hour, all 64 channels: memory", whole_mb, "MB", {"at_most": 700}),
        ("One hour, 8 of 64 channels: memory", few_mb, "MB", {}),
        ("CPU time, one hour against 15 minutes", long_time / short_time, "×", {"at_most": 5}),
    ]:
        yield Measurement(what=what, value=value, unit=unit, method=METHOD, **limits)


def write_recording(folder: Path, minutes: int) -> Path:
    """Write an EDF file minute by minute, and return a sheet in which two tasks alternate."""
    n = len(CUED_CHANNELS)
    fixed = [("0", 168), ("01.01.00", 8), ("00.00.00", 8), (256 * (n + 1), 52)]
    fixed += [(60 * minutes, 8), (1, 8), (n, 4), *((name, 16) for name in CUED_CHANNELS)]
    each = [("", 80), ("uV", 8), (-500, 8), (500, 8), (-32768, 8), (32767, 8)]
    each += [("", 80), (RATE, 8), ("", 32)]
    header = "".join(f"{value:<{width}}" for value, width in fixed)
    header += "".join(f"{value:<{width}}" * n for value, width in each)
    random = np.random.default_rng(0)
    with (folder / f"{minutes}.edf").open("wb") as file:
        file.write(header.encode())
        for _ in range(minutes):
            file.write(random.integers(-3000, 3000, 60 * n * RATE, np.int16).astype("<i2").data)
    rows = [f"{minutes}.edf,1,{'ab'[trial % 2]},{10 * trial},10" for trial in range(6 * minutes)]
    sheet = folder / f"{minutes}.csv"
    sheet.write_text("\n".join(["path,subject,task,onset,duration", *rows]))
    return sheet


def cost(warm_up: Path, sheet: Path, n_channels: int) -> tuple[float, float]:
    """Return a study's CPU seconds once the libraries are loaded, and the peak megabytes."""
    _run(warm_up, 1)
    return seconds(lambda: _run(sheet, n_channels)), _peak_mb()


def _run(sheet: Path, n_channels: int) -> None:
    config = {
        "dataset": str(sheet),
        "channels": list(CUED_CHANNELS[:n_channels]),
        "preprocess": {"bandpass": [1, 40], "resample": 250},
        "features": ["burg"],
        "classifiers": ["lda"],
        "splits": [{"method": "by_trial", "folds": 3}],
    }
    with tempfile.TemporaryDirectory() as results:
        run_stages(load_study([], config), Path(results), STAGES)


def _peak_mb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
