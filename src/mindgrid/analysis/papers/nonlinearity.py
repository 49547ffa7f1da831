"""Does the quasi-AR model classify better than the linear model inside it?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Finding, Table, significance_level
from mindgrid.classifiers.quasi_ar import LinearAr, QuasiAr
from mindgrid.naming import listed
from mindgrid.stats.significance import averaged, holm, paired

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results


@dataclass(frozen=True, kw_only=True)
class Nonlinearity(Analysis):
    """Tests each `quasi_ar` against the `linear_ar` of the same order and channels, on the
    leak-free splits.
    """

    name = "nonlinearity"
    title = "Does the nonlinearity help?"

    alpha: float = significance_level()

    def describe(self) -> str:
        return "corrected resampled t-tests of each quasi-AR model against its linear one"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        classifiers = results.study.classifiers
        linear_of = {
            each.label: LinearAr(order=each.order, channels=each.channels).label
            for each in classifiers
            if isinstance(each, QuasiAr)
        }
        absent = sorted({*linear_of.values()} - {each.label for each in classifiers})
        if absent:
            advice = f"To see whether the nonlinearity helps, add {listed(absent)} to the study."
            yield Finding("caution", advice)

        fits = results.runs[~results.runs["leaky"]]
        fit_keys = ["subject", "tasks", "features", "split", "fold"]
        linear = fits.set_index([*fit_keys, "classifier"])["balanced_accuracy"].rename("linear")
        matched = fits.assign(linear_model=fits["classifier"].map(linear_of)).dropna(
            subset="linear_model"
        )
        rows = []
        if len(matched):
            matched = matched.join(linear, on=[*fit_keys, "linear_model"]).dropna(subset="linear")
            row_keys = ["tasks", "classifier", "split"]
            for labels, of_model in matched.groupby(row_keys, sort=False):
                rows.append(dict(zip(row_keys, labels, strict=True)) | self._test(of_model))
        if not rows:
            return

        frame = pd.DataFrame(rows)
        frame["p_holm"] = holm(frame.pop("p"))
        yield Table(
            name="nonlinearity",
            title="Quasi-AR against linear AR",
            caption=(
                "Mean balanced accuracy of each quasi-AR classifier, and of the same rule over "
                "linear models, on the same folds. The gain is their difference, with its "
                f"{100 * (1 - self.alpha):g}% CI. The corrected resampled t-test applies to these "
                "subjects, with Holm's correction over the rows."
            ),
            frame=frame,
            headings={"quasi_percent": "Quasi-AR (%)", "linear_percent": "Linear AR (%)"},
            decimals=1,
        )
        gain, significant = frame["gain_points"], frame["p_holm"] < self.alpha
        better, worse = (significant & (gain > 0)).sum(), (significant & (gain < 0)).sum()
        yield Finding(
            "answer",
            f"Quasi-AR scores {abs(gain.mean()):.1f} points "
            f"{'higher' if gain.mean() >= 0 else 'lower'} than linear AR on average. It is "
            f"significantly better in {better} of {len(frame)} comparisons, and worse in {worse}.",
            about="nonlinearity",
        )

    def _test(self, fits: pd.DataFrame) -> dict[str, float]:
        quasi, linear = (
            100 * fits.pivot(index="subject", columns="fold", values=column)
            for column in ("balanced_accuracy", "linear")
        )
        sizes = fits.groupby("subject")[["n_test", "n_train"]].sum()
        test_to_train = (sizes["n_test"] / sizes["n_train"]).to_numpy()
        gain = averaged(paired((quasi - linear).to_numpy(), test_to_train))
        low, high = gain.interval(self.alpha)
        return {
            "quasi_percent": quasi.mean(axis=1).mean(),
            "linear_percent": linear.mean(axis=1).mean(),
            "gain_points": float(gain.mean),
            "low_points": float(low),
            "high_points": float(high),
            "p": float(gain.p_two_sided()),
        }
