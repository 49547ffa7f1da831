from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score, roc_auc_score
from toy_results import NearestMean, ToyResults, found

from mindgrid.analysis.learning_curve import learning_curve
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.analysis.recommendation.nested import choices, unseen_predictions
from mindgrid.analysis.refit import predictions_of, refit_of
from mindgrid.errors import MindgridError
from mindgrid.splits.across_subjects import AcrossSubjects
from mindgrid.splits.by_session import BySession
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.forward import Forward
from mindgrid.splits.inner import Inner
from mindgrid.splits.random_halves import RandomHalves
from mindgrid.stats.trial_accuracy import accuracy_test
from mindgrid.study.study import Study

FOUR = [NearestMean(first=first) for first in (9, 6, 3, 0)]
PAIR = {"subject": "1", "tasks": "a vs b"}
LEAK_FREE = [ByTrial(), BySession(), Forward(), AcrossSubjects()]


def unconfound(comparison):
    index = comparison.index
    index["recording"] = [f"{task} {trial}" for task, trial in index[["task", "trial"]].tolist()]


def recommended(results):
    tables, findings = found(results.study.analyses[0], results)
    return tables["recommendation"], " ".join(finding.text for finding in findings)


@pytest.mark.parametrize("split", LEAK_FREE, ids=lambda split: split.name)
def test_the_planted_tasks_and_classifier_are_recommended(split):
    results = ToyResults([split], (12, 12, 12), FOUR, effect=6, n_subjects=3, change=unconfound)
    table, text = recommended(results)
    assert set(table["tasks"]) <= {"a vs c", "b vs c"}
    assert set(table["classifier"]) == {"nearest_mean(first=0)"}
    assert table["above_chance"].all()
    assert (table["low_percent"] < table["accuracy_percent"]).all()
    assert "Subject 3, supported: use " in text


def test_without_an_effect_the_best_cell_is_inflated_and_the_nested_estimate_is_not():
    results = ToyResults([ByTrial(folds=3)], (9, 9, 9), FOUR, n_subjects=20, windows=4)
    table, text = recommended(results)
    assert table["best_cell_percent"].mean() > 60
    assert table["accuracy_percent"].mean() == pytest.approx(50, abs=4)
    assert text.startswith("Decoding is not demonstrated")
    assert (table["verdict"] == "supported").sum() <= 1
    assert len(text) < 600


@pytest.mark.parametrize("split", LEAK_FREE, ids=lambda split: split.name)
def test_ruining_a_folds_trials_changes_nothing_that_chooses_for_it(split):
    def ruin(comparison):
        if comparison.subject == "1":
            test = slice(None)
            if not split.pools_subjects:
                _, test = split.divide(comparison.index, comparison.design, "1", 0, 0)
            comparison.values[test] = 1000 * np.sin(1000 * comparison.values[test])

    def inner_scores(**change):
        extra = ToyResults([split], (6, 6, 6), FOUR[:2], n_subjects=3, **change).extra_runs
        own = (extra["subject"] == "1") & (extra["fold"] < 3)
        return extra["balanced_accuracy"][own].tolist(), extra["balanced_accuracy"][~own].tolist()

    before, after = inner_scores(), inner_scores(change=ruin)
    assert before[0] == after[0]
    assert before[1] != after[1]


def test_inner_runs_avoid_windows_that_overlap_the_outer_test_part():
    comparison = ToyResults([ByTrial()]).comparison(PAIR)
    index, design = comparison.index, comparison.design
    index["onset"] = 3 * index["trial"] + index["time"]  # trials of 4 s, every 3 s
    _, held_out = ByTrial().divide(index, design, "1", 0, 0)
    inner = Inner(outer=ByTrial(), folds=3)
    used = np.concatenate(inner.divide(index, design, "1", 1, 0))
    moments = index[["recording", "onset"]]
    free = [row for row, m in enumerate(moments.tolist()) if m not in moments[held_out].tolist()]
    assert sorted(used) == free
    assert len(free) < len(index) - len(held_out)


def test_a_trial_that_a_rival_comparison_trained_on_is_not_scored():
    def renumber(comparison):
        """As with `rest`: the first task's trials are partly other ones in this comparison."""
        if comparison.tasks == ("a", "c"):
            comparison.index["onset"][comparison.index["task"] == "a"] += 500

    def scored(**change):
        results = ToyResults([ByTrial(folds=2)], (10, 10, 10), effect=6, **change)
        (choice,) = choices(results)
        runs = results.runs[results.runs["tasks"] == "a vs b"]
        predictions = unseen_predictions(results, replace(choice, unbiased=runs))
        return set(predictions["trial"][predictions["task"] == "a"]), results

    assert scored()[0] == set(range(10))
    trials, results = scored(change=renumber)
    tested = results.predictions(results.runs[results.runs["tasks"] == "a vs b"])
    fold = tested[tested["task"] == "a"].groupby("trial")["run"].first()
    # Trial t here is trial t − 5 there, and is safe only if both fall in the same fold.
    assert trials == {t for t in range(10) if t < 5 or fold[t] == fold[t - 5]}
    assert len(trials) < 10


def test_a_leaky_study_trains_nothing_more_and_calls_its_figure_optimistic():
    results = ToyResults([RandomHalves()], classifiers=FOUR, effect=6)
    table, text = recommended(results)
    assert results.extra_runs.empty
    assert table["classifier"].item() == "nearest_mean(first=0)"
    assert "accuracy_percent" not in table
    assert f"an optimistic {table['best_cell_percent'].item():.0f}% (best of 4; chance 50%)" in text


def test_one_candidate_needs_no_inner_runs():
    results = ToyResults([RandomHalves(), ByTrial(repeats=2)], effect=2)
    row = recommended(results)[0].iloc[0]
    assert results.extra_runs.empty
    assert row.split == "by_trial(folds=5, repeats=2)"
    assert row.accuracy_percent == pytest.approx(row.best_cell_percent)


def test_inner_runs_cover_one_repeat_of_one_split_and_can_be_turned_off():
    splits = [Forward(), ByTrial(repeats=4)]
    assert len(ToyResults(splits, classifiers=FOUR).extra_runs) == 4 * 5 * 3
    results = ToyResults(splits, classifiers=FOUR, analyses=(Recommendation(inner_folds=0),))
    assert results.extra_runs.empty
    assert "inner_folds to 3" in recommended(results)[1]
    with pytest.raises(MindgridError, match="cannot be 1"):
        Recommendation(inner_folds=1)


def test_two_trials_a_task_are_enough_to_run():
    table, text = recommended(ToyResults([ByTrial(folds=2)], (2, 2), FOUR, effect=9))
    assert table["n_trials"].item() == 4
    assert table["verdict"].item() == "not_shown"
    assert "Record at least 10 blocks of each task, in random order" in text


def test_pairs_and_triples_do_not_compete():
    table, _ = recommended(ToyResults([ByTrial()], (5, 5, 5), classes=(2, 3)))
    assert (table["n_classes"].item(), table["n_candidates"].item()) == (2, 3)


def test_an_unfinished_study_still_has_a_row_for_each_subject():
    results = ToyResults([ByTrial()], classifiers=FOUR, effect=6, n_subjects=2, change=unconfound)
    results.extra_runs = results.extra_runs[:61]
    table, text = recommended(results)
    assert table["accuracy_percent"].notna().tolist() == [True, False]
    assert "Subject 1, supported: use" in text
    assert "The best score of subject 2 is partly luck" in text


@pytest.mark.parametrize("split", [ByTrial(folds=2), RandomHalves(repeats=1)], ids=str)
def test_many_subjects_get_a_summary_that_names_the_usual_choice(split):
    table, text = recommended(ToyResults([split], (8, 8), FOUR[2:], effect=9, n_subjects=9))
    assert len(table) == 9
    assert "Chosen most often: a vs b (9 of 9 subjects); raw + nearest_mean(first=0)" in text
    assert len(text) < 600


@pytest.mark.parametrize(
    ("split", "n_units", "verdict"),
    [(ByTrial(), 1, "doubtful"), (ByTrial(), 2, "doubtful"), (ByTrial(), 10, "supported")],
)
def test_tasks_with_too_few_units_get_an_accuracy_and_no_test(split, n_units, verdict):
    def join(comparison):
        for blocks in comparison.design.blocks.values():
            blocks[:] = [trial * n_units // 10 for trial in blocks]

    table, text = recommended(ToyResults([split], effect=9, change=join))
    row = table.iloc[0]
    assert (row.verdict, row.accuracy_percent > 95) == (verdict, True)
    assert row.confounded == np.isnan(row.p) == ("when they were recorded" in text) == (n_units < 5)


def test_a_verdict_is_the_same_in_a_cohort_of_any_size():
    def first(n_subjects):
        results = ToyResults([ByTrial()], (15, 15), effect=1.6, n_subjects=n_subjects)
        return recommended(results)[0].iloc[0]

    alone, among_many = first(1), first(25)
    assert alone[["verdict", "reason"]].tolist() == among_many[["verdict", "reason"]].tolist()
    assert alone.p_holm < among_many.p_holm


def test_a_weak_effect_that_few_people_show_alone_is_found_in_the_group():
    results = ToyResults([ByTrial()], (15, 15), effect=0.9, n_subjects=14)
    tables, findings = found(Recommendation(), results)
    each, group = tables["recommendation"], tables["group"].iloc[0]
    oracle = stats.ttest_1samp(each["accuracy_percent"], 50, alternative="greater")
    assert (each["verdict"] == "supported").mean() < 0.5
    assert (group.verdict, group.p) == ("supported", pytest.approx(oracle.pvalue))
    assert (findings[0].kind, findings[0].text[:21]) == ("headline", "Decoding is supported")


def test_a_lone_training_trial_is_cut_so_that_some_of_it_is_left_to_train_on():
    comparison = ToyResults([ByTrial(folds=2)], (2, 2)).comparison(PAIR)

    def divide(window_length):
        inner = Inner(outer=ByTrial(folds=2), folds=3)
        design = replace(comparison.design, window_length=window_length)
        rows = inner.divide(comparison.index, design, "1", 1, 0)[1]
        return set(comparison.index["time"][rows])

    assert divide(0.5) == {1, 1.5, 2}
    assert divide(3) == {3.5}
    with pytest.raises(MindgridError, match="inner_folds: 0"):
        divide(4)


def test_a_tie_goes_to_the_tasks_and_pipeline_that_do_best_overall():
    scores = {("a", "f"): 1, ("a", "g"): 0.6, ("b", "f"): 0.7, ("b", "g"): 1}
    scores |= {("c", "f"): 0.5, ("c", "g"): 0.9}
    runs = pd.DataFrame(
        [(*cell, score) for cell, score in scores.items()],
        columns=["tasks", "features", "balanced_accuracy"],
    ).assign(
        subject="1",
        classifier="lda",
        classifier_method="lda",
        split=RandomHalves().label,
        n_classes=2,
    )
    runs = runs.assign(**Study().views[0].labels)
    (choice,) = choices(SimpleNamespace(runs=runs, study=Study(splits=(RandomHalves(),))))
    assert (choice.best["tasks"], choice.best["features"]) == ("b", "g")


@pytest.mark.parametrize("looks_ahead", [True, False])
def test_a_choice_that_reads_the_whole_trial_gets_a_caution(monkeypatch, looks_ahead):
    monkeypatch.setattr(NearestMean, "looks_ahead", looks_ahead)
    assert ("would not hold in live use" in recommended(ToyResults([ByTrial()]))[1]) == looks_ahead


def test_people_who_score_alike_are_no_more_certain_than_their_trials():
    tables = found(Recommendation(), ToyResults([ByTrial()], effect=20, n_subjects=2))[0]
    assert tables["recommendation"]["accuracy_percent"].tolist() == pytest.approx([100, 100])
    assert tables["recommendation"]["low_percent"].min() < tables["group"]["low_percent"][0] < 95


@pytest.mark.parametrize("inner_folds", [3, 0])
def test_the_interval_the_test_and_the_verdict_agree(inner_folds):
    analyses = (Recommendation(inner_folds=inner_folds),)
    results = ToyResults(
        [ByTrial(folds=2)], (15, 15), FOUR[2:], effect=1.3, n_subjects=20, analyses=analyses
    )
    tables = found(analyses[0], results)[0]
    table, group = tables["recommendation"], tables["group"].iloc[0]
    supported = table["verdict"] == "supported"
    assert 3 < supported.sum() < 17
    assert table["p"].between(0.025, 0.05).any()
    assert supported.equals(table["low_percent"] > 50) and supported.equals(table["above_chance"])
    assert (group.verdict == "supported") == (group.low_percent > 50)


def test_without_inner_folds_the_best_of_several_pays_bonferronis_price():
    def row(classifiers):
        analyses = (Recommendation(inner_folds=0),)
        results = ToyResults([ByTrial()], (20, 20), classifiers, effect=3, analyses=analyses)
        return recommended(results)[0].iloc[0]

    alone, among_four = row(FOUR[3:]), row(FOUR)
    assert alone.verdict == among_four.verdict == "supported"
    assert among_four.p == pytest.approx(4 * alone.p)
    assert alone.accuracy_percent == pytest.approx(among_four.best_cell_percent)
    assert "accuracy_percent" not in among_four


def test_the_headline_of_a_design_with_two_blocks_says_that_it_allows_no_test():
    def one_block_a_day(comparison):
        for blocks in comparison.design.blocks.values():
            blocks[:] = [trial // 5 for trial in blocks]

    results = ToyResults([BySession()], effect=9, n_subjects=2, change=one_block_a_day)
    table, text = recommended(results)
    assert text.startswith("The design allows no test, so decoding is doubtful: 2 subjects")
    assert set(table["verdict"]) == {"doubtful"}


def test_auc_and_kappa_are_those_of_each_folds_own_choice():
    results = ToyResults([ByTrial()], classifiers=FOUR, effect=0.3)
    (choice,) = choices(results)
    assert choice.unbiased["classifier"].nunique() > 1
    expected = []
    for _, fold in results.predictions(choice.unbiased).groupby("run"):
        auc = roc_auc_score(fold["label"], fold["score_1"] - fold["score_0"])
        expected.append([auc, cohen_kappa_score(fold["label"], fold["predicted"])])
    row = recommended(results)[0].iloc[0]
    assert [row.auc, row.kappa] == pytest.approx(np.mean(expected, axis=0))


def test_refits_use_each_folds_own_choice_and_so_learn_nothing_from_noise():
    twelve = [NearestMean(first=first, width=1) for first in range(12)]
    results = ToyResults([ByTrial(folds=3)], (12, 12), twelve, n_subjects=12, windows=2)
    table, last_points = recommended(results)[0].set_index("subject"), []
    for subject in results.subjects:
        refit = refit_of(results, subject)
        scored = [fold for pipeline in refit.pipelines for fold in pipeline.scored]
        accuracy, _ = accuracy_test(predictions_of(scored), 2)
        assert accuracy == pytest.approx(table["accuracy_percent"][subject])
        last_points.append(learning_curve(refit, 0.05)["accuracy_percent"].iloc[-1])
    assert np.mean(last_points) < 55 < 60 < table["best_cell_percent"].mean()


def test_the_design_is_saved_with_a_row_for_each_trial():
    design = found(Recommendation(), ToyResults([ByTrial()], (6, 8), n_subjects=2))[0]["design"]
    assert design.groupby(["subject", "task"]).size().tolist() == [6, 8, 6, 8]
    assert {"block", "recording", "session", "time_seconds", "order_source"} < set(design)
    assert set(design["usable_seconds"]) == {4}
