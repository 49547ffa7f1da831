"""A cache key covers all the code that a job runs."""

import json
import subprocess
import sys

import pytest

import mindgrid
from mindgrid.study import registry
from mindgrid.workflow.cache import keys
from mindgrid.workflow.cache.keys import code_key, imported_by
from mindgrid.workflow.job import Job

RUN_AND_LIST = """
import json, sys
from mindgrid.workflow.worker import main
assert main(*sys.argv[1:]) == 0
print(json.dumps({name: getattr(m, "__file__", "") for name, m in list(sys.modules.items())}))
"""


@pytest.mark.parametrize("stage", ["trials", "features", "train", "analyse"])
def test_every_module_that_a_job_loads_is_behind_its_key(folder, stage):
    description = next(folder.path.glob(f"results/*/cache/{stage}/**/.jobs/*.json"))
    job = Job.load(description)
    command = [sys.executable, "-c", RUN_AND_LIST, job.module, job.output]
    loaded = json.loads(subprocess.check_output(command, cwd=folder.path))
    own = {name: file for name, file in loaded.items() if name.startswith("mindgrid.")}
    watched = job.watched
    unhashed = {n for n, f in own.items() if f not in watched and not f.endswith("__init__.py")}
    around = ("study.registry", "workflow.worker", "classifiers.pretrained")
    assert unhashed <= {f"mindgrid.{name}" for name in around}


def test_a_job_refuses_to_cache_code_that_changed_after_planning(folder):
    description = next(folder.path.glob("results/*/cache/features/**/.jobs/*.json"))
    job = json.loads(description.read_text())
    job["watched"][next(iter(job["watched"]))] = "0" * 12
    description.write_text(json.dumps(job))
    command = [sys.executable, "-m", "mindgrid.workflow.worker", Job(**job).module, job["output"]]
    done = subprocess.run(command, cwd=folder.path, capture_output=True, text=True)
    assert done.returncode == 1 and "changed after this run began" in done.stdout


def test_no_cached_stage_or_method_depends_on_the_report():
    methods = [
        registry.load(package, name).__module__
        for package in ("features", "classifiers", "splits", "datasets")
        for name in registry.TABLES[package]
    ]
    stages = [f"mindgrid.workflow.stages.{stage}" for stage in ("trials", "features", "train")]
    later = ("mindgrid.report", "mindgrid.analysis")
    assert not [name for name in imported_by(*methods, *stages) if name.startswith(later)]


def test_a_new_version_of_a_library_changes_only_the_keys_of_code_that_uses_it(monkeypatch):
    modules = ("mindgrid.features.burg", "mindgrid.preprocessing.filtering")
    before = [code_key.__wrapped__(module) for module in modules]
    real = keys.version
    monkeypatch.setattr(keys, "version", lambda name: "99" if name == "scipy" else real(name))
    after = [code_key.__wrapped__(module) for module in modules]
    assert (before[0] == after[0], before[1] == after[1]) == (True, False)


def test_python_refuses_to_run_a_study_with_source_that_it_loaded_before_an_edit(monkeypatch):
    monkeypatch.setattr(mindgrid, "_IMPORTED_AT", 0)
    with pytest.raises(mindgrid.MindgridError, match="Restart Python"):
        mindgrid.run_study({})


CODE = """
class Gain:
    factor = 2
    def apply(self, x):
        try:
            return x * self.factor
        except TypeError:
            pass
"""


@pytest.mark.parametrize(
    ("old", "new", "same_key"),
    [
        ("factor = 2", "factor = 2  # Twice.\n", True),
        ("factor = 2", "factor = 2\n    'A docstring of an attribute.'", True),
        ("class Gain:", "'Of the module.'\nclass Gain:\n    'Of the class.'", True),
        ("pass", "'In place of pass.'", True),
        ("x * self.factor", "(x\n * self.factor)", True),
        ("factor = 2", "factor = 2.0", False),
        ("factor = 2", "factor = '2'", False),
        ("TypeError", "ValueError", False),
    ],
)
def test_only_a_change_of_the_syntax_tree_changes_a_key(tmp_path, old, new, same_key):
    (tmp_path / "before.py").write_text(CODE)
    (tmp_path / "after.py").write_text(CODE.replace(old, new))
    before, after = (keys.file_key(tmp_path / name) for name in ("before.py", "after.py"))
    assert (before == after) == same_key


def test_a_reader_is_behind_the_keys_of_its_own_files_alone(tmp_path):
    files = [tmp_path / "a.edf", tmp_path / "a.lay"]
    for file in files:
        file.write_text("0")
    edf, persyst = (keys.reader_modules([str(file)]) for file in files)
    datasets = [registry.load("datasets", name).__module__ for name in registry.TABLES["datasets"]]
    behind = imported_by("mindgrid.workflow.stages.trials", *datasets, *edf)
    assert edf and persyst and behind >= set(edf) and behind.isdisjoint(persyst)
