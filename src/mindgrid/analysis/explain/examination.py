"""All the answers for one subject."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Table
from mindgrid.analysis.explain import importance, outputs, spectra, timing
from mindgrid.analysis.explain.bands import bands_within, pass_band
from mindgrid.analysis.explain.electrodes import affordable_channels, electrodes
from mindgrid.analysis.explain.recommended import Recommended
from mindgrid.errors import MindgridError

if TYPE_CHECKING:
    import pandas as pd

LEFT_OUT = "left_out"


def answers(pipeline: Recommended) -> Iterator[Table]:
    """Yield a table for each question that the subject's data can answer."""
    band = pass_band(pipeline.view.preprocess, pipeline.layout.rate)
    bands, cued = bands_within(*band), cache(lambda: timing.around_cues(pipeline))
    return attempted(
        pipeline,
        {
            "activation_patterns": lambda: outputs.activation_patterns(pipeline, bands),
            "channel_importance": lambda: importance.channel_importance(pipeline),
            "band_importance": lambda: importance.band_importance(pipeline, bands),
            "task_spectra": lambda: spectra.task_spectra(pipeline, band),
            "accuracy_over_time": lambda: timing.accuracy_over_time(
                pipeline, cued(), affordable_channels(pipeline, bands)
            ),
            "electrodes": lambda: electrodes(pipeline, bands),
            "mistakes": lambda: outputs.mistakes(pipeline),
        },
    )


def attempted(
    pipeline: Recommended, questions: Mapping[str, Callable[[], pd.DataFrame]]
) -> Iterator[Table]:
    """Yield each answer under its name. One that cannot be had must not end the study."""
    import pandas as pd

    for question, answer in questions.items():
        try:
            name, frame = question, answer()
        except (MindgridError, np.linalg.LinAlgError) as error:
            name, frame = LEFT_OUT, pd.DataFrame({"table": [question], "reason": str(error)})
        frame.insert(0, "subject", pipeline.subject)
        frame.insert(1, "tasks", pipeline.best["tasks"])
        yield Table(name=name, title="", caption="", frame=frame)
