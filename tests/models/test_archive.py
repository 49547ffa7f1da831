import importlib.util
import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab import saved_model, study_of

from mindgrid.errors import MindgridError
from mindgrid.io.formats import open_recording
from mindgrid.models import refit
from mindgrid.models.archive import find_model, load_model, write_model
from mindgrid.models.model import Model

FORMAT_1 = Path(__file__).parent / "format_1"
FORMAT_2 = Path(__file__).parent / "format_2"
MODEL = FORMAT_1 / "tangent_space.npz"
MARKING = "open('ran', 'w').close()\n\ndef power(windows):\n    return windows.var(axis=2)\n"


def members_of(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def written(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def edited(path, change):
    """Copy the stored model, with a change to its header."""
    members = members_of(MODEL)
    change(header := json.loads(members["model.json"]))
    return written(path, members | {"model.json": json.dumps(header)})


@pytest.mark.parametrize("name", ["tangent_space", "csp", "tuned", "mlp"])
def test_a_model_of_format_1_gives_the_scores_that_it_gave_when_it_was_saved(name):
    expected = pd.read_csv(FORMAT_1 / "expected.csv").query("model == @name")
    ours = load_model(FORMAT_1 / f"{name}.npz").predict(FORMAT_1 / "simulated.csv")
    expected = expected.drop(columns="model").reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, expected, atol=1e-6)


def test_a_model_of_format_2_gives_the_scores_and_commands_that_it_gave_when_it_was_saved():
    model, expected = load_model(FORMAT_2 / "transfer.npz"), pd.read_csv(FORMAT_2 / "expected.csv")
    recording = open_recording(FORMAT_1 / "simulated.csv")
    decoder = model.decoder(recording.channels, recording.rate, decide=True)
    ours = decoder.push(recording.read(recording.channels))
    pd.testing.assert_frame_equal(
        ours, expected.astype({"command": object}).fillna(""), atol=1e-6, check_dtype=False
    )


def test_the_same_study_saves_the_same_bytes_and_keeps_odd_names_as_text(tmp_path):
    config = study_of(tmp_path, [1], tasks=["007", "null"], features=["burg"])
    config |= {"classifiers": ["lda"], "recordings": {"events": {"left": "007", "right": "null"}}}
    first = saved_model(tmp_path, config).read_bytes()
    assert (file := saved_model(tmp_path, config)).read_bytes() == first
    assert load_model(file).recipe.tasks == ("007", "null")


def test_own_code_runs_only_when_trusted_and_used(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("marking.py").write_text(MARKING)
    power = {"method": "function", "path": "marking:power"}
    nested = [{"method": "concatenated", "of": ["burg", power]}]
    file = saved_model(tmp_path, study_of(tmp_path, [1], features=nested, classifiers=["lda"]))
    load_model(file, trust=["marking:power"])
    assert not caplog.text

    # After an edit, any import would run the file again.
    Path("ran").unlink()
    Path("marking.py").write_text(f"{MARKING}# edited\n")
    for trust in ([], ["marking:other"], "marking:power2"):
        with pytest.raises(MindgridError, match="--trust marking:power"):
            load_model(file, trust=trust)
    model = load_model(file, trust=["marking:power"])
    assert not Path("ran").exists()
    assert "has changed since" in caplog.text
    model.predict("day1.edf")
    assert Path("ran").exists()

    Path("marking.py").unlink()
    with pytest.raises(MindgridError, match="cannot find the module 'marking'"):
        load_model(file, trust=["marking:power"])


@pytest.mark.usefixtures("moabb_hidden")
def test_a_network_is_saved_as_plain_arrays_and_scores_as_before(tmp_path, monkeypatch, lacks):
    if not importlib.util.find_spec("braindecode"):
        lacks("braindecode is not installed")
    trained = []
    monkeypatch.setattr(
        refit, "write_model", lambda *model: trained.append(model) or write_model(*model)
    )
    network = {"method": "braindecode", "model": "EEGNet", "epochs": 2}
    config = study_of(tmp_path, [1], features=["raw"], classifiers=[network], window={"length": 3})
    file = saved_model(tmp_path, config)
    ((_, recipe, fitted),) = trained
    expected = Model(recipe, fitted).predict(tmp_path / "day1.edf")
    assert expected["score_left"].std() > 0
    pd.testing.assert_frame_equal(load_model(file).predict(tmp_path / "day1.edf"), expected)
    assert {Path(name).suffix for name in members_of(file)} == {".json", ".npy"}


def test_a_pickled_array_is_refused(tmp_path):
    np.save(buffer := io.BytesIO(), np.array([{}], dtype=object))
    members = members_of(MODEL) | {"classifier/weights.npy": buffer.getvalue()}
    with pytest.raises(MindgridError, match="not a mindgrid model"):
        load_model(written(tmp_path / "a.npz", members))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header: header.update(format=99), "Upgrade mindgrid"),
        (lambda header: header.pop("format"), "not a mindgrid model"),
        (lambda header: header["arrays"].append("lost"), "damaged"),
        (lambda header: header["recipe"].update(rate=-1), "recipe.rate"),
        (lambda header: header["recipe"].update(classifier="new"), "later version"),
        (lambda header: header["recipe"].update(classifier=["lda", "svm"]), "several pipelines"),
    ],
)
def test_a_header_that_this_version_cannot_use_is_refused(tmp_path, change, message):
    with pytest.raises(MindgridError, match=message):
        load_model(edited(tmp_path / "a.npz", change))


def test_foreign_files_are_refused(tmp_path):
    np.savez(other := io.BytesIO(), a=np.ones(3))
    for content in (b"", b"C3,C4\n1,2\n", other.getvalue()):
        (file := tmp_path / "a.npz").write_bytes(content)
        with pytest.raises(MindgridError, match="not a mindgrid model"):
            load_model(file)
    with pytest.raises(MindgridError, match="is not a file"):
        load_model(tmp_path)


@pytest.fixture(scope="module")
def saved_today(tmp_path_factory):
    model, file = load_model(FORMAT_1 / "csp.npz"), tmp_path_factory.mktemp("new") / "csp.npz"
    write_model(file, model.recipe, model._fitted)
    return file


def damaged(content, data):
    """Return the content cut short, or with one byte changed. ZIP keeps its records at the end."""
    last = len(content) - 1
    place = data.draw(st.integers(0, last) | st.integers(last - 400, last))
    if data.draw(st.booleans()):
        return content[:place]
    changed = content[place] ^ data.draw(st.integers(1, 255))
    return content[:place] + bytes([changed]) + content[place + 1 :]


@settings(max_examples=150)
@given(st.data())
def test_any_changed_byte_and_any_cut_is_named_as_damage(saved_today, data):
    file = saved_today.parent / "models" / "subject-2.npz"
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(damaged(saved_today.read_bytes(), data))
    for path in (file, file.parent):
        with pytest.raises(
            MindgridError, match=r"subject-2\.npz is not a mindgrid model, or is da"
        ):
            load_model(find_model(path, "2"))


@settings(max_examples=60)
@given(st.data())
def test_damage_to_an_older_file_is_named_or_changes_nothing(saved_today, data):
    """These formats have no checksum over ZIP's own records, such as the members' dates."""
    file = saved_today.with_name("old.npz")
    file.write_bytes(damaged((FORMAT_1 / "csp.npz").read_bytes(), data))
    try:
        model = load_model(find_model(file, "2"))
    except MindgridError as error:
        assert "is damaged" in str(error)
    else:
        write_model(file, model.recipe, model._fitted)
        assert file.read_bytes() == saved_today.read_bytes()


@pytest.mark.parametrize("array", ["filters", "reference", "weights", "offsets"])
def test_an_array_of_the_wrong_shape_is_named_as_damage(tmp_path, array):
    np.save(buffer := io.BytesIO(), np.ones((5, 7)))
    wrong = {f"classifier/{array}.npy": buffer.getvalue()}
    old = load_model(written(tmp_path / "old.npz", members_of(MODEL) | wrong))
    with pytest.raises(MindgridError, match=r"damaged.*shapes"):
        old.predict(FORMAT_1 / "simulated.csv")

    model = load_model(MODEL)
    write_model(new := tmp_path / "new.npz", model.recipe, model._fitted)
    with pytest.raises(MindgridError, match=rf"{array} has shape \(5, 7\)"):
        load_model(written(new, members_of(new) | wrong))


def test_a_verdict_is_stored_and_a_doubtful_one_comes_with_the_labels(tmp_path, caplog):
    old = load_model(MODEL)
    assert "no verdict" in old.recipe.standing
    recipe = replace(old.recipe, verdict="doubtful", reason="1: the eyes.")
    write_model(tmp_path / "a.npz", recipe, old._fitted)
    model = load_model(tmp_path / "a.npz")
    assert model.recipe == recipe
    model.predict(FORMAT_1 / "simulated.csv")
    assert "Verdict: doubtful. 1: the eyes." in caplog.text
