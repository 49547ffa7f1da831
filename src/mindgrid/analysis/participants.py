"""How accuracy depends on who was recorded, and under which condition."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table, significance_level
from mindgrid.analysis.predictions import recommended_windows, with_trial_details
from mindgrid.analysis.recommendation.estimate import estimates
from mindgrid.analysis.recommendation.nested import choices
from mindgrid.analysis.wording import p_text, signed, subjects_text
from mindgrid.datasets.entries import folded, spellings
from mindgrid.errors import MindgridError, suggest
from mindgrid.naming import listed, natural
from mindgrid.stats import groups as tests
from mindgrid.stats.significance import holm
from mindgrid.study.parameters import parameter
from mindgrid.text import number
from mindgrid.viz.figure import COLOURS, Figure, legend, mark_chance, panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.datasets.account import Account
    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

BETWEEN, WITHIN = "between people", "within people"
MOST_LEVELS = 8
"""A column with more different values is a number or a name, and not a grouping."""

_NO_COLUMNS = "Name a table under `participants`, or add the column to the sample sheet."


@dataclass(frozen=True, kw_only=True)
class OfParticipants(Analysis):
    """An analysis that reads what the user states about each person."""

    @abstractmethod
    def problems(self, accounts: Mapping[str, Account], has_event_columns: bool) -> list[str]:
        """Say what is wrong with the columns that it names. This is asked before any training.

        With `has_event_columns`, the trials may turn out to have further columns of their own.
        """


@dataclass(frozen=True, kw_only=True)
class Groups(OfParticipants):
    """Compares the accuracy of groups of people, or of conditions within people."""

    name = "groups"
    title = "Groups and conditions"

    by: tuple[str, ...] = parameter(
        ...,
        "A column of `participants` compares groups of people. `session`, or a column of the "
        "sample sheet or the events that varies within people, compares conditions.",
        text=True,
        min_length=1,
    )
    alpha: float = significance_level()

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str:
        sentences = []
        for by, rows in tables["groups"].groupby("by", sort=False) if "groups" in tables else ():
            used = listed(list(rows["test"].unique())).replace("paired", "the paired")
            sentences.append(
                f"Accuracy was compared by {by}, {rows['design'].iloc[0]}, with {used}."
            )
            if len(rows) > 1:
                sentences.append("The pairwise tests were corrected by Holm's method.")
        return " ".join(sentences)

    def problems(self, accounts: Mapping[str, Account], has_event_columns: bool) -> list[str]:
        of_people = _person_columns(accounts)
        of_trials = ["session"]
        for account in accounts.values():
            for _, _, columns in account.get("sheet_rows", []):
                of_trials += columns
        problems = []
        for by in self.by:
            column = _column_named(by, of_people)
            if column:
                levels = {folded(value) for value in _person_values(accounts, column).values()}
                problems += _level_problems(by, levels - {""})
            elif not _column_named(by, of_trials):
                hint = suggest(by, [*of_people, *of_trials])
                if not has_event_columns or hint.startswith("Did you mean"):
                    problems.append(f"analyses.groups: no column '{by}'. {hint} {_NO_COLUMNS}")
        return problems

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        accuracies, cautions = _accuracies(results)
        yield from cautions
        all_scores, all_tests = [], []
        for by in self.by:
            column = _column_named(by, _person_columns(results.accounts))
            if column:
                levels = accuracies["subject"].map(_person_values(results.accounts, column))
                scores = accuracies.assign(level=levels, design=BETWEEN)
                yield from _missing_values(by, scores["subject"][levels == ""])
            else:
                scores, cautions = _condition_accuracies(results, accuracies, by)
                yield from cautions
            scores = _with_one_spelling(scores).assign(by=by)
            all_scores.append(scores)
            rows = self._tests(scores[scores["level"] != ""].dropna(subset="accuracy_percent"))
            if rows.empty:
                yield Finding("caution", f"Fewer than two values of '{by}' have an accuracy.")
                continue
            all_tests.append(rows)
            yield Finding("answer", self._sentence(rows), about="groups")

        if all_tests:
            yield Table(
                name="groups",
                title="Accuracy by group or condition",
                caption=(
                    "Mean balanced accuracy of each person's recommended pipeline. The difference "
                    f"is first minus second, with its {100 * (1 - self.alpha):g}% CI. The effect "
                    "size is Hedges' g between people and Cohen's dz within people. With three or "
                    "more groups or conditions, the row 'all' tests whether any of them differ "
                    "(effect size: η² or Kendall's W)."
                ),
                frame=pd.concat(all_tests, ignore_index=True),
                printed=(
                    *("by", "first", "second", "difference_points", "low_points", "high_points"),
                    *("effect_size", "p_holm"),
                ),
            )
        columns = ["by", "design", "level", "subject", "n_classes", "accuracy_percent"]
        yield Table(
            name="group_scores",
            title="Each person's accuracy by group or condition",
            caption="An empty level or accuracy is a missing value.",
            frame=pd.concat(all_scores, ignore_index=True)[columns],
            shown=False,
        )

    def _tests(self, scores: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each pair of levels, after one for all of them if there are several."""
        import pandas as pd

        levels = sorted(scores["level"].unique(), key=natural)
        if len(levels) < 2:
            return pd.DataFrame()
        by, design = scores["by"].iloc[0], scores["design"].iloc[0]
        wide = scores.pivot(index="subject", columns="level", values="accuracy_percent")[levels]

        rows = []
        for first, second in itertools.combinations(levels, 2):
            if design == BETWEEN:
                a, b = wide[first].dropna(), wide[second].dropna()
                effect = tests.two_groups(a.to_numpy(), b.to_numpy(), self.alpha)
            else:
                both = wide[[first, second]].dropna()
                a, b = both[first], both[second]
                effect = tests.two_conditions(a.to_numpy(), b.to_numpy(), self.alpha)
            described = {"first": first, "second": second, "n_first": len(a), "n_second": len(b)}
            described |= {"first_percent": a.mean(), "second_percent": b.mean()}
            rows.append(described | _effect_columns(effect))
        frame = pd.DataFrame(rows)
        frame["p_holm"] = holm(frame["p"])

        if len(levels) > 2:
            if design == BETWEEN:
                effect = tests.several_groups([wide[level].dropna().to_numpy() for level in levels])
            else:
                effect = tests.several_conditions(wide.dropna().to_numpy())
            overall = {"first": "all", "second": "", **_effect_columns(effect), "p_holm": effect.p}
            frame = pd.DataFrame([overall, *frame.to_dict("records")])[frame.columns]
        frame.insert(0, "by", by)
        frame.insert(1, "design", design)
        return frame.astype({"n_first": "Int64", "n_second": "Int64"})

    def _sentence(self, rows: pd.DataFrame) -> str:
        row = rows.iloc[0]
        if len(rows) > 1:
            if np.isnan(row["p"]):
                return f"Some value of {row['by']} has too few people, or no spread, for a test."
            verb = "differs" if row["p"] < self.alpha else "does not differ significantly"
            return (
                f"Accuracy {verb} by {row['by']} ({row['test']}, {p_text(row['p'])}, "
                f"{row['effect_size_name']} = {signed(row['effect_size'], 2)})."
            )
        if not row["n_first"]:
            return f"Nobody has both '{row['first']}' and '{row['second']}' as their {row['by']}."
        people = f"{row['n_first']} and {row['n_second']} people"
        if row["design"] == WITHIN:
            people = f"the same {row['n_first']} people"
        means = (
            f"By {row['by']}, accuracy is {row['first_percent']:.1f}% for {row['first']} and "
            f"{row['second_percent']:.1f}% for {row['second']} ({people})."
        )
        if np.isnan(row["p"]):
            return f"{means} There are too few people, or too little spread, for a test."
        significant = "significant" if row["p"] < self.alpha else "not significant"
        return (
            f"{means} The difference of {signed(row['difference_points'])} points is {significant} "
            f"({100 * (1 - self.alpha):g}% CI {signed(row['low_points'])} to "
            f"{signed(row['high_points'])}; {row['test']}, {p_text(row['p'])}; "
            f"{row['effect_size_name']} = {signed(row['effect_size'], 2)})."
        )


@dataclass(frozen=True, kw_only=True)
class Covariates(OfParticipants):
    """Relates each person's accuracy to a number such as their age, by Spearman's correlation."""

    name = "covariates"
    title = "Covariates"

    of: tuple[str, ...] = parameter(
        ..., "Columns of `participants` that hold numbers.", text=True, min_length=1
    )
    alpha: float = significance_level()

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str:
        corrected = ", with Holm's correction" if len(self.of) > 1 else ""
        return (
            f"Accuracy was related to {listed(list(self.of))} by Spearman's rank "
            f"correlation{corrected}."
        )

    def problems(self, accounts: Mapping[str, Account], has_event_columns: bool) -> list[str]:
        known = _person_columns(accounts)
        problems = []
        for name in self.of:
            column = _column_named(name, known)
            if not column:
                hint = suggest(name, known) if known else _NO_COLUMNS
                problems.append(f"analyses.covariates: no column '{name}'. {hint}")
                continue
            for subject, text in _person_values(accounts, column).items():
                value = number(text)
                if text and (value is None or not np.isfinite(value)):
                    problems.append(
                        f"analyses.covariates: the {name} of subject {subject} is '{text}', which "
                        "is not a number. Correct it or leave it empty. To compare categories, "
                        "use the analysis `groups`."
                    )
                    break
        return problems

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        accuracies, cautions = _accuracies(results)
        yield from cautions
        all_scores, rows = [], []
        for name in self.of:
            column = _column_named(name, _person_columns(results.accounts))
            texts = accuracies["subject"].map(_person_values(results.accounts, column))
            scores = accuracies.assign(covariate=name, value=texts.map(number).astype(float))
            all_scores.append(scores)
            yield from _missing_values(name, scores["subject"][scores["value"].isna()])
            known = scores.dropna(subset=["value", "accuracy_percent"])
            x, y = known["value"].to_numpy(), known["accuracy_percent"].to_numpy()
            found = tests.rank_correlation(x, y, self.alpha)
            rows.append(
                {
                    "covariate": name,
                    "n_subjects": len(known),
                    "n_missing": len(scores) - len(known),
                    "rho": found.rho,
                    "low_rho": found.low,
                    "high_rho": found.high,
                    "p": found.p,
                    "p_exact": found.p_exact,
                }
            )
        frame = pd.DataFrame(rows)
        frame["p_holm"] = holm(frame["p_exact"].fillna(frame["p"]))
        for row in frame.to_dict("records"):
            yield Finding("answer", self._sentence(row), about="covariates")
        yield Table(
            name="covariates",
            title="Accuracy against covariates",
            caption=(
                "Spearman's rank correlation ρ with the balanced accuracy of each person's "
                f"recommended pipeline, and its {100 * (1 - self.alpha):g}% CI. The p-value is "
                "Holm-corrected for the number of covariates. With up to "
                f"{tests.MOST_PEOPLE_FOR_EXACT_P} people, it comes from an exact permutation test."
            ),
            frame=frame,
            printed=("covariate", "n_subjects", "rho", "low_rho", "high_rho", "p_holm"),
            headings={"rho": "ρ"},
        )
        columns = ["covariate", "subject", "value", "n_classes", "accuracy_percent"]
        yield Table(
            name="covariate_scores",
            title="Each person's covariates and accuracy",
            caption="An empty value or accuracy is a missing value.",
            frame=pd.concat(all_scores, ignore_index=True)[columns],
            shown=False,
        )

    def _sentence(self, row: Mapping[str, Any]) -> str:
        name, n_people = row["covariate"], row["n_subjects"]
        if np.isnan(row["rho"]):
            return f"Relating accuracy to {name} needs three or more people who differ in both."
        if row["p_holm"] >= self.alpha:
            claim = f"Accuracy is not significantly related to {name}"
        else:
            claim = f"Accuracy {'rises' if row['rho'] > 0 else 'falls'} with {name}"
        figures = [f"Spearman's ρ = {signed(row['rho'], 2)}"]
        if not np.isnan(row["low_rho"]):
            figures.append(
                f"{100 * (1 - self.alpha):g}% CI {signed(row['low_rho'], 2)} to "
                f"{signed(row['high_rho'], 2)}"
            )
        corrected = " after Holm's correction" if len(self.of) > 1 else ""
        figures += [p_text(row["p_holm"]) + corrected, f"{n_people} people"]
        return f"{claim} ({'; '.join(figures)})."


def _person_columns(accounts: Mapping[str, Account]) -> list[str]:
    columns: dict[str, str] = {}
    for account in accounts.values():
        columns |= account.get("participant", {})
    return list(columns)


def _person_values(accounts: Mapping[str, Account], column: str) -> dict[str, str]:
    return {
        subject: account.get("participant", {}).get(column, "")
        for subject, account in accounts.items()
    }


def _column_named(name: str, columns: Sequence[str]) -> str:
    """Return the column with a name, in any letter case, or "" if there is none."""
    if name in columns:
        return name
    return next((column for column in columns if folded(column) == folded(name)), "")


def _level_problems(by: str, levels: set[str]) -> list[str]:
    if len(levels) <= MOST_LEVELS:
        return []
    return [
        f"analyses.groups: '{by}' has {len(levels)} different values, and at most {MOST_LEVELS} "
        "can be compared. For a number such as age, use the analysis `covariates`."
    ]


def _accuracies(results: Results) -> tuple[pd.DataFrame, list[Finding]]:
    """Return each subject's accuracy in the recommendation, and what to bear in mind about it."""
    subject_estimates = estimates(results)
    frame = subject_estimates[["subject", "n_classes", "accuracy_percent"]]
    lacking = list(frame["subject"][frame["accuracy_percent"].isna()])
    if len(lacking) == len(frame):
        caution = (
            "This study has no nested estimate, so people are compared by the highest accuracy of "
            "any of their pipelines, which is optimistic. Use a split such as by_trial, with "
            "inner folds."
        )
        frame = frame.assign(accuracy_percent=subject_estimates["best_cell_percent"])
        return frame, [Finding("caution", caution)]
    if lacking:
        who = subjects_text(lacking, 12)
        caution = f"There is no nested estimate for {who}, whom comparisons of people leave out."
        return frame, [Finding("caution", caution)]
    return frame, []


def _missing_values(column: str, subjects: Iterable[str]) -> Iterator[Finding]:
    names = list(subjects)
    if names:
        who = subjects_text(names, 12)
        yield Finding("caution", f"'{column}' is missing for {who}, whom its test leaves out.")


def _condition_accuracies(
    results: Results, accuracies: pd.DataFrame, by: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return each subject's balanced accuracy on their test trials of each condition."""
    import pandas as pd

    scored = accuracies.dropna(subset="accuracy_percent").set_index("subject")["n_classes"]
    rows, known_columns = [], {"session": None}
    without_value = set()
    for choice in choices(results):
        if choice.subject not in scored:
            continue
        windows = with_trial_details(results, recommended_windows(results, choice))
        details = pd.DataFrame(list(windows["details"]), index=windows.index)
        details["session"] = windows["session"]
        known_columns |= dict.fromkeys(details.columns)
        column = _column_named(by, list(details.columns))
        levels = details[column].fillna("") if column else pd.Series("", windows.index)
        if (levels == "").any():
            without_value.add(choice.subject)

        correct = windows["predicted"] == windows["label"]
        n_classes = scored[choice.subject]
        for _, in_level in correct.groupby(levels.map(folded)):
            recalls = in_level.groupby(windows["label"]).mean()
            # Without every task, a classifier that always names one of them would look right.
            accuracy = 100 * recalls.mean() if len(recalls) == n_classes else np.nan
            rows.append((choice.subject, levels[in_level.index[0]], n_classes, accuracy))
    if not _column_named(by, list(known_columns)):
        raise MindgridError(
            f"analyses.groups: no column '{by}'. {suggest(by, known_columns)} {_NO_COLUMNS}"
        )

    scores = pd.DataFrame(rows, columns=["subject", "level", "n_classes", "accuracy_percent"])
    scores = scores[scores["level"] != ""].assign(design=WITHIN)
    levels_found = set(scores["level"].map(folded))
    problems = _level_problems(by, levels_found)
    if problems:
        raise MindgridError(*problems)

    cautions = []
    if without_value:
        who = subjects_text(sorted(without_value, key=natural), 12)
        cautions.append(f"Some trials of {who} have no '{by}', and are left out of its test.")
    n_levels = scores.groupby("subject")["accuracy_percent"].count()
    incomplete = [name for name in scored.index if n_levels.get(name, 0) < len(levels_found)]
    if incomplete:
        cautions.append(
            f"Not every value of '{by}' has test trials of every task for "
            f"{subjects_text(incomplete, 12)}. Each test uses only the people who have its values."
        )
    return scores, [Finding("caution", text) for text in cautions]


def _with_one_spelling(scores: pd.DataFrame) -> pd.DataFrame:
    """Let `Patient` and `patient` be one level."""
    spelling = spellings(scores["level"])
    return scores.assign(level=[spelling[folded(level)] for level in scores["level"]])


def _effect_columns(effect: tests.Effect) -> dict[str, object]:
    return {
        "difference_points": effect.difference,
        "low_points": effect.low,
        "high_points": effect.high,
        "effect_size": effect.effect_size,
        "effect_size_name": effect.effect_size_name,
        "test": effect.test,
        "statistic": effect.statistic,
        "df": effect.df,
        "p": effect.p,
    }


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the figure of whichever of the two analyses made `tables`."""
    if "groups" in tables:
        scores = tables["group_scores"].dropna(subset="accuracy_percent")
        scores = scores[scores["by"].isin(tables["groups"]["by"]) & (scores["level"] != "")]
        by_column = scores.groupby("by", sort=False)
        canvas, all_axes = panels(by_column.ngroups, columns=3, height=2.4, sharex=False)
        for axes, (by, rows) in zip(all_axes, by_column, strict=True):
            _draw_levels(axes, rows)
            _label(axes, by, rows)
        legend(canvas)
        yield Figure(
            name="groups",
            title="Accuracy by group or condition",
            caption="Each point is a person. Lines join the conditions of one person.",
            canvas=canvas,
        )
    if "covariates" in tables:
        scores = tables["covariate_scores"].dropna(subset=["value", "accuracy_percent"])
        if scores.empty:
            return
        by_column = scores.groupby("covariate", sort=False)
        rho = tables["covariates"].set_index("covariate")["rho"]
        canvas, all_axes = panels(by_column.ngroups, columns=3, height=2.4, sharex=False)
        for axes, (name, rows) in zip(all_axes, by_column, strict=True):
            axes.plot(rows["value"], rows["accuracy_percent"], "o", label="person", mew=0)
            if not np.isnan(rho[name]):
                axes.set_title(f"ρ = {signed(rho[name], 2)}")
            _label(axes, name, rows)
        legend(canvas)
        yield Figure(
            name="covariates",
            title="Accuracy against covariates",
            caption="Each point is a person. ρ is Spearman's rank correlation.",
            canvas=canvas,
        )


def _draw_levels(axes: Axes, rows: pd.DataFrame) -> None:
    levels = sorted(rows["level"].unique(), key=natural)
    wide = rows.pivot(index="subject", columns="level", values="accuracy_percent")[levels]
    centres = np.arange(len(levels))
    # Each person keeps one sideways offset, so that equal scores do not hide each other.
    offsets = np.random.default_rng(0).permutation(np.linspace(-0.15, 0.15, len(wide)))
    x = centres + offsets[:, None]
    if rows["design"].iloc[0] == WITHIN:
        axes.plot(x.T, wide.to_numpy().T, color="0.75", linewidth=0.6)
    axes.plot(x.ravel(), wide.to_numpy().ravel(), "o", color=COLOURS[0], mew=0, label="person")
    axes.hlines(wide.mean(), centres - 0.25, centres + 0.25, color="black", label="mean", zorder=3)
    axes.set_xticks(centres, levels)
    axes.set_xlim(-0.5, len(levels) - 0.5)


def _label(axes: Axes, column: str, rows: pd.DataFrame) -> None:
    mark_chance(axes, rows["n_classes"].iloc[0])
    axes.set(xlabel=column, ylabel="Balanced accuracy (%)")
