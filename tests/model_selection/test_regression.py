"""Scores of a regressor."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import is_regressor
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import mean_absolute_error, r2_score
from sklearn.model_selection import (
    cross_val_predict,
    cross_val_score,
    permutation_test_score,
)

import gnneeg
from gnneeg.estimators._baseline import _Ridge
from gnneeg.exceptions import GnneegWarning
from gnneeg.model_selection import (
    CrossSubjectKFold,
    CrossTrialKFold,
    NestedCV,
    PooledScorer,
    evaluate,
)
from gnneeg.model_selection._verdict import verdict

SUBJECTS = np.repeat(np.arange(30), 6)
METRICS = {
    "mae": mean_absolute_error,
    "r2": r2_score,
    "correlation": lambda y, predicted: np.corrcoef(y, predicted)[0, 1],
}


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    ages = rng.uniform(20, 80, 30)[SUBJECTS]
    x = rng.normal(size=(180, 3)) + rng.normal(size=(30, 3))[SUBJECTS]
    x[:, 0] += ages / 5
    return x, ages


def run(x, y, model=None, **options):
    return evaluate(model or Ridge(), x, y, groups=SUBJECTS, **options)


def test_metrics_and_the_training_mean_are_scikit_learns(study):
    x, ages = study
    result = run(x, ages)
    predicted = cross_val_predict(Ridge(), x, ages, cv=result.splits)
    blind = cross_val_predict(DummyRegressor(), x, ages, cv=result.splits)
    pooled = predicted.reshape(30, 6).mean(axis=1)
    for name, metric in METRICS.items():
        estimate = result.estimate(name)
        assert estimate.score == pytest.approx(metric(ages, predicted))
        chance = 0 if name == "correlation" else metric(ages, blind)
        assert estimate.chance == pytest.approx(chance)
        assert estimate.low < estimate.score < estimate.high
        assert estimate.p < 0.01
        by_subject = result.estimate(name, by_subject=True).score
        assert by_subject == pytest.approx(metric(ages[::6], pooled))
        left_out = [
            metric(ages[k != SUBJECTS], predicted[k != SUBJECTS]) for k in (0, 9)
        ]
        assert_allclose(result._values().left_out(name)[[0, 9]], left_out)
    negative = result.estimate("neg_mean_absolute_error")
    assert (-negative.high, -negative.low) == pytest.approx(
        result.interval(metric="mae")
    )
    assert result.subject_scores.mean() == pytest.approx(result.estimate("mae").score)


def test_more_windows_of_the_same_people_and_another_unit_change_no_verdict(study):
    x, ages = study
    model, copies = LinearRegression(), np.repeat(np.arange(180), 5)
    once = run(x, ages, model)
    often = evaluate(model, x[copies], ages[copies], groups=SUBJECTS[copies])
    assert_allclose(often.estimate(), once.estimate(), 1e-6)
    for other in (1e-13 * ages, 1e9 + ages):
        assert_allclose(run(x, other, model).estimate(), once.estimate(), 1e-3)


def test_a_model_without_skill_is_not_called_better_than_the_mean(study):
    x, ages = study
    skewed = np.exp(ages / 7)
    for strategy in ("mean", "median"):
        result = run(x, skewed, DummyRegressor(strategy=strategy))
        assert min(result.estimate(name).p for name in METRICS) > 0.2
    assert result.estimate("mae").score < 0.9 * result.estimate("mae").chance
    words = " ".join(
        verdict(
            run(x, ages, scoring="neg_mean_absolute_error"),
            run(x, ages, DummyRegressor()),
        )
    )
    assert "It is better than the baseline (-" in words


def test_predictions_that_follow_the_target_but_are_far_off_are_called_so(study):
    x, ages = study
    # Without an intercept, they lack the offset.
    result = run(x - x.mean(axis=0), ages, Ridge(fit_intercept=False))
    words = " ".join(verdict(result))
    assert "no better than the training mean" in words
    assert "correlation is above zero" in words


def test_several_targets_are_scored_one_by_one(study, tmp_path):
    x, ages = study
    noise = np.random.default_rng(1).normal(size=180)
    y = pd.DataFrame({"age": ages, "mood": noise})
    search = NestedCV(Ridge(), {"alpha": [1, 1e5]}, checkpoint_dir=tmp_path)
    for _ in range(2):
        result = search.fit(x, y, groups=SUBJECTS).result_
    assert is_regressor(search)
    assert not hasattr(search, "classes_")
    assert search.predict(x).shape == result.predictions.shape == (180, 2)
    scores = [result.estimate(target=name).score for name in y]
    assert_allclose(scores, r2_score(y, result.predictions, multioutput="raw_values"))
    assert result.estimate().score == pytest.approx(np.mean(scores))
    words = " ".join(verdict(result))
    assert (
        words.index("the model is better")
        < words.index("mood")
        < words.index("no better")
    )
    gnneeg.save(search, tmp_path / "a.gnneeg")
    assert verdict(gnneeg.load(tmp_path / "a.gnneeg").result_) == verdict(result)


def test_folds_get_each_quantile_of_the_target(study):
    x, ages = study
    sixths = pd.qcut(ages, 6, labels=False)
    for options in ({}, {"shuffle": True, "random_state": 0}):
        cv = CrossSubjectKFold(5, stratify=True, **options)
        for y in (
            ages,
            ages.round().astype(int),
            ages + x[:, 1] / 1e6,
            np.c_[ages, -ages],
        ):
            for _, test in cv.split(x, y, SUBJECTS):
                counts = np.bincount(sixths[test], minlength=6) // 6
                assert np.abs(counts - 1).sum() <= (2 if y.dtype == int else 0)
    assert np.ptp([ages[test].mean() for _, test in run(x, ages).splits]) < 2
    for _, test in CrossTrialKFold(5).split(x, ages, SUBJECTS):
        assert np.bincount(sixths[test]).tolist() == [6] * 6


def test_scikit_learns_own_tools_work_with_targets(study):
    x, ages = study
    cv = CrossSubjectKFold(3, stratify=True)
    scores = cross_val_score(Ridge(), x, ages, groups=SUBJECTS, cv=cv)
    assert_allclose(scores, run(x, ages, cv=3).scores)
    y = x[:, 1] + 0.5
    *_, p = permutation_test_score(
        Ridge(), x, y, groups=SUBJECTS, cv=cv, n_permutations=9
    )
    assert p == 0.1
    pooled = run(x, ages, cv=3, scoring=PooledScorer("r2"))
    _, test = pooled.splits[0]
    means = pooled.predictions[test].reshape(-1, 6).mean(axis=1)
    assert pooled.scores[0] == pytest.approx(r2_score(ages[test][::6], means))


def test_what_cannot_be_scored_is_refused_or_explained(study):
    x, ages = study
    with pytest.raises(ValueError, match="'accuracy' is for classes"):
        run(x, ages, scoring="accuracy")
    with pytest.raises(ValueError, match="nothing to predict"):
        run(x, np.ones(180))
    with pytest.raises(ValueError, match="mae, rmse, r2 and correlation"):
        run(x, ages).estimate("accuracy")
    two = evaluate(Ridge(), x[:12], ages[:12], groups=SUBJECTS[:12], cv=2)
    with pytest.warns(GnneegWarning, match="fewer than 4 subjects"):
        assert np.isnan(two.estimate().p)
    assert "nan" not in " ".join(verdict(two))


def test_the_baseline_does_not_learn_to_recognise_subjects():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 20))[SUBJECTS] + 0.1 * rng.normal(size=(180, 20))
    y = rng.normal(size=30)[SUBJECTS]
    assert run(x, y, Ridge()).estimate().score < -1
    assert run(x, y, _Ridge()).estimate().score > -0.3
    assert run(x, x[:, :2], _Ridge()).estimate().score > 0.9


def test_a_networks_passes_are_chosen_by_r2(epochs, subjects):
    y = 20.5 + 10 * subjects
    model = gnneeg.GNNRegressor("dgcnn", max_epochs=2, random_state=0)
    result = evaluate(model, epochs, y, cv=2, inner_cv=None)
    assert_allclose(
        result.scores, cross_val_score(model, epochs, y, cv=result.splits), 1e-4
    )
    assert result.probabilities is None
    assert evaluate(model, epochs, y, cv=2, protocol="fcv").curves.shape == (1, 2, 2)
