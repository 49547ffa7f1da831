"""The order of a multivariate ARMA model of the averaged EEG, and how well that model fits."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.papers.cue_locked import CHANNELS_HELP, CueLocked, cue_locked
from mindgrid.arrays import Floats
from mindgrid.autoregressive.arma import Arma, Moments, corner_orders, product_matrix, spectrum
from mindgrid.autoregressive.arma_likelihood import aic, likeliest
from mindgrid.errors import MindgridError, suggest
from mindgrid.naming import listed
from mindgrid.study.papers import FABRI
from mindgrid.study.parameters import parameter
from mindgrid.study.plain_names import subject_name
from mindgrid.viz.figure import PALETTE, SEQUENTIAL, Figure, legend, panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.evaluation.results import Results

Rows = list[dict[str, Any]]

DETAILS = {
    "arma_product_matrix": (
        "The product matrix",
        "The modified criterion chooses the AR and MA orders from this matrix.",
    ),
    "arma_coefficients": (
        "The fitted ARMA models",
        "y[t] = Σ ar·y[t−lag] + e[t] + Σ ma·e[t−lag], at the modified criterion's order. The "
        "term covariance is that of e, in µV².",
    ),
    "arma_spectra": (
        "Spectra of the data and the model",
        "Magnitudes of auto- and cross-spectral densities, in dB above 1 µV²/Hz.",
    ),
}


@dataclass(frozen=True, kw_only=True)
class OrderSearch(Analysis):
    """Which orders are tried, and how the model's unknown input is estimated."""

    citations = (FABRI,)

    max_order: int = parameter(5, "The highest AR order, and MA order, that is tried.", ge=2, le=30)
    long_order: int = parameter(
        10, "Order of the AR model whose residual stands for the unknown input.", ge=4, le=100
    )

    def __post_init__(self) -> None:
        if self.long_order < self.max_order + 2:
            raise MindgridError(
                f"`long_order` ({self.long_order}) must exceed `max_order` ({self.max_order}) by 2 "
                "or more. Raise it, or lower `max_order`."
            )

    def least_samples(self, n_channels: int) -> int:
        """Return the shortest signal with more usable samples than the search has regressors."""
        return (2 * n_channels + 1) * (self.long_order + self.max_order + 2)

    def moments(self, signal: Floats) -> Moments:
        """Return the moments up to `max_order` + 1, since the criteria compare adjacent orders."""
        return Moments(signal, self.max_order + 1, self.long_order)


@dataclass(frozen=True, kw_only=True)
class ArmaOrder(OrderSearch):
    """Estimates the order of a multivariate ARMA model of each subject's trial average, by
    Liang's criterion, the modified one and AIC, and compares that model's spectra with the data's.
    """

    name = "arma_order"
    title = "ARMA order"
    needs = "windows"

    channels: tuple[str, ...] | None = parameter(None, CHANNELS_HELP, text=True, min_length=1)
    tasks: tuple[str, ...] | None = parameter(
        None, "The tasks whose trials are averaged. Left out: all.", text=True, min_length=1
    )

    def describe(self) -> str:
        return "the order and spectra of a multivariate ARMA model of the trial average"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        self._check_tasks(results)
        rows_by_table: dict[str, Rows] = {name: [] for name in ["arma_orders", *DETAILS]}
        skipped = []
        for subject in results.subjects:
            trials = cue_locked(results, subject, self.channels, self.name)
            average = self._average(trials)
            if average is None:
                skipped.append(subject)
                continue
            for name, rows in self._model(average, trials).items():
                rows_by_table[name] += [{"subject": subject} | row for row in rows]
        if skipped:
            yield Finding(
                "caution",
                f"No ARMA model for subject {listed(skipped)}: the trial average has gaps, is too "
                "short for long_order, or has linearly dependent channels.",
            )
        if not rows_by_table["arma_orders"]:
            return

        yield Table(
            name="arma_orders",
            title="The ARMA order that each criterion chooses",
            caption=(
                f"For the average of each subject's trials, among orders 1 to {self.max_order}. "
                "The misfit is the root mean square difference between the auto-spectra of the "
                "data and of the model at that order."
            ),
            frame=pd.DataFrame(rows_by_table["arma_orders"]),
        )
        for name, (title, caption) in DETAILS.items():
            frame = pd.DataFrame(rows_by_table[name])
            yield Table(name=name, title=title, caption=caption, frame=frame, shown=False)

    def _check_tasks(self, results: Results) -> None:
        wanted, known = set(self.tasks or ()), set[str]()
        for subject in results.subjects:
            if wanted <= known:
                return
            known |= {trials.task for trials in results.trials(subject)}
        for task in sorted(wanted - known):
            hint = suggest(task, sorted(known))
            raise MindgridError(f"analyses.{self.name}: the study has no task '{task}'. {hint}")

    def _average(self, trials: CueLocked) -> Floats | None:
        """Return the trials' average with zero mean, or None if no model can be fitted to it."""
        chosen = [each for task, each in trials.signals.items() if task in (self.tasks or [task])]
        if not chosen:
            return None
        n_times = min(each.shape[2] for each in chosen)
        signals = np.concatenate([each[..., :n_times] for each in chosen])
        if np.isnan(signals).all(axis=0).any() or n_times < self.least_samples(signals.shape[1]):
            return None
        average = np.nanmean(signals, axis=0)
        average -= average.mean(axis=1, keepdims=True)
        # Trials may be stored in float32, whose rounding hides an exact dependence.
        return average if np.linalg.matrix_rank(average, rtol=1e-5) == len(average) else None

    def _model(self, average: Floats, trials: CueLocked) -> dict[str, Rows]:
        from scipy.signal import csd

        moments, channels = self.moments(average), trials.channels
        candidates = {
            order: likeliest(average, moments.fit(*order), skip=self.max_order)
            for order in itertools.product(range(1, self.max_order + 1), repeat=2)
        }
        n_errors = average.shape[1] - self.max_order
        least_aic = min(candidates, key=lambda order: aic(candidates[order], n_errors))
        orders = corner_orders(moments) | {"aic": least_aic}
        segment = min(round(trials.rate), average.shape[1] // 2)
        hz, density = csd(average[:, None], average, trials.rate, nperseg=segment, detrend=False)
        # Drop 0 Hz and the last bin: SciPy does not double them, while the model's density does.
        hz, data_db = hz[1:-1], _decibels(np.moveaxis(density, -1, 0)[1:-1])
        models = {criterion: candidates[order] for criterion, order in orders.items()}
        model_db = {
            name: _decibels(spectrum(model, hz, trials.rate)) for name, model in models.items()
        }
        product = product_matrix(moments.description_lengths())
        return {
            "arma_orders": [
                {"criterion": criterion, "ar_order": p, "ma_order": q}
                | {
                    "misfit_db": np.sqrt(
                        np.mean((model_db[criterion] - data_db).diagonal(0, 1, 2) ** 2)
                    )
                }
                for criterion, (p, q) in orders.items()
            ],
            "arma_product_matrix": [
                {"ar_order": p + 1, "ma_order": q + 1, "product": value}
                for (p, q), value in np.ndenumerate(product)
            ],
            "arma_coefficients": _coefficients(models["modified"], channels),
            "arma_spectra": [
                {"channel": channels[i], "other_channel": channels[j], "frequency_hz": hz[f]}
                | {"data_db": data_db[f, i, j], "model_db": model_db["modified"][f, i, j]}
                for i, j in zip(*np.triu_indices(len(channels)), strict=True)
                for f in range(len(hz))
            ],
        }


def _coefficients(model: Arma, channels: tuple[str, ...]) -> Rows:
    terms = [("ar", 1, model.ar), ("ma", 1, model.ma), ("covariance", 0, model.covariance[None])]
    return [
        {"term": term, "lag": first + k, "to": channels[i], "from": channels[j], "value": value}
        for term, first, matrices in terms
        for (k, i, j), value in np.ndenumerate(matrices)
    ]


def _decibels(density: np.ndarray) -> Floats:
    return 10 * np.log10(np.abs(density))


MOST_SPECTRA = 11


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a figure for each subject."""
    orders = tables["arma_orders"].query("criterion == 'modified'")
    products = tables["arma_product_matrix"].groupby("subject")
    spectra = tables["arma_spectra"].groupby("subject")
    for subject, p, q in orders[["subject", "ar_order", "ma_order"]].itertuples(index=False):
        pairs = list(spectra.get_group(subject).groupby(["channel", "other_channel"], sort=False))
        pairs = sorted(pairs, key=lambda pair: len(set(pair[0])))[:MOST_SPECTRA]
        columns = 2 if len(pairs) <= 3 else 3
        canvas, (first, *others) = panels(
            1 + len(pairs), columns=columns, height=2.1, sharex=False, sharey=False, min_inches=1.7
        )
        _product_matrix(first, products.get_group(subject), p, q)
        for axes, ((one, other), rows) in zip(others, pairs, strict=True):
            hz = rows["frequency_hz"]
            axes.plot(hz, rows["data_db"], color="0.45", linewidth=0.9, label="data")
            axes.plot(hz, rows["model_db"], color=PALETTE[3], label=f"ARMA({p}, {q})")
            axes.set(
                title=f"Spectrum of {one}" if one == other else f"Cross-spectrum of {one}, {other}",
                xlabel="Frequency (Hz)",
                ylabel="dB above 1 µV²/Hz",
            )
        legend(canvas)
        yield Figure(
            name=f"arma_order_{subject}",
            title=f"ARMA model of {subject_name(subject, capital=False)}'s trial average",
            caption=(
                "The frame marks the orders that the modified criterion chose. The last row and "
                "column are only there for comparison with their neighbours. The data's spectra "
                "use Welch's method."
            ),
            canvas=canvas,
            subject=subject,
        )


def _product_matrix(axes: Axes, entries: pd.DataFrame, p: int, q: int) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle
    from matplotlib.ticker import LogFormatter

    matrix = entries.pivot(index="ma_order", columns="ar_order", values="product")
    mesh = axes.pcolormesh(matrix.columns, matrix.index, matrix, norm=LogNorm(), cmap=SEQUENTIAL)
    frame = Rectangle((p - 0.5, q - 0.5), 1, 1, fill=False, lw=2, ec=PALETTE[3], clip_on=False)
    axes.add_patch(frame)
    axes.set(title="Product matrix", xlabel="AR order p", ylabel="MA order q")
    axes.locator_params(integer=True)
    bar = axes.figure.colorbar(mesh, ax=axes, format="{x:g}")
    bar.minorformatter = LogFormatter()
