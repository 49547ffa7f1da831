"""Where, when and in which rhythm the tasks differ."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.explain import curves, importance, sentences, spectra
from mindgrid.analysis.explain.intervals import mean_curve, over_subjects
from mindgrid.analysis.recommendation.estimate import alpha_of, estimates
from mindgrid.analysis.refit import Refit, refit_of
from mindgrid.errors import MindgridError

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

Answer = Callable[[Refit, float], "pd.DataFrame"]
"""Computes one subject's table, with intervals at a significance level."""

LEFT_OUT = "left_out"
N_SPECTRA = 2
"""The number of channels whose spectra are kept, taken in order of importance."""
ANSWERS: dict[str, Answer] = {
    "activation_patterns": importance.activation_patterns,
    "channel_importance": importance.channel_importance,
    "band_importance": importance.band_importance,
    "task_spectra": spectra.task_spectra,
    "accuracy_over_time": curves.accuracy_over_time,
    "electrodes": curves.electrodes,
    "mistakes": importance.mistakes,
}
_IMPORTANCE = (
    "Importance is the drop in confidence-weighted accuracy, in points, when {} of a test window "
    "is swapped for that of a trial of another task. In this accuracy, a window scores from 0 to "
    "100 by how far the true task leads or trails its best rival."
)
TEXTS = {
    "activation_patterns": (
        "Activation patterns",
        "How a channel's power in a band changes as the model's output for a task rises by 1 SD.",
    ),
    "channel_importance": (
        "Importance of each channel",
        _IMPORTANCE.format("one channel's decorrelated (whitened) component"),
    ),
    "band_importance": ("Importance of each band", _IMPORTANCE.format("one band")),
    "task_spectra": ("Spectra at the most important channels", "In dB of 1 µV²/Hz."),
    "accuracy_over_time": (
        "Accuracy against time",
        "Time runs from the cue to the middle of a window. The pipeline is retrained at each time.",
    ),
    "electrodes": (
        "Accuracy against the number of electrodes",
        "For the accuracy, each fold chose its electrodes from its training trials only. The "
        "electrodes listed by name come from a separate choice that used all trials.",
    ),
    "mistakes": (
        "Mistakes",
        "The percentage of each task's test windows that were classified as each task.",
    ),
}
QUESTIONS: dict[str, tuple[str, sentences.Phrase]] = {
    "channel_importance": ("Which channels matter most?", sentences.where),
    "band_importance": ("Which frequency band matters most?", sentences.rhythm),
    "accuracy_over_time": ("When after the cue can the tasks be decoded?", sentences.when),
    "electrodes": ("How few electrodes are enough?", sentences.how_few),
    "mistakes": ("Which mistake is commonest?", sentences.worst_mistake),
}
COLUMNS = ["where", "rhythm", "when", "electrodes", "commonest_mistake"]
"""Of the table `explanations`, one for each of `QUESTIONS`."""
PRINTED = {
    "band_importance": ("subject", "low_hz", "high_hz", "importance"),
    "electrodes": ("subject", "n_channels", "accuracy_percent", "low_percent", "high_percent"),
}
_GROUPED_BY = {
    "channel_importance": (["channel"], "importance"),
    "band_importance": (["low_hz", "high_hz"], "importance"),
    "activation_patterns": (["tasks", "task", "low_hz", "high_hz", "channel"], "pattern_db"),
    "task_spectra": (["tasks", "task", "channel", "hz"], "power_db"),
    "mistakes": (["tasks", "task", "predicted"], "windows_percent"),
}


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

    @classmethod
    def figures_module(cls) -> str:
        return f"{__package__}.figures"

    def describe(self) -> str:
        return (
            "the recommended model's activation patterns in band power, the drop in "
            "confidence-weighted accuracy on held-out trials when a band or a channel's whitened "
            "component is swapped for that of another task's trial, and accuracy against time and "
            "against the number of channels chosen within the training part"
        )

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        return attempted(results, subject, ANSWERS)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        tables = results.subject_tables(self.name)
        if not tables:
            return
        left_out = tables.pop(LEFT_OUT, None)
        of_group = _group(tables, alpha_of(results))
        packed = tables.pop("task_spectra", None)
        if packed is not None and "channel_importance" in tables:
            tables["task_spectra"] = _at_leading_channels(packed, tables["channel_importance"])
        tables |= of_group

        yield from sentences.findings(results, tables, QUESTIONS)
        phrases = {name: phrase for name, (_, phrase) in QUESTIONS.items()}
        frame = sentences.by_subject(results, tables, phrases)
        yield Table(
            name="explanations",
            title="Each subject's answers",
            caption=(
                "A subject's answers are blank if their decoding is not demonstrated. "
                "Any times are measured from the cue to the middle "
                "of a window."
            ),
            frame=frame.rename(columns=dict(zip(QUESTIONS, COLUMNS, strict=True))),
            printed=("subject", "where", "rhythm", "electrodes"),
            headings={"where": "Channels", "rhythm": "Band"},
        )
        level = f"{100 * (1 - alpha_of(results)):g}%"
        for name, frame in tables.items():
            title, caption = TEXTS[name.removesuffix("_group")]
            is_group = name.endswith("_group")
            sample = "subjects" if is_group else "trials"
            yield Table(
                name=name,
                title=f"{title}, over all subjects" if is_group else title,
                caption=f"{caption} The {level} CIs reflect variation between {sample}.",
                frame=frame,
                printed=PRINTED.get(name, ()),
                headings={"importance": "Importance (points)", "n_channels": "Electrodes"},
                decimals=1,
                shown=name in PRINTED,
            )
        if left_out is not None:
            yield left_out_table(self.name, left_out)


def attempted(results: Results, subject: str, answers: Mapping[str, Answer]) -> Iterator[Table]:
    """Yield one subject's table for each answer, or else the reason why the data cannot give it."""
    import pandas as pd

    refit = refit_of(results, subject, within_subject=True)
    # Where the design allows no test, it allows no interval either.
    is_confounded = estimates(results).set_index("subject")["confounded"][subject]
    alpha = math.nan if is_confounded else alpha_of(results)
    for question, answer in answers.items():
        try:
            name, frame = question, answer(refit, alpha)
        except (MindgridError, np.linalg.LinAlgError) as error:
            name, frame = LEFT_OUT, pd.DataFrame({"table": [question], "reason": str(error)})
        frame.insert(0, "subject", subject)
        frame.insert(1, "tasks", refit.choice.best["tasks"])
        yield Table(name=name, title="", caption="", frame=frame)


def left_out_table(analysis: str, frame: pd.DataFrame) -> Table:
    """Return the table of what an analysis could not answer."""
    titles = {name: title for name, (title, _) in TEXTS.items()}
    return Table(
        name=f"{analysis}_left_out",
        title="What the data cannot answer",
        caption="Each row names a subject who is missing from a table, and gives the reason.",
        frame=frame.drop(columns="tasks").replace({"table": titles}),
    )


def _group(tables: Mapping[str, pd.DataFrame], alpha: float) -> dict[str, pd.DataFrame]:
    """Return the means over subjects. Tables by task use only the commonest set of tasks."""
    means: dict[str, pd.DataFrame] = {}
    for name, (by, value) in _GROUPED_BY.items():
        if name not in tables or (name == "task_spectra" and "channel_importance" not in means):
            continue
        frame = tables[name]
        if "tasks" in by:
            usual = frame.drop_duplicates("subject")["tasks"].value_counts(sort=False).idxmax()
            frame = frame[frame["tasks"] == usual]
        if name == "task_spectra":
            frame = _at_leading_channels(frame, means["channel_importance"])
        mean = over_subjects(frame, by, value, alpha)
        # A channel or band that only a few subjects have says nothing of the group.
        mean = mean[(mean["n_subjects"] > 1) & (2 * mean["n_subjects"] > mean["n_subjects"].max())]
        if len(mean):
            means[name] = mean.sort_values("low_hz") if name == "band_importance" else mean

    for name, x in [("accuracy_over_time", "time_seconds"), ("electrodes", "n_channels")]:
        if name in tables and tables[name]["subject"].nunique() > 1:
            curve = mean_curve(tables[name], x, alpha)
            if len(curve) > 1:
                means[name] = curve
    if "electrodes" in means:
        counts = means["electrodes"]["n_channels"]
        means["electrodes"]["electrodes"] = [_usual(tables["electrodes"], n) for n in counts]
    return {f"{name}_group": frame for name, frame in means.items()}


def _at_leading_channels(packed: pd.DataFrame, importances: pd.DataFrame) -> pd.DataFrame:
    """Unpack the spectra of the most important channels: each subject's own, or the group's."""
    ranked = importances.sort_values("importance", ascending=False, kind="stable")
    if "subject" in ranked:
        leading = ranked.groupby("subject").head(N_SPECTRA)[["subject", "channel"]]
    else:
        leading = ranked.head(N_SPECTRA)[["channel"]]
    return spectra.unpacked(packed.merge(leading))


def _usual(electrodes: pd.DataFrame, count: int) -> str:
    """Name the channels that most subjects have among their best `count`."""
    chosen = electrodes["electrodes"][electrodes["n_channels"] == count].str.split(", ").explode()
    usual = chosen.value_counts(sort=False).sort_values(ascending=False, kind="stable")[:count]
    return "all" if "all" in usual or usual.empty else f"most often {', '.join(usual.index)}"
