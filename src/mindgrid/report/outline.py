"""The order of the report and of the console: the study's own question first, then the rest."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mindgrid.analysis.analysis import Finding


@dataclass(frozen=True)
class Opening:
    """What the report opens with. Figures and tables are given by name, with `*` as a wildcard."""

    title: str
    about: tuple[str, ...] = ()
    """The findings that are `about` one of these answer the study's question."""
    figures: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()


PAPER_OPENINGS = {
    "anderson_1998": Opening(
        "Which representation tells the tasks apart best?",
        ("scores",),
        ("anderson_1998_comparison",),
        ("anderson_1998_*",),
    ),
    "huan_2004": Opening(
        "Which features and classifier tell the tasks apart best?",
        ("hidden_units", "transfer_rates"),
        ("huan_2004_*",),
        ("huan_2004_*",),
    ),
    "three_mode": Opening(
        "Does the Kalman smoother tell three modes apart?",
        ("three_mode", "scores"),
        ("scores",),
        ("three_mode",),
    ),
    "nonlinearity": Opening(
        "Does the quasi-AR model's nonlinearity help?",
        ("nonlinearity",),
        ("scores",),
        ("nonlinearity",),
    ),
}
"""A study that asks for a paper's analysis has that paper's question."""
OPENINGS = (
    Opening(
        "How does accuracy depend on hidden units, features and tasks?",
        ("hidden_units", "paired_t_tests", "transfer_rates"),
        ("hidden_units",),
        ("subject_*", "paired_t_tests", "transfer_rates", "palaniappan_2007"),
    ),
    Opening(
        "Which pipeline is best?",
        ("scores", "axes"),
        ("scores",),
        ("scores", "scores_summary", "scores_tests"),
    ),
    Opening("Which settings are best?", ("axes",), ("axes",), ("comparisons",)),
)
"""Any other study gets the first of these openings for which it has an answer about `about[0]`."""
VERDICT = Opening("Can the tasks be decoded?", figures=("recommendation",))
"""A study that compares nothing opens with the verdict."""


def opening_of(findings: Iterable[Finding], analyses: Collection[str]) -> Opening:
    """Return the study's own question, given its findings and the analyses that made tables."""
    for name, opening in PAPER_OPENINGS.items():
        if name in analyses:
            return opening
    topics = {finding.about for finding in findings if finding.kind == "answer"}
    return next((opening for opening in OPENINGS if opening.about[0] in topics), VERDICT)


def leading_findings(findings: Sequence[Finding], opening: Opening) -> list[Finding]:
    """Return the answers to the study's own question, in the order of its topics."""
    leading = [each for each in findings if each.kind == "answer" and each.about in opening.about]
    return sorted(leading, key=lambda finding: opening.about.index(finding.about))


def console_lines(sections: Sequence[Sequence[Any]]) -> list[str]:
    """Return what a run prints last, from the description that `write_sections` stores."""
    findings = []
    for *_, described in sections:
        findings += [Finding(**finding) for finding in described]
    opening = opening_of(findings, [name for name, _, tables, _ in sections if tables])
    leading = leading_findings(findings, opening)

    paragraphs = [[opening.title, *(each.text for each in leading)] if leading else []]
    paragraphs.append([each.text for each in findings if each.kind == "headline"])
    others = [each for each in findings if each.kind == "answer" and each not in leading]
    paragraphs.append([each.text for each in others])
    paragraphs.append([f"Caution: {each.text}" for each in findings if each.kind == "caution"])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines).splitlines()


@dataclass(frozen=True)
class Question:
    """A heading within a chapter, with the figures that answer it."""

    text: str
    figures: tuple[str, ...]
    """A finding that is `about` one of these names goes with them."""
    wide: bool = False


@dataclass(frozen=True)
class Chapter:
    """A chapter of the report, which presents some analyses.

    Their answers are always visible, as are `figures` and `questions`. Their other figures and
    their tables are in collapsed sections.
    """

    name: str
    title: str
    analyses: tuple[str, ...]
    figures: tuple[str, ...] | None = None
    """Names, with `*` as a wildcard. None stands for the first figure of its analyses."""
    questions: tuple[Question, ...] = ()


CHAPTERS = (
    Chapter(
        "what-to-use", "What should each person use?", ("recommendation",), ("recommendation",)
    ),
    Chapter(
        "brain",
        "Could something other than the brain explain it?",
        ("controls", "permutation", "leakage"),
        ("controls", "leakage"),
    ),
    Chapter("responses", "What do the evoked responses look like?", ("evoked",), ("evoked_*",)),
    Chapter("flicker", "How strong is the response to the flicker?", ("ssvep",), ("ssvep_*",)),
    Chapter(
        "people",
        "Does accuracy differ between people?",
        ("groups", "covariates"),
        ("groups*", "covariates*"),
    ),
    Chapter(
        "answers",
        "What does the decoder use, and how much data does it need?",
        ("explain", "learning_curve"),
        (),
        (
            Question("Where?", ("activation_patterns", "channel_importance"), wide=True),
            Question("Which rhythm?", ("band_importance",), wide=True),
            Question("When?", ("accuracy_over_time",)),
            Question("How few electrodes?", ("electrodes",)),
            Question("How many trials?", ("learning_curve",)),
            Question("Which mistakes?", ("mistakes",)),
        ),
    ),
    Chapter("rhythms", "How do the rhythms change after the cue?", ("erd",), ("erd",)),
    Chapter(
        "choices",
        "How do the tasks and methods compare?",
        ("scores", "axes", "comparisons", "pairs", "chance"),
        ("axes", "pair_heat_map"),
    ),
    Chapter(
        "use", "How would it do in use?", ("replay", "decision_time", "transfer_rate"), ("replay",)
    ),
    Chapter("recordings", "Are the recordings sound?", ("quality", "ledger", "data"), ()),
)


def chapters_of(titles: Mapping[str, str], n_with_tables: int) -> list[Chapter]:
    """Return the chapters, given each analysis's title by its name.

    An analysis that is in none of `CHAPTERS` gets a chapter of its own, before the last one. If
    only one analysis made tables, as when it ran alone, it gets its own chapter too, so that its
    first figure is visible.
    """
    placed = {name for chapter in CHAPTERS for name in chapter.analyses}
    if n_with_tables == 1:
        return [Chapter(name, title, (name,)) for name, title in titles.items()]
    others = [Chapter(name, title, (name,)) for name, title in titles.items() if name not in placed]
    return [*CHAPTERS[:-1], *others, CHAPTERS[-1]]
