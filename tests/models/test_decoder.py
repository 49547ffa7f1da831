import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lab import CHANNELS, RATE, saved_model, signals, study_of, write_edf
from scipy.signal import resample_poly

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.models.archive import load_model

CAUSAL = {"reference": "average", "bandpass": [8, 30], "causal": True}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    config = study_of(folder, [1], channels=["C3", "C4"], preprocess=CAUSAL)
    # This classifier adapts, so a decoder that forgot between chunks would differ from `predict`.
    config |= {"features": ["filter_bank"], "classifiers": ["transfer"]}
    return load_model(saved_model(folder, config))


def decoded(decoder, samples, size):
    chunks = (samples[:, at : at + size] for at in range(0, samples.shape[1], size))
    return pd.concat(map(decoder.push, chunks), ignore_index=True)


@pytest.mark.parametrize(("size", "faster"), [(3, 1), (77, 2), (10**6, 1)])
def test_chunks_of_any_size_give_the_rows_of_predict(model, tmp_path, size, faster):
    signal = resample_poly(signals(2), faster, 1, axis=1)
    signal[0, 1000:1200] = 3
    file = write_edf(tmp_path / "a.edf", signal, rate=faster * RATE)
    samples = open_recording(file).read(CHANNELS)[[3, 2, 1, 0, 0]]
    decoder = model.decoder(["pz", "EEG C4-REF", "Cz.", "C3", "O1"], faster * RATE, step=0.25)
    expected = model.predict(file, step=0.25)
    assert 150 < len(expected) < 163
    pd.testing.assert_frame_equal(decoded(decoder, samples, size), expected, atol=1e-8)


def test_a_row_comes_with_its_windows_last_sample_and_none_spans_a_gap(model):
    decoder, signal = model.decoder(CHANNELS, RATE), signals(2)
    assert decoder.push(signal[:, :63]).empty
    assert list(decoder.push(signal[:, 63:64])["onset_seconds"]) == [0]
    decoder.push(signal[:, 64:70])
    decoder.gap()
    assert list(decoder.push(signal[:, 70:256] + 1e4)["onset_seconds"]) == [1, 1.5]
    assert decoder.dropped == {"gap": 1}


def test_memory_does_not_grow(model):
    decoder, signal = model.decoder(CHANNELS, RATE, step=4), signals(2)
    decoder.push(signal)
    tracemalloc.start()
    sizes = []
    for _ in range(30):
        decoder.push(signal)
        decoder.gap()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[5] < signal.nbytes


def test_what_cannot_run_live_is_refused(model):
    ahead = replace(model.recipe, preprocess=replace(model.recipe.preprocess, causal=False))
    with pytest.raises(MindgridError, match=r"looks ahead.*causal: true"):
        replace(model, recipe=ahead).decoder(CHANNELS, RATE)
    with pytest.raises(MindgridError, match="no threshold"):
        replace(model, recipe=replace(model.recipe, rule=None)).decoder(CHANNELS, RATE, decide=True)
    with pytest.raises(MindgridError, match="lacks Pz"):
        model.decoder(CHANNELS[:3], RATE)
    with pytest.raises(MindgridError, match="above 0"):
        model.decoder(CHANNELS, float("nan"))
    with pytest.raises(MindgridError, match=r"takes \(4, n_times\)"):
        model.decoder(CHANNELS, RATE).push(np.ones((10, 4)))
