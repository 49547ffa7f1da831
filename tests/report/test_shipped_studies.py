"""Every shipped study, shrunk: its tables fit a paper, and its figures are legible in a column."""

import shutil

import pytest
import yaml
from figure_checks import faults_of
from in_memory import study_results
from latex_checks import latex_faults

from mindgrid.analysis.section import Section
from mindgrid.project import ROOT
from mindgrid.report.drawing import draw_section
from mindgrid.report.tables import save_table
from mindgrid.study import registry
from mindgrid.study.figures import Figures

STUDIES = {path.stem: path for path in sorted(ROOT.glob("config/**/*.yaml"))}
SMALLER = {"epochs": 3, "folds": 2, "repeats": 2, "iterations": 1, "models": 2}
"""These keys change the time that a study takes, and not the shape of its tables."""
SLOW_DEFAULTS = {
    "mlp": {"epochs": 3, "hidden_units": [2, 10, 20, 100]},
    "sigmoid_net": {"epochs": 3},
    "poles": {"iterations": 1},
    "arma_monte_carlo": {"models": 2, "samples": 200},
    "arma_order": {"max_order": 2},
}
DRAWS_ALL = ("config", "recommended")
"""The standard analyses' figures are checked in these studies. The others add their own."""


def shrunk(entry):
    entry = {"method": entry} if isinstance(entry, str) else entry
    smaller = {key: min(entry[key], most) for key, most in SMALLER.items() if key in entry}
    return entry | smaller | SLOW_DEFAULTS.get(entry["method"], {})


def small_config(name, folder):
    config = yaml.safe_load(STUDIES[name].read_text("utf-8"))
    for key in ("classifiers", "splits", "analyses"):
        if key in config:
            config[key] = [shrunk(entry) for entry in config[key]]
    others = [each for each in config.get("analyses", []) if each["method"] != "recommendation"]
    if "paradigm" in config:
        return config | {"simulation": {"subjects": 1}, "trials_per_task": 12}
    if config["dataset"] != "simulated":
        config["tasks"] = config.get("tasks", ["baseline", "counting"])
    config["tasks"] = config.get("tasks", ["letter-composing", "multiplication", "rotation"])[:3]
    n_subjects = 2 if name in DRAWS_ALL else 1
    config |= {"dataset": "simulated", "subjects": [1, 2][:n_subjects], "trials_per_task": 4}
    if name == "recommended":
        # It stands in for the analyses that no shipped study has.
        (folder / "people.tsv").write_text("subject\tgroup\tage\n1\tpatient\t61\n2\tcontrol\t35\n")
        config |= {"participants": str(folder / "people.tsv"), "tasks": config["tasks"][:2]}
        config["splits"].append({"method": "random_halves", "repeats": 2})
        config["analyses"] += [
            {"method": "groups", "by": "group"},
            {"method": "covariates", "of": ["age"]},
            "replay",
        ]
    elif name == "motor_imagery":
        config |= {"analyses": [{"method": "erd", "permutations": 100}], "trials_per_task": 6}
    else:
        config["analyses"] = [*others, {"method": "recommendation", "inner_folds": 0}]
    return config


@pytest.fixture(scope="module", params=list(STUDIES))
def study(request, tmp_path_factory):
    results = study_results(small_config(request.param, tmp_path_factory.mktemp("study")))
    analyses = results.study.analyses
    return request.param, [Section.of(a, a.run(results), results.study) for a in analyses]


def test_every_table_fits_a_paper_of_one_or_two_columns(study, tmp_path, lacks):
    if not shutil.which("pdflatex"):
        lacks("needs pdflatex on the PATH")
    for section in study[1]:
        for table in section.tables:
            save_table(table, tmp_path, ["SIMULATED data."])
    inputs = [rf"\input{{{path.name}}}\clearpage" for path in sorted(tmp_path.glob("*.tex"))]
    assert inputs
    for layout in ("onecolumn", "twocolumn"):
        assert latex_faults(tmp_path, layout, inputs) == []


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_figure_is_legible_at_89_mm(study):
    name, sections = study
    faults, checked = {}, set()
    for section in sections:
        if name in DRAWS_ALL or section.name not in registry.STANDARD_ANALYSES:
            for figure in draw_section(section, Figures(width_mm=89)):
                assert figure.canvas.get_figwidth() * 25.4 == pytest.approx(89), figure.name
                # Figures with one caption differ only in their subject or their tasks.
                if figure.caption not in checked:
                    checked.add(figure.caption)
                    faults[figure.name] = faults_of(figure.canvas)
    assert {name: found[:3] for name, found in faults.items() if found} == {}
