"""Nothing in a study's folder is lost, and nothing stale there looks current."""

import contextlib
import json
import re
from pathlib import Path

import pytest
from study_folder import TINY, StudyFolder, contents, copy_of_project

from mindgrid import MindgridError, load_model
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, run_stages
from mindgrid.workflow.local.client import POOL_ADDRESS
from mindgrid.workflow.outputs.folder import claim
from mindgrid.workflow.outputs.marks import out_of_date
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples
from mindgrid.workflow.worker import work

STUDY = "results/simulated/small"
MODELS = f"{STUDY}/models"


@pytest.fixture(scope="module")
def modelled(tmp_path_factory):
    folder = StudyFolder(tmp_path_factory.mktemp("modelled"))
    folder.prepare(TINY, models=True)
    return folder


@pytest.fixture
def folder(modelled, tmp_path):
    return modelled.copy(tmp_path / "folder")


def goals(folder, config):
    with contextlib.chdir(folder.path):
        return folder.plan(config).goals()


def test_ctrl_c_during_refit_leaves_the_earlier_models_and_the_users_files(folder, monkeypatch):
    monkeypatch.setenv(
        POOL_ADDRESS, ""
    )  # So the job has its libraries still to import, and takes a while.
    (folder.path / MODELS / "notes.txt").write_text("mine")
    before, config = contents(folder.path / MODELS), TINY | {"subjects": [3]}
    with contextlib.chdir(folder.path):
        run_stages(
            load_study([], config), Path("results"), [*TRAINING, "analyse", "analyse_subject"]
        )

    stopped = folder.interrupt(config, MODELS, when=folder.has("results/*/cache/models/.*.part"))
    assert stopped.status and "Interrupted" in stopped.printed
    assert contents(folder.path / MODELS) == before
    assert "models" in out_of_date(folder.path / STUDY)
    assert "OUT OF DATE" in folder.output("report.html").read_text()
    assert MODELS in goals(folder, config)

    folder.run(config, MODELS, whole=True)
    assert sorted(contents(folder.path / MODELS)) == ["notes.txt", "subject-3.npz"]
    assert "models" not in out_of_date(folder.path / STUDY)


def test_an_incomplete_study_saves_no_models(folder):
    before = contents(folder.path / MODELS)
    config = TINY | {"classifiers": ["lda", "qda"], "partial": True}
    refused = folder.run(config, "models", whole=True, check=False)
    assert refused.status and "models are saved only from a finished study" in refused.printed
    assert contents(folder.path / MODELS) == before
    assert MODELS not in goals(folder, config)


def test_a_truncated_model_and_an_emptied_table_are_made_again(folder):
    model, table = folder.output("models/subject-1.npz"), folder.output("tables/accuracy.csv")
    before = model.read_bytes(), table.read_bytes()
    model.write_bytes(before[0][:100])
    table.write_text("")
    redone = folder.run(TINY, "models", whole=True)
    assert (model.read_bytes(), table.read_bytes()) == before and redone.trained.empty
    assert load_model(model).recipe.subject == "1"
    # It might as well have been the user's own edit.
    kept = re.search(r"subject-1.npz was not as mindgrid wrote it.* to (\S+)\.\n", redone.printed)
    assert (folder.path / kept[1]).read_bytes() == before[0][:100]


def test_a_side_target_and_the_study_each_say_when_the_other_has_left_them_behind(folder):
    report = folder.output("report.html").read_bytes()
    changed = folder.run(TINY | {"subjects": [3]}, f"{STUDY}/quality/tables", whole=True)
    assert f"The results in {STUDY} are out of date" in changed.printed
    assert b"OUT OF DATE" in folder.output("report.html").read_bytes()

    restored = folder.run(TINY, whole=True)
    assert "Up to date" in restored.printed and "The target `quality`" in restored.printed
    assert folder.output("report.html").read_bytes() == report
    assert out_of_date(folder.path / STUDY) == []
    assert out_of_date(folder.path / STUDY / "quality") == ["tables"]


def test_another_config_file_with_the_same_study_keeps_the_earlier_results(folder):
    before = contents(folder.path / STUDY)
    folder.config_file = "copy.yaml"
    printed = folder.run(TINY | {"window": {"length": 1}}).printed
    assert "holds the results of study.yaml, which has the same `study`" in printed
    assert contents(folder.path / f"{STUDY}@study.yaml") == before
    assert folder.output("runs.parquet").read_bytes() != before["runs.parquet"]

    # The earlier config's tables are still in the folder, but now beside the new one's runs.
    folder.write(TINY | {"window": {"length": 2}})
    with contextlib.chdir(folder.path):
        files = [Path(folder.config_file)]
        assert claim(Plan(Samples(load_study(files, {})), files=files)) == []
    assert contents(folder.path / f"{STUDY}@study.yaml") == before
    assert not (folder.path / f"{STUDY}@copy.yaml").exists()


def test_a_folder_of_the_first_release_loses_only_what_that_wrote(folder):
    models = folder.output("models")
    (models / "subject-1.npz").rename(models / "subject-9.npz")
    (models / "notes.txt").write_text("mine")
    (models.parent / ".jobs/models.done").write_text(json.dumps([["0" * 20], ["subject-9.npz"]]))
    folder.prepare(TINY)
    assert sorted(contents(models)) == ["notes.txt", "subject-1.npz"]


def test_a_template_edited_during_a_run_never_reaches_the_report(modelled, tmp_path):
    project = copy_of_project(tmp_path / "project")
    folder = modelled.copy(tmp_path / "folder", project)
    template = project / "src/mindgrid/report/templates/report.html"
    folder.output("report.html").unlink()

    def edit_once_planned():
        if any(folder.path.glob(".snakemake/locks/*")):
            return template.write_text(template.read_text().replace("</body>", "EDITED</body>"))
        return False

    # The figures come first, so the report's job starts after the edit. Signal 0 stops nothing.
    stopped = folder.interrupt(TINY | {"figures": {"dpi": 51}}, when=edit_once_planned, by=0)
    assert stopped.status and "report.html changed after this run began" in stopped.printed
    assert not (folder.path / STUDY / "report.html").exists()


def test_an_edit_that_is_undone_while_a_job_runs_is_noticed(folder, monkeypatch):
    from mindgrid.workflow.stages import collect

    file, run = folder.path / "watched.txt", collect.run
    file.write_text("as planned")
    (job,) = (job for job in folder.plan(TINY).jobs.values() if job.stage == "collect")
    job.watched[str(file)] = ""

    def run_during_edit(job):
        file.rename(aside := file.with_suffix(".old"))
        run(job)
        file.write_text(aside.read_text())

    monkeypatch.setattr(collect, "run", run_during_edit)
    with contextlib.chdir(folder.path), pytest.raises(MindgridError, match=r"watched\.txt changed"):
        work(job)
