"""The methods paragraph says what was done, and its references compile."""

import shutil
import subprocess

import pandas as pd
import pytest
from latex_checks import latex_faults

from mindgrid.analysis.analysis import Table
from mindgrid.analysis.section import Section
from mindgrid.report.bibtex import as_bibtex, citation_keys
from mindgrid.report.methods_text import methods_text
from mindgrid.study import papers, registry
from mindgrid.study.config import load_study

FACTS = {
    "subject_names": ["1"],
    "trial_counts": [20],
    "title": "some recordings",
    "citations": [],
    "task_names": ["left", "right"],
    "channels": ["C3", "Cz", "C4"],
    "simulated": False,
    "rate": 160,
    "mindgrid": "1",
}
CROSSED = {"features": ["burg"], "classifiers": ["lda"]}


def methods_of(sections=(), **config):
    return methods_text(load_study([], config), FACTS, sections)


def test_every_view_is_named_as_an_alternative():
    text = methods_of(
        channels={"pair": ["C3", "C4"], "whole": "all"},
        preprocess={"bandpass": [[8, 30], [1, 40]]},
        window={"length": [1, 2]},
        **CROSSED,
    ).as_text()
    parts = ["pair (C3 and C4); whole (all EEG channels)", "(a) ", "1–40 Hz", "(b) ", "8–30 Hz"]
    parts += ["of 1 s, one every 1 s, and of 2 s, one every 2 s", "8 combinations"]
    assert all(part in text for part in parts)


@pytest.mark.parametrize("lags", [1, 3])
def test_a_named_pipeline_is_described_and_only_delayed_copies_cite_anderson(lags):
    features = {"method": "lagged_covariance", "lags": lags}
    methods = methods_of(pipelines={"My 100% CSP": {"features": features, "classifier": "csp"}})
    assert "“My 100% CSP” represented each window by the covariance matrix" in methods.as_text()
    assert r"My 100\% CSP" in methods.files()["methods.tex"]
    assert (papers.ANDERSON_1998 in methods.references) == (lags > 1)


def test_a_classifier_is_described_with_only_the_features_that_it_got():
    text = methods_of(
        features=["burg", "lagged_covariance"],
        classifiers=["svm", "tangent_space"],
        pairings={"svm": ["burg"]},
    ).as_text()
    first, second = text.split("Each window was")[1:]
    assert "Burg" in first and "support" in first and "covariance" not in first
    assert "covariance" in second and "Burg" not in second


def test_an_analysis_is_described_only_if_it_made_a_table():
    table = Table(name="transfer_rates", title="", caption="", frame=pd.DataFrame())
    ran = methods_of([Section("transfer_rate", "", [table], [])], **CROSSED)
    idle = methods_of([Section("transfer_rate", "", [], [])], **CROSSED)
    assert "information-transfer rates [" in ran.as_text()
    assert "Wolpaw" in ran.files()["references.bib"]
    assert "transfer" not in idle.as_text() and "Wolpaw" not in idle.files()["references.bib"]


def test_an_article_becomes_its_fields():
    reference = (
        "Huan N-J, Lopes da Silva FH, et al. (2004). Is EEG & EOG big? J Neural Eng 1(3), 1–9."
    )
    assert as_bibtex([reference]).splitlines() == [
        "@article{huan2004,",
        "  author = {Huan, N.-J. and Lopes da Silva, F. H. and others},",
        r"  title = {{Is EEG \& EOG big?}},",
        "  year = {2004},",
        "  journal = {J Neural Eng},",
        "  volume = {1},",
        "  number = {3},",
        "  pages = {1--9},",
        "}",
    ]


def test_every_reference_of_every_method_compiles_with_bibtex(tmp_path, lacks):
    if not (shutil.which("pdflatex") and shutil.which("bibtex")):
        lacks("needs pdflatex and bibtex on the PATH")
    references = {papers.ANDERSON_1998, "Free text with a { brace"}
    for package, names in registry.TABLES.items():
        for name in names:
            citations = getattr(registry.load(package, name), "citations", ())
            references |= set(citations) if isinstance(citations, tuple) else set()
    references = sorted(references)
    (tmp_path / "references.bib").write_text(as_bibtex(references), encoding="utf-8")
    body = [rf"\cite{{{key}}}" for key in citation_keys(references)]
    body += [r"\bibliographystyle{abbrv}\raggedright\bibliography{references}"]
    latex_faults(tmp_path, "onecolumn", body)
    log = subprocess.run(["bibtex", "paper"], cwd=tmp_path, capture_output=True, text=True)
    assert log.returncode == 0 and "Warning" not in log.stdout, log.stdout
    latex_faults(tmp_path, "onecolumn", body)
    assert (tmp_path / "paper.bbl").read_text("utf-8").count(r"\bibitem") == len(references) > 20
