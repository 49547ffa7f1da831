"""Re-reference a signal that arrives in chunks, remove eye activity, and mark unusable samples."""

from collections.abc import Sequence

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.eyes import EyeRemover
from mindgrid.preprocessing.flaws import FLAT_SAMPLES, FLAT_SECONDS, Mask
from mindgrid.study.preprocess import Preprocess


class Cleaner:
    """What `preprocess.causal` does before the filters, in a study and in a live decoder alike."""

    def __init__(
        self, recording: Recording, channels: Sequence[str], preprocess: Preprocess
    ) -> None:
        references = [preprocess.references(name, recording.channels) for name in channels]
        removes_eyes = preprocess.remove_eyes and set(channels) & set(recording.channels)
        self._remover = EyeRemover(recording, channels, preprocess) if removes_eyes else None
        sources = self._remover.sources if self._remover else ()
        self.needed = tuple(
            dict.fromkeys([*channels, *(n for g in references for n in g), *sources])
        )
        """The channels that `push` takes, in the order of its rows."""
        self._sources = [self.needed.index(name) for name in sources]
        self._reference_members = np.array(
            [[name in group for name in self.needed] for group in references], dtype=np.float64
        )
        # Each of the following masks has an entry for each of the `needed` rows.
        self._is_in_reference = self._reference_members.any(axis=0)
        self._average = preprocess.reference_names == ("average",)
        is_chosen = np.arange(len(self.needed)) < len(channels)
        self._is_checked_for_flatness = is_chosen | (
            self._is_in_reference & (preprocess.reference_names == ("laplacian",))
        )
        self._is_essential = is_chosen | (self._is_in_reference & (not self._average))
        self._is_essential[self._sources] = True

        self._shortest = max(FLAT_SAMPLES, round(FLAT_SECONDS * recording.rate))
        self._last = np.full((len(self.needed), 1), np.nan)
        self._repeats = np.zeros((self._is_checked_for_flatness.sum(), 1), dtype=np.int64)

    def restart(self) -> None:
        """Note that a gap precedes the next chunk."""
        if self._remover:
            self._remover.restart()

    def push(self, rows: Floats, marked: Mask) -> tuple[Floats, dict[str, Mask]]:
        """Return the cleaned channels, (n_channels, n_times), and the unusable samples by reason.

        `rows` holds the `needed` channels, and `marked` says which samples are marked as bad.
        """
        finite = np.isfinite(rows)
        rows = np.where(finite, rows, np.nan)
        before = np.hstack([self._last, rows[:, :-1]])
        self._last = rows[:, -1:].copy()
        lost = ~np.all(finite[self._is_essential], axis=0)
        if self._average:
            # The mean jumps where a channel leaves or joins it, so the filters must start again.
            now, then = finite[self._is_in_reference], np.isfinite(before[self._is_in_reference])
            lost |= (now != then).any(axis=0) & then.any(axis=0)
        flat = self._flat((rows == before)[self._is_checked_for_flatness])
        flaws = {"non-finite": lost, "flat": flat, "marked bad": marked}

        signals = rows[: len(self._reference_members)]
        if self._is_in_reference.any():
            counts = np.maximum(self._reference_members @ finite, 1)
            signals = signals - self._reference_members @ np.where(finite, rows, 0) / counts
        if self._remover:
            signals = self._remover.push(signals, rows[self._sources], lost | flat | marked)
        return signals, flaws

    def _flat(self, repeats: Mask) -> Mask:
        """Mark a flat segment from the sample at which it has lasted long enough to count."""
        if not repeats.any():
            self._repeats[:] = 0
            return np.zeros(repeats.shape[1], dtype=bool)
        time = np.arange(1, repeats.shape[1] + 1)
        counts = time - np.maximum.accumulate(np.where(repeats, -self._repeats, time), axis=1)
        self._repeats = counts[:, -1:].copy()
        return np.any(counts >= self._shortest - 1, axis=0)
