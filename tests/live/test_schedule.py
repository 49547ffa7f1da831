import io
from itertools import combinations

import pandas as pd
import pytest

from mindgrid.cli import main
from mindgrid.live.schedule import draw_schedule
from mindgrid.splits.design import Design, Slot


def test_a_schedule_is_balanced_jittered_and_follows_from_its_seed(capsys):
    def schedule(seed):
        assert main(["schedule", "--tasks", "left", "right", "--trials", "20", "--seed", seed]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    table = schedule("1")
    assert table["task"].value_counts().to_dict() == {"left": 20, "right": 20}
    assert table["pause_seconds"].between(2, 4).all() and table["pause_seconds"].std() > 0.4
    assert all(column.isidentifier() for column in table)  # PsychoPy makes variables of them.
    assert table.equals(schedule("1")) and not table["task"].equals(schedule("2")["task"])


@pytest.mark.parametrize(("n_tasks", "n_trials"), [(2, 5), (2, 10), (2, 20), (3, 10), (5, 40)])
def test_a_recording_of_a_schedule_is_never_confounded_and_has_no_blocks(n_tasks, n_trials):
    tasks = list("abcde"[:n_tasks])
    for seed in range(2000 // (n_tasks * n_trials)):
        slots, onset = {task: [] for task in tasks}, 0.0
        for task, pause in draw_schedule(tasks, n_trials, (2, 4), seed):
            onset += pause + 4
            slots[task].append(Slot("run", "", onset))
        # A study compares each pair of tasks, as well as all of them.
        for compared in [tasks, *combinations(tasks, 2)]:
            design = Design.of({task: slots[task] for task in compared})
            assert design.confound is None
            assert set(design.n_blocks.values()) == {n_trials}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--tasks left", "two or more"),
        ("--tasks left Left", "different names"),
        ("--tasks =1+1 right", "spreadsheet"),
        ("--tasks a b --trials 0", "--trials must"),
        ("--tasks a b --trials 1000000000", "--trials must"),
        ("--tasks a b --pause 3 nan", "--pause"),
        ("--tasks a b --seed -1", "--seed"),
        ("--tasks a b --output .", "exists"),
    ],
)
def test_bad_options_are_named(options, message, capsys):
    assert main(["schedule", *options.split()]) == 1
    assert message in capsys.readouterr().err
