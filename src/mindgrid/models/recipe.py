"""The description of a saved model: everything in its file but the fitted arrays."""

from dataclasses import dataclass
from typing import Literal

from mindgrid.classifiers.classifier import Classifier
from mindgrid.evaluation.decisions import Rule
from mindgrid.features.feature import Feature, Layout
from mindgrid.study.own_code import OwnCode
from mindgrid.study.paradigm import Paradigm
from mindgrid.study.parameters import parameter
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.reading import Reading
from mindgrid.study.view import View, channel_sets
from mindgrid.study.window import Window


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What a model was trained on, and the steps that lead from a recording to its scores.

    The fields are the keys of `model.json`. A new one needs a default, so that old files open.
    """

    subject: str = parameter(..., "The person whom the model is for.", text=True)
    tasks: tuple[str, ...] = parameter(
        ..., "The tasks, in the order of the scores.", text=True, min_length=2
    )
    simulated: bool = parameter(..., "Whether the training data was simulated.")
    paradigm: Paradigm = parameter("oscillatory", "The kind of experiment.")
    others_only: bool = parameter(
        False, "Whether it is a starting model, which was trained on other people alone."
    )
    expected_percent: float | None = parameter(
        None, "The cross-validated balanced accuracy, if the study could estimate it."
    )
    verdict: Literal["supported", "doubtful", "not_shown"] | None = parameter(
        None, "Whether the study showed that this accuracy comes from the brain."
    )
    reason: str = parameter("", "The reason for the verdict, in plain words.", text=True)
    channel_set: str = parameter("", "The study's label for `channels`.", text=True)
    channels: tuple[str, ...] = parameter(..., "The channels of a window.", text=True, min_length=1)
    rate: float = parameter(..., "The sampling rate of a window, in Hz.", gt=0)
    spread: float = parameter(..., "The median standard deviation in a window, in µV.", gt=0)
    recorded_rates: tuple[float, ...] = parameter(
        ..., "The sampling rates of the training recordings, in Hz.", min_length=1
    )
    montages: tuple[tuple[str, ...], ...] = parameter(
        ..., "The lists of EEG channels that the training recordings had.", text=True, min_length=1
    )
    eog: tuple[str, ...] = parameter((), "The EOG channels of the training recordings.", text=True)
    trial_interval: tuple[float, float] | None = parameter(
        None, "The start and stop of a typical training trial, in seconds from its cue."
    )
    recordings: Reading = parameter(..., "As in the study.")
    preprocess: Preprocess = parameter(..., "As in the study.")
    window: Window = parameter(..., "As in the study.")
    features: Feature = parameter(..., "As in the study.")
    classifier: Classifier = parameter(..., "As in the study.")
    rule: Rule | None = parameter(None, "How a decoder without cues turns scores into commands.")
    own_code: dict[str, tuple[str, ...]] = parameter(
        {}, "For each import path of the user's code, the checksums of its files.", text=True
    )

    @property
    def view(self) -> View:
        """The channels, preprocessing and window that the model was trained with."""
        return View(
            channel_set=self.channel_set or next(iter(channel_sets(self.channels))),
            channels=self.channels,
            preprocess=self.preprocess,
            window=self.window,
        )

    @property
    def layout(self) -> Layout:
        """The channels, rate and length of the windows that the model takes."""
        n_times, _ = self.window.in_samples(self.rate)
        return Layout(channels=self.channels, rate=self.rate, n_times=n_times)

    @property
    def interval(self) -> tuple[float, float] | None:
        """The trial around a cue that has no duration, in seconds. Older models may not know it."""
        return self.recordings.interval or self.trial_interval

    @property
    def is_in_doubt(self) -> bool:
        """Whether the verdict is `doubtful` or `not_shown`. `standing` is then a warning."""
        return self.verdict not in (None, "supported")

    @property
    def standing(self) -> str:
        """Sentences on the model's accuracy and verdict, to be shown wherever its labels are."""
        if self.others_only:
            return (
                f"This is a starting model, trained on other people alone. Its accuracy for "
                f"subject {self.subject} is unknown, and it has no verdict."
            )
        sentences = []
        if self.expected_percent is not None:
            sentences.append(
                f"In cross-validation, subject {self.subject}'s balanced accuracy was "
                f"{self.expected_percent:.0f}%. A new recording often gives less."
            )
        if self.verdict:
            sentences.append(f"Verdict: {self.verdict.replace('_', ' ')}. {self.reason}".strip())
        else:
            sentences.append("The model has no verdict: run its study again to get one.")
        return " ".join(sentences)


def user_code_in(feature: Feature, classifier: Classifier) -> list[OwnCode]:
    """Return the methods of a pipeline, nested ones included, that call code outside mindgrid."""
    return [part for part in (*feature.walk(), *classifier.walk()) if isinstance(part, OwnCode)]
