"""The figures of `explain`: the group's or a lone subject's, and each subject's overview."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure as Canvas

from mindgrid.analysis.recommendation.sentences import WORDS
from mindgrid.study.plain_names import subject_name
from mindgrid.viz import heads
from mindgrid.viz.curves import FEWEST_FOR_A_BAND, accuracy_curves, band
from mindgrid.viz.figure import (
    COLOURS,
    COLUMN,
    PALETTE,
    Figure,
    figure_width,
    fitting_columns,
    legend,
    new_canvas,
    panels,
)
from mindgrid.viz.labels import shortened
from mindgrid.viz.matrices import confusion_matrix

Tables = Mapping[str, pd.DataFrame]

MOST_HEADS, MOST_BAR_PANELS = 24, 8
"""In one figure. Further maps go into further figures."""
HEAD_INCHES = (0.95, 1.4)
"""The least and the greatest width of a head."""
MOST_BARS = 10
MOST_OVERVIEWS = 12
OVERVIEW_ROW_INCHES = 1.85
OVERVIEW_MARGINS = (0.68, 0.45, 0.08, 0.25)
"""Around each panel, in inches: left, below, right and above. A layout engine would double the
time that an overview takes, and there is one for each subject."""
IMPORTANCE_LABEL = "Importance (points)"
FROM_CUE = "Seconds from the cue"
IMPORTANCE = ["importance", "importance_low", "importance_high"]


class Map(NamedTuple):
    """A title, and a row for each channel."""

    title: str
    rows: pd.DataFrame


def draw(tables: Tables) -> Iterator[Figure]:
    """Yield a figure for each question that has an answer."""
    verdicts = tables["explanations"].set_index("subject")["verdict"]
    if "band_importance" in tables and "activation_patterns" in tables:
        yield from _patterns(tables, verdicts)
    if "channel_importance" in tables:
        yield from _importance(tables, verdicts)
    if "band_importance" in tables:
        spectra = _leading_rows(tables, "task_spectra") if "task_spectra" in tables else None
        yield _rhythms(_leading_rows(tables, "band_importance"), spectra)
    if "accuracy_over_time" in tables:
        yield _over_time(tables)
    if "electrodes" in tables:
        yield _electrodes(tables)
    if "mistakes" in tables:
        yield _mistakes(_leading_rows(tables, "mistakes"))
    if len(verdicts) > 1:
        # In a large study, those who can be decoded come first: the others' figures show noise.
        for subject in _decodable_first(verdicts)[:MOST_OVERVIEWS]:
            yield _overview(subject, tables)


def _decodable_first(verdicts: pd.Series) -> list[str]:
    rank = verdicts.map({"supported": 0, "doubtful": 1, "not_shown": 2})
    return list(rank.sort_values(kind="stable").index)


def _leading_rows(tables: Tables, name: str) -> pd.DataFrame:
    """Return the group's rows, or one subject's: a CI over two or three people is too wide."""
    group = tables.get(f"{name}_group")
    if group is not None and group["n_subjects"].max() >= FEWEST_FOR_A_BAND:
        return group
    rows_of = dict(list(tables[name].groupby("subject")))
    order = _decodable_first(tables["explanations"].set_index("subject")["verdict"])
    return next((rows_of[subject] for subject in order if subject in rows_of), tables[name])


def _whose(rows: pd.DataFrame) -> str:
    if "subject" in rows:
        return f"{subject_name(rows['subject'].iloc[0])}, with CIs (95% by default) across trials."
    return (
        f"Mean of {rows['n_subjects'].max()} subjects, with CIs (95% by default) across subjects."
    )


def _people(
    tables: Tables, name: str, verdicts: pd.Series
) -> Iterator[tuple[str, str | None, pd.DataFrame]]:
    """Yield the title, name and rows of the group and of each subject."""
    if f"{name}_group" in tables:
        yield "Group", None, tables[f"{name}_group"]
    rows_of = dict(list(tables[name].groupby("subject")))
    for subject in _decodable_first(verdicts) if len(verdicts) >= MOST_HEADS else verdicts.index:
        if subject in rows_of:
            mark = {"not_shown": " †", "doubtful": " *"}.get(verdicts[subject], "")
            yield shortened(subject_name(subject), 16) + mark, subject, rows_of[subject]


def _footnotes(verdicts: pd.Series) -> str:
    notes = {
        "doubtful": " * The verdict is doubtful.",
        "not_shown": " † Decoding is not demonstrated, so this map may be noise.",
    }
    return "".join(note for verdict, note in notes.items() if (verdicts == verdict).any())


def _patterns(tables: Tables, verdicts: pd.Series) -> Iterator[Figure]:
    maps, importances = [], tables["band_importance"]
    for title, subject, rows in _people(tables, "activation_patterns", verdicts):
        bands = tables.get("band_importance_group", importances)
        if subject:
            bands = importances[importances["subject"] == subject]
        bands = bands.merge(rows[["low_hz", "high_hz"]].drop_duplicates())
        for low, high in bands.nlargest(1, "importance")[["low_hz", "high_hz"]].to_numpy():
            in_band = rows[(rows["low_hz"] == low) & (rows["high_hz"] == high)]
            for task, of_task in in_band.groupby("task", sort=False):
                subtitle = f"{shortened(str(task), 10)}, {_band_name(low, high)}"
                maps.append(Map(f"{title}\n{subtitle}", of_task))
    caption = (
        "The change in each channel's power, in the most important band, when the classifier's "
        "score for the named task is 1 SD higher (held-out trials)."
    )
    if importances["tasks"].str.contains("left|right|hand|fist", case=False).any():
        caption += (
            " A real or imagined hand movement is expected to lower the power over the opposite "
            "hemisphere, near C3 or C4."
        )
    columns = ["pattern_db", "low_db", "high_db"]
    for page, canvas in enumerate(_pages(maps, columns, "Change in power (dB)")):
        yield Figure(
            name=f"activation_patterns_{page + 1}" if page else "activation_patterns",
            title="Activation patterns",
            caption=caption + _footnotes(verdicts),
            canvas=canvas,
            shown=not page,
        )


def _importance(tables: Tables, verdicts: pd.Series) -> Iterator[Figure]:
    maps = []
    for title, _, rows in _people(tables, "channel_importance", verdicts):
        leading = ", ".join(rows.nlargest(2, "importance")["channel"])
        maps.append(Map(f"{title}\n{shortened(leading, 18)}", rows))
    for page, canvas in enumerate(_pages(maps, IMPORTANCE, IMPORTANCE_LABEL)):
        yield Figure(
            name=f"channel_importance_{page + 1}" if page else "channel_importance",
            title="Importance of each channel",
            caption=(
                "Importance is the drop in confidence-weighted accuracy when one channel's "
                "decorrelated (whitened) component in a test window is swapped for that of a "
                "trial of another task. The top two channels are named. High values at the "
                "forehead or the edge of the cap suggest eye or muscle "
                f"artefacts.{_footnotes(verdicts)}"
            ),
            canvas=canvas,
            shown=not page,
        )


def _pages(maps: list[Map], columns: list[str], label: str) -> Iterator[Canvas]:
    """Yield heads, or bars where positions are unknown. `columns` hold a value and its limits."""
    are_placed = all(heads.are_placed(each.rows["channel"]) for each in maps)
    size = MOST_HEADS if are_placed else MOST_BAR_PANELS
    # All share one scale, which a lone extreme subject does not set.
    limit = pd.Series([each.rows[columns[0]].abs().max() for each in maps]).quantile(0.7) or 1
    for start in range(0, len(maps), size):
        page = maps[start : start + size]
        yield _heads(page, columns, label, limit) if are_placed else _bars(page, columns, label)


def _heads(maps: list[Map], columns: list[str], label: str, limit: float) -> Canvas:
    """Draw rows of heads above their colour bar. A lone head has its leading channels beside it."""
    width = figure_width() if len(maps) > 3 else figure_width(1.4 * COLUMN)
    n_rows = math.ceil(len(maps) / max(1, int(width / HEAD_INCHES[0])))
    n_columns = math.ceil(len(maps) / n_rows)
    inches, bar_inches = min(HEAD_INCHES[1], width / n_columns), 0.55
    height = n_rows * inches * heads.HEIGHT / heads.WIDTH + bar_inches + 0.1
    canvas, is_lone = Canvas(figsize=(width, height)), len(maps) == 1

    share, bottom = n_columns * inches / width, bar_inches / height
    left = 0.0 if is_lone else (1 - share) / 2
    axes = canvas.add_axes((left, bottom, share, 1 - bottom - 0.1 / height))
    values = [(title, rows.set_index("channel")[columns[0]], limit) for title, rows in maps]
    heads.heads(axes, values, n_columns)
    bar_share = min(0.8 * share, 1.8 / width)
    place = (left + (share - bar_share) / 2, 0.42 / height, bar_share, 0.08 / height)
    colours = ScalarMappable(Normalize(-limit, limit), heads.COLOURS)
    bar = canvas.colorbar(colours, canvas.add_axes(place), orientation="horizontal")
    bar.set_label(label, size="small")
    if is_lone:
        start = share + 0.55 / width
        side = canvas.add_axes((start, 0.42 / height, 0.96 - start, 1 - 0.55 / height))
        _leading_channels(side, maps[0].rows, columns)
        side.set_xlabel(label, size="small")
    return canvas


def _bars(maps: list[Map], columns: list[str], label: str) -> Canvas:
    height = 0.7 + 0.15 * min(MOST_BARS, max(len(each.rows) for each in maps))
    canvas, all_axes = panels(len(maps), height=height, sharex=False, sharey=False)
    for axes, (title, rows) in zip(all_axes, maps, strict=True):
        _leading_channels(axes, rows, columns)
        axes.set_title(title, size="small")
    canvas.supxlabel(label)
    return canvas


def _rhythms(bands: pd.DataFrame, spectra: pd.DataFrame | None) -> Figure:
    channels = [] if spectra is None else [rows for _, rows in spectra.groupby("channel")]
    canvas, (first, *others) = panels(1 + len(channels), height=1.7, sharex=False, sharey=False)
    _importance_bars(first, bands)
    caption = (
        "Importance is the drop in confidence-weighted accuracy when one band of a test window is "
        f"swapped for that of a trial of another task. {_whose(bands)}"
    )
    for axes, rows in zip(others, channels, strict=True):
        # A group's spectra get no CI, since it would mostly show how people differ in total power.
        _spectrum(axes, rows, with_interval="subject" in rows)
    if channels:
        legend(canvas)
        caption += " The spectra (dB re 1 µV²/Hz) are from the most important channels."
        if _whose(channels[0]) != _whose(bands):
            caption += f" {_whose(channels[0])}"
    title = "Importance of each band, and the tasks' spectra"
    return Figure(name="band_importance", title=title, caption=caption, canvas=canvas)


def _over_time(tables: Tables) -> Figure:
    frame, canvas = tables["accuracy_over_time"], new_canvas(1.4 * COLUMN, 2.6)
    axes = canvas.subplots()
    note = accuracy_curves(axes, frame, tables.get("accuracy_over_time_group"), "time_seconds")
    axes.axvline(0, color="0.4", linestyle=":", linewidth=0.8)
    axes.set_xlabel(f"{FROM_CUE} to the middle of the window")
    legend(canvas)
    n_used, fewer = frame["n_channels"].max(), ""
    if n_used < tables.get("electrodes", frame)["n_channels"].max():
        fewer = f", at the {n_used} channels that each fold chooses"
    lengths = " or ".join(f"{length:.2g}" for length in frame["window_seconds"].unique())
    return Figure(
        name="accuracy_over_time",
        title="Accuracy against time from the cue",
        caption=(
            "At each time, the pipeline is retrained and tested within each subject on a single "
            f"{lengths} s window per trial{fewer}, so accuracy can be lower than in the main "
            f"result. {note}"
        ),
        canvas=canvas,
    )


def _electrodes(tables: Tables) -> Figure:
    canvas = new_canvas(1.4 * COLUMN, 2.6)
    axes, group = canvas.subplots(), tables.get("electrodes_group")
    note = accuracy_curves(axes, tables["electrodes"], group, "n_channels", log=True)
    axes.set_xlabel("Electrodes")
    legend(canvas)
    return Figure(
        name="electrodes",
        title="Accuracy against the number of electrodes",
        caption=(
            "Each fold chooses its electrodes from the subject's training trials only. The count "
            "leaves out any electrodes needed for re-referencing, such as all of them for an "
            f"average reference. {note}"
        ),
        canvas=canvas,
    )


def _mistakes(rows: pd.DataFrame) -> Figure:
    side = 1.3 + 0.5 * rows["task"].nunique()
    canvas = new_canvas(side + 0.3, side)
    axes = canvas.subplots()
    confusion_matrix(axes, rows)
    axes.set(xlabel="Predicted task", ylabel="Actual task")
    return Figure(
        name="mistakes",
        title="Confusion matrix",
        caption=(
            "Each row shows how one task's test windows were classified, in percent. "
            f"{_whose(rows)}"
        ),
        canvas=canvas,
    )


def _overview(subject: str, tables: Tables) -> Figure:
    """Return a panel for each table in which a subject has rows."""
    wanted = []
    names = ["channel_importance", "band_importance", "task_spectra", "accuracy_over_time"]
    for name in [*names, "electrodes", "mistakes"]:
        if name in tables:
            rows = tables[name][tables[name]["subject"] == subject]
            by = "channel" if name == "task_spectra" else "subject"
            wanted += [(name, part) for _, part in rows.groupby(by)]

    width, n_columns = figure_width(), fitting_columns(4, 1.7)
    height = OVERVIEW_ROW_INCHES * max(1, math.ceil(len(wanted) / n_columns))
    canvas, (left, below, right, above) = Canvas(figsize=(width, height)), OVERVIEW_MARGINS
    size = (1 / n_columns - (left + right) / width, (OVERVIEW_ROW_INCHES - below - above) / height)
    for place, (name, rows) in enumerate(wanted):
        row, column = divmod(place, n_columns)
        x, y = column / n_columns + left / width, height - (row + 1) * OVERVIEW_ROW_INCHES + below
        _overview_panel(canvas.add_axes((x, y / height, *size)), name, rows)
    summary = tables["explanations"].set_index("subject").loc[subject]
    verdict = WORDS[summary["verdict"]]
    return Figure(
        name=f"answers_subject_{subject}",
        title=f"{subject_name(subject)}: {summary['tasks']} (decoding {verdict})",
        caption=(
            "Error bars, shaded areas and numbers in brackets are CIs (95% by default) across "
            "this subject's trials. Importance is the drop in confidence-weighted accuracy, in "
            "points, when a band or a channel is swapped for that of another task's trial. "
            "Only the channel's decorrelated (whitened) component is swapped. In this accuracy, "
            "a window scores from 0 to 100 by how far the true task leads or trails its best "
            "rival."
        ),
        canvas=canvas,
        subject=subject,
    )


def _overview_panel(axes: Axes, name: str, rows: pd.DataFrame) -> None:
    if name.endswith("importance"):
        _importance_bars(axes, rows)
        axes.set_xlabel("Importance")
    elif name == "task_spectra":
        _spectrum(axes, rows, with_interval=True)
        axes.legend(handlelength=1, borderaxespad=0, loc="upper right")
    elif name == "mistakes":
        confusion_matrix(axes, rows)
        axes.set_title("Predicted task", size="small")
    elif name == "accuracy_over_time":
        accuracy_curves(axes, rows, None, "time_seconds")
        axes.set(xlabel="Time (s)", ylabel="Accuracy (%)")
    else:
        accuracy_curves(axes, rows, None, "n_channels", log=True)
        axes.set(xlabel="Electrodes", ylabel="Accuracy (%)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize("small")


def _band_name(low: float, high: float) -> str:
    return f"{low:g}–{high:g} Hz"


def _importance_bars(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw the importance of the bands, or of the leading channels."""
    if "channel" in rows:
        _leading_channels(axes, rows, IMPORTANCE)
    else:
        names = rows["low_hz"].combine(rows["high_hz"], _band_name)
        _horizontal_bars(axes, names, rows[IMPORTANCE])
    axes.set_xlabel(IMPORTANCE_LABEL)


def _leading_channels(axes: Axes, rows: pd.DataFrame, columns: list[str]) -> None:
    size = rows[columns[0]] if columns == IMPORTANCE else rows[columns[0]].abs()
    rows = rows.loc[size.nlargest(MOST_BARS).index]
    _horizontal_bars(axes, rows["channel"], rows[columns])


def _horizontal_bars(axes: Axes, names: pd.Series, values: pd.DataFrame) -> None:
    """Draw bars from three columns: the values, their lower limits and their upper limits."""
    place, (mean, low, high) = np.arange(len(names)), values.to_numpy(float).T
    axes.barh(place, mean, 0.7, color=PALETTE[0], alpha=0.6, lw=0)
    axes.hlines(place, low, high, "0.15", lw=0.9)
    axes.axvline(0, color="0.3", lw=0.6)
    axes.set_yticks(place, [shortened(name, 12) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _spectrum(axes: Axes, rows: pd.DataFrame, *, with_interval: bool) -> None:
    """Draw each task's spectrum at one channel."""
    for place, (task, of_task) in enumerate(rows.groupby("task", sort=False)):
        colour, label = COLOURS[place % len(COLOURS)], shortened(str(task))
        axes.plot(of_task["hz"], of_task["power_db"], color=colour, lw=1.1, label=label)
        if with_interval:
            band(axes, of_task, "hz", colour)
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB)", title=shortened(rows["channel"].iloc[0]))
