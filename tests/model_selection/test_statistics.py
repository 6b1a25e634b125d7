"""Intervals, p-values, chance levels and warnings of leaks."""

import mne
import numpy as np
import pandas as pd
import pytest
from _files import raw
from scipy import stats
from sklearn import metrics
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import KFold
from sklearn.svm import SVC

from gnneeg.datasets import sliding_windows
from gnneeg.estimators._baseline import de_svm
from gnneeg.exceptions import LeakageWarning
from gnneeg.model_selection import (
    CrossTrialKFold,
    IntraSubjectKFold,
    NestedCV,
    PooledScorer,
    evaluate,
)
from gnneeg.model_selection._verdict import verdict

SUBJECTS = np.repeat(np.arange(20), 10)


def data(rng, effect=0.0, y=SUBJECTS % 2):
    return rng.normal(size=(20, 5))[SUBJECTS] + rng.normal(size=(200, 5)) + effect * y[
        :, None
    ], y


def run(x, y, model=None, **options):
    model = model or LogisticRegression()
    return evaluate(model, x, y, groups=SUBJECTS, inner_cv=None, **options)


def test_the_interval_is_students_over_subjects_with_twice_the_variance(rng):
    x, y = data(rng, 0.7)
    result, other = run(x, y), run(x[:, :1], y)
    ours = result.subject_scores
    error = 2**0.5 * stats.sem(ours)
    # The corrections for small samples can only widen it, and here they hardly do.
    (low, high), plain = (
        result.interval(0.9),
        stats.t.interval(0.9, 19, ours.mean(), error),
    )
    assert plain[0] - 0.01 < low <= plain[0] + 1e-9
    assert plain[1] - 1e-9 <= high < plain[1] + 0.01
    assert result.p_value() == pytest.approx(
        stats.t.sf((ours.mean() - 0.5) / error, 19)
    )
    paired, gap = stats.ttest_rel(ours, other.subject_scores), result.compare(other)
    assert gap.difference == pytest.approx(result.mean - other.mean)
    assert gap.p == pytest.approx(2 * stats.t.sf(abs(paired.statistic) / 2**0.5, 19))
    assert gap.low < gap.difference < gap.high
    assert result.compare(result) == (0, 0, 0, 1)
    with pytest.raises(ValueError, match="differ in labels, subjects or folds"):
        result.compare(run(x, y, cv=4))


def test_under_random_labels_chance_is_covered(rng):
    covered = passed = 0
    for _ in range(150):
        x, y = data(rng, y=rng.permutation(20)[SUBJECTS] % 2)
        result = run(x, y, RidgeClassifier())
        low, high = result.interval()
        covered, passed = (
            covered + (low <= 0.5 <= high),
            passed + (result.p_value() > 0.05),
        )
    assert min(covered, passed) >= 0.92 * 150


def test_metrics_and_their_chance_on_a_rare_class(rng):
    x, y = data(rng, 2, (np.arange(200) % 10 == 0).astype(int))
    result, svm = run(x, y), run(x, y, SVC())
    expected = {
        "accuracy": (metrics.accuracy_score(y, result.predictions), 0.9),
        "balanced_accuracy": (
            metrics.balanced_accuracy_score(y, result.predictions),
            0.5,
        ),
        "roc_auc": (metrics.roc_auc_score(y, result.probabilities[:, 1]), 0.5),
        "neg_log_loss": (
            -metrics.log_loss(y, result.probabilities),
            -stats.entropy([9, 1]),
        ),
    }
    for metric, values in expected.items():
        estimate = result.estimate(metric)
        assert (estimate.score, estimate.chance) == pytest.approx(values)
        assert run(x, y, scoring=metric).chance == pytest.approx(values[1])
    assert svm.estimate("roc_auc").score == pytest.approx(
        metrics.roc_auc_score(y, svm.decisions[:, 1])
    )
    assert result.recalls.tolist() == pytest.approx(
        metrics.recall_score(y, result.predictions, average=None)
    )
    assert np.isnan(run(x, y, scoring=lambda *args: 1.0).chance)


def test_by_subject(rng):
    x, y = data(rng, 1)
    result = run(x, y)
    votes = pd.Series(result.predictions + 1e-9 * (result.probabilities[:, 1] - 0.5))
    right = (votes.groupby(SUBJECTS).mean() > 0.5) == np.arange(20) % 2
    assert result.estimate(by_subject=True).score == pytest.approx(right.mean())
    pooled = run(x, y, scoring=PooledScorer())
    assert pooled.interval()[0] < pooled.mean < pooled.interval()[1]
    with pytest.raises(ValueError, match="one label each"):
        run(*data(rng, 1, np.arange(200) % 2)).estimate(by_subject=True)
    with pytest.raises(ValueError, match="optimistic"):
        run(x, y, protocol="cv").interval()


def test_the_verdict_is_plain(rng):
    x, y = data(rng, 3)
    good, blind = run(x, y), run(x, y, DummyClassifier())
    assert "a subject" in verdict(good)[0]
    assert verdict(good, blind)[1].startswith("That is better than chance")
    assert verdict(good, blind)[2].startswith("It is better than the baseline")
    assert verdict(blind, good)[1].startswith("That is no better than chance")
    assert verdict(blind, good)[2].startswith("It is worse")
    assert verdict(good, good)[2].startswith("It is no better")


def test_folds_that_leak_draw_a_warning(epochs, y, rng):
    shuffled = KFold(2, shuffle=True, random_state=0)
    for cv in (shuffled, IntraSubjectKFold(2)):
        with pytest.warns(LeakageWarning, match="parts of one trial"):
            NestedCV(de_svm(), outer_cv=cv, inner_cv=2).fit(epochs, y)
    evaluate(de_svm(), epochs, y, cv=CrossTrialKFold(2))
    with pytest.warns(LeakageWarning, match="only one label"):
        run(*data(rng), cv=shuffled)


def overlapping(kind):
    made = raw(60)
    if kind == "sliding_windows":
        (X,) = sliding_windows(made, 2, 1.5)
        X.metadata = X.metadata.drop(columns="trial")
        return X.load_data()
    return mne.make_fixed_length_epochs(made, 2, overlap=1.5, preload=True)


@pytest.mark.parametrize("kind", ["sliding_windows", "mne"])
def test_overlap_is_seen_in_epochs_made_elsewhere(kind):
    X = overlapping(kind)
    y = np.arange(len(X)) // 10 % 2
    with pytest.warns(LeakageWarning, match="share samples"):
        evaluate(de_svm(), X, y, cv=KFold(2, shuffle=True, random_state=0))
    X.metadata = pd.DataFrame({"trial": range(len(X))})
    for train, test in evaluate(de_svm(), X, y, cv=CrossTrialKFold(3)).splits:
        assert np.abs(train[:, None] - test).min() == 4


def test_made_up_events_are_no_overlap(epochs, y):
    X = mne.EpochsArray(epochs.get_data(), epochs.info, np.c_[0:400:10, 0 * y, y])
    evaluate(de_svm(), X, y, cv=KFold(2, shuffle=True, random_state=0))
