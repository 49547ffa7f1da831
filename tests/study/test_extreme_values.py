"""A number or a grid that is far too large gets a message, before anything is computed."""

import tracemalloc

import pytest
from study_folder import TINY

from mindgrid.errors import MindgridError
from mindgrid.study.config import load_study
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

MANY = list(range(1, 3001))


@pytest.mark.parametrize(
    ("config", "key"),
    [
        ({"window": {"length": 1e308}}, "window.length"),
        ({"window": {"step": 1e308}}, "window.step"),
        ({"preprocess": {"resample": 1e308}}, "resample"),
        ({"simulation": {"effect": 1e308}}, "simulation.effect"),
        ({"splits": [{"method": "random_halves", "parts": 10**18}]}, "parts"),
        ({"analyses": [{"method": "replay", "step": 1e308}]}, "step"),
        ({"window": {"length": MANY, "step": MANY}}, "9,000,000"),
        (
            {
                "features": [{"method": "burg", "order": MANY}],
                "classifiers": [{"method": "mlp", "hidden_units": MANY}],
            },
            "limit|valid",
        ),
        (
            {
                "window": {"length": [n / 1000 for n in MANY]},
                "classifiers": [{"method": "mlp", "hidden_units": MANY}],
            },
            "limit",
        ),
    ],
)
def test_it_is_refused_in_little_memory(tmp_path, config, key):
    tracemalloc.start()
    try:
        with pytest.raises(MindgridError, match=key):
            Plan(Samples(load_study([], TINY | config)), root=tmp_path)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 100e6
