"""Tables print their few columns and fit a page, and users' text stays text in every format."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from latex_checks import latex_faults

from mindgrid.analysis.analysis import Table
from mindgrid.naming import folder_name, slug
from mindgrid.report.latex import as_latex
from mindgrid.report.table_layout import heading, printed_table
from mindgrid.report.tables import save_table


def printed(table):
    return {column.heading: column.cells for column in printed_table(table).columns}


def saved(tmp_path, texts, notices=()):
    frame = pd.DataFrame({"tasks": texts, "accuracy_percent": -1 / 3})
    save_table(Table(name="t", title="T", caption="C.", frame=frame), tmp_path, notices)
    return {file.suffix: file.read_text("utf-8-sig") for file in tmp_path.iterdir()}


def test_csv_keeps_every_digit_and_no_text_becomes_a_formula(tmp_path):
    saved(tmp_path, ["=1+1", "@a", "007", "NA", 'é, "b"'])
    frame = pd.read_csv(tmp_path / "t.csv", dtype={"tasks": str}, keep_default_na=False)
    assert frame["tasks"].tolist() == ["'=1+1", "'@a", "007", "NA", 'é, "b"']
    assert (frame["accuracy_percent"] == -1 / 3).all()


def test_latex_gets_no_command_from_a_name(tmp_path):
    row = r"\textbackslash{}input\{a\_b\} 5\% \& \$\# & $-$0.33 \\"
    assert row in saved(tmp_path, [r"\input{a_b} 5% & $#"])[".tex"].splitlines()


def test_markdown_gets_no_markup_or_column_from_a_name(tmp_path):
    row = r"| a\|b \<i\> \*c\* \[d\](e) ar_ls | −0.33 |"
    assert row in saved(tmp_path, ["a|b <i> *c* [d](e) ar_ls"])[".md"].splitlines()


def test_every_format_carries_the_notices(tmp_path):
    texts = saved(tmp_path, ["a"], ["SIMULATED data."])
    assert len(texts) == 3 and all("SIMULATED data." in text for text in texts.values())


def test_headings_have_units_and_small_p_values_are_not_zero():
    assert heading("accuracy_percent") == "Accuracy (%)"
    frame = pd.DataFrame({"p_holm": [0.04, 2e-9, None], "leaky": [True, False, True]})
    table = Table(name="t", title="", caption="", frame=frame)
    assert printed(table) == {"p (Holm)": ["0.040", "<0.001", ""], "Leaky": ["yes", "no", "yes"]}


def test_a_paper_gets_the_printed_columns_and_the_csv_gets_all(tmp_path):
    frame = pd.DataFrame(
        {
            "subject": ["1", "2"],
            "features": "burg",
            "classifier": ["lda", "svm"],
            "split": "by_trial",
            "low_percent": [40.04, 61.0],
            "high_percent": [60.0, 79.96],
            "n_trials": 40,
            "pipeline": ["Mine", "burg + svm"],
        }
    )
    table = Table(name="t", title="T", caption="C.", frame=frame, printed=(*frame,)[:6], decimals=1)
    assert printed(table) == {
        "Subject": ["1", "2"],
        "Pipeline": ["Mine", "Burg AR + SVM"],
        "Confidence interval": ["[40.0, 60.0]", "[61.0, 80.0]"],
    }
    assert printed_table(table).caption == "C. Split: held-out trials."
    save_table(table, tmp_path, [])
    assert list(pd.read_csv(tmp_path / "t.csv")) == list(frame)


@pytest.mark.parametrize("layout", ["onecolumn", "twocolumn,12pt"])
def test_latex_fits_whatever_the_names_and_the_size_and_loses_no_number(layout, tmp_path, lacks):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        lacks("needs pdflatex and pdftotext on the PATH")
    names = ["W" * 70, "A long sentence of several words. " * 9, r"\input{a_b} 5% & $# α ≥ µ [x]"]
    inputs = []
    for n_rows, n_columns in [(3, 1), (3, 25), (150, 14)]:
        numbers = 1000 + np.arange(n_rows * n_columns).reshape(n_rows, n_columns) + 0.25
        headings = [f"{'M' * 20} group {n // 4}\nPipeline number {n}" for n in range(n_columns)]
        frame = pd.DataFrame(numbers, columns=headings)
        frame.insert(0, "tasks", np.resize(names, n_rows))
        table = Table(name=f"t{len(inputs)}", title="T", caption="C.", frame=frame)
        inputs.append(as_latex(printed_table(table), table.name, []))
    assert latex_faults(tmp_path, layout, inputs, pdf=True) == []
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert {f"{number:.2f}" for number in numbers.ravel()} <= set(text.split())


@given(st.text(min_size=1), st.sampled_from(["", "../", "/", "{", "."]))
def test_a_name_stays_in_its_folder_and_apart_from_its_other_case(text, start):
    for name in (slug(start + text), folder_name(start + text)):
        assert re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]*", name)
    assert slug(f"a{text}").lower() != slug(f"A{text}").lower()
