import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, one to a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, laid out as a `data_dir`."""
    folder = os.environ.get("MINDGRID_TEST_DATA")
    if not folder:
        pytest.skip("set MINDGRID_TEST_DATA to a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def lacks():
    """Skip a test for want of a program. Where CI has installed them all, fail it."""
    return pytest.fail if os.environ.get("MINDGRID_TEST_STRICT") else pytest.skip


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A folder in which Snakemake has run the small study. Tests change only their copies."""
    from study_folder import SMALL, StudyFolder

    folder = StudyFolder(tmp_path_factory.mktemp("finished"))
    folder.first = folder.run(SMALL, whole=True)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """A copy of `finished`."""
    return finished.copy(tmp_path / "folder")


@pytest.fixture(scope="module")
def moabb_hidden(tmp_path_factory):
    """braindecode loads MOABB if it can, and tests load MOABB only where there is no network."""
    folder = tmp_path_factory.mktemp("moabb_hidden")
    (folder / "moabb.py").write_text("raise ModuleNotFoundError('hidden', name='moabb')")
    search_path = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", os.pathsep.join(search_path))
        yield
