"""Which order should an autoregressive model have? (Anderson et al. 1998, section IV.E)"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.arrays import Floats, Ints
from mindgrid.autoregressive.multivariate import samples_needed
from mindgrid.autoregressive.order_criteria import (
    eigenvalue_spectrum,
    multivariate_criteria,
    scalar_criteria,
)
from mindgrid.study.papers import ANDERSON_1998
from mindgrid.study.parameters import parameter
from mindgrid.viz.figure import PALETTE, REFERENCE, Figure, legend, panels
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.windows import Windows

MOST_WINDOWS = 100
"""The windows used for each subject and task. More would hardly move the curves."""
BATCH = 10
"""Windows at a time: the models of all orders of 64 channels take 2 MB a window."""
TOLERANCE = 0.02
"""The suggested order is the lowest whose prediction error is within this share of the lowest."""
DISCERNIBLE = 0.01
"""An eigenvalue counts if it exceeds this share of the largest."""
MODELS = {"scalar": "one model per channel (burg)", "multivariate": "a joint model (mar_yw)"}


def successors(windows: Windows) -> tuple[Ints, Ints]:
    """Pair each window with the next one that does not overlap it. Return both sets of rows.

    Only pairs within one trial are kept, unless there are none.
    """
    trial, time = windows.index["trial"], windows.index["time"]
    least_seconds_apart = (windows.signals.shape[-1] - 0.5) / windows.rate
    following = np.empty(len(trial), dtype=np.int64)
    for number in np.unique(trial):
        rows = np.flatnonzero(trial == number)
        following[rows] = rows[0] + np.searchsorted(time[rows], time[rows] + least_seconds_apart)
    rows = np.flatnonzero(following < len(trial))
    in_same_trial = rows[trial[following[rows]] == trial[rows]]
    rows = in_same_trial if len(in_same_trial) else rows
    return rows, following[rows]


def chosen_orders(curve: pd.DataFrame) -> dict[str, int]:
    """Return the order that each criterion picks from curves with a row for each order."""
    error, aic = (curve.set_index("order")[name] for name in ("error_percent", "aic_above_least"))
    return {
        "suggested_order": (error <= (1 + TOLERANCE) * error.min()).idxmax(),
        "order_by_error": error.idxmin(),
        "order_by_aic": aic.idxmin(),
        "highest_tried": error.index.max(),
    }


@dataclass(frozen=True, kw_only=True)
class OrderSelection(Analysis):
    """Suggests the order of scalar and multivariate autoregressive models for the study's windows,
    from the prediction error on the next window, with AIC and the eigenvalue spectrum beside it.
    """

    name = "order_selection"
    title = "Model order"
    needs = "windows"
    citations = (ANDERSON_1998,)

    max_order: int = parameter(10, "The highest order that is tried.", ge=1, le=100)

    def describe(self) -> str:
        return f"the prediction error and AIC of autoregressive orders up to {self.max_order}"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        curves, spectra, orders = [], [], []
        for subject in results.subjects:
            # A task has several sets where its trials depend on what it is compared with.
            tasks = {w.index["task"][0]: w for w in results.windows(subject) if len(w.index)}
            for task, windows in tasks.items():
                labels = {"subject": subject, "task": task}
                for model, curve, spectrum in self._criteria(windows):
                    curves.append(pd.DataFrame(labels | {"model": model} | curve))
                    orders.append(labels | {"model": model} | chosen_orders(curves[-1]))
                    if len(spectrum):
                        rank_per_channel = np.arange(1, len(spectrum) + 1) / len(windows.channels)
                        columns = {"order": rank_per_channel, "share_of_largest": spectrum}
                        spectra.append(pd.DataFrame(labels | columns))
                        last_discernible = rank_per_channel[spectrum > DISCERNIBLE][-1]
                        orders[-1]["order_by_eigenvalues"] = int(np.ceil(last_discernible))
        if not curves:
            yield Finding(
                "caution",
                "No order can be suggested: no task has two usable windows of three samples or "
                "more that do not overlap. Change window.length, or loosen the rejection.",
            )
            return

        criteria = pd.concat(curves, ignore_index=True)
        yield from self._findings(criteria)
        yield Table(
            name="model_orders",
            title="The order that each criterion picks",
            caption=(
                f"The suggested order is the lowest that comes within {TOLERANCE:.0%} of the "
                "lowest prediction error on the next window. The order by eigenvalues is the "
                f"number of eigenvalues above {DISCERNIBLE:.0%} of the largest, divided by the "
                "number of channels. These orders describe the signal best; another may tell the "
                "tasks apart better."
            ),
            frame=pd.DataFrame(orders).convert_dtypes(),
        )
        yield Table(
            name="order_criteria",
            title="Prediction error and AIC of each order",
            caption="The error is a share of the next window's variance, as a geometric mean.",
            frame=criteria,
            shown=False,
        )
        if spectra:
            yield Table(
                name="order_eigenvalues",
                title="Eigenvalues of the channels' covariance over lags",
                caption=(
                    "Largest first. The order is an eigenvalue's rank divided by the number of "
                    "channels."
                ),
                frame=pd.concat(spectra, ignore_index=True),
                shown=False,
            )

    def _criteria(self, windows: Windows) -> Iterator[tuple[str, dict[str, Floats], Floats]]:
        """Yield each model that the windows are long enough for, its curves and eigenvalues."""
        rows, following = successors(windows)
        if not len(rows):
            return
        sampled = np.linspace(0, len(rows) - 1, min(len(rows), MOST_WINDOWS)).astype(int)
        first, second = windows.signals[rows[sampled]], windows.signals[following[sampled]]
        _, n_channels, n_times = first.shape
        for model, model_channels in zip(MODELS, (1, n_channels), strict=True):
            orders = [
                p
                for p in range(1, self.max_order + 1)
                if samples_needed(model_channels, p) <= n_times
            ]
            if not orders:
                continue
            criteria_of = scalar_criteria if model == "scalar" else multivariate_criteria
            batches = (slice(start, start + BATCH) for start in range(0, len(first), BATCH))
            parts = [criteria_of(first[batch], second[batch], orders[-1]) for batch in batches]
            errors, aic = np.concatenate(parts, axis=1)
            curve = {
                "order": np.array(orders),
                "error_percent": 100 * np.exp(np.log(np.maximum(errors, 1e-300)).mean(axis=0)),
                "aic_above_least": aic.mean(axis=0) - aic.mean(axis=0).min(),
            }
            spectrum = np.empty(0) if model == "scalar" else eigenvalue_spectrum(first, orders[-1])
            yield model, curve, spectrum

    def _findings(self, criteria: pd.DataFrame) -> Iterator[Finding]:
        phrases, limits = [], dict[str, None]()
        for model, rows in criteria.groupby("model", sort=False):
            # Average only the orders that all subjects have. More channels allow fewer orders.
            rows = rows[rows["order"] <= rows.groupby(["subject", "task"])["order"].max().min()]
            mean = rows.groupby("order").agg(
                {"error_percent": lambda e: np.exp(np.log(e).mean()), "aic_above_least": "mean"}
            )
            chosen = chosen_orders(mean.reset_index())
            phrases.append(
                f"{chosen['suggested_order']} for {MODELS[model]}, "
                f"where AIC picks {chosen['order_by_aic']}"
            )
            if chosen["suggested_order"] == self.max_order:
                limit = f"No order above {self.max_order} was tried: raise max_order to see more."
                limits[limit] = None
            elif chosen["suggested_order"] == chosen["highest_tried"]:
                limits[f"The windows are too short to try a higher {model} order."] = None
        text = f"Suggested order, by the error on the next window: {'; '.join(phrases)}."
        if len(phrases) < len(MODELS):
            limits["The windows are too short for a joint model of so many channels."] = None
        yield Finding("answer", " ".join([text, *limits]))


_LINES = "A thin line is one subject and task; a thick one is the task's median."


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a figure for each criterion."""
    criteria = tables["order_criteria"]
    least = criteria.groupby(["subject", "task", "model"])["error_percent"].transform("min")
    criteria = criteria.assign(error_ratio=criteria["error_percent"] / least)
    yield Figure(
        name="order_prediction_error",
        title="Prediction error against order",
        caption=f"Each window's model predicts the next window. Lower is better. {_LINES}",
        canvas=_by_model(criteria, "error_ratio", "Error relative to the lowest"),
    )
    yield Figure(
        name="order_aic",
        title="AIC against order",
        caption=f"Akaike's criterion, averaged over windows. Lower is better. {_LINES}",
        canvas=_by_model(criteria, "aic_above_least", "AIC minus the lowest"),
    )
    if "order_eigenvalues" in tables:
        canvas, (axes,) = panels(1, height=2.5)
        axes.axhline(DISCERNIBLE, label=f"{DISCERNIBLE:.0%} of largest", **REFERENCE)
        _curves(axes, tables["order_eigenvalues"], "share_of_largest")
        axes.set(xlabel="Rank per channel (order)", ylabel="Eigenvalue / largest")
        axes.set(yscale="log", ylim=(DISCERNIBLE**3, 1.5))
        axes.yaxis.set_major_formatter("{x:g}")
        legend(canvas)
        yield Figure(
            name="order_eigenvalues",
            title="The eigenvalue spectrum",
            caption=(
                "Eigenvalues of the covariance of all channels at all lags up to the highest "
                f"order. {_LINES}"
            ),
            canvas=canvas,
        )


def _by_model(criteria: pd.DataFrame, column: str, label: str) -> Canvas:
    from matplotlib.ticker import NullFormatter

    models = criteria.groupby("model", sort=False)
    canvas, axes = panels(len(models), height=2.5, sharex=False, sharey=False)
    for (model, curves), panel in zip(models, axes, strict=True):
        _curves(panel, curves, column)
        panel.set(title=MODELS[model].capitalize(), xlabel="Order", ylabel=label)
        if column == "error_ratio" and curves[column].max() > 10:
            # On smooth signals the first orders are so much worse that they would hide the rest.
            panel.set_yscale("log")
            panel.yaxis.set_major_formatter("{x:g}")
            panel.yaxis.set_minor_formatter(NullFormatter())
    legend(canvas)
    return canvas


def _curves(axes: Axes, curves: pd.DataFrame, column: str) -> None:
    from matplotlib.ticker import MaxNLocator

    for number, (task, rows) in enumerate(curves.groupby("task", sort=False)):
        colour = PALETTE[number % len(PALETTE)]
        for _, line in rows.groupby("subject", sort=False):
            axes.plot(line["order"], line[column], color=colour, linewidth=0.5, alpha=0.45)
        median = rows.groupby("order")[column].median()
        axes.plot(median, ".-", color=colour, linewidth=1.6, markersize=4, label=wrapped(task, 24))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
