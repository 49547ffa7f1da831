"""The speed of a live decoder, its time from a trial's end to a decision, and calibration's time.

The decisions are timed end to end, over the Lab Streaming Layer. That part runs as
`python -m benchmarks.live MODEL`, in a network namespace in which only loopback is up.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.ratio import Measurement, Ratio, seconds
from mindgrid.analysis.replay.analysis import Replay
from mindgrid.classifiers.classifier import Examples
from mindgrid.datasets.protocols import CUED_CHANNELS
from mindgrid.errors import MindgridError
from mindgrid.evaluation.run import fit
from mindgrid.features.feature import Layout, compute_in_batches
from mindgrid.live import lsl
from mindgrid.models.archive import write_model
from mindgrid.models.model import Model
from mindgrid.models.recipe import Recipe
from mindgrid.models.scoring import typical_spread
from mindgrid.study.config import load_study
from mindgrid.study.study import Study
from mindgrid.study.view import channel_sets
from mindgrid.study.window import Window
from mindgrid.workflow.in_process import TRAINING, run_stages

ROOT = Path(__file__).parents[1]
STUDY = ROOT / "config" / "studies" / "motor_imagery.yaml"
CHANNELS = tuple(CUED_CHANNELS)
RATE, SECONDS, CHUNK = 500, 120, 10
WINDOW = Window(length=2, step=0.1)
N_CUES, SAMPLES_BETWEEN_CUES = 200, 123
"""The trials overlap, to give many in under a minute. They end at every place within a chunk."""
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
MINDGRID = [sys.executable, "-m", "mindgrid.cli"]
STUDY_OF_TEN = [1, 2, 3, 4, 5, 6, 7, 8, 15, 42]


def measure(data: Path) -> Iterator[Ratio | Measurement]:
    """Time the advised imagery pipeline on all 64 channels, and on the study's own nine."""
    study = load_study([STUDY], {})
    study_channels = next(iter(channel_sets(study.channels).values()))
    for channels in (CHANNELS, study_channels):
        model = _model(study, channels)
        yield _speed(model)
        yield from _latency(model)
    yield _calibration(data)


def _noise() -> np.ndarray:
    white = np.random.default_rng(0).normal(size=(len(CHANNELS), SECONDS * RATE))
    return lfilter([5], [1, -0.9], white)


def _model(study: Study, channels: tuple[str, ...]) -> Model:
    """Fit the study's pipeline to noise. Its speed does not depend on what it has learnt."""
    layout = Layout(channels=channels, rate=RATE, n_times=WINDOW.in_samples(RATE)[0])
    signal = _noise()[[CHANNELS.index(name) for name in channels]]
    windows = np.array(np.split(signal, SECONDS * RATE // layout.n_times, axis=1))
    (feature,), (classifier,) = study.features, study.classifiers
    trial = np.arange(len(windows))
    examples = Examples(
        values=compute_in_batches(feature, windows, layout),
        layout=layout,
        trial=trial,
        time=0.0 * trial,
        group=trial,
    )
    recipe = Recipe(
        subject="noise",
        tasks=("left", "right"),
        simulated=True,
        channels=channels,
        rate=RATE,
        spread=typical_spread(windows),
        recorded_rates=(RATE,),
        montages=(CHANNELS,),
        trial_interval=(0, WINDOW.length),
        recordings=study.recordings,
        preprocess=replace(study.preprocess[0], causal=True),
        window=WINDOW,
        features=feature,
        classifier=classifier,
        rule=replace(Replay(step=WINDOW.step).rule(()), threshold=1),
    )
    return Model(recipe, fit(feature, classifier, examples, trial % 2, 0))


def _speed(model: Model) -> Ratio:
    signal, decoder = _noise(), model.decoder(CHANNELS, RATE, decide=True)
    model._scorer.warm_up()
    started = time.process_time()
    for first in range(0, signal.shape[1], CHUNK):
        decoder.push(signal[:, first : first + CHUNK])
    return Ratio(
        what=f"Live decoding of {len(model.recipe.channels)} channels against real time",
        ours=time.process_time() - started,
        baseline=SECONDS,
        target=20,
        method=(
            f"{SECONDS} s of SIMULATED noise on 64 channels at {RATE} Hz, pushed {CHUNK} samples "
            "at a time to `Model.decoder`, with the pipeline of motor_imagery.yaml: 2 s windows, "
            "ten a second. CPU time of one thread."
        ),
    )


def _latency(model: Model) -> Iterator[Measurement]:
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"], check=False).returncode:
        raise MindgridError("the latency is measured in a network namespace, and none can be made.")
    with tempfile.TemporaryDirectory() as folder:
        write_model(Path(folder, "model.npz"), model.recipe, model._fitted)
        command = [*ISOLATED, sys.executable, "-m", "benchmarks.live", f"{folder}/model.npz"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode:
        raise MindgridError(f"the live session failed: {done.stderr[-2000:]}")
    milliseconds = 1000 * np.array(json.loads(done.stdout))
    which = f"{len(model.recipe.channels)} channels"
    method = (
        f"`mindgrid live --cues --log` with the same models and noise, which a mock amplifier "
        f"sends in real time over loopback, {CHUNK} samples at a time. {N_CUES} cues, with "
        "feedback ten times a second. Wall time from the stamp of a window's last sample until "
        f"a consumer has the decision, with up to {1000 * (CHUNK - 1) / RATE:g} ms of waiting for "
        "the amplifier's chunk, and without the filters' delay."
    )
    yield Measurement(
        what=f"Cues with a decision, {which}",
        value=len(milliseconds),
        at_least=N_CUES,
        method=method,
    )
    for name, percent, limit in [("median", 50, None), ("99th percentile", 99, 50)]:
        yield Measurement(
            what=f"Window's end to cued decision, {which}, {name}",
            value=float(np.percentile(milliseconds, percent)),
            unit="ms",
            at_most=limit,
            method=method,
        )


def _calibration(data: Path) -> Measurement:
    settings = {"dataset": "eegmmidb", "data_dir": str(data), "subjects": STUDY_OF_TEN}
    settings |= {"preprocess": {"bandpass": [6, 35], "causal": True}, "analyses": []}
    with tempfile.TemporaryDirectory() as folder:
        plan = run_stages(load_study([STUDY], settings), Path(folder), (*TRAINING, "collect"))
        # Runs 6, 10 and 14 are of other tasks, and not in the study. Renamed, they pass for a new
        # person's left and right, which takes the same time.
        other_runs = settings | {"subjects": [42], "tasks": ["fists", "feet"]}
        run_stages(load_study([STUDY], other_runs), Path(folder, "to_download_them"), stages=())
        files = [
            shutil.copy(data / f"eegmmidb/S042/S042R{run:02}.edf", Path(folder, f"new_{run}.edf"))
            for run in (6, 10, 14)
        ]
        options = ["--subject", "new", "--output", Path(folder, "new.npz")]
        command = [*MINDGRID, "calibrate", plan.folder, *files, *options]
        wall_time = seconds(
            lambda: subprocess.run(command, capture_output=True, check=True),
            clock=time.perf_counter,
        )
    return Measurement(
        what="`mindgrid calibrate` on a study of ten",
        value=wall_time,
        unit="s",
        at_most=10,
        method=(
            "Wall time of the command, for 45 trials in three files of `eegmmidb`, with the "
            "pipeline of motor_imagery.yaml made causal. It includes the verdict and the threshold."
        ),
    )


def _session(model_file: str) -> list[float]:
    """Act as the amplifier, the presenter and the consumer. Return each decision's latency."""
    pylsl, samples = lsl.library(), np.ascontiguousarray(_noise().T)
    channels = [{"label": name, "unit": "microvolts"} for name in CHANNELS]
    cues, amplifier = (
        lsl.marker_outlet("cues"),
        lsl.numeric_outlet("amp", "EEG", channels, rate=RATE),
    )
    log = Path(model_file).with_name("log")
    live = subprocess.Popen(
        [*MINDGRID, "live", model_file, "--cues", "cues", "--log", log], stdout=subprocess.DEVNULL
    )
    latencies: list[float] = []

    def consume() -> None:
        while len(latencies) < N_CUES:
            _, stamp = decisions.pull_sample()
            latencies.append(pylsl.local_clock() - stamp)

    try:
        decisions = pylsl.StreamInlet(pylsl.resolve_byprop("name", "mindgrid", timeout=120)[0])
        decisions.open_stream(30)
        threading.Thread(target=consume, daemon=True).start()
        if not (amplifier.wait_for_consumers(120) and cues.wait_for_consumers(30)):
            raise MindgridError("the decoder did not open the streams.")
        cue_samples = [RATE + number * SAMPLES_BETWEEN_CUES for number in range(N_CUES)]
        started = pylsl.local_clock()
        for first in range(0, cue_samples[-1] + 4 * RATE, CHUNK):
            last_time = started + (first + CHUNK - 1) / RATE
            time.sleep(max(0.0, last_time - pylsl.local_clock()))
            if cue_samples and cue_samples[0] < first + CHUNK:
                cues.push_sample(["left"], started + cue_samples.pop(0) / RATE)
            amplifier.push_chunk(samples[first : first + CHUNK], last_time)
    finally:
        live.kill()
        live.wait()
    return latencies


if __name__ == "__main__":
    print(json.dumps(_session(sys.argv[1])))
