"""Tables 1 to 6 of Anderson, Stolz and Shamsunder (1998)."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.classifiers.sigmoid_net import SigmoidNet
from mindgrid.features.autoregression import MultivariateAr
from mindgrid.features.karhunen_loeve import KarhunenLoeve
from mindgrid.project import PUBLISHED
from mindgrid.seeds import seed_of
from mindgrid.study.papers import ANDERSON_1998
from mindgrid.study.parameters import parameter
from mindgrid.study.plain_names import plain_name, subject_name
from mindgrid.viz.figure import (
    MARKERS,
    PAGE,
    PALETTE,
    REFERENCE,
    SEQUENTIAL,
    Figure,
    figure_width,
    legend,
    mark_chance,
    new_canvas,
    panels,
)
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.evaluation.comparison import Comparison
    from mindgrid.evaluation.results import Results

AVERAGE = "Average"
_CONFIGURATION = [
    "tasks",
    "n_classes",
    "split",
    "feature_method",
    "features",
    "classifier",
    "hidden_units",
]
_PUBLISHED = (
    " Published: Anderson, Stolz and Shamsunder (1998), plain accuracy with 90% CIs. Its subjects "
    "are taken to be 1 to 4, and its average is over those four."
)


def intervals(runs: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """Return each subject's and pipeline's mean, and half of Student's interval over its folds.

    The rows that have no subject are the subjects' average. As in the paper, their half-width is
    the mean of the subjects' half-widths.
    """
    import pandas as pd
    from scipy.special import stdtrit

    folds = runs.groupby([*_CONFIGURATION, "subject"], sort=False)["balanced_accuracy"]
    quantile = stdtrit(folds.size() - 1, (1 + confidence) / 2)
    accuracies = 100 * pd.DataFrame(
        {"accuracy_percent": folds.mean(), "half_width_points": quantile * folds.sem()}
    )
    averages = accuracies.groupby(_CONFIGURATION, sort=False).mean()
    return pd.concat([accuracies.reset_index(), averages.reset_index()], ignore_index=True)


def published() -> pd.DataFrame:
    """Return Tables 1 to 5 under the labels that `anderson_1998.yaml` has."""
    import pandas as pd

    paper = pd.read_csv(PUBLISHED / "anderson-1998.csv")
    labels = {name: f"{name}(order=6)" for name in paper["features"]}
    labels["karhunen_loeve"] = f"karhunen_loeve(of={labels['mar_yw']})"
    return pd.DataFrame(
        {
            "subject": paper["paper_subject"].mask(paper["paper_subject"] == "average"),
            "tasks": "baseline vs multiplication",
            "features": paper["features"].map(labels),
            "hidden_units": paper["hidden_units"],
            "by": paper["by"],
            "published_percent": paper["accuracy_percent"],
            "published_half_width_points": paper["half_width_points"],
        }
    )


@dataclass(frozen=True, kw_only=True)
class Anderson1998(Analysis):
    """The tables and figures of Anderson, Stolz and Shamsunder (1998), from the runs of
    `sigmoid_net`: accuracy with confidence intervals, the Karhunen-Loève spectrum, and the
    network's weight on each multivariate coefficient.
    """

    name = "anderson_1998"
    title = "Representations compared, as in Anderson, Stolz and Shamsunder (1998)"
    citations = (ANDERSON_1998,)

    confidence: float = parameter(0.9, "What the intervals cover.", gt=0, lt=1)

    def describe(self) -> str:
        return f"{100 * self.confidence:g}% confidence intervals over repeated splits"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        runs = results.runs[results.runs["classifier_method"] == SigmoidNet.name]
        if runs.empty:
            yield Finding(
                "caution",
                f"The analysis {self.name} has nothing to show. Add the classifier sigmoid_net.",
            )
            return
        accuracies = intervals(runs, self.confidence)
        caption = (
            f"Balanced accuracy in percent, ± half of its {100 * self.confidence:g}% CI over the "
            "repeats. The repeats share their windows, so the CI reflects the random split, and "
            "not a new recording. The average's ± is the mean of the subjects'."
        )
        if results.study.dataset == "keirn_aunon":
            by = {s.label: getattr(s, "by", "") for s in results.study.splits}
            accuracies = accuracies.assign(by=accuracies["split"].map(by)).merge(
                published(), how="left"
            )
            accuracies, caption = accuracies.drop(columns="by"), caption + _PUBLISHED

        for method, part in accuracies.groupby("feature_method", sort=False):
            yield Table(
                name=f"anderson_1998_{method}",
                title=f"Accuracy by number of hidden units: {plain_name(method)}",
                caption=caption,
                frame=_as_printed(part, ["features", "tasks", "split"], "classifier"),
            )
        largest = accuracies[accuracies["hidden_units"] == accuracies["hidden_units"].max()]
        yield Table(
            name="anderson_1998_comparison",
            title="The representations side by side, with the largest network",
            caption=caption,
            frame=_as_printed(largest, ["classifier", "tasks", "split"], "features"),
        )
        yield Table(
            name="anderson_1998",
            title="Every accuracy with its CI",
            caption=f"{caption} Rows without a subject are the average.",
            frame=accuracies.drop(columns="feature_method"),
            shown=False,
        )
        yield from component_spectra(results, runs)
        yield from input_weights(results, runs)


def _as_printed(accuracies: pd.DataFrame, row_keys: list[str], column_key: str) -> pd.DataFrame:
    """Lay out accuracies as the paper does: subjects down, and "93.4 ± 1.5" in each entry."""
    import pandas as pd

    def text(mean: float, half_width: float) -> str:
        if pd.isna(mean):
            return ""
        return f"{mean:.1f}" if pd.isna(half_width) else f"{mean:.1f} ± {half_width:.1f}"

    rows = []
    for labels, group in accuracies.groupby(row_keys, sort=False):
        for subject, part in group.groupby("subject", sort=False, dropna=False):
            row = dict(zip(row_keys, labels, strict=True))
            row["subject"] = AVERAGE if pd.isna(subject) else subject
            for entry in part.to_dict("records"):
                row[entry[column_key]] = text(entry["accuracy_percent"], entry["half_width_points"])
                if "published_percent" in entry:
                    paper = text(entry["published_percent"], entry["published_half_width_points"])
                    row[f"{entry[column_key]}, published"] = paper
            rows.append(row)
    return pd.DataFrame(rows).fillna("")


_KEYS = ["subject", "tasks", "features"]


def component_spectra(results: Results, runs: pd.DataFrame) -> Iterator[Table]:
    """Yield the eigenvalues behind each Karhunen-Loève feature, and how many each fit kept."""
    import pandas as pd

    spectra = []
    for labels, feature, comparison in _comparisons(results, runs, KarhunenLoeve):
        variances = feature.fit(comparison.values, comparison.layout)["variances"]
        columns = {
            "component": np.arange(1, len(variances) + 1),
            "share_of_largest": variances / (variances[0] or 1),
            "threshold": feature.threshold,
        }
        spectra.append(pd.DataFrame(labels | columns))
    if not spectra:
        return
    yield Table(
        name="karhunen_loeve_spectrum",
        title="Eigenvalues of the features' covariance",
        caption="Over all windows of a comparison, as a share of the largest.",
        frame=pd.concat(spectra, ignore_index=True),
        shown=False,
    )
    part = runs[runs["feature_method"] == KarhunenLoeve.name]
    kept = part.assign(kept=[json.loads(details)["components"] for details in part["details"]])
    counts = kept.groupby(_KEYS, sort=False)["kept"].agg(fewest="min", mean="mean", most="max")
    yield Table(
        name="karhunen_loeve_components",
        title="Components that the Karhunen-Loève transform kept",
        caption="Each repeat fits the transform on its own training part, so the number varies.",
        frame=counts.reset_index(),
        decimals=1,
    )


def input_weights(results: Results, runs: pd.DataFrame) -> Iterator[Table]:
    """Yield the weights of a network with one hidden unit, on each multivariate coefficient."""
    import pandas as pd

    network = next(c for c in results.study.classifiers if isinstance(c, SigmoidNet))
    network = replace(network, hidden_units=1)
    maps = []
    for labels, feature, comparison in _comparisons(results, runs, MultivariateAr):
        seed = seed_of(results.study.seed, *labels.values())
        weights = network.fit(comparison.examples(), comparison.labels, seed)["hidden"][0, :-1]
        channels = comparison.layout.channels
        coefficients = pd.MultiIndex.from_product(
            [range(1, feature.order + 1), channels, channels],
            names=["lag", "predicted_channel", "past_channel"],
        )
        columns = dict(coefficients.to_frame(index=False))
        maps.append(pd.DataFrame(labels | columns | {"weight": weights}))
    if maps:
        yield Table(
            name="input_weights",
            title="Weights of a network with one hidden unit",
            caption="On standardised coefficients, learnt from all trials of a comparison.",
            frame=pd.concat(maps, ignore_index=True),
            shown=False,
        )


def _comparisons(
    results: Results, runs: pd.DataFrame, kind: type
) -> Iterator[tuple[dict[str, str], Any, Comparison]]:
    """Yield the labels, method and cached values of each subject's features of some kind."""
    features = {each.label: each for each in results.study.features if isinstance(each, kind)}
    for row in runs[runs["features"].isin(features)].drop_duplicates(_KEYS).to_dict("records"):
        yield {key: row[key] for key in _KEYS}, features[row["features"]], results.comparison(row)


MOST_SUBJECTS_NAMED = 10
MOST_CHANNELS_NAMED = 10
MAPS_PER_PAGE = 6


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield those figures for which the study has the features."""
    yield _comparison(tables["anderson_1998"])
    if "karhunen_loeve_spectrum" in tables:
        yield _spectrum(tables["karhunen_loeve_spectrum"])
    if "input_weights" in tables:
        yield from _weight_maps(tables["input_weights"])


def _comparison(accuracies: pd.DataFrame) -> Figure:
    units = accuracies["hidden_units"].max()
    accuracies = accuracies[accuracies["hidden_units"] == units]
    subjects = list(accuracies["subject"].dropna().unique())
    named = subjects if len(subjects) <= MOST_SUBJECTS_NAMED else []
    x_of_subject = {subject: place for place, subject in enumerate(named)}
    features = list(accuracies["features"].unique())
    groups = accuracies.groupby(["tasks", "n_classes", "classifier", "split"], sort=False)
    canvas, axes = panels(len(groups), columns=2, height=2.7)
    for ((tasks, n_classes, classifier, split), group), panel in zip(groups, axes, strict=True):
        for label, part in group.groupby("features", sort=False):
            number = features.index(label)
            x = (
                part["subject"]
                .map(x_of_subject)
                .astype(float)
                .mask(part["subject"].isna(), len(named))
            )
            x += 0.7 * ((number + 0.5) / len(features) - 0.5)
            marker = MARKERS[number % len(MARKERS)]
            style: dict[str, Any] = {"color": PALETTE[number % len(PALETTE)], "marker": marker}
            y, half_width = part["accuracy_percent"], part["half_width_points"]
            panel.errorbar(x, y, half_width, linestyle="", ms=4, label=wrapped(label), **style)
            if "published_percent" in part and part["published_percent"].notna().any():
                panel.plot(x, part["published_percent"], "k_", ms=7, mew=1.2, label="published")
        mark_chance(panel, n_classes)
        classifier_line = f"\n{classifier}" if accuracies["classifier"].nunique() > 1 else ""
        panel.set_title(f"{wrapped(tasks, 44)}\n{wrapped(split, 44)}{classifier_line}")
        panel.set_xticks(range(len(named) + 1), [*(wrapped(s, 8) for s in named), "Average"])
        panel.set_xlim(-0.5, len(named) + 0.5)
    axes[0].set_ylim(top=min(axes[0].get_ylim()[1], 102))
    canvas.supylabel("Balanced accuracy (%)")
    for panel in axes:
        panel.set_xlabel("Subject")
    legend(canvas)
    return Figure(
        name="anderson_1998_comparison",
        title="Representations compared",
        caption=f"With {units} hidden units. Bars are confidence intervals over the repeats.",
        canvas=canvas,
    )


def _spectrum(spectra: pd.DataFrame) -> Figure:
    groups = spectra.groupby("features", sort=False)
    subjects = list(spectra["subject"].unique())
    canvas, axes = panels(len(groups), columns=2, height=2.6, sharex=False)
    for (features, group), panel in zip(groups, axes, strict=True):
        for (subject, _), part in group.groupby(["subject", "tasks"], sort=False):
            colour = PALETTE[subjects.index(subject) % len(PALETTE)]
            label = wrapped(subject_name(subject), 22) if len(subjects) <= len(PALETTE) else None
            panel.semilogy(part["component"], part["share_of_largest"], c=colour, lw=1, label=label)
        threshold = group["threshold"].iloc[0]
        panel.axhline(threshold, label="threshold", **REFERENCE)
        panel.set(title=wrapped(features, 44), xlabel="Component")
    axes[0].set(ylabel="Eigenvalue / largest", ylim=(spectra["threshold"].min() / 100, 1.5))
    axes[0].yaxis.set_major_formatter("{x:g}")
    legend(canvas)
    return Figure(
        name="karhunen_loeve_spectrum",
        title="The Karhunen-Loève spectrum",
        caption=(
            "Eigenvalues of the features' covariance, a line for each subject and comparison. "
            "The components above the threshold are kept."
        ),
        canvas=canvas,
    )


def _weight_maps(weights: pd.DataFrame) -> Iterator[Figure]:
    maps = list(weights.groupby(["subject", "tasks", "features"], sort=False))
    for number, start in enumerate(range(0, len(maps), MAPS_PER_PAGE), 1):
        page = maps[start : start + MAPS_PER_PAGE]
        canvas = new_canvas(PAGE, 1.75 * len(page) + 0.3)
        axes = canvas.subplots(len(page), squeeze=False)[:, 0]
        for ((subject, tasks, features), part), panel in zip(page, axes, strict=True):
            _weight_map(panel, part)
            panel.set_title(wrapped(f"{subject_name(subject)}, {tasks}, {features}", 90))
        axes[-1].set_xlabel("Past channel, in the order of the rows")
        canvas.colorbar(axes[0].images[0], ax=list(axes), label="|weight| / largest", aspect=30)
        yield Figure(
            name="input_weights" + (f"_{number}" if number > 1 else ""),
            title="Input weights of a network with one hidden unit",
            caption=(
                "The absolute weight on each multivariate coefficient, with a matrix for each lag. "
                "A diagonal holds each channel's own past, which is all that a scalar model sees."
            ),
            canvas=canvas,
            subject=page[0][0][0] if start else None,
        )


def _weight_map(axes: Axes, weights: pd.DataFrame) -> None:
    """Draw the lags' matrices side by side, an empty column apart."""
    channels = list(weights["past_channel"].unique())
    n, sizes = len(channels), weights["weight"].abs().to_numpy()
    matrices = (sizes / sizes.max()).reshape(-1, n, n)
    spaced = np.pad(matrices, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
    image = np.hstack(list(spaced))[:, :-1]
    axes.imshow(image, cmap=SEQUENTIAL, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    first_columns = (n + 1) * np.arange(len(matrices))
    row_names = channels if n <= MOST_CHANNELS_NAMED else []
    # A label needs a tenth of an inch, and the axis labels and colour bar take 1.4 inches.
    column_names = row_names if 0.1 * image.shape[1] <= figure_width() - 1.4 else []
    columns = (first_columns[:, None] + np.arange(len(column_names))).ravel()
    axes.set_xticks(columns, column_names * len(matrices), rotation=90, fontsize=6)
    axes.set_yticks(range(len(row_names)), row_names, fontsize=6)
    axes.set_ylabel("Predicted")
    lags = axes.secondary_xaxis("top")
    lags.set_xticks(first_columns + (n - 1) / 2, [f"lag {k + 1}" for k in range(len(matrices))])
    for each in (axes, lags):
        each.tick_params(length=0, pad=2)
        each.spines[:].set_visible(False)
