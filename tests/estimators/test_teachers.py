"""Distillation from any teacher, on the views of the task and on unlabelled data."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from _registry import QUICK
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import gnneeg
from gnneeg import DistillationClassifier, GNNRegressor
from gnneeg.exceptions import LeakageWarning
from gnneeg.features import DifferentialEntropy
from gnneeg.model_selection import evaluate
from gnneeg.preprocessing import SelectChannels

CAP = ["Fp1", "F4", "C3", "C4", "P4", "O1"]
FEW = ["C3", "C4", "O1"]
ALONE = {"logit_weight": 0, "topology_weight": 0}
TIMES = np.arange(100) / 100
BUMP = np.exp(-(((TIMES - 0.5) / 0.15) ** 2))


def as_epochs(x):
    subjects = pd.DataFrame({"subject": np.arange(len(x)) // 20})
    return mne.EpochsArray(x, mne.create_info(CAP, 100, "eeg"), metadata=subjects)


def flat(x):
    return x.reshape(len(x), -1)


def samples(epochs):
    return epochs.get_data()


def linear(model):
    return make_pipeline(FunctionTransformer(flat), StandardScaler(), model)


def terms(model):
    return {key[6:-5] for key in model.history[-1] if key.endswith("_loss")} - {""}


@pytest.mark.parametrize(
    ("teacher", "has_graph"),
    [
        (gnneeg.default_pipeline(), True),
        (gnneeg.DGCNNClassifier(max_epochs=1), True),
        (gnneeg.MHGSLClassifier(max_epochs=1), True),
        (gnneeg.MHGSLClassifier(max_epochs=1, graph=None), False),
        (
            make_pipeline(gnneeg.GraphBuilder(), gnneeg.GraphTransformerClassifier()),
            True,
        ),
        (make_pipeline(DifferentialEntropy(), linear(LogisticRegression())), False),
        (GridSearchCV(gnneeg.DGCNNClassifier(**QUICK), {"lr": [0.01]}, cv=2), True),
        (linear(RidgeClassifier()), False),
        (make_pipeline(FunctionTransformer(samples), DummyClassifier()), False),
        (linear(OutputCodeClassifier(RidgeClassifier())), False),
    ],
    ids=range(10),
)
@pytest.mark.filterwarnings("ignore::gnneeg.exceptions.NotLearnedWarning")
def test_any_classifier_teaches(teacher, has_graph, epochs, y):
    words = np.array(["rest", "task"])[y]
    model = DistillationClassifier(FEW, teacher=teacher, views="spectrum", **QUICK)
    model.fit(epochs[:30], words[:30], X_unlabelled=epochs[30:])
    assert terms(model) == {"class", "logit"} | ({"topology"} if has_graph else set())
    assert model.teacher_ is not teacher
    assert not hasattr(teacher, "classes_")
    assert set(model.predict(epochs[:30].pick(FEW))) <= set(words)


def test_a_fitted_pipeline_survives_and_is_watched(epochs, y, tmp_path):
    teacher = gnneeg.default_pipeline(0).fit(epochs[:20], y[:20])
    before = pickle.dumps(teacher[-1].module_.state_dict()), teacher.predict(epochs)
    model = DistillationClassifier(FEW, teacher=teacher, topology="gcrd", **QUICK)
    model = clone(model).fit(epochs[20:], y[20:]).partial_fit(epochs[20:], y[20:])
    assert model.teacher_ is teacher
    assert_array_equal(teacher.predict(epochs), before[1])
    for name, weights in pickle.loads(before[0]).items():
        assert_array_equal(teacher[-1].module_.state_dict()[name], weights)
    gnneeg.save(model, tmp_path / "model.gnneeg")
    with pytest.warns(LeakageWarning, match="teacher was fitted on subject 0, 1,"):
        gnneeg.load(tmp_path / "model.gnneeg").predict(epochs)
    with pytest.warns(LeakageWarning, match="teacher was fitted on subject"):
        evaluate(
            model.set_params(teacher=FrozenEstimator(teacher)),
            epochs,
            y,
            cv=2,
            inner_cv=None,
        )


def test_an_unfitted_pipeline_is_tuned_seeded_and_told_of_the_array(
    epochs, y, subjects
):
    model = DistillationClassifier(FEW, teacher=gnneeg.default_pipeline(), **QUICK)
    model.set_params(teacher__ensemblegnnclassifier__max_epochs=1)
    epochs.metadata = epochs.metadata[["subject"]]  # All that groups will tell.
    expected = clone(model).fit(epochs, y).predict_proba(epochs)
    model.set_params(info=epochs.info, sfreq=128).fit(epochs.get_data(), y, subjects)
    assert len(model.teacher_[-1].history) == 1
    assert model.teacher_[-1].subjects_ == ["0", "1", "2", "3"]
    assert_allclose(model.predict_proba(epochs.get_data()), expected, atol=1e-4)


def test_a_wrong_teacher_or_corpus_loses_nothing(epochs, y):
    model = DistillationClassifier(FEW, teacher=DummyClassifier(), **QUICK)
    expected = model.fit(epochs, y).predict_proba(epochs)
    with pytest.raises(ValueError, match="X_unlabelled .* 65 values a channel"):
        model.fit(epochs, y, X_unlabelled=epochs.copy().crop(0, 0.5))
    with pytest.raises(ValueError, match="lacks channel Fp1"):
        model.fit(epochs, y, X_unlabelled=epochs.copy().pick(FEW))
    with pytest.raises(ValueError, match="must be a classifier.*got Ridge"):
        model.set_params(teacher=linear(Ridge())).fit(epochs, y)
    other = DummyClassifier().fit(epochs, y + 5)
    with pytest.raises(ValueError, match=r"other classes \(5, 6\)"):
        model.set_params(teacher=other).fit(epochs, y)
    with pytest.raises(ValueError, match="views must be"):
        model.set_params(views="alpha").fit(epochs, y)
    assert_array_equal(model.predict_proba(epochs), expected)


@pytest.mark.parametrize("view", ["spectrum", "waveform", "covariance"])
def test_the_student_reads_the_view_with_the_effect(view, rng):
    x, y = rng.standard_normal((400, 6, 100)), np.arange(400) % 2
    if view == "spectrum":
        turns = (22 + 4 * y[:, None]) * TIMES + rng.random((400, 1))
        x[:, 2] += np.sin(2 * np.pi * turns)
    elif view == "waveform":
        x[:, 2] += (y[:, None] - 0.5) * BUMP
    else:
        x[:, 2] = 0.8 * x[:, 2] + 0.6 * (2 * y[:, None] - 1) * x[:, 3]
    epochs = as_epochs(x)
    model = DistillationClassifier(FEW, max_epochs=4, random_state=0)
    model.fit(epochs[:300], y[:300])
    assert model.views_[0] in ({view, "peaks"} if view == "spectrum" else {view})
    assert model.student_.score(epochs[300:].pick(FEW), y[300:]) > 0.9
    assert model.teacher_.score(epochs[300:], y[300:]) > 0.85


def test_the_student_chooses_its_electrodes_and_its_own_reference(rng):
    x, y = rng.standard_normal((120, 6, 100)), np.arange(120) % 2
    x[:, 4] *= 1 + y[:, None]
    selector = SelectChannels(3)
    model = DistillationClassifier(selector, reference="average", **QUICK)
    model.set_params(student_channels__among=CAP[1:]).fit(as_epochs(x), y)
    assert "P4" in model.ch_names_
    assert model.ch_names_ == model.selector_.ch_names_
    assert not hasattr(selector, "ch_names_")
    headset = as_epochs(x - x[:, :1]).pick(model.ch_names_)
    assert_allclose(
        model.predict_proba(headset), model.predict_proba(as_epochs(x)), 1e-4
    )


@pytest.fixture(scope="module")
def hidden_effect():
    """Fp1 shows a number clearly. The headset shows it faintly, in a jagged wave."""
    rng = np.random.default_rng(0)
    values, x = rng.standard_normal(1400), rng.standard_normal((1400, 6, 100))
    x[:, 0] += 5 * values[:, None] * BUMP
    x[:, 2] += 0.3 * values[:, None] * np.sin(2 * np.pi * 12 * TIMES**2)
    return as_epochs(x), values


def at_the_bump(x):
    return x[:, 0] @ BUMP[:, None]


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_unlabelled_windows_teach_what_few_labels_cannot(task, hidden_effect):
    epochs, y = hidden_effect
    options = {"student_channels": FEW, "views": "waveform", "random_state": 0}
    if task == "regression":
        y, head = 50 + 10 * y, Ridge()
        model = GNNRegressor("distillation", calibration_folds=None, **options)
    else:
        y, head = y > 0, LogisticRegression()
        model = DistillationClassifier(**options)
    model.set_params(teacher=make_pipeline(FunctionTransformer(at_the_bump), head))
    alone = clone(model).set_params(**ALONE).fit(epochs[:60], y[:60])
    # Another order of the channels must not mislead a teacher that reads an array.
    corpus = epochs[60:1000].reorder_channels(CAP[::-1])
    model.fit(epochs[:60], y[:60], X_unlabelled=[corpus[:400], corpus[400:]])
    test = epochs[1000:], y[1000:]
    assert model.score(*test) > alone.score(*test) + 0.05
    assert_array_equal(model.student_.predict(test[0]), model.predict(test[0]))
    with pytest.warns(LeakageWarning, match="X_unlabelled held subject 3,"):
        model.predict(epochs[:80])


def test_a_regressor_learns_nothing_from_targets_that_only_name_subjects(rng):
    x = rng.standard_normal((480, 6, 100))
    x *= np.exp(rng.normal(0, 0.5, (24, 6, 1))).repeat(20, axis=0)
    epochs, ages = as_epochs(x), rng.uniform(20, 70, 24).repeat(20)
    model = GNNRegressor("distillation", student_channels=FEW, **QUICK)
    model.set_params(max_epochs=4, lr=0.005).fit(epochs[:320], ages[:320])
    guess = np.abs(ages[320:] - ages[:320].mean()).mean()
    assert np.abs(model.predict(epochs[320:]) - ages[320:]).mean() < 1.15 * guess


def test_the_default_teaches_a_regressor_and_may_be_adaptive(epochs, y, rng):
    options = QUICK | {"student_channels": FEW, "views": "spectrum"}
    teacher = gnneeg.default_pipeline(task="regression")
    regressor = GNNRegressor("distillation", teacher=teacher, **options)
    regressor.fit(epochs[:30], rng.normal(size=30), X_unlabelled=epochs[30:])
    assert terms(regressor) == {"target", "logit", "topology"}
    teacher = gnneeg.default_pipeline(adaptive=True)
    model = DistillationClassifier(teacher=teacher, **options)
    model.fit(epochs[:30], y[:30], X_unlabelled=epochs[30:])
    assert terms(model) == {"class", "logit", "topology"}


def test_the_students_class_weights_apply_to_the_teachers_answers(epochs):
    y = np.arange(len(epochs)) % 10 == 0
    options = QUICK | {"teacher": DummyClassifier(), "logit_weight": 50, "lr": 0.01}
    options |= {"max_epochs": 8, "views": "spectrum"}
    for class_weight, share in ((None, 0.1), ("balanced", 0.5)):
        model = DistillationClassifier(FEW, class_weight=class_weight, **options)
        proba = model.fit(epochs, y).predict_proba(epochs)
        assert proba[:, 1].mean() == pytest.approx(share, abs=0.07)
