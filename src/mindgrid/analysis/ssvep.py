"""The report's section on SSVEP: spectra, signal-to-noise ratios, and the best window length."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.estimate import alpha_of
from mindgrid.analysis.recommendation.nested import Choice, choices
from mindgrid.analysis.refit import cross_validated
from mindgrid.analysis.stimuli import (
    aligned_epochs,
    draw_accuracy_and_rate,
    subjects_with_support,
    with_bits_per_minute,
)
from mindgrid.analysis.wording import pipeline_text, subjects_text
from mindgrid.arrays import Floats
from mindgrid.classifiers.cca import harmonics_of
from mindgrid.classifiers.pairing import pipelines
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, compute_in_batches
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy
from mindgrid.study.paradigm import flicker_frequencies
from mindgrid.study.parameters import parameter
from mindgrid.study.plain_names import subject_name
from mindgrid.study.window import MAX_SECONDS, Window
from mindgrid.viz.figure import COLOURS, REFERENCE, Figure, legend, panels

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.comparison import Comparison
    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.windows import Windows
    from mindgrid.study.study import Study

LONGEST_SEGMENT_SECONDS = 4.0
"""Longer trials are averaged in segments. A finer resolution than 0.25 Hz shows nothing more."""
POINTS_PER_BIN = 4
"""Zero padding puts this many points in one bin, so that no flicker falls between two of them."""
NOISE_BINS = (2, 3, 4, 5)
"""The bins on each side of a frequency that measure its noise. A Hann window spreads a pure tone
over the first bin on each side, so that one is skipped."""
N_HARMONICS = 3
HIGHEST_HZ = 100.0


@dataclass(frozen=True, kw_only=True)
class Ssvep(Analysis):
    """Each task's spectrum and signal-to-noise ratio, and each pipeline's accuracy and bits per
    minute against the length of the window. Every SSVEP study has it.
    """

    name = "ssvep"
    title = "Steady-state responses"

    lengths: tuple[float, ...] = parameter(
        (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0),
        "The window lengths to try, in seconds. Those longer than the trials are skipped.",
    )
    pause: float = parameter(
        0.5, "Seconds added to each decision, for moving the gaze to the next target.", ge=0, le=60
    )

    def __post_init__(self) -> None:
        if not all(0 < length <= MAX_SECONDS for length in self.lengths):
            raise MindgridError("`lengths` must be seconds above 0, as in [0.5, 1, 2].")

    def describe(self) -> str:
        return (
            "Hann-windowed spectra with their signal-to-noise ratios against neighbouring "
            f"frequencies, and bit rates against window length with a pause of {self.pause:g} s"
        )

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        for choice in choices(results):
            frames = _spectra_and_ratios(results, choice)
            if not choice.split.leaky and not choice.split.pools_subjects:
                frames["lengths"] = self._by_window_length(results, choice)
            for name, frame in frames.items():
                if len(frame):
                    frame.insert(0, "subject", subject)
                    yield Table(name=name, title="", caption="", frame=frame)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        tables = results.subject_tables(self.name)
        if "spectra" in tables:
            yield from _spectrum_tables(tables["spectra"], tables["ratios"])
        if "lengths" in tables:
            yield self._lengths_table(tables["lengths"], alpha_of(results))
            yield from _fastest_window(tables["lengths"], results)

    def _by_window_length(self, results: Results, choice: Choice) -> pd.DataFrame:
        """Cross-validate each pipeline again, on one window from the start of each trial."""
        import pandas as pd

        study, alpha = results.study, alpha_of(results)
        comparison, trial_sets = results.comparison(choice.best), results.trials_of(choice.best)
        preprocess, n_classes = results.view(choice.best).preprocess, len(comparison.tasks)

        rows = []
        for seconds in sorted(set(self.lengths)):
            first_window = Window(length=seconds, step=MAX_SECONDS)
            layout = replace(
                comparison.layout, n_times=first_window.in_samples(comparison.layout.rate)[0]
            )
            if layout.n_times < 2:
                continue
            windows = [cut_windows(trials, first_window, preprocess) for trials in trial_sets]
            # An accuracy on the few trials that happen to be long enough would mislead.
            shares = [
                len(w.index) / len(t.trials) for w, t in zip(windows, trial_sets, strict=True)
            ]
            if min(shares) < 0.5:
                continue

            for feature, classifier in pipelines(study):
                is_slow = classifier.cpu_seconds(len(comparison.index), layout) is not None
                if is_slow or feature.problem(layout) or classifier.problem(layout):
                    continue
                shorter = _with_windows(replace(comparison, layout=layout), windows, feature)
                try:
                    predictions = cross_validated(
                        shorter, feature, classifier, choice.split, study.seed
                    )
                except (MindgridError, np.linalg.LinAlgError):
                    continue  # Rejection can leave a fold without a task at some lengths.
                runs = pd.DataFrame(
                    {"cell": 0, "n_classes": n_classes}, predictions["run"].unique()
                )
                estimate = against_chance(trial_accuracy(predictions, runs), alpha)
                if estimate.empty:
                    continue
                delay = max(float(np.median(shorter.index["time"])), 0.0)
                row: dict[str, object] = {"features": feature.label, "classifier": classifier.label}
                row |= {"window_seconds": float(seconds), "n_classes": n_classes}
                row |= dict(
                    estimate.iloc[0][["accuracy_percent", "low_percent", "high_percent", "p"]]
                )
                rows.append(row | {"seconds_per_decision": delay + seconds + self.pause})
        if not rows:
            return pd.DataFrame()
        frame = pd.DataFrame(rows).sort_values(["features", "classifier"], kind="stable")
        return with_bits_per_minute(frame, alpha)

    def _lengths_table(self, frame: pd.DataFrame, alpha: float) -> Table:
        return Table(
            name="ssvep_window_lengths",
            title="Accuracy and bit rate against window length",
            caption=(
                "Each pipeline is trained and tested again on one window from the start of each "
                f"trial. The accuracy is balanced, and has a {100 * (1 - alpha):g}% CI. A "
                "decision lasts from the flicker's onset to the window's end, plus a pause of "
                f"{self.pause:g} s. The rate is 0 where the accuracy is not significantly above "
                "chance. Deep networks are left out, because they train slowly."
            ),
            frame=frame,
            printed=(
                *("subject", "pipeline", "window_seconds"),
                *("accuracy_percent", "low_percent", "high_percent", "bits_per_minute"),
            ),
            headings={"window_seconds": "Window (s)"},
        )


def _with_windows(
    comparison: Comparison, windows: Sequence[Windows], feature: Feature
) -> Comparison:
    """Return a comparison of the same trials, with the features of other windows."""
    signals = np.concatenate([each.signals for each in windows])
    return replace(
        comparison,
        values=compute_in_batches(feature, signals, comparison.layout),
        columns=(),
        index=np.concatenate([each.index for each in windows]),
    )


def _fastest_window(frame: pd.DataFrame, results: Results) -> Iterator[Finding]:
    """Name the pipeline and length with the highest mean rate of the supported subjects."""
    frame = frame[frame["subject"].isin(subjects_with_support(results))]
    subjects = list(frame["subject"].unique())
    settings = frame.groupby(["features", "classifier", "window_seconds"])
    means = settings[["accuracy_percent", "bits_per_minute"]].mean()
    means = means[settings.size() == len(subjects)].reset_index()
    if means.empty:
        return
    best = means.loc[means["bits_per_minute"].idxmax()]
    rate = "mean bit rate" if len(subjects) > 1 else "bit rate"
    yield Finding(
        "answer",
        f"The {rate} of {subjects_text(subjects)} is highest with windows of "
        f"{best['window_seconds']:g} s ({pipeline_text(results.study, best)}): "
        f"{best['bits_per_minute']:.1f} bits per minute at {best['accuracy_percent']:.1f}% "
        "correct. As the best of several settings, this is slightly optimistic.",
        about="ssvep_window_lengths",
    )


# Spectra


def mean_spectrum(epochs: Floats, rate: float) -> tuple[Floats, Floats]:
    """Return frequencies in Hz, and the epochs' mean power density (n_channels, n_frequencies)."""
    from scipy.signal import welch

    n_per_segment = min(epochs.shape[-1], round(LONGEST_SEGMENT_SECONDS * rate))
    # One channel at a time, because the padded spectra of all epochs would fill the memory.
    spectra = []
    for channel in epochs.swapaxes(0, 1):
        hz, power = welch(channel, rate, nperseg=n_per_segment, nfft=POINTS_PER_BIN * n_per_segment)
        spectra.append(power.mean(axis=0))
    return hz, np.array(spectra)


def signal_to_noise(power: Floats) -> Floats:
    """Divide each point of `mean_spectrum` by the mean of the `NOISE_BINS` on both its sides.

    The ratio is NaN near both ends of the spectrum, where a side is missing.
    """
    offsets = POINTS_PER_BIN * np.array(NOISE_BINS)
    inner = np.arange(offsets.max(), power.shape[-1] - offsets.max())
    noise = power[..., inner[:, None] + np.r_[-offsets, offsets]].mean(axis=-1)
    ratios = np.full(power.shape, np.nan)
    ratios[..., inner] = power[..., inner] / np.where(noise > 0, noise, np.nan)
    return ratios


def _decibels(ratios: Floats) -> Floats:
    return 10 * np.log10(np.maximum(ratios, np.finfo(float).tiny))


def _spectra_and_ratios(results: Results, choice: Choice) -> dict[str, pd.DataFrame]:
    """Return the ratios at every channel's harmonics, and the spectra of the best channel."""
    import pandas as pd

    view = results.view(choice.best)
    trial_sets = results.trials(choice.subject, view)
    channels, rate = trial_sets[0].channels, trial_sets[0].rate
    times, epochs = aligned_epochs(trial_sets, view)
    # There is no flicker before its onset.
    epochs = {task: each[..., times >= 0] for task, each in epochs.items() if len(each)}
    flickers = flicker_frequencies(epochs)
    if not flickers or np.sum(times >= 0) < 2:
        return {}

    powers, rows = {}, []
    for task, signals in epochs.items():
        hz, powers[task] = mean_spectrum(signals, rate)
    for task, flicker in flickers.items():
        ratios = _decibels(signal_to_noise(powers[task]))
        for harmonic in harmonics_of(flicker, N_HARMONICS, rate):
            columns = {"task": task, "harmonic": round(harmonic / flicker), "hz": harmonic}
            at_harmonic = ratios[:, np.abs(hz - harmonic).argmin()]
            rows.append(pd.DataFrame(columns | {"channel": channels, "snr_db": at_harmonic}))
    snr = pd.concat(rows, ignore_index=True)

    fundamentals = snr[snr["harmonic"] == 1].groupby("channel", sort=False)["snr_db"].mean()
    best = cast("str", fundamentals.fillna(0).idxmax())
    shown = (hz > 0) & (hz <= min(N_HARMONICS * max(flickers.values()) + 5, HIGHEST_HZ))
    shown &= hz >= min(view.preprocess.band[0] or 0, min(flickers.values()))
    spectra = []
    for task, power in powers.items():
        at_best = power[channels.index(best)]
        columns = {
            "task": task,
            "channel": best,
            "hz": hz[shown],
            "power_db": _decibels(at_best)[shown],
            "snr_db": _decibels(signal_to_noise(at_best))[shown],
        }
        spectra.append(pd.DataFrame(columns))
    return {"spectra": pd.concat(spectra, ignore_index=True), "ratios": snr}


def _spectrum_tables(spectra: pd.DataFrame, ratios: pd.DataFrame) -> Iterator[Table]:
    definition = (
        "The signal-to-noise ratio (SNR) is the power at a frequency over the mean power of the "
        f"{len(NOISE_BINS)} bins on each side, without the nearest one. 0 dB means no response."
    )
    yield Table(
        name="ssvep_spectra",
        title="Each task's spectrum",
        caption=f"Power is in dB of 1 µV²/Hz. {definition}",
        frame=spectra,
        shown=False,
    )
    yield Table(
        name="ssvep_snr_by_channel",
        title="Signal-to-noise ratio at each channel",
        caption=definition,
        frame=ratios,
        shown=False,
    )
    best_channels = spectra[["subject", "channel"]].drop_duplicates()
    yield Table(
        name="ssvep_snr",
        title="Signal-to-noise ratio of each flicker",
        caption=(
            f"{definition} Each subject's channel is the one with the highest mean SNR at the "
            "flicker frequencies. Harmonics at a mains frequency are left out."
        ),
        frame=ratios.merge(best_channels),
        headings={"hz": "Frequency (Hz)", "snr_db": "SNR (dB)"},
        decimals=1,
    )


# Figures


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield each subject's spectra, and the rates against window length."""
    if "ssvep_spectra" in tables:
        for subject, spectra in tables["ssvep_spectra"].groupby("subject", sort=False):
            yield _draw_spectra(subject, spectra)
    if "ssvep_window_lengths" in tables:
        yield _draw_window_lengths(tables["ssvep_window_lengths"])


def _draw_spectra(subject: str, spectra: pd.DataFrame) -> Figure:
    from matplotlib import colormaps

    canvas, (above, below) = panels(2, columns=1, height=1.7, sharey=False)
    tasks = list(spectra["task"].unique())
    flickers = flicker_frequencies(tasks)
    is_named = len(flickers) <= len(COLOURS)
    for task, spectrum in spectra.groupby("task", sort=False):
        style = {"color": "0.55", "label": task, "zorder": 1}
        if task in flickers:
            place = sorted(flickers.values()).index(flickers[task])
            if is_named:
                style = {"color": COLOURS[place], "label": f"{flickers[task]:g} Hz"}
            else:
                style = {"color": colormaps["viridis"](place / (len(flickers) - 1))}
        above.plot(spectrum["hz"], spectrum["power_db"], linewidth=0.9, **style)
        below.plot(spectrum["hz"], spectrum["snr_db"], linewidth=0.9, **style)
    below.axhline(0, **REFERENCE)
    above.set_ylabel("Power (dB of 1 µV²/Hz)")
    below.set(xlabel="Frequency (Hz)", ylabel="SNR (dB)")
    legend(canvas)

    caption = (
        f"The mean over each task's trials at {spectra['channel'].iloc[0]}, the channel with the "
        "highest signal-to-noise ratio (SNR). A response is a peak at the task's own frequency or "
        "its multiples. A peak in every task, such as mains hum, is no response."
    )
    if not is_named:
        caption += " Colours run from purple for the slowest flicker to yellow for the fastest."
    return Figure(
        name=f"ssvep_spectra_{subject}",
        title=f"Spectra of {subject_name(subject, capital=False)}",
        caption=caption,
        canvas=canvas,
        subject=subject,
    )


def _draw_window_lengths(frame: pd.DataFrame) -> Figure:
    n_subjects = frame["subject"].nunique()
    caption = "Shaded areas are CIs (95% by default). " if n_subjects == 1 else ""
    if n_subjects > 1:
        settings = frame.groupby(["pipeline", "window_seconds"])
        means = settings[["accuracy_percent", "bits_per_minute", "n_classes"]].mean()
        shared = means[settings.size() == n_subjects]
        frame = (shared if len(shared) else means).reset_index()
        caption = f"Each line is the mean of {n_subjects} subjects. "
    return Figure(
        name="ssvep_window_lengths",
        title="Accuracy and bit rate against window length",
        caption=caption + "A longer window is more accurate, but allows fewer decisions a minute.",
        canvas=draw_accuracy_and_rate(frame, "window_seconds", "Window length (s)", by="pipeline"),
    )
