"""The Monte Carlo test of ARMA order criteria in Fabri, Camilleri and Cassar's Table 3."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mindgrid.analysis.analysis import Finding, Table
from mindgrid.analysis.papers.arma_order import OrderSearch
from mindgrid.arrays import Floats
from mindgrid.autoregressive.arma import corner_orders
from mindgrid.errors import MindgridError
from mindgrid.project import PUBLISHED
from mindgrid.seeds import generator
from mindgrid.stats.significance import paired
from mindgrid.study.parameters import parameter
from mindgrid.viz.figure import PALETTE, Figure, legend, panels

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

TRUE_ORDER = 2
SNR_DB = (np.inf, 25.0, 20.0, 15.0, 10.0, 5.0)
MAGNITUDES, DEGREES = (0.6, 0.99), (1, 180)
"""The ranges from which poles and zeros are drawn."""
BURN_IN = 1000
"""Samples discarded at the start, enough for the transient of a pole of magnitude 0.99 to decay."""


@dataclass(frozen=True, kw_only=True)
class ArmaMonteCarlo(OrderSearch):
    """How often Liang's criterion and the modified one find the order of simulated
    two-channel ARMA(2, 2) processes in noise, beside the published figures. It uses no EEG.
    """

    name = "arma_monte_carlo"
    title = "ARMA order criteria on simulated processes"
    needs = "nothing"

    models: int = parameter(100, "How many random models are drawn.", ge=2, le=10**6)
    samples: int = parameter(2000, "Samples of each process.", ge=1, le=1_000_000)
    noise: Literal["output", "equation"] = parameter(
        "output",
        "Where white noise is added: to the `output`, or inside the difference `equation`. "
        "Either way, the signal-to-noise ratio is that of each output channel.",
    )
    seed: int = parameter(0, "Seeds the models and their signals.", ge=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        least = self.least_samples(2)
        if self.samples < least:
            raise MindgridError(f"`samples` ({self.samples}) is too few. Give at least {least}.")

    def describe(self) -> str:
        return f"a Monte Carlo test of ARMA order criteria on {self.models} simulated processes"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        estimates = []
        for snr, model in itertools.product(SNR_DB, range(self.models)):
            orders = corner_orders(self.moments(self.signal(model, snr)))
            estimates += [(snr, model, criterion, *order) for criterion, order in orders.items()]
        columns = ["snr_db", "model", "criterion", "ar_order", "ma_order"]
        simulations = pd.DataFrame(estimates, columns=columns)
        order_errors = simulations[["ar_order", "ma_order"]] - TRUE_ORDER
        simulations["error"] = np.sqrt((order_errors**2).mean(axis=1))
        summary = simulations.groupby(["snr_db", "criterion"], sort=False)["error"].agg(
            hits_percent=lambda error: 100 * (error == 0).mean(), error_mean="mean", error_sd="std"
        )
        published = pd.read_csv(PUBLISHED / "fabri-monte-carlo.csv", index_col=[0, 1])
        summary = summary.join(published.add_prefix("published_"))
        yield Table(
            name="arma_monte_carlo",
            title="Simulated processes: how often each criterion finds the order",
            caption=(
                f"{self.models} simulated two-channel ARMA(2, 2) processes of {self.samples} "
                "samples; an SNR of inf is no noise. The error is the root mean square of the two "
                "orders' errors. Published: Table 3 of Fabri, Camilleri and Cassar, who do not "
                "say how their models' channels were coupled."
            ),
            frame=summary.reset_index(),
            headings={
                "hits_percent": "Ours\nRight (%)",
                "error_mean": "Ours\nMean error",
                "error_sd": "Ours\nSD",
                "published_hits_percent": "Published\nRight (%)",
                "published_error_mean": "Published\nMean error",
                "published_error_sd": "Published\nSD",
            },
        )
        yield Table(
            name="arma_monte_carlo_tests",
            title="Simulated processes: Liang's error minus the modified criterion's",
            caption=(
                "Two-sided t-tests, paired by model, without correction. The chapter finds "
                "p < 0.05 at every level but 5 dB."
            ),
            frame=_t_tests(simulations),
        )
        yield Table(
            name="arma_monte_carlo_orders",
            title="Simulated processes: every estimated order",
            caption="The true orders are 2 and 2.",
            frame=simulations,
            shown=False,
        )
        hits = summary.loc[np.inf, ["hits_percent", "published_hits_percent"]]
        modified, liang = (hits.loc[name].map("{:.0f}%".format) for name in ("modified", "liang"))
        yield Finding(
            "answer",
            "On simulated ARMA processes without noise, the modified criterion finds the order "
            f"in {modified.iloc[0]} and Liang's in {liang.iloc[0]} "
            f"(published: {modified.iloc[1]} and {liang.iloc[1]}).",
        )

    def signal(self, model: int, snr_db: float) -> Floats:
        """Return two independent ARMA(2, 2) processes, mixed by a rotation, plus noise.

        A model is the same at every noise level, and its signals are drawn anew.
        """
        from scipy.signal import lfilter

        random = generator(self.name, self.seed, model)
        radius = random.uniform(*MAGNITUDES, (2, 2))
        phase = np.radians(random.uniform(*DEGREES, (2, 2)))
        zeros, poles = np.stack([np.ones((2, 2)), -2 * radius * np.cos(phase), radius**2], axis=-1)
        angle = random.uniform(0, 2 * np.pi)
        rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

        random = generator(self.name, self.seed, model, str(snr_db))

        def mixed(numerators: Floats, denominators: Floats) -> Floats:
            white = random.standard_normal((2, BURN_IN + self.samples))
            sources = np.array(list(map(lfilter, numerators, denominators, white)))
            return rotation @ sources[:, BURN_IN:]

        no_filter = np.ones((2, 1))
        clean, noise = (
            mixed(zeros, poles),
            mixed(no_filter, poles if self.noise == "equation" else no_filter),
        )
        noise_gain = clean.std(axis=1) / noise.std(axis=1) * 10 ** (-snr_db / 20)
        return clean + noise_gain[:, None] * noise


def _t_tests(simulations: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    errors = simulations.pivot(index="snr_db", columns=["criterion", "model"], values="error")[::-1]
    difference = paired((errors["liang"] - errors["modified"]).to_numpy())
    return pd.DataFrame(
        {
            "snr_db": errors.index,
            "difference": difference.mean,
            "t": difference.t(),
            "df": difference.df,
            "p": difference.p_two_sided(),
        }
    )


CRITERIA = {"modified": "modified", "liang": "Liang"}


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield one figure, with a line for each criterion."""
    criteria = tables["arma_monte_carlo"].groupby("criterion")
    canvas, (axes,) = panels(1, height=2.6)
    for colour, marker, (criterion, name) in zip(PALETTE, "os", CRITERIA.items(), strict=False):
        rows = criteria.get_group(criterion)
        levels = [f"{snr:g}".replace("inf", "no noise") for snr in rows["snr_db"]]
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 4,
            "markeredgecolor": colour,
        }
        axes.plot(levels, rows["hits_percent"], label=name, **style)
        published = rows["published_hits_percent"]
        axes.plot(levels, published, ":", mfc="white", label=f"{name}, published", **style)
    axes.set(
        title="Simulated ARMA(2, 2) processes",
        xlabel="Signal-to-noise ratio (dB)",
        ylabel="Both orders right (%)",
        ylim=(0, 102),
    )
    legend(canvas)
    yield Figure(
        name="arma_monte_carlo",
        title="ARMA order criteria on simulated processes",
        caption="Published: Table 3 of Fabri, Camilleri and Cassar, on their own random models.",
        canvas=canvas,
    )
