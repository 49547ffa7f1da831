"""The poles of the time-varying autoregressive model, through the trial."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.papers.cue_locked import CHANNELS_HELP, CueLocked, cue_locked
from mindgrid.autoregressive.kalman import Tracker, observed
from mindgrid.autoregressive.pole_tracks import track_poles
from mindgrid.naming import listed
from mindgrid.study.papers import FABRI
from mindgrid.study.parameters import parameter
from mindgrid.study.plain_names import subject_name
from mindgrid.viz.figure import PAGE, PALETTE, Figure, fitting_columns, legend, new_canvas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas
    from matplotlib.typing import ColorType

    from mindgrid.evaluation.results import Results

STARTS = {"arbitrary": "started arbitrarily", "em": "started by EM"}
POINTS_PER_TRIAL = 100
MU_HZ = 11.0
"""About the middle of the mu rhythm's band, 8 to 13 Hz."""


@dataclass(frozen=True, kw_only=True)
class Poles(Analysis):
    """Tracks the poles of the Kalman smoother's coefficients, averaged over each task's trials:
    their paths in the z-plane, their magnitudes and their frequencies.
    """

    name = "poles"
    title = "Poles over time"
    needs = "windows"
    citations = (FABRI,)

    order: int = parameter(7, "Order of the autoregressive model.", ge=1, le=30)
    iterations: int = parameter(10, "Iterations of EM.", ge=1, le=10**6)
    channels: tuple[str, ...] | None = parameter(None, CHANNELS_HELP, text=True, min_length=1)

    def describe(self) -> str:
        return f"the poles of time-varying autoregressive models of order {self.order}"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        frames, skipped = [], []
        for subject in results.subjects:
            trials = cue_locked(results, subject, self.channels, self.name)
            channels = [c for c in range(len(trials.channels)) if self._can_fit(trials, c)]
            for start in STARTS:
                frames += [self._tracks(subject, trials, channel, start) for channel in channels]
            if not channels:
                skipped.append(subject)
        if skipped:
            yield Finding(
                "caution",
                f"No poles for subject {listed(skipped)}: a task has too few usable samples for "
                f"order {self.order}.",
            )
        if not frames:
            return

        tracks = pd.concat(frames, ignore_index=True)
        yield Table(
            name="poles",
            title="The pole nearest the mu rhythm",
            caption=(
                f"The pole whose mean frequency is nearest {MU_HZ:g} Hz, and its mean magnitude "
                "in each task. A desynchronised rhythm has a smaller magnitude. Each task's model "
                "is fitted to all of its trials, so this is a description and not a test."
            ),
            frame=_mu_poles(tracks),
            decimals=3,
        )
        yield Table(
            name="pole_tracks",
            title="Every pole through the trial",
            caption="One of each conjugate pair, numbered by rising frequency.",
            frame=tracks,
            shown=False,
        )

    def _can_fit(self, trials: CueLocked, channel: int) -> bool:
        counts = [observed(each[:, channel], self.order).sum() for each in trials.signals.values()]
        return min(counts, default=0) > self.order

    def _tracks(self, subject: str, trials: CueLocked, channel: int, start: str) -> pd.DataFrame:
        import pandas as pd

        pooled = np.concatenate([each[:, channel].ravel() for each in trials.signals.values()])
        centre, scale = np.nanmean(pooled), np.nanstd(pooled)
        means, tasks, samples = [], [], []
        for task, signals in trials.signals.items():
            tracker = Tracker((signals[:, channel] - centre) / scale, self.order)
            model = tracker.em_model(self.iterations if start == "em" else 0)
            n_times = signals.shape[2]
            shown = np.arange(0, n_times, math.ceil(n_times / POINTS_PER_TRIAL))
            means.append(tracker.coefficients(model, smooth=True).mean(axis=0)[shown])
            tasks += [task] * len(shown)
            samples += shown.tolist()

        # One reference gives a pole the same number in every task.
        reference = np.concatenate(means).mean(axis=0)
        tracks = np.concatenate([track_poles(mean, reference) for mean in means]).T
        poles = tracks.ravel()
        return pd.DataFrame(
            {
                "subject": subject,
                "start": start,
                "channel": trials.channels[channel],
                "pole": np.repeat(np.arange(len(tracks)) + 1, len(tasks)),
                "task": tasks * len(tracks),
                "time_seconds": (np.tile(samples, len(tracks)) - trials.cue) / trials.rate,
                "real": poles.real,
                "imaginary": poles.imag,
                "magnitude": np.abs(poles),
                "frequency_hz": np.angle(poles) / (2 * np.pi) * trials.rate,
            }
        )


def _mu_poles(tracks: pd.DataFrame) -> pd.DataFrame:
    model = ["subject", "start", "channel"]
    hz = tracks.groupby([*model, "pole"], sort=False)["frequency_hz"].mean()
    nearest = hz.loc[(hz - MU_HZ).abs().groupby(model, sort=False).idxmin()]
    magnitudes = tracks.groupby([*model, "pole", "task"])["magnitude"].mean().unstack()
    frame = nearest.to_frame().join(magnitudes.add_prefix("Magnitude in "))
    return frame.reset_index().drop(columns="pole")


MOST_POLES = 4
"""The number of poles whose magnitude is drawn for each channel, lowest frequencies first."""


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a figure for each subject and each way to start the smoother."""
    tracks = tables["pole_tracks"]
    tasks = tracks["task"].unique()
    colours = {task: PALETTE[place % len(PALETTE)] for place, task in enumerate(tasks)}
    for (subject, start), rows in tracks.groupby(["subject", "start"], sort=False):
        yield Figure(
            name=f"poles_{start}_{subject}",
            title=f"Poles of {subject_name(subject, capital=False)}, {STARTS[start]}",
            caption=(
                "Poles of the smoother's coefficients, averaged over each task's trials. The "
                "z-plane shows one of each conjugate pair, and a dot marks the trial's end. A "
                "rhythm that desynchronises moves its pole away from the unit circle."
            ),
            canvas=_channels(rows, colours),
            subject=subject,
        )


def _channels(tracks: pd.DataFrame, colours: Mapping[str, ColorType]) -> Canvas:
    """Draw each channel's z-plane and frequencies, and below them the magnitude of each pole."""
    from matplotlib.lines import Line2D

    channels = tracks.groupby("channel", sort=False)
    n_poles = min(tracks["pole"].max(), MOST_POLES)
    n_columns = 4 if fitting_columns(4) == 4 else 2
    rows_per_channel = 1 + math.ceil(n_poles / n_columns)
    n_rows = rows_per_channel * channels.ngroups
    canvas = new_canvas(PAGE, 1.35 * n_rows + 0.3)
    grid, half = canvas.add_gridspec(n_rows, n_columns), n_columns // 2
    for number, (channel, rows) in enumerate(channels):
        top = number * rows_per_channel
        plane, frequency = (
            canvas.add_subplot(grid[top, :half]),
            canvas.add_subplot(grid[top, half:]),
        )
        _z_plane(plane, rows, colours)
        plane.set_title(f"{channel}: z-plane")
        _against_time(frequency, rows, "frequency_hz", colours)
        frequency.set(title=f"{channel}: frequency", ylabel="Hz")
        for place, (_, track) in zip(range(n_poles), rows.groupby("pole"), strict=False):
            row, column = divmod(place, n_columns)
            axes = canvas.add_subplot(grid[top + 1 + row, column])
            _against_time(axes, track, "magnitude", colours)
            axes.set_title(f"{channel}: pole near {track['frequency_hz'].mean():.0f} Hz")
            axes.set_ylabel("" if column else "Magnitude")
    legend(canvas, [Line2D([], [], color=colour, label=task) for task, colour in colours.items()])
    return canvas


def _z_plane(axes: Axes, tracks: pd.DataFrame, colours: Mapping[str, ColorType]) -> None:
    angles = np.linspace(0, np.pi, 100)
    axes.plot(np.cos(angles), np.sin(angles), color="0.6", linewidth=0.7)
    for (task, _), track in tracks.groupby(["task", "pole"]):
        path = track["real"].to_numpy(), track["imaginary"].to_numpy()
        axes.plot(*path, color=colours[task], lw=0.9, marker="o", ms=2, mew=0, markevery=[-1])
    axes.set(xlabel="Real", ylabel="Imaginary", aspect="equal", yticks=[0, 0.5, 1])


def _against_time(
    axes: Axes, tracks: pd.DataFrame, column: str, colours: Mapping[str, ColorType]
) -> None:
    for (task, _), track in tracks.groupby(["task", "pole"]):
        line = track["time_seconds"].to_numpy(), track[column].to_numpy()
        axes.plot(*line, color=colours[task], linewidth=0.9)
    axes.set_xlabel("Time from cue (s)")
    axes.locator_params(nbins=3)
