"""Event-related desynchronisation and synchronisation (ERD/ERS), with a cluster permutation test.

ERD/ERS is the change in power from a baseline (Pfurtscheller and Lopes da Silva 1999). Here each
trial is compared with its own baseline, and means are taken over the logarithms of those ratios, so
that one artefact cannot fill a map.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table, significance_level
from mindgrid.analysis.wording import subjects_text
from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import canonical
from mindgrid.naming import listed
from mindgrid.preprocessing.loading import load_trials
from mindgrid.seeds import generator
from mindgrid.stats.significance import paired
from mindgrid.study.parameters import parameter
from mindgrid.study.plain_names import subject_name
from mindgrid.viz.figure import REFERENCE, Figure, fitting_columns, panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.datasets.dataset import Span
    from mindgrid.evaluation.results import Results
    from mindgrid.preprocessing.trials import Trial
    from mindgrid.study.preprocess import Preprocess
    from mindgrid.study.study import Study

SEGMENT_SECONDS, STEP_SECONDS = 0.5, 0.25
"""Of the short-time Fourier transform. Its frequencies are therefore 2 Hz apart."""
DEFAULT_BASELINE = (-1.5, 0.0)
DEFAULT_CHANNELS = ("C3", "C4")
HIGHEST_DEFAULT_HZ = 45
"""Below the mains at 50 Hz."""
LONGEST_SECONDS = 12.0
LEAST_SHARE_OF_TRIALS = 0.7
"""A time is mapped if this share of the trials has usable signal at it."""
FEWEST_FOR_TEST = 6
"""With fewer trials or subjects, there are too few ways to flip their signs to reach p < 0.05."""
CLUSTER_FORMING_P = 0.05
BEFORE_CUE, WHOLE_TRIAL = "the time before the cue", "the mean over the trial"
_POINT = ["task", "channel", "time_seconds", "hz"]


@dataclass(frozen=True, kw_only=True)
class Erd(Analysis):
    """Maps of each task's change in power from a baseline, against time and frequency (ERD/ERS),
    with MNE's cluster permutation test. A study that has `explain` gets it too.
    """

    name = "erd"
    title = "ERD and ERS"
    citations = (
        "Pfurtscheller G, Lopes da Silva FH (1999). Event-related EEG/MEG synchronization and "
        "desynchronization: basic principles. Clinical Neurophysiology 110(11), 1842–1857.",
        "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and MEG-data. "
        "Journal of Neuroscience Methods 164(1), 177–190.",
    )

    channels: tuple[str, ...] | None = parameter(
        None,
        "Any channels of the recordings. Left out: C3 and C4, or the study's first two channels "
        "if it lacks either.",
        text=True,
        min_length=1,
    )
    baseline: tuple[float, float] | None = parameter(
        None,
        "`[start, stop]` in seconds from the cue. Left out: the 1.5 s before the cue, or the whole "
        "trial if the recordings hold nothing before it.",
    )
    frequencies: tuple[float, float] | None = parameter(
        None, "`[low, high]` in Hz, mapped in steps of 2 Hz. Left out: the pass band, up to 45 Hz."
    )
    permutations: int = parameter(1000, "Of the cluster test.", ge=100, le=1_000_000)
    alpha: float = significance_level()

    def __post_init__(self) -> None:
        if self.baseline:
            start, stop = self.baseline
            if stop - start < SEGMENT_SECONDS or max(-start, stop) > LONGEST_SECONDS:
                raise MindgridError(
                    f"`baseline` must last at least {SEGMENT_SECONDS} s and lie within "
                    f"{LONGEST_SECONDS:g} s of the cue, as [-1.5, 0] does."
                )
        if self.frequencies:
            low, high = self.frequencies
            if not 0 <= low <= high - 4:
                raise MindgridError("`frequencies` must span at least 4 Hz, as [8, 30] does.")

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str:
        if "erd" not in tables:
            return ""
        maps = tables["erd"]
        text = (
            f"ERD/ERS [@Pfurtscheller 1999] was mapped at {listed(list(maps['channel'].unique()))} "
            f"from {maps['hz'].min():g} to {maps['hz'].max():g} Hz, by Hann-tapered Fourier "
            f"transforms of {SEGMENT_SECONDS} s every {STEP_SECONDS} s, as the mean log ratio of "
            f"each trial's power to its own baseline ({listed(list(maps['baseline'].unique()))})."
        )
        if "erd_clusters" not in tables:
            return text
        over = "subjects" if _has_group_test(tables) else "trials, on the fourth root of power,"
        return (
            f"{text} It was tested over {over} by MNE's two-sided cluster permutation test "
            f"[@Maris 2007], with a cluster-forming threshold of p < {CLUSTER_FORMING_P} and up "
            f"to {self.permutations} sign flips, corrected over channels and tasks."
        )

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        import pandas as pd

        try:
            frames = self._subject_frames(results, subject)
        except MindgridError as error:
            frames = {"left_out": pd.DataFrame({"reason": [error.problems[0]]})}
        for name, frame in frames.items():
            frame.insert(0, "subject", subject)
            yield Table(name=name, title="", caption="", frame=frame)

    def _subject_frames(self, results: Results, subject: str) -> dict[str, pd.DataFrame]:
        import pandas as pd

        # A task's trials can depend on what it is compared with. The first comparison is used.
        spans: dict[str, list[Span]] = {}
        comparisons: dict[str, str] = {}
        for tasks in results.runs["tasks"].unique():
            for task, task_spans in zip(
                results.task_names(tasks), results.spans(subject, tasks), strict=True
            ):
                spans.setdefault(task, task_spans)
                comparisons.setdefault(task, tasks)

        channels = self._channels(results.trials(subject)[0].channels)
        preprocess = self._preprocess(results.views(subject)[0].preprocess)
        first_second = min((self.baseline or DEFAULT_BASELINE)[0], DEFAULT_BASELINE[0])
        extended_spans = [
            (task, [_starting_at(s, first_second) for s in spans[task]]) for task in spans
        ]
        maps, clusters = [], []
        for trials in load_trials(subject, extended_spans, channels, preprocess):
            hz = self._frequencies(preprocess, trials.rate)
            usable = [trial for trial in trials.trials if _is_usable(trial, preprocess)]
            times, log_power = spectrograms(usable, trials.rate, first_second, hz)
            in_baseline, baseline = self._baseline(times)
            ratios, differences = changes_from_baseline(log_power, in_baseline)

            grid = _Grid(trials.task, channels, times, hz)
            is_tested = np.ones(len(times), bool) if baseline == WHOLE_TRIAL else ~in_baseline
            random = generator(results.study.seed, self.name, subject, trials.task)
            points, task_clusters = self._tested_map(
                ratios, differences, grid, is_tested, len(spans), random
            )
            points.insert(0, "tasks", comparisons[trials.task])
            points["is_tested"] = points["time_seconds"].isin(times[is_tested])
            maps.append(points.assign(baseline=baseline, n_trials=len(ratios)))
            clusters += task_clusters
        frames = {"erd": pd.concat(maps, ignore_index=True)}
        return frames | ({"clusters": pd.DataFrame(clusters)} if clusters else {})

    def _channels(self, available: Sequence[str]) -> tuple[str, ...]:
        if self.channels:
            return tuple(dict.fromkeys(map(canonical, self.channels)))
        return DEFAULT_CHANNELS if set(DEFAULT_CHANNELS) <= set(available) else tuple(available[:2])

    def _preprocess(self, preprocess: Preprocess) -> Preprocess:
        """Return the study's preprocessing, without a band-pass that removes what is asked for."""
        preprocess = replace(preprocess, baseline=None)
        low, high = preprocess.band
        if self.frequencies and (
            self.frequencies[0] < (low or 0) or self.frequencies[1] > (high or np.inf)
        ):
            # The limit on the amplitude was set for the filtered signal.
            return replace(preprocess, bandpass=None, reject_amplitude=None)
        return preprocess

    def _frequencies(self, preprocess: Preprocess, rate: float) -> Floats:
        if self.frequencies:
            low, high = self.frequencies
            if high >= rate / 2:
                raise MindgridError(
                    f"`frequencies` must stay below {rate / 2:g} Hz, half the rate."
                )
        else:
            low, high = preprocess.band[0] or 0, min(preprocess.band[1] or np.inf, rate / 2 - 1)
            high = min(high, max(HIGHEST_DEFAULT_HZ, low + 15))
        hz = np.arange(1, high * SEGMENT_SECONDS // 1 + 1) / SEGMENT_SECONDS
        if (hz >= low).sum() < 2:
            raise MindgridError("The pass band is too narrow for a map. Set `frequencies`.")
        return hz[hz >= low]

    def _baseline(self, times: Floats) -> tuple[Any, str]:
        """Mark the segments that lie wholly in the baseline, and say in words what that is."""
        start, stop = self.baseline or DEFAULT_BASELINE
        half = SEGMENT_SECONDS / 2 - 1e-9
        in_baseline = (times - half >= start) & (times + half <= stop)
        if not self.baseline:
            return (in_baseline, BEFORE_CUE) if in_baseline.any() else (~in_baseline, WHOLE_TRIAL)
        if not in_baseline.any() or in_baseline.all():
            raise MindgridError(
                f"The trials cover {times[0] - half:z.2f} to {times[-1] + half:z.2f} s from the "
                f"cue. `baseline` must hold at least {SEGMENT_SECONDS} s of that, but not all."
            )
        first, last = times[in_baseline][[0, -1]] + np.array([-0.5, 0.5]) * SEGMENT_SECONDS
        return in_baseline, f"{first:zg} to {last:zg} s from the cue".replace("-", "−")

    def _tested_map(
        self,
        ratios: Floats,
        differences: Floats,
        grid: _Grid,
        is_tested: Any,
        n_tasks: int,
        random: np.random.Generator,
    ) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
        """Return a row for each point of one task's maps, and one for each cluster.

        `ratios` are log ratios, of shape (n_trials or n_subjects, n_channels, n_times, n_hz).
        The test is on `differences`, which have the same shape.
        """
        estimate = paired(np.moveaxis(ratios, 0, -1))
        low, high = estimate.interval(self.alpha)
        cluster_p = np.full(ratios.shape[1:], np.nan)
        clusters = []
        if len(ratios) >= FEWEST_FOR_TEST:
            cluster_p[:, is_tested] = 1
            for tested_mask, p in cluster_test(
                differences[:, :, is_tested], self.permutations, random
            ):
                mask = np.zeros(cluster_p.shape, bool)
                mask[:, is_tested] = tested_mask
                cluster_p[mask] = min(1, n_tasks * p)  # Bonferroni's correction over the tasks.
                channel, time, frequency = np.nonzero(mask)
                change = _as_percent(estimate.mean[mask].mean())
                clusters.append(
                    {
                        "task": grid.task,
                        "channel": grid.channels[channel[0]],
                        "direction": "ERD" if change < 0 else "ERS",
                        "from_seconds": grid.times[time.min()],
                        "to_seconds": grid.times[time.max()],
                        "from_hz": round(grid.hz[frequency.min()]),
                        "to_hz": round(grid.hz[frequency.max()]),
                        "change_percent": change,
                        "p": min(1, n_tasks * p),
                    }
                )
        points = grid.frame().assign(
            change_percent=_as_percent(estimate.mean).ravel(),
            low_percent=_as_percent(low).ravel(),
            high_percent=_as_percent(high).ravel(),
            cluster_p=cluster_p.ravel(),
            significant=cluster_p.ravel() < self.alpha,
        )
        return points, sorted(clusters, key=lambda cluster: cluster["p"])

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        subject_tables = results.subject_tables(self.name)
        if "left_out" in subject_tables:
            yield from self._left_out(subject_tables["left_out"])
        if "erd" not in subject_tables:
            return
        maps, clusters = subject_tables["erd"], subject_tables.get("clusters", pd.DataFrame())
        caption = (
            f"The change in power from the baseline, with a {100 * (1 - self.alpha):g}% CI at "
            "each point."
        )
        tables = {"erd": maps.drop(columns="is_tested")}
        group, group_clusters = self._group(maps, results.study.seed)
        if len(group):
            tables["erd_group"] = group
        for name, frame in tables.items():
            yield Table(name=name, title="ERD and ERS", caption=caption, frame=frame, shown=False)

        is_of_group = _has_group_test(tables)
        if not (is_of_group or maps["cluster_p"].notna().any()):
            return
        clusters = pd.concat([group_clusters, clusters], ignore_index=True)
        clusters = clusters.reindex(columns=_CLUSTER_COLUMNS)
        reported = clusters[
            (clusters["p"] < self.alpha) & (clusters["subject"].isna() == is_of_group)
        ]
        over = "subjects" if is_of_group else "each subject's trials"
        yield Table(
            name="erd_clusters",
            title="Significant clusters of ERD and ERS",
            caption=(
                f"From a cluster permutation test over {over}, corrected over channels and tasks. "
                "The test shows that power changes, but not exactly when or at which frequency: "
                "the edges of a cluster are only descriptive."
            ),
            frame=clusters,
            printed_frame=reported.drop(columns="direction"),
            headings={
                "from_seconds": "Time (s)\nFrom",
                "to_seconds": "Time (s)\nTo",
                "from_hz": "Frequency (Hz)\nFrom",
                "to_hz": "Frequency (Hz)\nTo",
            },
            shown=not reported.empty,
        )
        yield Finding("answer", _sentence(reported, maps, is_of_group), about="erd")

    def _left_out(self, frame: pd.DataFrame) -> Iterator[Table | Finding]:
        yield Table(
            name="erd_left_out",
            title="Subjects without an ERD/ERS map",
            caption="Their trials do not allow one.",
            frame=frame,
        )
        if self.channels or self.baseline or self.frequencies:
            who = subjects_text(list(frame["subject"]))
            yield Finding(
                "caution", f"There is no ERD/ERS map for {who}. {frame['reason'].iloc[0]}"
            )

    def _group(self, maps: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the mean over subjects and its clusters, at the points that all of them have."""
        import pandas as pd

        maps = maps[maps["baseline"] == maps["baseline"].mode().iloc[0]]
        maps = maps.assign(ratio=np.log1p(maps["change_percent"] / 100))
        frames, clusters = [], []
        for task, rows in maps.groupby("task", sort=False):
            wide = rows.pivot(index=_POINT[1:], columns="subject", values="ratio").dropna()
            if wide.empty or wide.shape[1] < 2:
                continue
            wide = wide.sort_index()
            channels, times, hz = (wide.index.unique(level) for level in _POINT[1:])
            grid = _Grid(task, tuple(channels), times.to_numpy(), hz.to_numpy())
            ratios = wide.to_numpy().T.reshape(-1, len(channels), len(times), len(hz))
            is_tested = rows.groupby("time_seconds")["is_tested"].all()[times].to_numpy()
            random = generator(seed, self.name, task)
            points, task_clusters = self._tested_map(
                ratios, ratios, grid, is_tested, maps["task"].nunique(), random
            )
            labels = {name: rows[name].mode().iloc[0] for name in ("tasks", "baseline")}
            frames.append(points.assign(**labels, n_subjects=len(ratios)))
            clusters += task_clusters
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(), pd.DataFrame(
            clusters
        )


_CLUSTER_COLUMNS = ["subject", "task", "channel", "direction", "from_seconds", "to_seconds"]
_CLUSTER_COLUMNS += ["from_hz", "to_hz", "change_percent", "p"]


@dataclass(frozen=True)
class _Grid:
    """The coordinates of one task's maps."""

    task: str
    channels: tuple[str, ...]
    times: Floats
    hz: Floats

    def frame(self) -> pd.DataFrame:
        """Return a row for each point, in the order of a flattened array."""
        import pandas as pd

        points = pd.MultiIndex.from_product([[self.task], self.channels, self.times, self.hz])
        return points.to_frame(index=False, name=_POINT)


def _has_group_test(tables: Mapping[str, pd.DataFrame]) -> bool:
    return "erd_group" in tables and bool(tables["erd_group"]["cluster_p"].notna().any())


def _as_percent(log_ratio: Any) -> Any:
    return 100 * np.expm1(log_ratio)


def _sentence(clusters: pd.DataFrame, maps: pd.DataFrame, is_of_group: bool) -> str:
    n_subjects = maps["subject"].nunique()
    if clusters.empty:
        return "The cluster test finds no significant change in power from the baseline."
    sentences = []
    for direction, verb in (("ERD", "falls"), ("ERS", "rises")):
        phrases = []
        for task, rows in clusters[clusters["direction"] == direction].groupby("task", sort=False):
            phrase = f"during {task} at {listed(sorted(set(rows['channel'])))}"
            if not is_of_group and n_subjects > 1:
                phrase += f" ({rows['subject'].nunique()} of {n_subjects} subjects)"
            phrases.append(phrase)
        if phrases:
            sentences.append(f"Power {verb} significantly ({direction}) {'; '.join(phrases)}.")
    over = "subjects" if is_of_group else "trials"
    sentences.append(f"The baseline is {maps['baseline'].iloc[0]}, and the test is over {over}.")
    return " ".join(sentences)


def _starting_at(span: Span, seconds: float) -> Span:
    """Move a trial's start to a time before its cue, but not across a gap or into another epoch."""
    if span.cut_from not in (None, span.start):
        raise MindgridError("The trials are blocks cut from a longer recording, and have no cue.")
    recording = span.recording
    cue = span.start + round(span.cue * recording.rate)
    edges = [gap for gap in recording.gaps if gap <= span.start]
    if recording.epoch:
        edges.append(span.start - span.start % recording.epoch)
    start = min(span.start, max(0, cue + round(seconds * recording.rate), *edges))
    return replace(span, start=start, cue=(cue - start) / recording.rate, cut_from=None)


def _is_usable(trial: Trial, preprocess: Preprocess) -> bool:
    limit = preprocess.reject_amplitude
    return not trial.dropped and not (limit and np.ptp(trial.signal, axis=-1).max() > limit)


def spectrograms(
    trials: Sequence[Trial], rate: float, first_second: float, hz: Floats
) -> tuple[Floats, Floats]:
    """Return the times from the cue, and the log power as (n_trials, n_channels, n_times, n_hz).

    Only the times that most trials cover are kept, and only the trials that cover them all.
    """
    from scipy.signal import periodogram

    length = round(SEGMENT_SECONDS * rate)
    steps = np.arange(np.ceil(first_second / STEP_SECONDS), LONGEST_SECONDS / STEP_SECONDS)
    times, bins = steps * STEP_SECONDS + 0.0, np.round(hz * SEGMENT_SECONDS).astype(int)
    n_channels = len(trials[0].signal) if trials else 0
    power = np.full((len(trials), n_channels, len(times), len(hz)), np.nan)
    for trial, trial_power in zip(trials, power, strict=True):
        signal = trial.signal.astype(np.float64)
        for start, stop, _ in trial.flaws:
            signal[:, start:stop] = np.nan
        signal[:, list(trial.gaps)] = np.nan
        starts = np.round((trial.cue + times) * rate).astype(int) - length // 2
        in_trial = (starts >= 0) & (starts + length <= signal.shape[1])
        if in_trial.any():
            segments = signal[:, starts[in_trial, None] + np.arange(length)]
            trial_power[:, in_trial] = periodogram(segments, rate, "hann")[1][..., bins]

    # Shape (n_trials, n_times). Neither NaN nor the zero power of a flat signal counts.
    is_known = np.asarray((power > 0).all(axis=(1, 3)))
    kept_times = is_known.sum(axis=0) >= LEAST_SHARE_OF_TRIALS * len(trials)
    kept_trials = is_known[:, kept_times].all(axis=1)
    if kept_times.sum() < 2 or kept_trials.sum() < 2:
        raise MindgridError("The usable trials are too few or too short for a map against time.")
    return times[kept_times], np.log(power[kept_trials][:, :, kept_times])


def changes_from_baseline(log_power: Floats, in_baseline: Any) -> tuple[Floats, Floats]:
    """Return each trial's change from its baseline: as a log ratio, and in power's fourth root.

    The second is for the test. Flipping signs assumes a symmetric distribution, and the logarithm
    of one segment's power is so skewed that it doubles the rate of false positives.
    """
    changes = []
    for values in (log_power, np.exp(log_power / 4)):
        changes.append(values - values[..., in_baseline, :].mean(axis=-2, keepdims=True))
    return changes[0], changes[1]


def cluster_test(
    values: Floats, n_permutations: int, random: np.random.Generator
) -> list[tuple[Any, float]]:
    """Test (n_observations, n_channels, n_times, n_hz) against 0. Return each cluster's mask and p.

    Clusters extend over time and frequency within one channel. The largest cluster of any channel
    makes the null distribution, which corrects for the number of channels.
    """
    from mne.stats import permutation_cluster_1samp_test
    from scipy.special import stdtrit

    # The channels lie side by side along the time axis, with an excluded time between them. That
    # keeps the points a plain lattice, in which MNE finds clusters far faster than in a graph.
    n_observations, n_channels, n_times, n_hz = values.shape
    padded = np.pad(values, [(0, 0), (0, 0), (0, 1), (0, 0)], mode="edge")
    is_separator = np.zeros(padded.shape[1:], bool)
    is_separator[:, -1] = True
    # Newer versions of MNE call the seed `rng`.
    takes_rng = "rng" in inspect.signature(permutation_cluster_1samp_test).parameters
    seed_keyword = "rng" if takes_rng else "seed"
    _, clusters, p_values, _ = permutation_cluster_1samp_test(
        padded.reshape(n_observations, -1, n_hz),
        threshold=stdtrit(n_observations - 1, 1 - CLUSTER_FORMING_P / 2),
        n_permutations=n_permutations,
        exclude=is_separator.reshape(-1, n_hz),
        out_type="mask",
        buffer_size=None,
        verbose="error",
        **{seed_keyword: int(random.integers(2**31))},
    )
    masks = [mask.reshape(n_channels, n_times + 1, n_hz)[:, :-1] for mask in clusters]
    return list(zip(masks, map(float, p_values), strict=True))


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the group's maps if the group could be tested, and otherwise each subject's."""
    if _has_group_test(tables):
        group = tables["erd_group"]
        yield _figure(group, "erd", f"{group['n_subjects'].max()} subjects", None)
    elif "erd" in tables:
        for number, (subject, maps) in enumerate(tables["erd"].groupby("subject", sort=False)):
            name = f"erd_subject_{subject}" if number else "erd"
            yield _figure(maps, name, subject_name(subject, capital=False), subject)


def _figure(maps: pd.DataFrame, name: str, whose: str, subject: str | None) -> Figure:
    groups = maps.groupby(["task", "channel"], sort=False)
    # A row for each task, unless all the maps fit side by side.
    fits_one_row = groups.ngroups <= fitting_columns(4)
    columns = groups.ngroups if fits_one_row else int(np.clip(maps["channel"].nunique(), 2, 4))
    canvas, all_axes = panels(groups.ngroups, columns=columns, height=1.5, min_inches=1)
    for axes, ((task, channel), points) in zip(all_axes, groups, strict=True):
        mesh = _map(axes, points)
        axes.set_title(f"{task}, {channel}")
    ticks = [-75, -50, -25, 0, 50, 100, 150]
    canvas.colorbar(
        mesh, ax=all_axes, label="Change in power (%)", ticks=ticks, pad=0.02, aspect=30
    )
    canvas.supylabel("Frequency (Hz)")
    canvas.supxlabel("Time from the cue (s)")
    if maps["cluster_p"].notna().any():
        test = "Outlines mark the significant clusters of a permutation test."
    else:
        test = "There are too few trials for a test."
    return Figure(
        name=name,
        title=f"ERD and ERS of {whose}",
        caption=(
            f"Change in power from the baseline ({maps['baseline'].iloc[0]}). Blue is a decrease "
            f"(ERD), and red an increase (ERS). {test}"
        ),
        canvas=canvas,
        subject=subject,
    )


def _map(axes: Axes, points: pd.DataFrame) -> Any:
    from matplotlib.colors import TwoSlopeNorm

    def as_grid(column: str) -> pd.DataFrame:
        return points.pivot(index="hz", columns="time_seconds", values=column)

    change = as_grid("change_percent")
    times, hz = change.columns.to_numpy(float), change.index.to_numpy(float)
    norm = TwoSlopeNorm(0, -75, 150)
    mesh = axes.pcolormesh(times, hz, change, cmap="RdBu_r", norm=norm, rasterized=True)

    # An outline is made of the edges between a significant point and one that is not.
    significant = np.pad(as_grid("significant").to_numpy(bool), 1)
    x = np.append(times - STEP_SECONDS / 2, times[-1] + STEP_SECONDS / 2)
    y = np.append(hz - 1, hz[-1] + 1)
    row, column = np.nonzero(np.diff(significant, axis=1)[1:-1])
    axes.vlines(x[column], y[row], y[row + 1], color="black", lw=0.8)
    row, column = np.nonzero(np.diff(significant, axis=0)[:, 1:-1])
    axes.hlines(y[row], x[column], x[column + 1], color="black", lw=0.8)
    axes.axvline(0, **REFERENCE)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return mesh
