"""A result is redone when anything that a user's code loaded has changed."""

import os
import shutil
from pathlib import Path

import pytest
from study_folder import TINY, StudyFolder

from mindgrid.study.config import load_study
from mindgrid.workflow.cache import keys
from mindgrid.workflow.in_process import FEATURES, results_of, run_stages

CONFIG = TINY | {"features": [{"method": "function", "path": "mine:moment"}]}
MOMENT = """
import importlib, runpy, sys

def moment(windows):
    {}
    return (abs(windows) ** power).mean(2)
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "site-packages")


def write(name, text):
    """Write a file whose age cannot give a change away."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    os.utime(name, (1e9, 1e9))


def first_feature():
    results = results_of(run_stages(load_study([], CONFIG), Path("results"), [*FEATURES, "train"]))
    return results.comparison(results.runs.iloc[0]).values[0, 0]


def pending():
    return {job.stage for job in StudyFolder(".").plan(CONFIG).pending()}


def test_snakemake_follows_a_helper_that_is_reached_through_sys_path(tmp_path):
    top = "import sys\nsys.path.insert(0, 'lib')\nfrom far_helper import power\n"
    write("mine.py", top + MOMENT.format(""))
    write("lib/far_helper.py", "power = 1")
    folder = StudyFolder(tmp_path)
    folder.run(CONFIG, "runs", whole=True)
    assert "features" not in pending()
    write("lib/far_helper.py", "power = 2")
    assert folder.run(CONFIG, "runs", whole=True).computed == [("1", "function")]
    write("lib/far_helper.py", "power = 1")
    assert "features" not in pending()


@pytest.mark.parametrize(
    "loading",
    [
        "sys.path.append('{0}'); power = importlib.import_module('late' + '_helper').power",
        "power = runpy.run_path('{0}/late_helper.py')['power']",
        "exec(open('{0}/late_helper.py').read(), found := {{}}); power = found['power']",
    ],
)
def test_a_helper_that_is_loaded_only_in_the_call_counts(tmp_path, loading):
    write("mine.py", MOMENT.format(loading.format(tmp_path / "lib")))
    write("lib/late_helper.py", "power = 1")
    assert first_feature() != 1
    assert "features" not in pending()
    write("lib/late_helper.py", "power = 0")
    assert first_feature() == 1


def test_a_new_version_of_a_library_that_the_code_imports_counts():
    def install(version):
        metadata = f"Name: lab-tools\nVersion: {version}\n"
        write("site-packages/lab_tools-1.dist-info/METADATA", metadata)
        write("site-packages/lab_tools-1.dist-info/top_level.txt", "labtools\n")
        write("site-packages/labtools/__init__.py", "power = 1")
        keys.version.cache_clear()

    install("1.0")
    write("mine.py", MOMENT.format("from labtools import power"))
    first_feature()
    assert "features" not in pending()
    install("1.1")
    assert "features" in pending()


def test_nothing_passes_for_current_once_the_records_are_lost():
    write("mine.py", MOMENT.format("power = 1"))
    first_feature()
    shutil.rmtree("results/simulated/cache/imports")
    assert "features" in pending()


def test_a_library_on_pythonpath_counts_by_its_version_and_is_not_searched(tmp_path, monkeypatch):
    def install(version):
        write("opt/big_net-1.dist-info/METADATA", f"Name: big-net\nVersion: {version}\n")
        write("opt/big_net-1.dist-info/RECORD", "big_net/__init__.py,,\n")
        write("opt/big_net/__init__.py", "power = 1")
        keys.version.cache_clear()

    install("1.0")
    write("opt/beside_it.py", "")
    monkeypatch.syspath_prepend(tmp_path / "opt")
    write("mine.py", "import beside_it" + MOMENT.format("from big_net import power"))
    (feature,) = load_study([], CONFIG).features
    assert {file.name for file in feature.user_files()} == {"mine.py", "beside_it.py"}
    first_feature()
    assert "features" not in pending()
    install("1.1")
    assert "features" in pending()


def test_a_comment_in_a_users_file_or_its_helper_redoes_nothing():
    code = MOMENT.format("power = runpy.run_path('helper.py')['power']")
    write("mine.py", code)
    write("helper.py", "power = 1")
    first_feature()
    write("mine.py", code + "# A comment.")
    write("helper.py", "'A docstring.'\npower = 1")
    assert not {"features", "train"} & pending()
