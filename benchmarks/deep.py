"""Deep networks on real motor imagery, against the advised pipeline on the same folds."""

import sys
import tempfile
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.accuracy import studies, trained
from benchmarks.ratio import Measurement

METHOD = (
    "motor_imagery.yaml on left against right, with only the pipeline changed. Each person's "
    "balanced accuracy is the mean over folds. The networks have their defaults and one seed. "
    "All pipelines get the signal at 80 Hz, which holds the whole pass band and saves time."
)
RESAMPLED = {"preprocess": {"resample": 80}}
WITHOUT_INNER_FOLDS = {"analyses": [{"method": "recommendation", "inner_folds": 0}]}
"""One pipeline at a time leaves nothing to choose, so inner folds would only cost time."""


def network(model: str, others: int = 0) -> dict[str, Any]:
    """Return the config entry of a network."""
    return {"method": "braindecode", "model": model, "others": others}


def joined_with_transfer(model: str) -> tuple[Any, Any]:
    """Return the features and the classifier of an ensemble of `transfer` and a network."""
    features = {"method": "concatenated", "of": ["filter_bank", "raw"]}
    return features, {"method": "ensemble", "of": ["transfer", network(model, others=30)]}


PIPELINES = {
    "EEGNet": ("raw", network("EEGNet")),
    "ShallowFBCSPNet": ("raw", network("ShallowFBCSPNet")),
    "EEGNet, other people first": ("raw", network("EEGNet", others=30)),
    "ShallowFBCSPNet, other people first": ("raw", network("ShallowFBCSPNet", others=30)),
    "transfer joined with that EEGNet": joined_with_transfer("EEGNet"),
    "transfer joined with that ShallowFBCSPNet": joined_with_transfer("ShallowFBCSPNet"),
}


def measure(data: Path) -> Iterator[Measurement]:
    """Yield each network's lead over the advised pipeline. It takes about 30 minutes."""
    # braindecode loads MOABB if it can, which is not needed here and could reach the network.
    sys.modules["moabb"] = None
    if find_spec("braindecode") is None:
        print("Skipped: the deep networks need the extra `deep`.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, study in reversed(studies(data, folder).items()):
            # A network on all 64 channels takes seven times as long as on nine.
            if "64 channels" not in title:
                yield from compare(title, study, folder)


def compare(title: str, study: Mapping[str, Any], folder: Path) -> Iterator[Measurement]:
    """Measure every network on one data set."""
    advised = _accuracies(study, folder)
    what = f"{title}: motor_imagery.yaml"
    yield Measurement(what=what, value=advised.mean(), unit="%", method=METHOD)

    for name, (features, classifier) in PIPELINES.items():
        changed = {**study, "features": [features], "classifiers": [classifier]}
        accuracies = _accuracies(changed, folder)
        lead = accuracies - advised
        yield Measurement(
            what=f"{title}: lead of {name} ({accuracies.mean():.1f}%; standard error of the lead "
            f"{lead.sem():.1f}; ahead in {(lead > 0).sum()} of {len(lead)})",
            value=lead.mean(),
            unit="points",
            method=METHOD,
        )


def _accuracies(study: Mapping[str, Any], folder: Path) -> pd.Series:
    runs = trained({**study, **RESAMPLED, **WITHOUT_INNER_FOLDS}, folder).runs
    return 100 * runs.groupby("subject")["balanced_accuracy"].mean()
