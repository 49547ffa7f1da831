"""PhysioNet's EEG Motor Movement/Imagery recordings."""

from collections.abc import Sequence
from dataclasses import replace

from mindgrid.datasets import physionet, protocols
from mindgrid.datasets.dataset import Found, Lost, Span, TrialSet
from mindgrid.datasets.selection import evenly_spaced


class Eegmmidb(physionet.PhysioNet):
    """Cued imagined movements and the rest between them. Each run is a session."""

    name = "eegmmidb"
    title = "the PhysioNet motor imagery recordings"
    citations = (
        "Schalk G, McFarland DJ, Hinterberger T, Birbaumer N, Wolpaw JR (2004). BCI2000: a "
        "general-purpose brain-computer interface (BCI) system. IEEE Transactions on Biomedical "
        "Engineering 51(6), 1034–1043.",
        physionet.CITATION,
    )
    subjects = tuple(str(n + 1) for n in range(protocols.CUED_SUBJECTS))
    tasks = protocols.CUED_TASKS
    other_tasks = tuple(task for task in protocols.CUES if task not in protocols.CUED_TASKS)
    channels = protocols.CUED_CHANNELS

    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        code, sets = f"S{int(subject):03}", []
        for task in tasks:
            runs = protocols.runs_of(task, tasks)
            files = tuple(str(self._root / code / f"{code}R{run:02}.edf") for run in runs)
            options = {"runs": runs, "trials": self._limit}
            sets.append(TrialSet(subject=subject, task=task, files=files, options=options))
        return sets

    @staticmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        recordings = physionet.open_files(trial_sets)

        def trials_of(trial_set: TrialSet) -> Found:
            label = "T0" if trial_set.task == "rest" else protocols.CUES[trial_set.task][0]
            trials, lost = [], []
            for run, file in zip(trial_set.options["runs"], trial_set.files, strict=True):
                recording = recordings[file]
                longest = round(protocols.CUED_SECONDS * recording.rate)
                whole = Span(recording=recording, start=0, stop=0, origin=file, label=label)
                for event in (event for event in recording.events if event.label == label):
                    stop = min(event.stop, event.start + longest, recording.n_times)
                    if event.start < stop:
                        trials.append(
                            replace(
                                whole,
                                start=event.start,
                                stop=stop,
                                event=event.start,
                                session=f"run {run}",
                            )
                        )
                    else:
                        lost.append(Lost(recording.name, label, "it has no signal"))
            return Found(trials, lost).keeping(evenly_spaced(trials, trial_set.options["trials"]))

        return [trials_of(trial_set) for trial_set in trial_sets]
