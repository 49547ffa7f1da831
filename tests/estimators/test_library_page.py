import re
from pathlib import Path

from mindgrid import estimators, functions
from mindgrid.study.registry import TABLES

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "reference/python.md").read_text(encoding="utf-8")


def test_the_examples_run_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert names["search"].best_score_ > 0.9
    assert list(names["network"].predict(names["windows"][[0, -1]])) == ["rest", "task"]
    assert (names["folder"] / "report.html").exists()
    assert names["results"].runs["accuracy"].mean() > 0.9


def test_every_public_name_and_every_method_is_documented():
    assert [name for name in functions.__all__ if f"`{name}(" not in PAGE] == []
    assert [name for name in estimators.__all__ if f"`{name}`" not in PAGE] == []
    methods = (DOCS / "reference/methods.md").read_text(encoding="utf-8")
    assert [n for n in TABLES["features"] | TABLES["classifiers"] if f"`{n}`" not in methods] == []
