"""PhysioNet's EEG During Mental Arithmetic Tasks."""

from collections.abc import Sequence

from mindgrid.datasets import physionet
from mindgrid.datasets.dataset import Found, Span, TrialSet
from mindgrid.datasets.selection import blocks, first


class Eegmat(physionet.PhysioNet):
    """One recording at rest and one during serial subtraction, each cut into 10 s blocks."""

    name = "eegmat"
    title = "the PhysioNet mental arithmetic recordings"
    citations = (
        "Zyma I, Tukaev S, Seleznov I, Kiyono K, Popov A, Chernykh M, Shpenkov O (2019). "
        "Electroencephalograms during mental arithmetic task performance. Data 4(1), 14.",
        physionet.CITATION,
    )
    subjects = tuple(str(n) for n in range(36))
    tasks = ("rest", "arithmetic")
    channels = (
        *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"),
        *("P7", "P3", "Pz", "P4", "P8", "O1", "O2", "A2-A1", "ECG"),
    )

    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        stem = self._root / f"Subject{int(subject):02}"
        return [
            TrialSet(
                subject=subject,
                task=task,
                files=(f"{stem}_{self.tasks.index(task) + 1}.edf",),
                options={"trials": self._limit},
            )
            for task in tasks
        ]

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        recordings, found = physionet.open_files(trial_sets), []
        for trial_set in trial_sets:
            (file,) = trial_set.files
            recording = recordings[file]
            trials = blocks(Span(recording=recording, start=0, stop=recording.n_times, origin=file))
            found.append(Found(trials).keeping(first(trials, trial_set.options["trials"])))
        return found
