"""A model for each subject: the folds, and the scores by person."""

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import balanced_accuracy_score, r2_score
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score

import gnneeg
from gnneeg.exceptions import GnneegWarning, LeakageWarning
from gnneeg.model_selection import (
    CrossSessionSplit,
    NestedCV,
    WithinSubjectKFold,
    evaluate,
)
from gnneeg.model_selection._verdict import verdict
from gnneeg.viz._methods import methods


def study(effects, n_trials=40, n_windows=1, n_sessions=1, seed=0):
    """Give features, labels and ids. Each subject has a direction of their own."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        map(range, (len(effects), n_sessions, n_trials, n_windows)),
        names=["subject", "session", "trial", "window"],
    )
    ids = index.to_frame(index=False)
    pairs = rng.integers(2, size=len(ids) // n_windows // 2)
    y = np.c_[pairs, 1 - pairs].ravel().repeat(n_windows)
    x = rng.normal(size=(len(y), 3))
    x[:, 0] += np.take(effects, ids["subject"]) * (-1) ** ids["subject"] * (y - 0.5)
    return x, y, ids


def run(x, y, ids, cv=None, model=None, **options):
    cv = cv or WithinSubjectKFold(4)
    return evaluate(model or LDA(), x, y, groups=ids, cv=cv, **options)


def test_folds_are_stretches_of_time_of_one_subject_whatever_the_order_of_rows():
    x, y, ids = study([0, 0, 0], n_windows=3)
    order = np.random.default_rng(0).permutation(len(y))
    ids = ids.iloc[order].reset_index(drop=True)
    cv = WithinSubjectKFold(4)
    splits = list(cv.split(x, y[order], ids))
    assert len(splits) == cv.get_n_splits(x, y[order], ids) == 12
    for k, (train, test) in enumerate(splits):
        assert set(ids["subject"][np.r_[train, test]]) == {k // 4}
        assert set(ids["trial"][test]) == set(10 * (k % 4) + np.arange(10))
        assert (len(train), len(test)) == (90, 30)


def test_a_class_that_comes_early_is_still_in_every_fold():
    y = np.r_[[2] * 8, [0, 1] * 12]
    for _, test in WithinSubjectKFold(4).split(y[:, None], y, np.zeros(32)):
        assert np.bincount(y[test]).tolist() == [3, 3, 2]


def test_overlapping_windows_without_ids_stay_with_their_trial():
    rng = np.random.default_rng(0)
    info = mne.create_info(["C3", "C4"], 100.0, "eeg")
    raw = mne.io.RawArray(1e-5 * rng.normal(size=(2, 6100)), info)
    starts = (300 * np.arange(20)[:, None] + [0, 50, 100]).ravel()
    y = np.arange(60) // 3 % 2
    events = np.c_[starts, 0 * starts, y + 1]
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.99, baseline=None, preload=True)
    splits = list(WithinSubjectKFold(3).split(epochs, y))
    assert len(splits) == 3
    for train, test in splits:
        assert not set(train // 3) & set(test // 3)
        assert len(train) + len(test) == 60


def test_recordings_with_one_label_stay_whole_and_count_once():
    x, _, ids = study([0], n_trials=10, n_sessions=6)
    ids = ids.rename(columns={"session": "recording"})
    y = ids["recording"].to_numpy() % 2
    with pytest.warns(GnneegWarning, match="Fewer folds are made"):
        result = run(x, y, ids)
    tested = [set(ids["recording"][test]) for _, test in result.splits]
    assert tested == [{0, 1}, {2, 3}, {4, 5}]
    assert result.subject_estimates()["n_trials"].tolist() == [6]


def test_classes_that_follow_one_another_are_not_tested_against_chance():
    x, _, ids = study([0] * 6)
    ids["onset"] = 5.0 * ids["trial"]
    y = (ids["trial"] >= 20).to_numpy()
    x[:, 0] += ids["trial"]  # Nothing but a drift.
    with pytest.warns(LeakageWarning, match="one stretch of time"):
        result = run(x, y, ids)
    assert result.mean > 0.8
    assert result.subject_estimates()["p"].isna().all()
    text = " ".join(verdict(result))
    assert "may flatter" in text
    assert "better than chance" not in text.lower()


def test_subjects_who_cannot_be_split_are_named_and_counted():
    x, y, ids = study([3] * 4)
    y[ids["subject"] == 1] = 0
    kept = (ids["subject"] != 2) | (ids["trial"] < 6)
    x, y, ids = x[kept], y[kept], ids[kept]
    with pytest.warns(GnneegWarning, match="Left out 2 of 4 .* 2 has too few trials"):
        result = run(x, y, ids)
    assert result.left_out == {1: "only one label", 2: "too few trials for 4 folds"}
    assert result.subject_estimates()["n_trials"].to_dict() == {
        0: 40,
        3: 40,
        1: 0,
        2: 0,
    }
    assert "Left out 2 of 4 subjects: 1 (only one label)" in " ".join(verdict(result))
    assert "left out 2 of the subjects" in methods(result, LDA(), x[..., None], None)

    x, _, ids = study([0, 0], n_trials=2, n_windows=30)
    with pytest.raises(ValueError, match="no subject.* recognising the recording"):
        run(x, ids["trial"], ids)
    with pytest.raises(ValueError, match="needs each epoch's subject"):
        run(x, ids["trial"], None)


def test_each_session_is_held_out_in_turn_or_after_the_earlier_ones():
    x, y, ids = study([3, 3, 3], n_trials=10, n_sessions=3)
    ids["session"] = np.take(["day1", "day2", "day10"], ids["session"])
    ids.loc[ids["subject"] == 2, "session"] = "day1"
    with pytest.warns(GnneegWarning, match="Left out 1 of 3 .* 2 has only one session"):
        result = run(x, y, ids, CrossSessionSplit())
    folds = result.to_frame()
    assert folds["subject"].tolist() == [0, 0, 0, 1, 1, 1]
    assert folds["session"].tolist() == ["day1", "day2", "day10"] * 2
    assert result.splits[4][0].tolist() == [*range(30, 40), *range(50, 60)]

    forward = CrossSessionSplit(past_only=True).split(x[:30], y[:30], ids[:30])
    assert [(a.max(), b.min()) for a, b in forward] == [(9, 10), (19, 20)]
    with pytest.raises(ValueError, match="no column 'day', only subject, session"):
        run(x, y, ids, CrossSessionSplit("day"))


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [WithinSubjectKFold(3), CrossSessionSplit()], ids=repr)
def test_scikit_learn_gives_the_same(cv, routing):
    x, y, ids = study([2, 2], n_trials=12, n_sessions=2)
    result = run(x, y, ids, cv)
    groups = {"params": {"groups": ids}} if routing else {"groups": ids}
    with sklearn.config_context(enable_metadata_routing=routing):
        assert_allclose(cross_val_score(LDA(), x, y, cv=cv, **groups), result.scores)
        predictions = cross_val_predict(LDA(), x, y, cv=cv, **groups)
        search = GridSearchCV(LDA(), {"tol": [1e-4]}, cv=cv).fit(x, y, groups=ids)
    assert (predictions == result.predictions).all()
    assert search.best_score_ == pytest.approx(result.mean)
    assert result.mean > 0.7  # One model for both could not, as their effects oppose.


@pytest.mark.parametrize("cv", [WithinSubjectKFold(2), CrossSessionSplit()], ids=repr)
def test_inner_folds_stay_within_the_person_and_the_training_set(cv):
    x, y, ids = study([2, 2], n_trials=12, n_windows=2, n_sessions=2)
    seen = []

    class Spy(LogisticRegression):
        def fit(self, X, y):
            seen.append(X[:, -1].astype(int))
            return super().fit(X[:, :-1], y)

        def decision_function(self, X):
            return super().decision_function(X[:, :-1])

    search = NestedCV(Spy(), {"C": [0.1, 1]}, outer_cv=cv, refit=False)
    result = search.fit(np.c_[x, range(len(y))], y, groups=ids).result_
    assert len(seen) == 4 * 2 * 3 + 4
    for k, rows in enumerate(seen[:24]):
        assert set(rows) < set(result.splits[k // 6][0])
        assert (np.bincount(rows // 2)[rows // 2] == 2).all()


def test_a_saved_search_keeps_each_persons_score(tmp_path):
    x, y, ids = study([2, 2], n_trials=12, n_sessions=2)
    search = NestedCV(
        LogisticRegression(), {"C": [0.1, 1]}, outer_cv=CrossSessionSplit()
    )
    gnneeg.save(search.fit(x, y, groups=ids), tmp_path / "a.gnneeg")
    opened = gnneeg.load(tmp_path / "a.gnneeg").result_
    assert opened.subject_estimates().equals(search.result_.subject_estimates())


@pytest.mark.parametrize("is_one_trial", [False, True])
def test_those_who_did_one_class_first_cannot_lift_the_mean_above_chance(is_one_trial):
    x, _, ids = study([0] * 30, n_trials=5, n_sessions=4)
    if is_one_trial:  # As a recording with one label is loaded.
        ids["trial"] = 0
    did_one_first = ids["subject"] >= 6
    y = np.where(did_one_first, ids["session"] // 2, ids["session"] % 2)
    x[:, 0] += 3 * ids["session"]
    result = run(x, y, ids, WithinSubjectKFold(2))
    assert result.estimate().score > 0.65
    assert result.estimate().p > 0.05
    assert "For subject 6, 7, 8" in " ".join(verdict(result))


def test_the_score_is_the_mean_of_the_people_and_names_who_is_above_chance():
    x, y, ids = study([4, 0, 4, 0, 3, 3, 3, 3])
    result = run(x, y, ids, scoring="balanced_accuracy")
    rows = [ids["subject"] == subject for subject in range(8)]
    scores = [balanced_accuracy_score(y[k], result.predictions[k]) for k in rows]
    table = result.subject_estimates()
    assert_allclose(table["score"], scores)
    assert table.index[~table["above_chance"]].tolist() == [1, 3]
    assert table["p_corrected"].min() == pytest.approx(8 * table["p"].min())
    test = stats.ttest_1samp(scores, 0.5)
    assert result.estimate().score == pytest.approx(np.mean(scores))
    assert result.estimate().low == pytest.approx(test.confidence_interval().low)
    assert "6 of 8 subjects did better than chance (p < 0.05): 0, 2, 4, 5" in " ".join(
        verdict(result)
    )
    gap = result.compare(run(x, y, ids, model=DummyClassifier()), "balanced_accuracy")
    assert gap.difference == pytest.approx(np.mean(scores) - 0.5)
    assert gap.p < 0.05
    assert run(x, y, ids, result.splits).by_person


def test_knowing_each_persons_commonest_class_is_no_skill():
    x, _, ids = study([0] * 8)
    y = (ids["trial"] % 5 == 0).to_numpy() ^ (ids["subject"] % 2 == 0).to_numpy()
    result = run(x, y, ids, model=DummyClassifier())
    assert balanced_accuracy_score(y, result.predictions) == pytest.approx(0.8)
    for metric, chance in (("balanced_accuracy", 0.5), ("accuracy", 0.8)):
        estimate = result.estimate(metric)
        assert (estimate.score, estimate.chance) == pytest.approx((chance, chance))
        assert estimate.p >= 0.5


def test_noise_seldom_puts_a_person_above_chance():
    x, y, ids = study([0] * 100, n_trials=20, n_windows=4)
    x += 2 * np.random.default_rng(1).normal(size=(len(y) // 4, 3)).repeat(4, axis=0)
    result = run(x, y, ids, WithinSubjectKFold(2))
    assert result.subject_estimates("balanced_accuracy")["above_chance"].sum() <= 7
    # A binomial test of the windows would be fooled.
    assert np.sum(stats.binom.sf(80 * result.subject_scores - 1, 80, 0.5) < 0.05) > 12


def test_a_regressor_gets_a_score_for_each_person():
    x, _, ids = study([0, 0])
    y = x[:, 1] + 50 * ids["subject"].to_numpy()
    x[40:, 1] = x[40:, 2] ** 2  # Of the second person, only the mean can be learned.
    result = run(x, y, ids, model=Ridge())
    table = result.subject_estimates()
    assert table["score"][1] == pytest.approx(r2_score(y[40:], result.predictions[40:]))
    assert table["above_chance"].tolist() == [True, False]
    for _, test in result.splits[:4]:
        quartiles = pd.qcut(y[:40], 4, labels=False)[test]
        assert set(np.bincount(quartiles)) <= {2, 3}
