"""Show the cues of a schedule in PsychoPy, send them to `mindgrid live`, and draw its feedback.

    python presenter.py schedule.csv

It needs PsychoPy and pylsl, but not mindgrid. Without a decoder it shows only the cues, as for a
calibration run. Escape stops it.
"""

import csv
import sys

import pylsl
from psychopy import event, visual

CUES, DECISIONS, FEEDBACK = "cues", "mindgrid", "mindgrid-feedback"
FULL_BAR = 0.3
"""The height of the fullest bar, as a share of the screen's height."""


def open_inlet(name):
    """Return the open stream of this name, or None if there is none."""
    found = pylsl.resolve_byprop("name", name, timeout=3)
    if not found:
        return None
    inlet = pylsl.StreamInlet(found[0])
    inlet.open_stream()
    return inlet


def newest(inlet):
    """Return the last of the samples that have arrived since the previous call, or None."""
    samples = inlet.pull_chunk(timeout=0.0)[0] if inlet else []
    return samples[-1] if samples else None


def frames(window, seconds):
    """Yield once for each frame of a period, and show what was drawn."""
    end = pylsl.local_clock() + float(seconds)
    while pylsl.local_clock() < end:
        if event.getKeys(keyList=["escape"]):
            sys.exit("Stopped with Escape.")
        yield
        window.flip()


def main(schedule):
    with open(schedule, encoding="utf-8", newline="") as file:  # noqa: PTH123
        trials = list(csv.DictReader(file))
    cues = pylsl.StreamOutlet(pylsl.StreamInfo(CUES, "Markers", 1, 0, "string", source_id=""))
    print(f"Waiting for mindgrid live or LabRecorder to open the stream '{CUES}'.")
    while not cues.wait_for_consumers(1.0):
        pass
    feedback, decisions = open_inlet(FEEDBACK), open_inlet(DECISIONS)
    tasks = feedback.info().get_channel_labels() if feedback else []

    # Everything is at the centre, because a gaze that follows the cue would pass for the task.
    window = visual.Window(fullscr=True, units="height", color="black")
    text = visual.TextStim(window, height=0.05)
    bar = visual.Rect(window, width=0.04, height=0.001, fillColor="gray")
    largest_lead = 1e-9

    def pause(seconds):
        text.text = "+"
        for _ in frames(window, seconds):
            decision = newest(decisions)
            if decision:
                text.text = f"Decoded: {decision[0]}"
            text.draw()

    for trial in trials:
        pause(trial["pause_seconds"])
        task, share = trial["task"], 0.0
        text.text = task
        newest(feedback)  # Drop the scores of the pause.
        window.callOnFlip(cues.push_sample, [task])
        for _ in frames(window, trial["duration_seconds"]):
            scores = newest(feedback)
            if scores and task in tasks:
                # The bar rises while the cued task leads. Each classifier has its own scale.
                lead = scores.pop(tasks.index(task)) - max(scores)
                largest_lead = max(largest_lead, abs(lead))
                share = lead / largest_lead
            if share:
                bar.height, bar.pos = FULL_BAR * abs(share), (0, FULL_BAR * share / 2)
                bar.draw()
            text.draw()
    pause(2)
    window.close()


if __name__ == "__main__":
    main(sys.argv[1])
