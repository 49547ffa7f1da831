"""A small study's results, made in this process."""

import atexit
import shutil
import tempfile
from pathlib import Path

from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

_FOLDER = Path(tempfile.mkdtemp(prefix="mindgrid-"))
atexit.register(shutil.rmtree, _FOLDER, ignore_errors=True)


def study_results(config):
    """Train a study, given as a dict, and return what its analyses would see."""
    return results_of(run_stages(load_study([], config), _FOLDER, (*TRAINING, "analyse_subject")))
