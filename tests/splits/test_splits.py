import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindgrid.errors import MindgridError
from mindgrid.preprocessing.windows import INDEX
from mindgrid.splits.across_subjects import AcrossSubjects
from mindgrid.splits.by_session import BySession
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.design import Design
from mindgrid.splits.forward import Forward
from mindgrid.splits.random_halves import RandomHalves


def recorded(*days, windows=4, lost=(), subject="1"):
    """Index and design of recordings such as "abba": a letter for each trial's task."""
    rows, sessions = [], {}
    for day, tasks in enumerate(days):
        for place, task in enumerate(tasks):
            trial = len(sessions.setdefault(task, []))
            sessions[task].append(f"day {day}")
            if (task, trial) not in lost:
                rows += [
                    (subject, task, trial, f"{day}.edf", f"day {day}", place * windows + t, t)
                    for t in range(windows)
                ]
    return np.array(sorted(rows), dtype=INDEX), Design(
        sessions, {t: range(len(own)) for t, own in sessions.items()}
    )


def folds(split, index, design, seed=0):
    return [
        split.divide(index, design, "1", k, seed) for k in range(split.n_folds(design.sessions))
    ]


def trials(index, rows):
    return {f"{task}{trial}" for task, trial in index[["task", "trial"]][rows].tolist()}


def test_random_halves_gives_the_papers_200_and_200_patterns():
    index, design = recorded("ab" * 10, windows=20)
    parts = folds(RandomHalves(), index, design)
    assert len({tuple(test) for _, test in parts}) == 5
    for train, test in parts:
        assert sorted([*train, *test]) == list(range(400))
        assert sorted(index["task"][test]) == ["a"] * 100 + ["b"] * 100
        assert trials(index, train) & trials(index, test)


def test_random_halves_are_unions_of_the_same_ten_parts():
    index, design = recorded("ab" * 10, windows=20)
    tested = [
        np.isin(range(400), test) for _, test in folds(RandomHalves(repeats=40), index, design)
    ]
    assert np.unique(tested, axis=1, return_counts=True)[1].tolist() == [40] * 10


def test_random_halves_halves_a_task_with_fewer_windows_than_parts():
    index, design = recorded("ab", windows=2)
    for train, test in folds(RandomHalves(), index, design):
        assert index["task"][train].tolist() == index["task"][test].tolist() == ["a", "b"]


@given(st.integers(2, 6), st.integers(0, 9), st.integers(0, 9), st.booleans(), st.integers(0, 99))
def test_by_trial_tests_each_trial_once_in_even_folds(k, more_a, more_b, contiguous, seed):
    index, design = recorded("a" * (k + more_a) + "b" * (k + more_b))
    parts = folds(ByTrial(folds=k, contiguous=contiguous), index, design, seed)
    assert sorted(np.concatenate([test for _, test in parts])) == list(range(len(index)))
    for train, test in parts:
        assert len(train) + len(test) == len(index)
        assert not trials(index, train) & trials(index, test)
        assert abs((index["task"][test] == "a").sum() / 4 - (k + more_a) / k) < 1


def test_a_trials_fold_does_not_depend_on_the_other_task():
    def tested_b(order):
        index, design = recorded(order)
        parts = folds(ByTrial(repeats=2), index, design)
        return [trials(index, test[index["task"][test] == "b"]) for _, test in parts]

    assert tested_b("ab" * 10) == tested_b("b" * 10 + "c" * 17)
    assert tested_b("ab" * 10)[:5] != tested_b("ab" * 10)[5:]


@given(st.integers(0, 99))
def test_by_trial_gives_every_fold_its_share_of_each_session(seed):
    index, design = recorded("ab" * 5, "ab" * 10, windows=1)
    for _, test in folds(ByTrial(), index, design, seed):
        for task in "ab":
            tested = index["session"][test][index["task"][test] == task]
            assert sorted(tested) == ["day 0", "day 1", "day 1"]


def test_sessions_of_one_trial_a_task_stay_whole_and_are_dealt_anew():
    index, design = recorded(*["ab"] * 10)
    tested = [set(index["session"][test]) for _, test in folds(ByTrial(repeats=2), index, design)]
    assert {len(days) for days in tested} == {2}
    assert tested[:5] != tested[5:]


def test_contiguous_folds_hold_consecutive_trials():
    index, design = recorded("ab" * 4)
    parts = folds(ByTrial(folds=2, contiguous=True), index, design)
    assert trials(index, parts[0][1]) == {"a0", "a1", "b0", "b1"}
    with pytest.raises(MindgridError, match="same in every repeat"):
        ByTrial(contiguous=True, repeats=2)


@pytest.mark.parametrize("split", [ByTrial(folds=4), Forward(folds=3), BySession()])
@pytest.mark.parametrize("lost", [0, 1, 3])
def test_trials_without_windows_leave_no_part_without_a_task(split, lost):
    index, design = recorded(*["ab"] * 4, lost={("a", lost), ("b", lost)})
    for train, test in folds(split, index, design):
        assert set(index["task"][train]) == set(index["task"][test]) == {"a", "b"}
        assert not trials(index, train) & trials(index, test)


@pytest.mark.parametrize(
    ("split", "order", "advice"),
    [
        (ByTrial(), "aaaaabbb", "'b' has 3. Set `folds: 3`"),
        (Forward(), "aaaaabbb", "'b' has 3. Set `folds: 2`"),
        (ByTrial(), "aaaaab", "Record more trials"),
        (BySession(), "abab", "there is 1"),
    ],
)
def test_too_little_data_is_explained(split, order, advice):
    assert advice in split.problem(recorded(order)[1].sessions)
    assert split.problem(recorded("ababab", "ababab")[1].sessions) is None


def test_by_session_tests_only_sessions_with_every_task():
    index, design = recorded("ab", "aa", "ba")
    parts = folds(BySession(), index, design)
    assert [trials(index, test) for _, test in parts] == [{"a0", "b0"}, {"a3", "b1"}]
    assert trials(index, parts[0][0]) == {"a1", "a2", "a3", "b1"}


@pytest.mark.parametrize("days", [["aaabbb"], ["aaa", "bbb"], ["ab", "ba", "ab"]])
def test_forward_trains_on_each_tasks_earlier_trials(days):
    index, design = recorded(*days)
    assert [
        (trials(index, a), trials(index, b)) for a, b in folds(Forward(folds=2), index, design)
    ] == [
        ({"a0", "b0"}, {"a1", "b1"}),
        ({"a0", "a1", "b0", "b1"}, {"a2", "b2"}),
    ]


@pytest.mark.parametrize("days", [["abaababb"], ["abaa", "babb"]])
def test_forward_never_trains_on_the_future_of_alternating_tasks(days):
    index, design = recorded(*days)
    ((train, test),) = folds(Forward(folds=1), index, design)
    assert trials(index, test) == {"a2", "a3", "b2", "b3"}
    assert trials(index, train) == {"a0", "a1", "b0"}


def test_across_subjects_trains_on_the_others_alone():
    own, design = recorded("ab")
    index = np.concatenate([own, recorded("abab", subject="2")[0]])
    ((train, test),) = folds(AcrossSubjects(), index, design)
    assert (test.tolist(), train.tolist()) == (list(range(8)), list(range(8, 24)))
    with pytest.raises(MindgridError, match="no other subject"):
        folds(AcrossSubjects(), own, design)


def test_by_session_with_test_trains_on_the_other_sessions_alone():
    index, design = recorded("ab", "ab", "ab", "ab")
    parts = folds(BySession(test=("day 2", "day 3")), index, design)
    assert [set(index["session"][test]) for _, test in parts] == [{"day 2"}, {"day 3"}]
    assert [set(index["session"][train]) for train, _ in parts] == [{"day 0", "day 1"}] * 2
