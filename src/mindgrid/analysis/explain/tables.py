"""Where, when and in which rhythm the tasks differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.explain import summary
from mindgrid.analysis.explain.examination import LEFT_OUT, answers
from mindgrid.analysis.explain.intervals import mean_curve, over_subjects
from mindgrid.analysis.explain.recommended import recommended
from mindgrid.analysis.explain.spectra import unpacked
from mindgrid.analysis.recommendation.estimate import alpha_of

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

N_CHANNELS = 2
"""Spectra are kept for so many of the most important channels."""
_LOST = "The points of accuracy that held-out trials lose when {} is taken from another task."
TEXTS = {
    "activation_patterns": (
        "Activation patterns",
        "How a channel's power in a band changes as the model's output for a task rises by 1 SD.",
    ),
    "channel_importance": ("Importance of each channel", _LOST.format("a channel's own signal")),
    "band_importance": ("Importance of each band", _LOST.format("a band")),
    "task_spectra": ("Spectra at the channels that matter", "In dB of 1 µV²/Hz."),
    "accuracy_over_time": (
        "Accuracy against time",
        "Time runs from the cue to the middle of a window, on which the pipeline is trained anew.",
    ),
    "electrodes": (
        "Accuracy against the number of electrodes",
        "Each fold chose its channels on its training part. Those named were chosen on all trials.",
    ),
    "mistakes": ("Mistakes", "The share of a task's held-out windows that went to each task."),
}
QUESTIONS: dict[str, tuple[str, summary.Phrase]] = {
    "channel_importance": ("Where?", summary.where),
    "band_importance": ("Which rhythm?", summary.rhythm),
    "accuracy_over_time": ("When?", summary.when),
    "electrodes": ("How few electrodes?", summary.how_few),
    "mistakes": ("Which mistakes?", summary.worst_mistake),
}
HEADINGS = ["where", "rhythm", "when", "electrodes", "commonest_mistake"]
PACKED = ("task_spectra",)


@dataclass(frozen=True, kw_only=True)
class Explain(Analysis):
    """What each subject's recommended pipeline reads: where on the head, in which rhythm and when
    after the cue, how few electrodes would do, and which tasks it confuses.
    """

    name = "explain"
    title = "Where, when and in which rhythm the tasks differ"
    citations = (
        "Haufe S, Meinecke F, Görgen K, Dähne S, Haynes JD, Blankertz B, Bießmann F (2014). On the "
        "interpretation of weight vectors of linear models in multivariate neuroimaging. "
        "NeuroImage 87, 96–110.",
    )

    def describe(self) -> str:
        return (
            "the recommended model's activation patterns in band power, the loss on held-out "
            "trials when a channel or band is exchanged with another task's, and accuracy against "
            "time and against the number of channels chosen within the training part"
        )

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        for pipeline in recommended(results):
            yield from answers(pipeline)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        if not (subject_tables := results.subject_tables(self.name)):
            return
        left_out = subject_tables.pop(LEFT_OUT, None)
        tables = {name: frame for name, frame in subject_tables.items() if name not in PACKED}
        importance = tables.get("channel_importance")
        for name in (name for name in PACKED if name in subject_tables and importance is not None):
            tables[name] = _at_channels(subject_tables[name], importance, ["subject", "channel"])
        tables |= _group(subject_tables, alpha_of(results))

        yield from summary.findings(results, tables, QUESTIONS)
        phrases = {name: phrase for name, (_, phrase) in QUESTIONS.items()}
        frame = summary.by_subject(results, tables, phrases)
        yield Table(
            name="explanations",
            title="Each subject's answers",
            caption=(
                "Empty where decoding is not shown. Times run from the cue to the middle of a "
                "window. The pipeline was chosen on these trials, so accuracies can be a little "
                "above the nested estimate."
            ),
            frame=frame.rename(columns=dict(zip(QUESTIONS, HEADINGS, strict=True))),
        )
        for name, frame in tables.items():
            title, caption = TEXTS[name.removesuffix("_group")]
            over = "subjects" if name.endswith("_group") else "units"
            yield Table(
                name=name,
                title=title + ", over all subjects" * name.endswith("_group"),
                caption=f"{caption} Low and high bound the confidence interval over {over}.",
                frame=frame,
                decimals=1,
                shown=name in ("electrodes", "band_importance"),
            )
        if left_out is not None:
            yield left_out_table(self.name, left_out)


def left_out_table(analysis: str, frame: pd.DataFrame) -> Table:
    """Return the table of what an analysis could not answer."""
    return Table(
        name=f"{analysis}_left_out",
        title="What the data cannot answer",
        caption="These subjects are missing from these answers.",
        frame=frame.drop(columns="tasks").replace({"table": {n: t for n, (t, _) in TEXTS.items()}}),
    )


def _group(subject_tables: Mapping[str, pd.DataFrame], alpha: float) -> dict[str, pd.DataFrame]:
    """Return the means over subjects. What is about a task counts those who share their tasks."""
    found: dict[str, pd.DataFrame] = {}

    def alike(frame: pd.DataFrame) -> pd.DataFrame:
        usual = frame.drop_duplicates("subject")["tasks"].value_counts(sort=False).idxmax()
        return frame[frame["tasks"] == usual]

    for name, by, value in [
        ("channel_importance", ["channel"], "importance"),
        ("band_importance", ["low_hz", "high_hz"], "importance"),
        ("activation_patterns", ["tasks", "task", "low_hz", "high_hz", "channel"], "pattern_db"),
        ("task_spectra", ["tasks", "task", "channel", "hz"], "power_db"),
        ("mistakes", ["tasks", "task", "predicted"], "windows_percent"),
    ]:
        if name not in subject_tables or (name in PACKED and "channel_importance" not in found):
            continue
        frame = alike(subject_tables[name]) if "tasks" in by else subject_tables[name]
        if name in PACKED:
            frame = _at_channels(frame, found["channel_importance"], ["channel"])
        mean = over_subjects(frame, by, value, alpha)
        # A channel or band that a few subjects have says nothing of the group.
        mean = mean[(mean["n_subjects"] > 1) & (2 * mean["n_subjects"] > mean["n_subjects"].max())]
        if len(mean):
            found[name] = mean.sort_values("low_hz") if name == "band_importance" else mean
    for name, x in [("accuracy_over_time", "time_seconds"), ("electrodes", "n_channels")]:
        several = name in subject_tables and subject_tables[name]["subject"].nunique() > 1
        if several and len(mean := mean_curve(subject_tables[name], x, alpha)) > 1:
            found[name] = mean
    if "electrodes" in found:
        counts = found["electrodes"]["n_channels"]
        found["electrodes"]["electrodes"] = [
            _usual(subject_tables["electrodes"], n) for n in counts
        ]
    return {f"{name}_group": frame for name, frame in found.items()}


def _at_channels(packed: pd.DataFrame, importance: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Unpack the rows of the most important channels, each subject's own or the group's."""
    ranked = importance.sort_values("importance", ascending=False, kind="stable")
    best = (ranked.groupby("subject") if "subject" in keys else ranked).head(N_CHANNELS)
    return unpacked(packed.merge(best[keys]))


def _usual(electrodes: pd.DataFrame, count: int) -> str:
    """Name the channels that most subjects have among their best `count`."""
    chosen = electrodes["electrodes"][electrodes["n_channels"] == count].str.split(", ").explode()
    usual = chosen.value_counts(sort=False).sort_values(ascending=False, kind="stable")[:count]
    return "all" if "all" in usual or usual.empty else f"most often {', '.join(usual.index)}"
