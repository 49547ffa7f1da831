import numpy as np
import pytest

from mindgrid.preprocessing.windows import INDEX
from mindgrid.splits.design import Design
from mindgrid.splits.holdout import Holdout


def windows_of(n_trials):
    """Return the index and the design of two tasks, with 18 windows a trial."""
    rows = [
        ("1", task, trial, task, "day 1", 10 * trial + t / 2, t / 2)
        for task in "ab"
        for trial in range(n_trials)
        for t in range(18)
    ]
    return np.array(rows, dtype=INDEX), design_of(["day 1"] * n_trials)


def design_of(days):
    return Design(dict.fromkeys("ab", days), dict.fromkeys("ab", range(len(days))))


@pytest.mark.parametrize("by", ["trial", "window"])
def test_a_tenth_of_each_task_is_tested_and_only_by_window_do_trials_straddle(by):
    index, design = windows_of(10)
    split = Holdout(by=by)
    train, test = split.divide(index, design, "1", 0, 0)
    assert sorted([*train, *test]) == list(range(360))
    assert list(index["task"][test]) == ["a"] * 18 + ["b"] * 18
    trained, tested = (set(index[["task", "trial"]][part].tolist()) for part in (train, test))
    assert bool(trained & tested) == split.leaky == (by == "window")


def test_the_test_part_follows_the_fold_and_the_seed_alone():
    index, design = windows_of(10)

    def tested(fold, seed, repeats=30):
        return tuple(
            Holdout(by="window", repeats=repeats).divide(index, design, "1", fold, seed)[1]
        )

    assert tested(3, 0) == tested(3, 0, repeats=5)
    assert len({tested(fold, seed) for fold in range(30) for seed in (0, 1)}) == 60


@pytest.mark.parametrize("share", [0.01, 0.99])
def test_neither_part_is_ever_empty(share):
    train, test = Holdout(test=share).divide(*windows_of(2), "1", 0, 0)
    assert len(train) == len(test) == 36


def test_one_trial_can_be_split_by_window_only():
    sessions = windows_of(1)[1].sessions
    assert "needs 2 trials a task" in Holdout(by="trial").problem(sessions)
    assert Holdout(by="window").problem(sessions) is None


def drawn_trials(days, share, n_folds):
    """Return the trials of both tasks that each fold tests, given each trial's day."""
    index, _ = windows_of(len(days))
    index["session"] = np.array(days, dtype=object)[index["trial"]]
    design = design_of(days)
    tests = (index[Holdout(test=share).divide(index, design, "1", k, 0)[1]] for k in range(n_folds))
    return np.array([[np.unique(t["trial"][t["task"] == task]) for task in "ab"] for t in tests])


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_both_tasks_are_tested_on_the_same_days(share):
    days = np.array(["Monday"] * 7 + ["Friday"] * 3)
    tested = np.sort(days[drawn_trials(list(days), share, 30)])
    assert (tested[:, 0] == tested[:, 1]).all()


def test_a_trial_of_a_short_session_is_tested_as_often_as_any_other():
    tested = drawn_trials(["Monday"] * 8 + ["Friday"] * 2, 0.1, 1000)
    np.testing.assert_allclose(np.bincount(tested.ravel()) / 2000, 0.1, atol=0.03)
