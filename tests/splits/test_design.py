import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mindgrid.preprocessing.windows import INDEX
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.design import Design, Slot
from mindgrid.splits.forward import Forward
from mindgrid.splits.holdout import Holdout
from mindgrid.splits.inner import Inner


def recorded(*files, n_cuts=1):
    """The index and the design of files such as "abba". Each row is cut into `n_cuts` trials."""
    slots, rows = {}, []
    for file, tasks in enumerate(files):
        for place in range(len(tasks) * n_cuts):
            task, cut_from = tasks[place // n_cuts], place - place % n_cuts if n_cuts > 1 else None
            task_slots = slots.setdefault(task, [])
            rows.append(("1", task, len(task_slots), str(file), "", place, 0))
            task_slots.append(Slot(str(file), "", place, cut_from))
    return np.array(sorted(rows), INDEX), Design.of(slots)


@pytest.mark.parametrize(
    ("files", "blocks", "n_blocks"),
    [
        (["ab" * 10], 1, (10, 10)),
        (["abbaababbbaabaab"], 1, (8, 8)),
        (["ab" * 3], 6, (3, 3)),
        (["aaaaaabbbbbb" * 3], 1, (3, 3)),
        (["a" * 9 + "b" * 18 + "a" * 9], 1, (2, 1)),
        (["aaaa", "bbbb"], 1, (1, 1)),
        (["a", "b"] * 4, 5, (4, 4)),
    ],
)
def test_a_block_is_what_was_given_its_task_at_once(files, blocks, n_blocks):
    assert tuple(recorded(*files, n_cuts=blocks)[1].n_blocks.values()) == n_blocks


def test_shuffled_trials_nearly_always_stay_blocks_of_their_own():
    random = np.random.default_rng(0)
    orders = ("".join(random.permutation(list("ab" * 22))) for _ in range(200))
    assert np.mean([sum(recorded(order)[1].n_blocks.values()) == 44 for order in orders]) > 0.9


@given(
    st.sampled_from([ByTrial(), Holdout(), Forward(folds=3), Inner(outer=ByTrial(), folds=3)]),
    st.integers(6, 10),
    st.integers(2, 5),
    st.integers(0, 99),
)
def test_no_fold_cuts_a_block_where_there_are_enough(split, n_rows, blocks, seed):
    index, design = recorded("ab" * n_rows, n_cuts=blocks)
    row = index["onset"] // blocks
    for fold in range(min(split.n_folds(design.sessions), 6)):
        train, test = split.divide(index, design, "1", fold, seed)
        assert not set(row[train]) & set(row[test])
        assert set(index["task"][train]) == set(index["task"][test]) == {"a", "b"}


def test_too_few_blocks_are_cut_into_parts_of_neighbours():
    index, design = recorded("ab", n_cuts=10)
    for fold in range(5):
        test = index[ByTrial().divide(index, design, "1", fold, 0)[1]]
        assert test["trial"].tolist() == [2 * fold, 2 * fold + 1] * 2


def shuffles(tasks, n):
    random = np.random.default_rng(0)
    return ["".join(random.permutation(list(tasks))) for _ in range(n)]


def test_a_shuffle_of_twenty_trials_nearly_always_leaves_enough_blocks_for_a_test():
    fewest = [min(recorded(order)[1].n_blocks.values()) for order in shuffles("ab" * 10, 2000)]
    assert np.mean(np.array(fewest) < 5) < 0.004


@pytest.mark.parametrize(
    ("tasks", "n_blocks"),
    [
        ("aabb" * 5, 10),  # z = 0.5
        ("aaabbbaaabbbaaaabbbb", 10),  # z = 2.3: an unlucky shuffle
        ("aaaabbbb" * 3, 3),  # z = 2.9, and the streaks are equally long
        ("aaabbbbbbbaaaaaaabbb", 2),  # z = 3.2
        ("aaabbbaaabbbabbbaaaabbbaaaabbb", 5),  # z = 2.2, and enough blocks are left
    ],
)
def test_streaks_become_blocks_on_more_evidence_where_that_forbids_a_test(tasks, n_blocks):
    assert recorded(tasks)[1].n_blocks["a"] == n_blocks


def test_only_a_streak_that_a_shuffle_would_rarely_hold_is_a_block():
    # Among 60 trials, a shuffle holds 0.029 streaks of 10 and 0.015 streaks of 11.
    def n_blocks(length):
        return recorded("a" * length + "ba" * (30 - length) + "b" * length)[1].n_blocks

    assert (n_blocks(10)["a"], n_blocks(11)["a"]) == (30, 20)


@pytest.mark.parametrize(
    ("files", "confound"),
    [
        (["ab" * 10], None),
        (["aaab" * 5] * 2, None),
        (["aaabbb", "bbbaaa"] * 3, None),
        (["aaaa", "bbbb"], "recording"),
        (["a" * 9 + "b" * 9], "time"),
        (["a" * 9 + "b" * 18 + "a" * 9], "time"),
        (["aaabbb"] * 5, "same_order"),
        (["aaabaaaabaaabaabaababbabbabbbabbbbabbbbb"], "uneven"),
        (["aaaabaaaab" + "bbbbabbbbabbbbabbbba" + "aaaabaaaabaaaabaaaab" + "bbbbabbbba"], "uneven"),
        (["aabaaabaa", "bbabbbabb"] * 4, "uneven"),
    ],
)
def test_the_design_names_what_ties_the_task_to_time(files, confound):
    assert recorded(*files)[1].confound == confound


def test_properly_shuffled_runs_are_rarely_called_uneven():
    designs = [recorded(o[:15], o[15:30], o[30:])[1] for o in shuffles("ab" * 22, 1000)]
    assert 0.003 < np.mean([design.confound is not None for design in designs]) < 0.025


def test_a_period_holds_three_trials_of_each_task_and_stays_within_its_run():
    design = recorded("aaaabbbb" + "ababab" + "ab", "abab")[1]
    assert [design.periods[trial] for trial in design.order] == [0] * 7 + [1] * 9 + [2] * 4


def files(tasks, name, start=lambda place: None):
    """The design of files of one task and three trials each, listed by name."""
    slots = {"a": [], "b": []}
    for place, task in enumerate(tasks):
        label = name(task, place, tasks[:place].count(task))
        slots[task] += [Slot(label, "", 4 * n, 0, start(place)) for n in range(3)]
    return Design.of({task: sorted(each) for task, each in slots.items()})


@pytest.mark.parametrize("tasks", ["abbabaabbaababbaabab", "a" * 10 + "b" * 10])
def test_start_times_order_the_files_whatever_their_names(tasks):
    by_run = files(tasks, lambda task, place, n: f"run_{place:02}")
    by_task = files(tasks, lambda task, place, n: f"{task}_{9 - n}", lambda place: 60 * place)
    assert (by_run.order_source, by_task.order_source) == ("names", "start_times")
    assert by_run.confound == by_task.confound == (None if tasks[1] == "b" else "uneven")
    for design in (by_run, by_task):
        table = design.rows()[::3]
        assert "".join(row["task"] for row in table) == tasks
        assert [row["block"] for row in table if row["task"] == "a"] == list(range(10))
    assert [row["time_seconds"] for row in by_task.rows()[:4]] == [0, 4, 8, 60]


@pytest.mark.parametrize("start", [lambda place: None, lambda place: 0, lambda place: place])
def test_files_without_numbers_or_credible_times_have_no_order(start):
    design = files("ab" * 5, lambda task, place, n: f"{task}_{n}", start)
    assert (design.order_source, design.confound) == ("unknown", "file_order")


def test_forward_trains_on_the_past_by_the_start_times():
    design = files("abba" * 5, lambda task, place, n: f"{task}_{9 - n}", lambda place: 60 * place)
    rows = [("1", t, n, *design.slot((t, n))[:3], 0) for t in "ab" for n in range(30)]
    index = np.array(rows, INDEX)
    ranks = np.array(design.ranks["a"] + design.ranks["b"])
    for fold in range(4):
        train, test = Forward().divide(index, design, "1", fold, 0)
        assert ranks[train].max() < ranks[test].min()


def test_trials_that_a_data_set_sorted_by_task_are_not_taken_for_two_blocks():
    slots = {
        task: [Slot("run", "", first + n, order_known=False) for n in range(20)]
        for task, first in (("a", 0), ("b", 20))
    }
    design = Design.of(slots)
    assert (design.n_blocks, design.confound) == ({"a": 20, "b": 20}, "order_not_kept")


@pytest.mark.parametrize(("tasks", "source"), [("abbaab", "rows"), ("aaabbb", "unknown")])
def test_a_sheets_rows_order_the_files_unless_they_are_sorted_by_task(tasks, source):
    slots = {"a": [], "b": []}
    for row, task in enumerate(tasks):
        name = f"{task}_{len(slots[task])}"
        slots[task] += [Slot(name, "", onset, 0, row=row) for onset in (0, 4)]
    design = Design.of(slots)
    assert design.order_source == source
    assert source == "unknown" or "".join(task for task, _ in design.order[::2]) == tasks
