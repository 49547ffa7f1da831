"""Show a live session: as lines in a terminal, or as CSV if the output goes elsewhere."""

import csv
import shutil
import sys
from collections import Counter
from collections.abc import Sequence

from mindgrid.live.lsl import printable
from mindgrid.models.decoder import Decision, ScoredWindow
from mindgrid.naming import spreadsheet_text

CLEAR_LINE = "\r\x1b[K"


class Display:
    """Scores go to standard output, and messages to standard error.

    The CSV has a row for each sliding window or, if the session is `cued`, for each decision.
    """

    def __init__(self, tasks: Sequence[str] = (), notice: str = "", *, cued: bool = False) -> None:
        self._tasks, self._notice, self._cued = tasks, notice, cued
        self._is_terminal = sys.stdout.isatty()
        self._has_header = False
        self._warned_of: set[str] = set()
        self._n_decided: Counter[str] = Counter()
        self._n_right: Counter[str] = Counter()

    def say(self, message: str) -> None:
        """Print a message on a line of its own."""
        if self._is_terminal:
            print(CLEAR_LINE, end="", flush=True)
        print(printable(message), file=sys.stderr, flush=True)

    def warn(self, topic: str, message: str) -> None:
        """Print a warning, unless there has been one on the same topic."""
        if topic not in self._warned_of:
            self._warned_of.add(topic)
            self.say(f"Warning: {message}")

    def window(self, window: ScoredWindow, *, with_command: bool) -> None:
        """Show a window's scores. In a terminal, each overwrites the last, but commands stay."""
        predicted = self._tasks[int(window.scores.argmax())]
        if self._is_terminal:
            time = f"{window.onset:8.1f} s"
            if window.command:
                print(f"{CLEAR_LINE}{time}  command: {printable(window.command)}")
            line = time
            for task, score in zip(self._tasks, window.scores, strict=True):
                line += f"  {'>' if task == predicted else ' '}{task} {score:+6.2f}"
            width = shutil.get_terminal_size().columns - 1
            print(CLEAR_LINE + printable(line)[:width], end="", flush=True)
        elif not self._cued:
            row = {"onset_seconds": round(window.onset, 9), "predicted": predicted}
            row |= self._score_columns(window.scores.tolist())
            if with_command:
                row["command"] = window.command
            self._write_row(row)

    def decision(self, decision: Decision) -> None:
        """Show a cue's decision, and the accuracy so far."""
        cue = decision.cue
        line = f"{decision.onset:8.1f} s  cue: {cue.task or cue.label}"
        if decision.scores is None:
            self.say(f"{line}  no decision, because {decision.reason}")
            return
        line += f"  decision: {decision.predicted}"
        if cue.task is not None:
            self._n_decided[cue.task] += 1
            self._n_right[cue.task] += decision.predicted == cue.task
            line += f"  accuracy: {self.accuracy()}"
        self.say(line)
        if not self._is_terminal:
            row = {
                "onset_seconds": round(decision.onset, 9),
                "event": cue.label,
                "predicted": decision.predicted,
            }
            self._write_row(row | self._score_columns(decision.scores.tolist()))

    def accuracy(self) -> str:
        """Return the share of right decisions in words, or an empty string before the first."""
        n_right, n_decided = self._n_right.total(), self._n_decided.total()
        if not n_decided:
            return ""
        text = f"{n_right} of {n_decided}, {n_right / n_decided:.0%}"
        # With a rare target, always predicting the common task would give a high plain accuracy.
        is_imbalanced = max(self._n_decided.values()) > 2 * min(self._n_decided.values())
        if is_imbalanced and n_decided >= 10:
            recalls = [self._n_right[task] / n for task, n in self._n_decided.items()]
            text += f" (balanced: {sum(recalls) / len(recalls):.0%})"
        return text

    def _score_columns(self, scores: Sequence[float]) -> dict[str, object]:
        return {f"score_{task}": score for task, score in zip(self._tasks, scores, strict=True)}

    def _write_row(self, row: dict[str, object]) -> None:
        if self._notice:
            row["notice"] = self._notice
        writer = csv.writer(sys.stdout, lineterminator="\n")
        if not self._has_header:
            self._has_header = True
            writer.writerow(row)
        writer.writerow(spreadsheet_text(v) if isinstance(v, str) else v for v in row.values())
        sys.stdout.flush()
