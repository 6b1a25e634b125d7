"""Intervals and p-values on small and lopsided studies."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupShuffleSplit, ShuffleSplit
from sklearn.svm import SVC

from gnneeg.exceptions import GnneegWarning
from gnneeg.model_selection import CrossSubjectKFold, CrossTrialKFold, evaluate
from gnneeg.model_selection._verdict import verdict

SIMULATION = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/_designs.py"))
Design, simulate = SIMULATION["Design"], SIMULATION["simulate"]
# scikit-learn says so of a fold that lacks a class.
pytestmark = pytest.mark.filterwarnings(
    "ignore:y_pred contains classes", "ignore:A single label was found"
)


def clinic(labels, effect=0.0, model=None, features=slice(None), **options):
    """Evaluate on ten windows of each person."""
    subjects = np.repeat(np.arange(len(labels)), 10)
    y = np.asarray(labels)[subjects]
    x = np.random.default_rng(0).normal(size=(len(y), 3))
    x[:, 0] += effect * (y == y.max())
    model = LogisticRegression() if model is None else model
    return evaluate(model, x[:, features], y, groups=subjects, inner_cv=None, **options)


@pytest.mark.parametrize(
    ("design", "effect"),
    [
        (Design(4, 1, "within", "each", spread=3), 0),
        (Design(6, 1, "between", 3, spread=3), 0),
        (Design(20, 1, "between", "each", spread=0, weighted=False), 0),
        (Design(20, 1, "between", "each", spread=0, weighted=False), 0.4),
        (Design(40, 9, "between", 4, spread=3), 3),
        (Design(12, 3, "lacking", "repeated", unequal=True), 1),
        (Design(100, 12, "between", "single", unequal=True), 1),
        (Design(26, 12, "between", 2), 0),
    ],
    ids=str,
)
def test_statements_hold_92_times_in_100(design, effect):
    n_draws = 50
    most_misses = stats.binom.ppf(0.99, n_draws, 0.08)
    for check, draws in simulate(design, effect, n_draws).items():
        if check[0] != "power":
            assert np.isfinite(draws).all(), check
            assert np.sum(draws == 0) <= most_misses, check


def test_a_clear_effect_is_still_found():
    outcomes = simulate(Design(20, 1, "between", 5), 3, 10)
    assert all(draws.all() for check, draws in outcomes.items() if check[0] == "power")


def test_folds_that_lack_a_class_do_not_flatter_a_constant():
    constant = DummyClassifier()
    result = clinic([0] * 14 + [1] * 6, 0, constant, cv=10, scoring="balanced_accuracy")
    assert result.mean == pytest.approx(0.7)
    assert result.estimate().score == 0.5
    assert result.p_value() >= 0.5
    assert "0.500" in repr(result)


def test_classes_without_an_error_get_clopper_and_pearsons_margins():
    result = clinic([0] * 37 + [1] * 3, 20, cv=3)
    estimate = result.estimate("balanced_accuracy", by_subject=True)
    margins = [1 - stats.binomtest(n, n).proportion_ci().low for n in (37, 3)]
    assert estimate.low == pytest.approx(1 - np.hypot(*margins) / 2)
    assert estimate.p == pytest.approx(
        stats.fisher_exact([[37, 0], [0, 3]]).pvalue, abs=1e-3
    )
    assert result.estimate("roc_auc").low < 0.85


def test_four_subjects_prove_nothing():
    good, blind = (clinic([0, 1] * 2, 20, features=[k], cv=2) for k in (0, 1))
    assert good.p_value() >= 1 / 6
    assert good.compare(blind).p >= 2 / 2**4
    assert good.compare(blind).low <= 0
    assert "too few" in verdict(good)[1]


@pytest.mark.parametrize("model", [DummyClassifier(), LogisticRegression(), SVC()])
def test_leaving_one_out_does_not_put_noise_below_chance(model):
    result = clinic([0, 1] * 10, 0, model, cv=20)
    for metric in ("roc_auc", "balanced_accuracy"):
        with pytest.warns(GnneegWarning, match="may be too low"):
            estimate = result.estimate(metric)
        assert estimate.score < 0.5 <= estimate.high + 1e-9
    other = clinic([0, 1] * 10, 0, LogisticRegression(class_weight="balanced"), cv=20)
    assert other.compare(result).p > 0.05


def test_what_cannot_be_said_is_not(rng):
    lone = clinic([0] * 9 + [1], 3, DummyClassifier(), cv=2)
    with pytest.warns(GnneegWarning, match="class 1 was tested in only one subject"):
        assert np.isnan(lone.estimate("balanced_accuracy").p)
    y = np.arange(60) % 2
    once = ShuffleSplit(1, test_size=0.3, random_state=0)
    result = evaluate(SVC(), rng.normal(size=(60, 2)) + 3 * y[:, None], y, cv=once)
    text = " ".join(verdict(result, result))
    assert "only one fold was tested" in text
    assert "nan" not in text
    assert "no better" not in text


def test_all_repeats_count_and_add_no_certainty():
    labels = [0, 1] * 6
    subjects = np.repeat(np.arange(12), 10)
    splits = list(CrossSubjectKFold(3).split(subjects, groups=subjects))
    once, thrice = (clinic(labels, 1, cv=cv) for cv in (splits, 3 * splits))
    for by_subject in (False, True):
        ours = thrice.estimate(by_subject=by_subject)
        assert ours == pytest.approx(once.estimate(by_subject=by_subject))
    drawn = clinic(labels, 1, cv=GroupShuffleSplit(6, test_size=4, random_state=0))
    assert drawn._estimate("accuracy", False).score == pytest.approx(drawn.mean)


def test_the_jackknife_is_that_of_scikit_learns_scores(rng):
    subjects, y = rng.integers(6, size=90), rng.integers(3, size=90)
    x = rng.integers(2, size=(90, 2)) + y[:, None]  # Few values, so that scores tie.
    result = evaluate(LogisticRegression(), x, y, groups=subjects, cv=2, inner_cv=None)
    areas, accuracies = [], []
    for rest in (subjects != k for k in range(6)):
        proba, predicted = result.probabilities[rest], result.predictions[rest]
        areas.append(metrics.roc_auc_score(y[rest], proba, multi_class="ovr"))
        accuracies.append(metrics.balanced_accuracy_score(y[rest], predicted))
    assert result._outputs().left_out("roc_auc") == pytest.approx(areas)
    assert result._outputs().left_out("balanced_accuracy") == pytest.approx(accuracies)


@pytest.mark.parametrize("classes", [(0, 1), (1, 2), ("control", "patient")], ids=str)
def test_a_ranking_metric_reads_decision_values(classes):
    subjects = np.repeat(np.arange(8), 10)
    y = np.array(classes)[subjects % 2]
    x = np.random.default_rng(0).normal(size=(80, 2)) + subjects[:, None] % 2
    result = evaluate(SVC(), x, y, groups=subjects, cv=2, scoring="average_precision")
    k = classes.index(1) if 1 in classes else 1
    expected = metrics.average_precision_score(y == classes[k], result.decisions[:, k])
    assert result.estimate().score == pytest.approx(expected)
    assert f"for the class {classes[k]}" in verdict(result)[0]


def test_six_recordings_of_one_subject_prove_nothing():
    trials = np.repeat(np.arange(6), 30)
    ids, y = np.c_[0 * trials, trials], trials % 2
    result = evaluate(SVC(), y[:, None], y, groups=ids, cv=CrossTrialKFold(3))
    assert result.mean == 1
    assert "6 trials are too few" in verdict(result)[1]
