"""Score windows with a fitted pipeline. Recordings and live streams are both scored here."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.arrays import Fitted, Floats, Ints
from mindgrid.classifiers.classifier import Examples
from mindgrid.errors import MindgridError
from mindgrid.evaluation.run import score
from mindgrid.features.feature import Layout, compute_in_batches
from mindgrid.models.recipe import Recipe

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

UNLIKELY_GAIN = 10.0
"""EEG seldom differs between two days by this factor, whereas a wrong unit gives 1000 or more."""


def typical_spread(windows: Floats) -> float:
    """Return the median standard deviation over time of (n_windows, n_channels, n_times)."""
    return float(np.median(windows.std(axis=2)))


@dataclass(frozen=True, eq=False)
class Scorer:
    """A model's feature method and classifier, with the arrays that were fitted for each."""

    recipe: Recipe
    fitted: tuple[Fitted, Fitted]

    def scores(
        self, windows: Floats, trial: Ints, time: Floats, memory: Fitted | None = None
    ) -> Floats:
        """Map preprocessed windows to scores, shape (n_windows, n_tasks).

        `trial` numbers each window's trial, and `time` is its start in seconds from the cue. An
        adaptive classifier keeps its state in `memory`, from one call to the next.
        """
        recipe = self.recipe
        values = compute_in_batches(recipe.features, windows, self._layout)
        n_not_finite = np.count_nonzero(~np.isfinite(values).all(axis=1))
        if n_not_finite:
            raise MindgridError(
                f"{n_not_finite} windows have values of {recipe.features.label} that are not "
                "finite. Check the signal."
            )
        examples = Examples(
            values=values.astype(np.float64, copy=False),
            layout=self._layout,
            trial=trial,
            time=time,
            group=trial,
            tasks=recipe.tasks,
        )
        try:
            scores = score(recipe.features, recipe.classifier, self.fitted, examples, memory)
        except MindgridError:
            raise
        except (ValueError, LookupError, TypeError) as error:
            raise self._damaged(str(error).strip()) from error
        if scores.shape != (len(windows), len(recipe.tasks)):
            raise self._damaged(f"{len(windows)} windows get scores of shape {scores.shape}")
        return scores

    @cached_property
    def _layout(self) -> Layout:
        return self.recipe.layout

    def warm_up(self) -> None:
        """Score a window of noise, so that imports and compilation do not delay a decision."""
        import scipy.signal  # noqa: F401 (the filters would import it at the first window)

        layout = self._layout
        shape = (1, len(layout.channels), layout.n_times)
        noise = np.random.default_rng(0).normal(0, self.recipe.spread, shape)
        self.scores(noise, np.zeros(1, dtype=np.int64), np.zeros(1))

    def table(self, onsets: Floats, scores: Floats, commands: Ints | None = None) -> pd.DataFrame:
        """Return the columns `onset_seconds`, `predicted`, `score_<task>` and perhaps `command`.

        `commands` holds the number of a task, or −1 for none.
        """
        import pandas as pd

        columns = [onsets.round(9), self._task_names(scores.argmax(axis=1)), *scores.T]
        if commands is not None:
            columns.append(self._task_names(commands))
        table = pd.DataFrame(dict(enumerate(columns)), copy=False)
        table.columns = self._column_names[commands is not None].view()
        return table

    # pandas takes longer to turn strings into its own type than a small model takes to score a
    # window. So that is done once.

    @cached_property
    def _column_names(self) -> list[pd.Index]:
        """The columns of a table without commands, and those of one with commands."""
        import pandas as pd

        names = ["onset_seconds", "predicted", *(f"score_{task}" for task in self.recipe.tasks)]
        return [pd.Index(names), pd.Index([*names, "command"])]

    @cached_property
    def _names_by_number(self) -> Any:
        import pandas as pd

        return pd.Index([*self.recipe.tasks, ""]).values

    def _task_names(self, numbers: Ints) -> Any:
        # The last name is the empty string, which the number −1 (no command) selects.
        if len(numbers) == 1:  # A slice is much faster than a list of positions.
            number = numbers[0] % len(self._names_by_number)
            return self._names_by_number[number : number + 1].copy()
        return self._names_by_number[numbers]

    def log_warnings(self, source: str, windows: Floats) -> None:
        """Warn of anything that makes the labels of these windows untrustworthy."""
        recipe = self.recipe
        if recipe.simulated:
            logger.warning("The model was trained on SIMULATED data: it cannot label real EEG.")
        if recipe.is_in_doubt:
            logger.warning("%s", recipe.standing)
        spread = typical_spread(windows)
        if not 1 / UNLIKELY_GAIN < spread / recipe.spread < UNLIKELY_GAIN:
            logger.warning(
                "%s has a standard deviation of %.3g µV, and the training data had %.3g µV. Check "
                "its unit and electrodes before you trust the labels.",
                source,
                spread,
                recipe.spread,
            )

    def _damaged(self, reason: str) -> MindgridError:
        return MindgridError(
            f"the model is damaged: its arrays do not have the shapes that "
            f"{self.recipe.classifier.label} needs ({reason}). Copy it again, or make it again "
            "with `mindgrid run models`."
        )
