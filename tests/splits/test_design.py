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


def recorded(*files, blocks=1):
    """The index and the design of files such as "abba". Each row is cut into `blocks` trials."""
    slots, rows = {}, []
    for file, tasks in enumerate(files):
        for place in range(len(tasks) * blocks):
            task, cut_from = tasks[place // blocks], place - place % blocks if blocks > 1 else None
            own = slots.setdefault(task, [])
            rows.append(("1", task, len(own), str(file), "", place, 0))
            own.append(Slot(str(file), "", place, cut_from))
    return np.array(sorted(rows), INDEX), Design.of(slots)


@pytest.mark.parametrize(
    ("files", "blocks", "n_units"),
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
def test_a_unit_is_what_was_given_its_task_at_once(files, blocks, n_units):
    assert tuple(recorded(*files, blocks=blocks)[1].n_units.values()) == n_units


def test_shuffled_trials_nearly_always_stay_units_of_their_own():
    random = np.random.default_rng(0)
    orders = ("".join(random.permutation(list("ab" * 22))) for _ in range(200))
    assert np.mean([sum(recorded(order)[1].n_units.values()) == 44 for order in orders]) > 0.9


@given(
    st.sampled_from([ByTrial(), Holdout(), Forward(folds=3), Inner(outer=ByTrial(), folds=3)]),
    st.integers(6, 10),
    st.integers(2, 5),
    st.integers(0, 99),
)
def test_no_fold_cuts_a_unit_where_there_are_enough(split, n_rows, blocks, seed):
    index, design = recorded("ab" * n_rows, blocks=blocks)
    row = index["onset"] // blocks
    for fold in range(min(split.n_folds(design.sessions), 6)):
        train, test = split.divide(index, design, "1", fold, seed)
        assert not set(row[train]) & set(row[test])
        assert set(index["task"][train]) == set(index["task"][test]) == {"a", "b"}


def test_too_few_units_are_cut_into_stretches_of_neighbours():
    index, design = recorded("ab", blocks=10)
    for fold in range(5):
        test = index[ByTrial().divide(index, design, "1", fold, 0)[1]]
        assert test["trial"].tolist() == [2 * fold, 2 * fold + 1] * 2
