"""Labels in words, and wide tables."""

import pandas as pd
import pytest

from mindgrid.analysis.analysis import Table
from mindgrid.report.page import page_table
from mindgrid.report.plain_words import plain_frame, plain_text
from mindgrid.report.table_layout import heading, printed_table
from mindgrid.report.tables import as_csv


def table_of(**columns):
    return Table(name="t", title="", caption="", frame=pd.DataFrame(columns))


def test_people_read_words_and_the_csv_keeps_the_labels():
    table = table_of(tasks=["lda"], features=["burg(order=6)"], verdict=["not_shown"])
    assert [column.cells for column in printed_table(table).columns] == [
        ["lda"],
        ["Burg AR, order 6"],
        ["not demonstrated"],
    ]
    assert as_csv(table, []).splitlines()[1] == "lda,burg(order=6),not_shown"


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("burg(order=6), mlp 2-10", "Burg AR, order 6; perceptron, 2–10 hidden units"),
        (
            "raw, lda, channels=left_side, bandpass=[8, 30]",
            "raw samples; LDA; channels left_side; 8–30 Hz",
        ),
        ("Left hand, open", "Left hand, open"),
    ],
)
def test_a_heading_that_names_a_pipeline_is_put_into_words(column, words):
    assert heading(column) == words


def test_users_names_and_advice_on_the_config_stay_as_they_are():
    frame = pd.DataFrame({"axis": ["channels", "features"], "higher": ["left_side", "band_power"]})
    assert list(plain_frame(frame)["higher"]) == ["left_side", "band power"]
    text = "Task a(b) scores 60% under by_trial(folds=5). Add `by_session`."
    assert plain_text(text) == text.replace("by_trial(folds=5)", "held-out trials, 5 folds")


def test_a_wide_table_continues_with_its_rows_named_and_loses_no_column():
    numbers = {f"column{n}": [n + 0.5, n + 1.5] for n in range(40)}
    parts = page_table(table_of(subject=["a", "b"], **numbers))["parts"]
    assert len(parts) > 2 and all(part["rows"][1][0] == "b" for part in parts)
    found = [float(cell) for part in parts for cell in part["rows"][1][1:]]
    assert found == [n + 1.5 for n in range(40)]
