"""The answers' figures: the group's, or a lone subject's, and a sheet for each of several."""

from collections.abc import Iterator, Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure as Canvas

from mindgrid.analysis.explain.panels import (
    FROM_CUE,
    MOST_BARS,
    band_name,
    bars,
    importance_bars,
    spectrum,
)
from mindgrid.analysis.explain.sheet import sheet
from mindgrid.study.plain_names import subject_name
from mindgrid.viz import heads
from mindgrid.viz.curves import FEWEST_FOR_A_BAND, accuracy_curves
from mindgrid.viz.figure import COLUMN, PAGE, Figure, new_canvas, panels
from mindgrid.viz.labels import shortened
from mindgrid.viz.matrices import confusion_matrix

Tables = Mapping[str, pd.DataFrame]
Map = tuple[str, pd.DataFrame]

MOST_HEADS, MOST_BAR_PANELS = 24, 8
MOST_SHEETS = 12
GROUP = "Group"


def draw(tables: Tables) -> Iterator[Figure]:
    """Yield a figure for each question that has an answer."""
    verdicts = tables["explanations"].set_index("subject")["verdict"]
    if "band_importance" in tables and "activation_patterns" in tables:
        yield from _patterns(tables, verdicts)
    if "channel_importance" in tables:
        yield from _importance(tables, verdicts)
    if (lead := _lead(tables, "band_importance")) is not None:
        yield _rhythms(lead, _lead(tables, "task_spectra"))
    if "accuracy_over_time" in tables:
        yield _over_time(tables)
    if "electrodes" in tables:
        yield _electrodes(tables)
    if (lead := _lead(tables, "mistakes")) is not None:
        yield _mistakes(lead)
    if len(verdicts) > 1:
        # In a large study, those who can be decoded come first: the others' sheets show noise.
        for subject in _decodable_first(verdicts)[:MOST_SHEETS]:
            own = {name: f[f["subject"] == subject] for name, f in tables.items() if "subject" in f}
            yield sheet(subject, {name: rows for name, rows in own.items() if len(rows)})


def _decodable_first(verdicts: pd.Series) -> list[str]:
    rank = verdicts.map({"supported": 0, "doubtful": 1, "not_shown": 2})
    return list(rank.sort_values(kind="stable").index)


def _lead(tables: Tables, name: str) -> pd.DataFrame | None:
    """Return the group's rows, or one subject's: the interval of two or three people is no use."""
    group = tables.get(f"{name}_group")
    if group is not None and group["n_subjects"].max() >= FEWEST_FOR_A_BAND:
        return group
    own = dict(list(tables[name].groupby("subject"))) if name in tables else {}
    verdicts = tables["explanations"].set_index("subject")["verdict"]
    return next((own[subject] for subject in _decodable_first(verdicts) if subject in own), None)


def _whose(rows: pd.DataFrame) -> str:
    if "subject" in rows:
        return f"{subject_name(rows['subject'].iloc[0])}, with intervals over units."
    return f"Means of {rows['n_subjects'].max()} subjects, with intervals over them."


def _people(
    tables: Tables, name: str, verdicts: pd.Series
) -> Iterator[tuple[str, str | None, pd.DataFrame]]:
    """Yield the title, name and rows of the group and of each subject."""
    if f"{name}_group" in tables:
        yield GROUP, None, tables[f"{name}_group"]
    frames = dict(list(tables[name].groupby("subject")))
    order = _decodable_first(verdicts) if len(verdicts) >= MOST_HEADS else verdicts.index
    for subject in (each for each in order if each in frames):
        mark = {"not_shown": " †", "doubtful": " *"}.get(verdicts[subject], "")
        yield shortened(subject_name(subject), 16) + mark, subject, frames[subject]


def _marks(verdicts: pd.Series) -> str:
    notes = {
        "doubtful": " * The verdict is doubtful.",
        "not_shown": " † Decoding is not shown, so this may be noise.",
    }
    return "".join(note for verdict, note in notes.items() if (verdicts == verdict).any())


def _patterns(tables: Tables, verdicts: pd.Series) -> Iterator[Figure]:
    maps, each = [], tables["band_importance"]
    for title, subject, rows in _people(tables, "activation_patterns", verdicts):
        bands = (
            each[each["subject"] == subject]
            if subject
            else tables.get("band_importance_group", each)
        )
        bands = bands.merge(rows[["low_hz", "high_hz"]].drop_duplicates())
        for low, high in bands.nlargest(1, "importance")[["low_hz", "high_hz"]].to_numpy():
            in_band = rows[(rows["low_hz"] == low) & (rows["high_hz"] == high)]
            maps += [
                (f"{title}\n{shortened(task, 10)}, {band_name(low, high)} Hz", own)
                for task, own in in_band.groupby("task", sort=False)
            ]
    hands = " A hand lowers it over the opposite hemisphere, near C3 or C4."
    hands *= bool(each["tasks"].str.contains("left|right|hand|fist", case=False).any())
    columns = ["pattern_db", "low_db", "high_db"]
    for page, canvas in enumerate(_pages(maps, columns, "Change in power (dB)")):
        yield Figure(
            name="activation_patterns" + f"_{page + 1}" * bool(page),
            title="Activation patterns",
            caption=(
                "How each channel's power, in the most important band, changes as the model leans "
                f"towards the named task by 1 SD on held-out trials.{hands}{_marks(verdicts)}"
            ),
            canvas=canvas,
            shown=not page,
        )


def _importance(tables: Tables, verdicts: pd.Series) -> Iterator[Figure]:
    maps = [
        (f"{title}\n{shortened(', '.join(rows.nlargest(2, 'importance')['channel']), 18)}", rows)
        for title, _, rows in _people(tables, "channel_importance", verdicts)
    ]
    columns = ["importance", "importance_low", "importance_high"]
    for page, canvas in enumerate(_pages(maps, columns, "Importance (points)")):
        yield Figure(
            name="channel_importance" + f"_{page + 1}" * bool(page),
            title="Importance of each channel",
            caption=(
                "The accuracy that held-out trials lose when a channel's own share of the signal "
                "is taken from a trial of another task. The two leading channels are named. At "
                f"the forehead or the rim, suspect eyes or muscle.{_marks(verdicts)}"
            ),
            canvas=canvas,
            shown=not page,
        )


def _pages(maps: list[Map], columns: list[str], label: str) -> Iterator[Canvas]:
    """Yield heads, or bars where positions are unknown. `columns` hold a value and its limits."""
    placed = all(heads.are_placed(rows["channel"]) for _, rows in maps)
    size = MOST_HEADS if placed else MOST_BAR_PANELS
    # One scale for all, which a lone extreme subject does not set.
    peaks = pd.Series([rows[columns[0]].abs().max() for _, rows in maps])
    for start in range(0, len(maps), size):
        page = maps[start : start + size]
        yield (
            _heads(page, columns, label, peaks.quantile(0.7) or 1)
            if placed
            else _bars(page, columns, label)
        )


def _heads(maps: list[Map], columns: list[str], label: str, limit: float) -> Canvas:
    across = len(maps) if len(maps) <= 7 else -(-len(maps) // -(-len(maps) // 6))
    inches = min(1.4, (PAGE - 0.8) / across)
    lone = len(maps) == 1
    width = across * inches + 0.8 + 2.4 * lone
    height = -(-len(maps) // across) * inches * heads.HEIGHT / heads.WIDTH + 0.1
    canvas = Canvas(figsize=(width, height))
    axes = canvas.add_axes((0, 0, across * inches / width, 1 - 0.1 / height))
    values = [(title, rows.set_index("channel")[columns[0]], limit) for title, rows in maps]
    heads.heads(axes, values, across)
    tall = min(0.75, 1.5 / height)
    scale = canvas.add_axes(((across * inches + 0.08) / width, 0.5 - tall / 2, 0.09 / width, tall))
    bar = canvas.colorbar(ScalarMappable(Normalize(-limit, limit), heads.COLOURS), scale)
    bar.set_label(label, size=7)
    if lone:
        side = canvas.add_axes((1 - 1.8 / width, 0.22, 1.65 / width, 0.72))
        _leading_bars(side, maps[0][1], columns)
        side.set_xlabel(label)
    return canvas


def _bars(maps: list[Map], columns: list[str], label: str) -> Canvas:
    height = 0.7 + 0.15 * min(MOST_BARS, max(len(rows) for _, rows in maps))
    canvas, all_axes = panels(len(maps), height=height, sharex=False, sharey=False)
    for axes, (title, rows) in zip(all_axes, maps, strict=True):
        _leading_bars(axes, rows, columns)
        axes.set_title(title, size=7.5)
    canvas.supxlabel(label, size=8.5)
    return canvas


def _leading_bars(axes: Axes, rows: pd.DataFrame, columns: list[str]) -> None:
    size = rows[columns[0]] if columns[0] == "importance" else rows[columns[0]].abs()
    rows = rows.loc[size.nlargest(MOST_BARS).index]
    bars(axes, rows["channel"], rows[columns])


def _rhythms(bands: pd.DataFrame, spectra: pd.DataFrame | None) -> Figure:
    channels = [] if spectra is None else [rows for _, rows in spectra.groupby("channel")]
    canvas, (first, *others) = panels(1 + len(channels), height=1.7, sharex=False, sharey=False)
    importance_bars(first, bands)
    for axes, rows in zip(others, channels, strict=True):
        # People differ in overall power far more than tasks do, and that is all a band would show.
        spectrum(axes, rows, bounded="subject" in rows)
    differ = bool(channels) and _whose(channels[0]) != _whose(bands)
    theirs = f" {_whose(channels[0])}" if differ else ""
    if others:
        others[0].set_ylabel("Power (dB of 1 µV²/Hz)")
        others[-1].legend()
    return Figure(
        name="band_importance",
        title="Importance of each band, and the tasks' spectra",
        caption=(
            "The accuracy that held-out trials lose when a band is taken from a trial of another "
            f"task. {_whose(bands)}"
            + (f" Spectra are at the most important channels.{theirs}" if channels else "")
        ),
        canvas=canvas,
    )


def _over_time(tables: Tables) -> Figure:
    frame, canvas = tables["accuracy_over_time"], new_canvas(1.6 * COLUMN, 2.3)
    axes = canvas.subplots()
    note = accuracy_curves(axes, frame, tables.get("accuracy_over_time_group"), "time_seconds")
    axes.axvline(0, color="0.4", linestyle=":", linewidth=0.8)
    axes.set_xlabel(f"{FROM_CUE} to the middle of the window")
    canvas.legend(loc="outside right upper")
    n_channels = tables.get("electrodes", frame)["n_channels"].max()
    used = frame["n_channels"].max()
    fewer = f", at the {used} channels that each fold chooses" * bool(used < n_channels)
    lengths = " or ".join(f"{length:.2g}" for length in frame["window_seconds"].unique())
    return Figure(
        name="accuracy_over_time",
        title="Accuracy against time from the cue",
        caption=(
            f"The pipeline is trained anew on one {lengths} s window of each of the subject's own "
            f"trials{fewer}, so it can fall short of the study's accuracy. {note}"
        ),
        canvas=canvas,
    )


def _electrodes(tables: Tables) -> Figure:
    canvas = new_canvas(1.6 * COLUMN, 2.3)
    axes, group = canvas.subplots(), tables.get("electrodes_group")
    note = accuracy_curves(axes, tables["electrodes"], group, "n_channels", log=True)
    axes.set_xlabel("Electrodes")
    canvas.legend(loc="outside right upper")
    return Figure(
        name="electrodes",
        title="Accuracy against the number of electrodes",
        caption=(
            "Each fold chooses its channels, and trains, on the subject's own training trials. "
            f"Those that a reference draws on are needed as well. {note}"
        ),
        canvas=canvas,
    )


def _mistakes(rows: pd.DataFrame) -> Figure:
    side = 1.3 + 0.5 * rows["task"].nunique()
    canvas = new_canvas(side + 0.3, side)
    confusion_matrix(axes := canvas.subplots(), rows)
    axes.set(xlabel="Predicted task", ylabel="Actual task")
    return Figure(
        name="mistakes",
        title="Confusion matrix",
        caption=f"Each row is one task's held-out windows, in percent. {_whose(rows)}",
        canvas=canvas,
    )
