"""One subject's answers on one sheet."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from mindgrid.analysis.explain.panels import FROM_CUE, importance_bars, spectrum
from mindgrid.study.plain_names import subject_name
from mindgrid.viz.curves import accuracy_curves
from mindgrid.viz.figure import PAGE, Figure
from mindgrid.viz.matrices import confusion_matrix

COLUMNS = 4
ROW_INCHES = 1.85
MARGINS = (0.62, 0.45, 0.06, 0.25)
"""Around each panel, in inches: left, below, right and above. A layout engine would double the
time that a sheet takes, and there is one for each subject."""


def sheet(subject: str, tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Return the panels for which a subject has rows."""

    def parts(name: str, *by: str) -> list[tuple[str, pd.DataFrame]]:
        if name not in tables:
            return []
        return [(name, rows) for _, rows in tables[name].groupby(list(by or ["subject"]))]

    wanted = [
        *parts("channel_importance"),
        *parts("band_importance"),
        *parts("task_spectra", "channel"),
        *parts("accuracy_over_time"),
        *parts("electrodes"),
        *parts("mistakes"),
    ]
    height = ROW_INCHES * max(1, -(-len(wanted) // COLUMNS))
    canvas, (left, below, right, above) = Canvas(figsize=(PAGE, height)), MARGINS
    for place, (name, rows) in enumerate(wanted):
        row, column = divmod(place, COLUMNS)
        x, y = column * PAGE / COLUMNS + left, height - (row + 1) * ROW_INCHES + below
        size = (PAGE / COLUMNS - left - right) / PAGE, (ROW_INCHES - below - above) / height
        _panel(canvas.add_axes((x / PAGE, y / height, *size)), name, rows)
    own = tables["explanations"].iloc[0]
    return Figure(
        name=f"answers_subject_{subject}",
        title=f"{subject_name(subject)}: {own['tasks']} ({own['verdict'].replace('_', ' ')})",
        caption="Lines on bars, bands and brackets are confidence intervals over units.",
        canvas=canvas,
        subject=subject,
    )


def _panel(axes: Axes, name: str, rows: pd.DataFrame) -> None:
    if name.endswith("importance"):
        importance_bars(axes, rows)
    elif name == "task_spectra":
        spectrum(axes, rows)
        axes.set_ylabel("Power (dB)")
        axes.legend(fontsize=6.5, handlelength=1, borderaxespad=0, loc="upper right")
    elif name == "mistakes":
        confusion_matrix(axes, rows)
        axes.set_title("Predicted task", size=7.5)
        axes.tick_params(labelsize=6)
    else:
        timed = name == "accuracy_over_time"
        accuracy_curves(axes, rows, None, "time_seconds" if timed else "n_channels", log=not timed)
        axes.set(xlabel=FROM_CUE if timed else "Electrodes", ylabel="Accuracy (%)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(7.5)
