import hashlib
import subprocess
import sys

import pandas as pd
import pytest
import yaml

from mindgrid.datasets import download
from mindgrid.datasets.eegmmidb import Eegmmidb
from mindgrid.errors import MindgridError
from mindgrid.project import ROOT
from mindgrid.study.study import Study

CONTENTS = {f"S001/S001R{run:02}.edf": b"0 run %d " % run * 20_000 for run in (4, 8, 12)}
FIRST, SECOND, THIRD = CONTENTS
PAGE = b"\n<!DOCTYPE html><html><body>Sign in to this network</body></html>"


@pytest.fixture
def served(mirror):
    listing = "".join(f"{hashlib.sha256(c).hexdigest()} {n}\n" for n, c in CONTENTS.items())
    files = CONTENTS | {"SHA256SUMS.txt": listing.encode()}
    mirror.files |= {f"eegmmidb/{name}": content for name, content in files.items()}
    return mirror


def fetch(folder):
    Eegmmidb(Study(data_dir=str(folder))).download([folder / "eegmmidb" / n for n in CONTENTS])


def held(folder):
    """Every file but the list of checksums, drafts included."""
    root = folder / "eegmmidb"
    files = (path for path in root.rglob("*") if path.is_file() and path.suffix != ".txt")
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def test_missing_files_are_fetched_with_progress_and_others_left_alone(served, tmp_path, capsys):
    (own := tmp_path / "eegmmidb" / SECOND).parent.mkdir(parents=True)
    own.write_bytes(b"the user's own")
    fetch(tmp_path)
    assert held(tmp_path) == CONTENTS | {SECOND: b"the user's own"}
    assert f"{THIRD} (2 of 2)" in capsys.readouterr().err
    served.asked.clear()
    fetch(tmp_path)
    assert served.asked == []


def test_a_terminal_gets_a_progress_bar(served, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fetch(tmp_path)
    assert "100%|" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (PAGE, "a web page came instead"),
        (CONTENTS[SECOND][:-1] + b"!", "its checksum is not the one"),
        ((CONTENTS[SECOND][:100_000], len(CONTENTS[SECOND])), "the transfer broke off"),
        (b"", "its checksum is not the one"),
        (404, "answered 404"),
        (503, "answered 503"),
    ],
    ids=["page", "corrupt", "cut short", "empty", "absent", "busy"],
)
def test_a_bad_answer_is_never_kept_and_the_next_run_resumes(served, tmp_path, answer, cause):
    served.files[f"eegmmidb/{SECOND}"] = answer
    with pytest.raises(MindgridError, match=cause) as caught:
        fetch(tmp_path)
    assert f"as {tmp_path / 'eegmmidb' / SECOND}. Do likewise for {THIRD}." in str(caught.value)
    assert list(held(tmp_path)) == [FIRST]
    served.files[f"eegmmidb/{SECOND}"] = CONTENTS[SECOND]
    fetch(tmp_path)
    assert held(tmp_path) == CONTENTS
    assert served.asked.count(f"eegmmidb/{FIRST}") == 1


def test_a_busy_server_and_a_broken_transfer_are_tried_again(served, tmp_path):
    served.files[f"eegmmidb/{FIRST}"] = [503, (b"0", 99), CONTENTS[FIRST]]
    fetch(tmp_path)
    assert held(tmp_path) == CONTENTS


@pytest.mark.parametrize("answer", [PAGE, b"Access denied"])
def test_a_page_is_never_kept_as_the_list_of_checksums(served, tmp_path, answer):
    served.files["eegmmidb/SHA256SUMS.txt"] = answer
    with pytest.raises(MindgridError, match=r"SHA256SUMS\.txt: "):
        fetch(tmp_path)
    assert not list((tmp_path / "eegmmidb").iterdir())


def test_offline_the_message_says_which_file_goes_where(tmp_path):
    with pytest.raises(MindgridError, match="no connection") as caught:
        fetch(tmp_path)
    source = f"https://physionet.org/files/eegmmidb/1.0.0/{FIRST}"
    assert f"save {source} as {tmp_path / 'eegmmidb' / FIRST}." in str(caught.value)
    assert f"{SECOND}, {THIRD}" in str(caught.value)


def test_a_folder_that_cannot_be_written_is_named_before_any_request(served, tmp_path):
    (tmp_path / "eegmmidb").write_text("a file where the folder should be")
    with pytest.raises(MindgridError, match="Set `data_dir`"):
        fetch(tmp_path)
    assert served.asked == []


def test_without_a_mirror_the_publishers_are_asked(monkeypatch):
    monkeypatch.delenv(download.MIRROR)
    assert download.addresses("set/file", "first", "second") == ("first", "second")


def test_snakemake_downloads_and_then_runs_the_study(mirror, real_data, tmp_path):
    study = {"dataset": "eegmat", "subjects": [0], "channels": ["C3"], "trials_per_task": 2}
    study |= {"features": ["burg"], "classifiers": ["lda"]}
    (tmp_path / "one.yaml").write_text(yaml.safe_dump(study))
    command = [sys.executable, "-m", "snakemake", "--cores", "1"]
    command += ["-s", ROOT / "Snakefile", "--configfile", "one.yaml"]

    failed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert failed.returncode == 1
    assert "Subject00_1.edf as resources/eegmat/Subject00_1.edf" in failed.stderr
    assert "Traceback" not in failed.stderr

    for name in ("SHA256SUMS.txt", "Subject00_1.edf", "Subject00_2.edf"):
        mirror.files[f"eegmat/{name}"] = (real_data / "eegmat" / name).read_bytes()
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Subject00_2.edf (2 of 2)" in done.stderr
    assert len(pd.read_parquet(tmp_path / "results/eegmat/one/runs.parquet")) == 5

    # A single file as the target, whose earlier version must not hide that data is missing.
    runs = "results/eegmat/one/runs.parquet"
    (tmp_path / "resources/eegmat/Subject00_2.edf").unlink()
    (tmp_path / "one.yaml").write_text(yaml.safe_dump(study | {"classifiers": ["qda"]}))
    subprocess.run([*command, "--", runs], cwd=tmp_path, capture_output=True, check=True)
    assert set(pd.read_parquet(tmp_path / runs)["classifier_method"]) == {"qda"}
