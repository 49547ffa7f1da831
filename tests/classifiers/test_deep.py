"""braindecode's networks, on simulated windows with a 10 Hz rhythm in one task."""

import importlib.util
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from scipy.special import log_softmax

from mindgrid import load_results, run_study
from mindgrid.arrays import part_of
from mindgrid.classifiers import deep, pretrained
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.deep import Braindecode, whitening_matrix
from mindgrid.features.feature import Layout
from mindgrid.study.config import load_study
from mindgrid.workflow.planning.costs import long_study_warnings
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

pytestmark = pytest.mark.usefixtures("moabb_hidden")

LAYOUT = Layout(channels=("C3", "C4"), rate=64.0, n_times=128)
QUICK = {"epochs": 15, "batch_size": 8}


@pytest.fixture(scope="module")
def networks(lacks):
    if importlib.util.find_spec("braindecode") is None:
        lacks("install the extra `deep`")
    from mindgrid.classifiers import deep_networks

    return deep_networks


def simulated(n_trials, seed, windows_per_trial=1, amplitude=3):
    """Return windows, their labels and their trials."""
    rng = np.random.default_rng(seed)
    trial = np.repeat(np.arange(n_trials), windows_per_trial)
    labels = trial % 2
    windows = rng.normal(size=(len(trial), 2, 128))
    phase = rng.uniform(0, 2 * np.pi, (len(trial), 1))
    windows[:, 0] += (
        amplitude * labels[:, None] * np.sin(2 * np.pi * 10 * np.arange(128) / 64 + phase)
    )
    return windows, labels, trial


def as_examples(windows, trial, person=None):
    values = windows.reshape(len(windows), -1)
    return Examples(
        values=values, layout=LAYOUT, trial=trial, time=0.0 * trial, group=trial, person=person
    )


def accuracy(classifier, fitted):
    windows, labels, trial = simulated(40, seed=99)
    return np.mean(classifier.scores(fitted, as_examples(windows, trial)).argmax(axis=1) == labels)


def test_whitening_is_the_inverse_square_root_of_the_mean_covariance():
    rng = np.random.default_rng(0)
    windows = rng.normal(size=(3, 3)) @ rng.normal(size=(10, 3, 50))
    covariance = np.mean([window @ window.T / 50 for window in windows], axis=0)
    floored = covariance + 0.01 * np.trace(covariance) / 3 * np.eye(3)
    assert np.allclose(whitening_matrix(windows), fractional_matrix_power(floored, -0.5))


@pytest.mark.parametrize("model", ["EEGNet", "ShallowFBCSPNet"])
def test_a_network_learns_and_scores_as_braindecodes_own_class_does(networks, model):
    import torch

    windows, labels, trial = simulated(40, seed=0)
    classifier, examples = Braindecode(model=model, **QUICK), as_examples(windows, trial)
    fitted = classifier.fit(examples, labels, seed=1)
    assert accuracy(classifier, fitted) > 0.9

    oracle = getattr(networks.import_models(), model)(n_chans=2, n_outputs=2, n_times=128).eval()
    oracle.load_state_dict({k: torch.tensor(v) for k, v in part_of(fitted, "weights_").items()})
    whitened = fitted["whitener"] @ (windows - windows.mean(axis=2, keepdims=True))
    logits = oracle(torch.tensor(whitened, dtype=torch.float32)).detach().numpy()
    assert np.allclose(classifier.scores(fitted, examples), log_softmax(logits, axis=1), atol=1e-4)


def test_the_seed_alone_decides_the_weights(networks):
    windows, labels, trial = simulated(12, seed=0)
    classifier, examples = Braindecode(epochs=2), as_examples(windows, trial)
    first, other, again = (
        classifier.scores(classifier.fit(examples, labels, seed), examples) for seed in (1, 2, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_training_stops_early_and_keeps_the_weights_of_the_best_epoch(networks):
    windows, labels, trial = simulated(20, seed=0, amplitude=0)
    examples = as_examples(windows, trial)
    classifier = Braindecode(model="ShallowFBCSPNet", epochs=100, patience=3)
    fitted = classifier.fit(examples, labels, seed=0)
    assert fitted["n_epochs"] < 100

    until_best = replace(classifier, epochs=int(fitted["n_epochs"]) - 3)
    expected = until_best.scores(until_best.fit(examples, labels, seed=0), examples)
    assert np.array_equal(classifier.scores(fitted, examples), expected)


def test_the_validation_part_is_a_fifth_of_each_tasks_trials_and_holds_them_whole():
    _, labels, trial = simulated(20, seed=0, windows_per_trial=3)
    held_out = deep._validation_windows(trial, labels)
    assert np.bincount(labels[held_out]).tolist() == [6, 6]
    assert set(trial[held_out]).isdisjoint(trial[~held_out])


def test_what_is_learned_from_other_people_is_trained_once_and_without_the_subject(
    networks, monkeypatch
):
    sizes, train = [], networks.train

    def counted(settings, layout, windows, *arguments, **keywords):
        sizes.append(len(windows))
        return train(settings, layout, windows, *arguments, **keywords)

    monkeypatch.setattr(networks, "train", counted)
    windows, labels, trial = simulated(46, seed=3)
    person = np.repeat([0, 1, 2], [6, 20, 20])
    # Each person is whitened by their own covariance, so a gain of 1000 must not matter.
    windows[person == 2] *= 1000
    classifier = Braindecode(model="ShallowFBCSPNet", others=2, epochs=1, pretrain_epochs=10)
    examples = as_examples(windows, trial, person)
    for seed, first_row in enumerate([0, 2]):
        rows = np.arange(first_row, 46)
        fitted = classifier.fit(examples.take(rows), labels[rows], seed)
        assert accuracy(classifier, fitted) > 0.9
    assert sizes == [40, 6, 4]


def test_a_gpu_is_used_where_there_is_one_unless_the_config_says_cpu(networks, monkeypatch):
    assert networks.device_for(Braindecode(device="cpu")) == "cpu"
    monkeypatch.setattr(networks.torch.cuda, "is_available", lambda: True)
    assert networks.device_for(Braindecode()) == "cuda"
    assert networks.device_for(Braindecode(device="cpu")) == "cpu"


@pytest.mark.parametrize(
    ("settings", "n_times", "message"),
    [
        ({"model": "EEGNett"}, 128, "Did you mean 'EEGNet'"),
        ({"model": "ShallowFBCSPNet"}, 20, "cannot take windows of 2 channels and 20 samples"),
        ({"parameters": {"dropout": 0.5}}, 128, "dropout"),
    ],
)
def test_a_network_that_cannot_work_is_named_before_any_job(networks, settings, n_times, message):
    assert message in Braindecode(**settings).problem(replace(LAYOUT, n_times=n_times))


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "mindgrid.classifiers.deep_networks", raising=False)
    monkeypatch.delattr("mindgrid.classifiers.deep_networks", raising=False)
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "'torch' is not installed. Install the extra `deep`" in Braindecode().problem(LAYOUT)


def test_a_study_saves_a_network_that_opens_without_pickle(networks, tmp_path):
    windows, labels, _ = simulated(30, seed=0)
    network = {"method": "braindecode", "model": "ShallowFBCSPNet", "epochs": 6}
    config = {
        "recordings": {"sampling_rate": 64, "channel_names": ["C3", "C4"]},
        "window": {"length": 2},
        "pipelines": {"Shallow": {"features": "raw", "classifier": network}},
        "splits": [{"method": "by_trial", "folds": 2}],
    }
    data = {1: (10 * windows, np.array(["rest", "rhythm"])[labels])}
    results = load_results(run_study(config, results=tmp_path, data=data, models=True))
    assert results.runs["accuracy"].mean() > 0.8

    new_windows, new_labels, _ = simulated(20, seed=1)
    assert np.mean(results.model(1).scores(10 * new_windows).argmax(axis=1) == new_labels) > 0.8
    (file,) = [each for each in (results.folder / "models").iterdir() if zipfile.is_zipfile(each)]
    with np.load(file, allow_pickle=False) as archive:
        weights = [archive[name] for name in archive.files if "weights_" in name]
    assert sum(array.size for array in weights) > 1000


def test_jobs_share_what_was_learned_from_other_people_through_the_cache(tmp_path, monkeypatch):
    calls = []

    def train():
        calls.append(1)
        return {"layer.weight": np.arange(3.0)}

    for damaged in (False, False, True):
        monkeypatch.setattr(pretrained, "_in_memory", {})  # as in a new process
        if damaged:
            (tmp_path / "key.npz").write_bytes(b"PK")
        with pretrained.stored_in(tmp_path):
            assert pretrained.trained_once("key", train)["layer.weight"].tolist() == [0, 1, 2]
        assert len(calls) == 1 + damaged


def test_the_operations_of_a_network_are_counted_as_by_hand(networks):
    # ShallowFBCSPNet is nearly all one convolution: 40 filters over 25 samples of each channel.
    by_hand = 2 * 40 * (25 * 2) * (128 - 24)
    counted = networks.operations_per_window(Braindecode(model="ShallowFBCSPNet"), LAYOUT)
    assert by_hand <= counted < 1.5 * by_hand


def test_a_dry_run_warns_only_of_a_study_that_takes_hours(networks, tmp_path):
    def warnings(**changes):
        config = {
            "tasks": ["left", "right"],
            "simulation": {"subjects": 2},
            "window": {"length": 4},
            "features": ["raw"],
            "classifiers": ["braindecode"],
            "splits": ["by_trial"],
        }
        plan = Plan(Samples(load_study([], config | changes)), root=tmp_path)
        return long_study_warnings(plan.configurations, plan.pending())

    assert warnings() == []
    (warning,) = warnings(window={"length": 2, "step": 0.1})
    assert "hours on one CPU core" in warning
    assert "braindecode(model=EEGNet)" in warning
