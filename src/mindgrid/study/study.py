"""A study: one config file, validated, with its grid axes expanded and in canonical order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from mindgrid.study.figures import Figures
from mindgrid.study.method import Method
from mindgrid.study.parameters import parameter
from mindgrid.study.pipelines import Pipeline
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.reading import Reading
from mindgrid.study.simulation import Simulation
from mindgrid.study.view import View, channel_sets
from mindgrid.study.window import Window

Axis = Literal[
    "subject",
    "tasks",
    "channels",
    "preprocess",
    "window",
    "features",
    "classifier",
    "split",
    "fold",
]


@dataclass(frozen=True, kw_only=True)
class Study:
    """The keys of a config file."""

    study: str = parameter(
        "study", "Names the results folder. Left out: the config file's name.", text=True
    )
    dataset: str = parameter(
        "simulated",
        "`simulated`, `keirn_aunon`, `eegmmidb`, `eegmat`, `moabb:<Name>`, a sample sheet or a "
        "BIDS folder.",
        text=True,
    )
    paradigm: Literal["oscillatory", "evoked", "ssvep"] | None = parameter(
        None,
        "The kind of experiment, which decides the controls and what `simulated` makes. In "
        "`ssvep`, a task's name is its flicker frequency in Hz. Left out: the paradigm that the "
        "features and classifiers are made for, or else `oscillatory`.",
    )
    data_dir: str = parameter(
        "resources", "`<data_dir>/<dataset>/` holds a built-in data set's files.", text=True
    )
    subjects: tuple[str, ...] | None = parameter(None, "Left out: all.", text=True, min_length=1)
    participants: str | None = parameter(
        None,
        "A table with a column `subject` or `participant_id`, and any facts about each person, "
        "for the analyses `groups` and `covariates`.",
        text=True,
    )
    tasks: tuple[str, ...] | None = parameter(None, "Left out: all.", text=True, min_length=1)
    trials_per_task: int | None = parameter(
        None, "At most this many trials of each task. Left out: all.", ge=1
    )
    classes: tuple[int, ...] = parameter(
        (2,),
        "2: every pair of tasks; 3: every triple; `[2, 3]`: both. An SSVEP study that leaves "
        "this out compares all its tasks at once.",
        min_length=1,
    )
    channels: tuple[str, ...] | dict[str, tuple[str, ...]] | None = parameter(
        None,
        "A list, or named sets that are an axis, as in `{motor: [C3, Cz, C4], whole: all}`. "
        "`all`, or left out: every EEG channel that all of a subject's recordings have.",
        text=True,
        min_length=1,
    )
    exclude_channels: tuple[str, ...] | dict[str, tuple[str, ...]] = parameter(
        (),
        "Channels that no set and no reference uses: a list, or one for each subject, as in "
        "`{17: [T10]}`.",
        text=True,
    )
    recordings: Reading = parameter(Reading(), "How trials are found in your own files.")
    simulation: Simulation = parameter(Simulation(), "What `simulated` makes.")
    preprocess: tuple[Preprocess, ...] = parameter(
        (Preprocess(),), "Filters, reference and rejection. Each value may be an axis."
    )
    window: tuple[Window, ...] = parameter(
        (Window(),), "How trials are cut into windows. Each value may be an axis."
    )
    pipelines: tuple[Pipeline, ...] = parameter(
        (),
        "Named pairs of a feature method and a classifier, in place of `features` and "
        "`classifiers` or beside them. Tables, figures and sentences use the names.",
    )
    features: tuple[Method, ...] = parameter(
        (),
        "Each is tried with each of `classifiers`. Left out: `burg`, `ar_ls` and `mar_ls`, "
        "unless the study has only `pipelines`.",
    )
    classifiers: tuple[Method, ...] = parameter(
        (),
        "Left out: `mlp` with 2 to 10 and 20 to 100 hidden units, in five steps each, unless "
        "the study has only `pipelines`.",
    )
    pairings: dict[str, tuple[str, ...]] = parameter(
        {},
        "Limits a classifier method to some feature methods, as in `{qda: [band_power]}`. "
        "Any other classifier is tried with every feature that it can use.",
    )
    splits: tuple[Method, ...] = parameter((), "Left out: `random_halves`.")
    analyses: tuple[Method, ...] = parameter(
        (), "Analyses beyond the standard ones, or a standard one with other settings."
    )
    figures: Figures = parameter(Figures(), "How figures are saved.")
    seed: int = parameter(0, "Seeds splits and initial weights.", ge=0)
    jobs_by: tuple[Axis, ...] | None = parameter(
        None,
        "Fits that have the same value on these axes share a Snakemake job. Naming every axis "
        "gives one job for each fit. Left out: quick fits are joined and slow ones divided, so "
        "that jobs take about equally long. It never changes a result.",
    )
    partial: bool = parameter(
        False, "Train nothing: summarise the fits that have finished, marked as incomplete."
    )

    only_in_pipelines: tuple[str, ...] = ()
    """Not a key of the config. `features` and `classifiers` hold every method that the study
    uses. These are the labels of those that only a named pipeline asked for, and that are
    therefore not crossed with the others."""

    def pipeline_name(self, features: str, classifier: str) -> str:
        """Return the name of a pair of labels: the user's own, or else the labels joined by +."""
        for pipeline in self.pipelines:
            if pipeline.labels == (features, classifier):
                return pipeline.name
        return f"{features} + {classifier}"

    @cached_property
    def views(self) -> tuple[View, ...]:
        """Every set of channels, with every preprocessing and every window."""
        return tuple(
            View(channel_set=name, channels=channels, preprocess=preprocess, window=window)
            for name, channels in channel_sets(self.channels).items()
            for preprocess in self.preprocess
            for window in self.window
        )
