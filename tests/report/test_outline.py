"""A run ends with the answer to the study's own question."""

import pytest

from mindgrid.report.outline import console_lines


def section(name, *findings):
    described = [dict(zip(("kind", "text", "about"), each, strict=True)) for each in findings]
    return [name, "", [{"name": name}], described]


VERDICT = section("recommendation", ("headline", "Verdict.", ""), ("answer", "Advice.", ""))
LEAK = section("leakage", ("caution", "It leaks.", ""))
SCORES = section("scores", ("answer", "Best pipeline.", "scores"))
GRID = section("pairs", ("answer", "Best size.", "hidden_units"))
QUASI = section("nonlinearity", ("answer", "No gain.", "nonlinearity"))


@pytest.mark.parametrize(
    ("sections", "first"),
    [
        ([VERDICT, LEAK], "Verdict."),
        ([VERDICT, LEAK, SCORES], "Best pipeline."),
        ([VERDICT, LEAK, SCORES, GRID], "Best size."),
        ([VERDICT, LEAK, SCORES, QUASI], "No gain."),
    ],
)
def test_the_studys_own_answer_comes_first_and_nothing_is_lost(sections, first):
    lines = [line for line in console_lines(sections) if line and not line.endswith("?")]
    assert (lines[0], lines[-1]) == (first, "Caution: It leaks.")
    assert len(lines) == sum(len(findings) for *_, findings in sections)
