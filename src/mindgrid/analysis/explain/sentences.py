"""The explanations in words, from one subject's rows of a table or from the group's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Finding
from mindgrid.analysis.recommendation.group import group_verdict
from mindgrid.analysis.recommendation.verdict import DOUBTFUL, NOT_SHOWN, verdicts
from mindgrid.naming import listed
from mindgrid.study.plain_names import subject_name

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

Phrase = Callable[["pd.DataFrame"], str]

MOST_SUBJECTS_NAMED = 3
MOST_ELECTRODES_NAMED = 4
NEARLY_POINTS = 3
"""A subset of electrodes is enough if its accuracy is within this many points of the full set's."""
LEAST_SHARE_OF_BEST = 1 / 3
"""A channel or band is named only if it has this share of the largest importance."""


def where(rows: pd.DataFrame) -> str:
    """Name the channels that matter most."""
    return _leading(rows, rows["channel"], 3)


def rhythm(rows: pd.DataFrame) -> str:
    """Name the bands that matter most."""
    if len(rows) == 1:
        return "the pass band holds only one rhythm"
    return _leading(rows, rows["low_hz"].combine(rows["high_hz"], "{:g}–{:g} Hz".format), 2)


def when(rows: pd.DataFrame) -> str:
    """Say from when accuracy is above chance, in two consecutive windows, and when it is best."""
    if rows["low_percent"].isna().all():
        return "the design allows no test"
    above = rows["low_percent"] > 100 / rows["n_classes"]
    lasting = rows[above & (above.shift(-1, fill_value=False) | above.shift(1, fill_value=False))]
    if lasting.empty:
        return "no period is clearly above chance"
    best = lasting.loc[lasting["accuracy_percent"].idxmax()]
    first, last = lasting["time_seconds"].iloc[[0, -1]]
    early = "; negative times are before the cue" if first < 0 else ""
    return (
        f"above chance from {first:g} to {last:g} s (times are window centres{early}), and best "
        f"at {best['time_seconds']:g} s ({best['accuracy_percent']:.0f}%)"
    )


def how_few(rows: pd.DataFrame) -> str:
    """Name the fewest electrodes that do nearly as well as the most."""
    most = rows.iloc[-1]
    few = rows[rows["accuracy_percent"] >= most["accuracy_percent"] - NEARLY_POINTS].iloc[0]
    if few["n_channels"] == most["n_channels"]:
        few = rows.iloc[max(len(rows) - 2, 0)]
    is_named = "electrodes" in few and few["n_channels"] <= MOST_ELECTRODES_NAMED
    names = f" ({few['electrodes']})" if is_named else ""
    electrodes = "electrode" if few["n_channels"] == 1 else "electrodes"
    return (
        f"{few['accuracy_percent']:.0f}% correct with {few['n_channels']:.0f} "
        f"{electrodes}{names}, against {most['accuracy_percent']:.0f}% with "
        f"{most['n_channels']:.0f}"
    )


def worst_mistake(rows: pd.DataFrame) -> str:
    """Name the commonest confusion."""
    wrong = rows[rows["task"] != rows["predicted"]]
    worst = wrong.loc[wrong["windows_percent"].idxmax()]
    if not worst["windows_percent"]:
        return "none"
    return (
        f"{worst['windows_percent']:.0f}% of '{worst['task']}' windows are classified as "
        f"'{worst['predicted']}'"
    )


def findings(
    results: Results, tables: Mapping[str, pd.DataFrame], phrases: Mapping[str, tuple[str, Phrase]]
) -> Iterator[Finding]:
    """Answer each table's question for the group or for a few subjects, unless `not_shown`."""
    verdict_of = verdicts(results).set_index("subject")["verdict"]
    of_group = group_verdict(results)["verdict"]
    as_group = len(verdict_of) > MOST_SUBJECTS_NAMED and of_group != NOT_SHOWN

    def answer(who: str, verdict: str, text: str) -> str:
        return f"{who} (doubtful): {text}." if verdict == DOUBTFUL else f"{who}: {text}."

    for name, (question, phrase) in phrases.items():
        answers = []
        if as_group and f"{name}_group" in tables:
            rows = tables[f"{name}_group"]
            who = f"Over {rows['n_subjects'].max()} subjects"
            answers.append(answer(who, of_group, phrase(rows)))
        elif name in tables:
            for subject, rows in tables[name].groupby("subject", sort=False):
                if verdict_of[subject] != NOT_SHOWN and len(answers) < MOST_SUBJECTS_NAMED:
                    who = subject_name(str(subject))
                    answers.append(answer(who, verdict_of[subject], phrase(rows)))
        if answers:
            yield Finding("answer", " ".join([question, *answers]), about=name)


def by_subject(
    results: Results, tables: Mapping[str, pd.DataFrame], phrases: Mapping[str, Phrase]
) -> pd.DataFrame:
    """Return a row for each subject, with a column of phrases under each table's name."""
    frame = verdicts(results)[["subject", "tasks", "verdict"]]
    for name, phrase in phrases.items():
        if name in tables:
            text_of = {subject: phrase(rows) for subject, rows in tables[name].groupby("subject")}
            texts = frame["subject"].map(text_of).where(frame["verdict"] != NOT_SHOWN)
            frame = frame.assign(**{name: texts.astype(object).fillna("").astype(str)})
    return frame


def _leading(rows: pd.DataFrame, names: pd.Series, most: int) -> str:
    """Name the largest importances, as the figures do, and say which are clearly above 0."""
    top = rows.nlargest(most, "importance")
    is_large = top["importance"] >= LEAST_SHARE_OF_BEST * top["importance"].max()
    top = top[(top["importance"] > 0) & is_large]
    if top.empty:
        return "none stands out"
    named = listed(list(names[top.index]))
    clear = listed(list(names[top.index[top["importance_low"] > 0]]))
    # Without intervals, the verdict is doubtful and says so.
    if clear == named or top["importance_low"].isna().all():
        return named
    return f"{named} (significant only for {clear})" if clear else f"{named} (not significant)"
