import re
from collections import Counter

from mindgrid.study import registry
from mindgrid.study.config import load_study


def citations_of(method):
    """A network's citations depend on which one it is, so those of the default are taken."""
    return method().citations if isinstance(method.citations, property) else method.citations


CITATIONS = {
    citation
    for package, table in registry.TABLES.items()
    for name in table
    for citation in citations_of(registry.load(package, name))
}


def test_a_source_has_one_text_and_so_stands_once_in_a_report():
    sources = Counter((text.split()[0], *re.findall(r"\(\d{4}\)\.", text)) for text in CITATIONS)
    assert len(sources) > 15
    assert [source for source, n in sources.items() if n > 1] == []


def test_volumes_and_pages_are_cited_in_one_style():
    assert [text for text in CITATIONS if re.search(r"[\d)]:\d|\d-\d", text.split("http")[0])] == []


def test_a_count_and_a_share_given_to_an_estimator_are_two_methods():
    forest = {"method": "estimator", "path": "sklearn.ensemble.RandomForestClassifier"}
    choices = [{"max_features": "1"}, {"max_features": "1.0"}]
    study = load_study([], {"classifiers": [forest | {"parameters": choices}]})
    assert {type(each.parameters["max_features"]) for each in study.classifiers} == {int, float}
