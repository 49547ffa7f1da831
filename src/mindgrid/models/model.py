"""`Model`, the public class that labels recordings, windows and streams."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from mindgrid.arrays import Fitted, Floats
from mindgrid.errors import MindgridError
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.models.decoder import Decoder, Source
from mindgrid.models.events import with_task_names
from mindgrid.models.recipe import Recipe
from mindgrid.models.recordings import check_positive, open_file_or_mne, study_unit_for, windows_of
from mindgrid.models.scoring import Scorer

if TYPE_CHECKING:
    import mne
    import pandas as pd

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """One person's pipeline, trained on all their trials. `load_model` returns it.

    Attributes
    ----------
    recipe : Recipe
        What the model was trained on. Its most useful fields are `subject`, `tasks`, `channels`,
        `rate` (Hz), `expected_percent` (the cross-validated balanced accuracy) and `verdict`.

    Examples
    --------
    >>> from mindgrid import load_model, run_study
    >>> config = {
    ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
    ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
    ...     "splits": [{"method": "by_trial", "folds": 2}],
    ... }  # of SIMULATED data
    >>> folder = run_study(config, models=True, progress=False)
    >>> model = load_model(folder / "models" / "subject-1.npz")
    >>> model.recipe.channels, model.recipe.rate
    (('C3', 'C4', 'O1', 'O2', 'P3', 'P4'), 250.0)
    """

    recipe: Recipe
    _fitted: tuple[Fitted, Fitted]

    def __repr__(self) -> str:
        recipe = self.recipe
        who = "simulated subject" if recipe.simulated else "subject"
        parts = [tasks_label(recipe.tasks), recipe.features.label, recipe.classifier.label]
        if recipe.verdict:
            parts.append(recipe.verdict)
        return f"<Model of {who} {recipe.subject}: {', '.join(parts)}>"

    def predict(
        self,
        recording: str | Path | mne.io.BaseRaw | mne.BaseEpochs,
        *,
        events: Sequence[str] = (),
        step: float | None = None,
        sampling_rate: float | None = None,
        channel_names: Sequence[str] | None = None,
        unit: Literal["V", "mV", "uV"] | None = None,
    ) -> pd.DataFrame:
        """Preprocess a recording as the model's study did, and label each usable window.

        Parameters
        ----------
        recording : str, Path, mne.io.Raw or mne.Epochs
            A file in any format that a study reads, or data in memory.
        events : sequence of str, optional
            Event labels or task names. Only their trials are labelled. By default the whole
            recording is.
        step : float, optional
            Seconds from the start of one window to the next. By default, as in the study.
        sampling_rate : float, optional
            The rate in Hz of a file that does not state it.
        channel_names : sequence of str, optional
            Names for the file's EEG channels, in the file's order.
        unit : {"V", "mV", "uV"}, optional
            The unit of the file's EEG.

        Returns
        -------
        pandas.DataFrame
            One row for each window: `onset_seconds`, `event` (only with `events`), `predicted`,
            and `score_<task>` for each task.

        Examples
        --------
        >>> from mindgrid import load_model, run_study
        >>> config = {
        ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
        ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
        ...     "splits": [{"method": "by_trial", "folds": 2}],
        ... }  # of SIMULATED data
        >>> folder = run_study(config, models=True, progress=False)
        >>> model = load_model(folder / "models" / "subject-1.npz")
        >>> import mne, numpy as np
        >>> volts = np.random.default_rng(0).normal(0, 5e-6, (6, 500))
        >>> info = mne.create_info(model.recipe.channels, 250, "eeg")
        >>> labels = model.predict(mne.io.RawArray(volts, info, verbose=False))
        >>> list(labels.columns), len(labels)
        (['onset_seconds', 'predicted', 'score_baseline', 'score_counting'], 4)
        """
        check_positive({"the sampling rate": sampling_rate})
        recipe, scorer = self.recipe, self._scorer
        labels = [events] if isinstance(events, str) else list(map(str, events))
        if recipe.paradigm == "evoked" and not labels:
            logger.warning(
                "The model reads evoked responses, so only windows that are locked to a stimulus "
                "get meaningful labels. Name the events."
            )
        reading = replace(
            recipe.recordings,
            sampling_rate=sampling_rate or recipe.recordings.sampling_rate,
            channel_names=tuple(channel_names or ()) or recipe.recordings.channel_names,
            unit=unit or recipe.recordings.unit,
            # A recording that is yet to be labelled need not have the column of labels.
            label_column=recipe.recordings.label_column if labels else None,
        )
        if unit is None:
            reading = replace(reading, unit=study_unit_for(recording, reading))
        opened = open_file_or_mne(recording, reading, sampling_rate, keep_sites=not channel_names)
        opened = with_task_names(recipe, opened, labels)
        windows = windows_of(recipe, opened, labels, step)
        scorer.log_warnings(opened.name, windows.signals)

        index = windows.index
        scores = scorer.scores(windows.signals, index["trial"], index["time"])
        table = scorer.table(index["onset"], scores)
        if labels:
            table.insert(1, "event", index["session"])
        return table

    def decoder(
        self,
        channels: Sequence[str],
        rate: float,
        *,
        step: float | None = None,
        decide: bool = False,
    ) -> Decoder:
        """Return a decoder, which labels a stream chunk by chunk as `predict` labels a file.

        If the model's study has filters, it must have had `preprocess: {causal: true}`.

        Parameters
        ----------
        channels : sequence of str
            The names of the stream's channels, in the order of its rows.
        rate : float
            The stream's sampling rate in Hz.
        step : float, optional
            Seconds from the start of one window to the next. By default, as in the study, or with
            `decide` the step that the threshold was chosen for.
        decide : bool, default False
            Add the column `command`, which names a task when its smoothed score leads by more than
            the model's threshold, and is empty otherwise.

        Returns
        -------
        Decoder
            Give each chunk to its method `push`, and call `gap` where samples were lost.

        Examples
        --------
        >>> from mindgrid import load_model, run_study
        >>> config = {
        ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
        ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
        ...     "splits": [{"method": "by_trial", "folds": 2}],
        ... }  # of SIMULATED data
        >>> folder = run_study(config, models=True, progress=False)
        >>> model = load_model(folder / "models" / "subject-1.npz")
        >>> import numpy as np
        >>> decoder = model.decoder(model.recipe.channels, 250, step=0.2)
        >>> one_second = np.random.default_rng(0).normal(0, 5, (6, 250))
        >>> decoder.push(one_second)["onset_seconds"].tolist()  # Its windows last 0.5 s.
        [0.0, 0.2, 0.4]
        """
        labels = [channels] if isinstance(channels, str) else list(map(str, channels))
        # The samples are in µV, whatever the unit of the study's files was.
        source = Source("the stream", labels, rate, replace(self.recipe.recordings, unit=None))
        return Decoder(self._scorer, source, step, decide=decide)

    def scores(self, windows: Floats) -> Floats:
        """Score windows that you have preprocessed yourself.

        Parameters
        ----------
        windows : ndarray, shape (n_windows, n_channels, n_times)
            In µV, at `recipe.rate`, with the channels in the order of `recipe.channels`.

        Returns
        -------
        ndarray, shape (n_windows, n_tasks)
            The columns follow `recipe.tasks`. The task with the largest score is the prediction.

        Examples
        --------
        >>> from mindgrid import load_model, run_study
        >>> config = {
        ...     "study": "example", "subjects": [1], "tasks": ["baseline", "counting"],
        ...     "trials_per_task": 4, "features": ["burg"], "classifiers": ["lda"],
        ...     "splits": [{"method": "by_trial", "folds": 2}],
        ... }  # of SIMULATED data
        >>> folder = run_study(config, models=True, progress=False)
        >>> model = load_model(folder / "models" / "subject-1.npz")
        >>> import numpy as np
        >>> windows = np.random.default_rng(0).normal(0, 5, (3, 6, 125))
        >>> model.scores(windows).shape
        (3, 2)
        """
        windows, layout = np.asarray(windows, dtype=np.float64), self.recipe.layout
        if windows.shape[1:] != (len(layout.channels), layout.n_times) or not len(windows):
            raise MindgridError(
                f"the windows have shape {windows.shape}, and the model takes (n_windows, "
                f"{len(layout.channels)}, {layout.n_times}): {', '.join(layout.channels)} at "
                f"{layout.rate:g} Hz."
            )
        if not np.isfinite(windows).all():
            raise MindgridError("the windows hold values that are not finite. Leave those out.")
        # Each window counts as a trial of its own. An SSVEP classifier may read the flicker's
        # phase, so there a window is taken to start where the study's trials did.
        interval = self.recipe.interval
        start = interval[0] if interval and self.recipe.paradigm == "ssvep" else 0.0
        return self._scorer.scores(windows, np.arange(len(windows)), np.full(len(windows), start))

    @property
    def _scorer(self) -> Scorer:
        return Scorer(self.recipe, self._fitted)
