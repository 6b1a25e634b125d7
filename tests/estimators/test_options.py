"""Each option of skorch, braindecode and scikit-learn works, or is refused by name."""

import inspect

import joblib
import numpy as np
import pytest
import scipy.stats
import sklearn
import skorch
import torch
from _registry import CLASSIFIERS, QUICK, name
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import calibration, ensemble, metrics, model_selection, multiclass
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from skorch import callbacks
from skorch.dataset import ValidSplit
from torch_geometric.nn import conv

import gnneeg
from gnneeg import DGCNNClassifier, GraphBuilder
from gnneeg.datasets._faced import EMOTIONS
from gnneeg.exceptions import GnneegWarning
from gnneeg.model_selection import CrossSubjectKFold, NestedCV, evaluate

SPLIT = {"train_split": ValidSplit(2)}


@pytest.fixture(scope="module")
def study(planted):
    """Features, with labels that are not their own indices."""
    X, y = GraphBuilder().fit_transform(planted[0]), planted[1]
    X.x[..., 0] += 2 * y[:, None]
    return X, 2 - y


def fit(study, **options):
    return DGCNNClassifier(**QUICK | options).fit(*study)


def weights(model):
    return torch.cat([p.detach().flatten() for p in model.module_.parameters()])


def learns(model, study):
    return model.score(*study) > 0.85


def differs(model, study):
    return not torch.equal(weights(model), weights(fit(study)))


def same(model, study):
    return torch.allclose(weights(model), weights(fit(study)), atol=1e-5)


def both(*checks):
    return lambda *args: all(check(*args) for check in checks)


def recorded(key):
    return lambda model, _: np.isfinite(model.history[-1, key])


def steps(count):
    return lambda model, _: model.history[-1, "train_batch_count"] == count


class Wider(gnneeg.models.DGCNN):
    pass


# An option, a value, and what must then hold; or None if it is refused by name.
OPTIONS = [
    ("module", Wider, lambda m, _: isinstance(m.module_, Wider)),
    ("module__activation", torch.nn.Tanh, differs),
    ("criterion", torch.nn.NLLLoss, same),
    ("criterion", torch.nn.MultiMarginLoss, both(differs, learns)),
    ("criterion", torch.nn.BCELoss, None),
    ("criterion__label_smoothing", 0.3, differs),
    (
        "optimizer",
        torch.optim.Adam,
        both(learns, lambda m, s: weights(m).norm() > 0.9 * weights(fit(s)).norm()),
    ),
    ("optimizer", torch.optim.RMSprop, both(differs, learns)),
    ("optimizer", torch.optim.NAdam, both(differs, learns)),
    (
        "optimizer__weight_decay",
        0,
        lambda m, s: weights(m).norm() > weights(fit(s)).norm(),
    ),
    ("optimizer__lr", 0.002, same),
    ("optimizer__param_groups", [("final_layer.*", {"lr": 0.0})], differs),
    ("lr", 0.01, differs),
    ("max_epochs", 3, lambda m, _: len(m.history) == 3),
    ("batch_size", 80, steps(4)),
    ("iterator_train", torch.utils.data.DataLoader, same),
    ("iterator_train", list, None),
    ("iterator_train__batch_size", 160, steps(2)),
    ("iterator_train__drop_last", True, same),
    ("iterator_train__shuffle", False, differs),
    ("iterator_train__num_workers", 2, same),
    ("iterator_train__pin_memory", True, same),
    ("iterator_train__sampler", range(48), steps(3)),
    ("iterator_train__collate_fn", list, None),
    ("iterator_train__transforms", None, same),
    ("iterator_valid", torch.utils.data.DataLoader, learns),
    ("iterator_valid__drop_last", True, None),
    ("dataset", torch.utils.data.TensorDataset, None),
    (
        "train_split",
        ValidSplit(2),
        both(steps(10), recorded("valid_loss"), recorded("valid_acc")),
    ),
    (
        "callbacks",
        ["accuracy"],
        lambda m, s: m.history[-1, "train_accuracy"] == m.score(*s),
    ),
    ("callbacks", "disable", same),
    ("predict_nonlinearity", None, lambda m, s: (m.predict_proba(s[0]) < 0).any()),
    ("warm_start", True, lambda m, s: len(m.fit(*s).history) == 4),
    ("verbose", 1, same),
    ("device", torch.device("cpu"), same),
    ("use_caching", False, same),
    ("torch_load_kwargs", {"weights_only": True}, same),
    ("classes", [1, 2, 3], lambda m, s: m.predict_proba(s[0]).shape[1] == 3),
    ("cropped", True, None),
    ("aggregate_predictions", False, same),
]


@pytest.mark.parametrize(
    ("option", "value", "check"), OPTIONS, ids=[o[0] for o in OPTIONS]
)
def test_a_constructor_argument(study, option, value, check):
    if check is None:
        with pytest.raises(ValueError, match=option):
            fit(study, **{option: value}).predict(study[0])
    else:
        assert check(fit(study, **{option: value}), study)


def test_compile_wraps_the_module(study):
    model = fit(study, compile=True, compile__backend="eager", max_epochs=1)
    assert hasattr(model.module_, "_orig_mod")
    assert_allclose(
        model.predict_proba(study[0]),
        fit(study, max_epochs=1).predict_proba(study[0]),
        atol=1e-5,
    )


def test_no_argument_is_left_out():
    from braindecode import EEGClassifier

    kinds = skorch.NeuralNet, skorch.NeuralNetClassifier, EEGClassifier
    names = {name for kind in kinds for name in inspect.signature(kind).parameters}
    assert names - {option for option, *_ in OPTIONS} == {
        "args",
        "kwargs",
        "compile",
    }


def score_of(name, metric, part):
    """The callback's last score is that of the trained model, on the labels."""

    def check(model, study):
        X, y = study[0][part], study[1][part]
        return model.history[-1, name] == pytest.approx(
            metrics.get_scorer(metric)(model, X, y)
        )

    return check


def untouched(prefix):
    def check(model, study):
        start = dict(fit(study, max_epochs=0).module_.named_parameters())
        kept = {
            n for n, p in model.module_.named_parameters() if torch.equal(p, start[n])
        }
        return kept == {n for n in start if n.startswith(prefix)}

    return check


HELD, KEPT = slice(160), slice(160, None)
CALLBACKS = [
    *(
        (
            callbacks.EpochScoring(metric, False, use_caching=cache),
            score_of(metric, metric, HELD),
        )
        for metric in ("recall", "roc_auc")
        for cache in (True, False)
    ),
    (
        callbacks.EpochScoring("f1", False, True, use_caching=False),
        score_of("f1", "f1", KEPT),
    ),
    (callbacks.EpochScoring(None, False), score_of("score", "accuracy", HELD)),
    *(
        (
            callbacks.BatchScoring("accuracy", False, use_caching=cache),
            score_of("accuracy", "accuracy", HELD),
        )
        for cache in (True, False)
    ),
    (
        callbacks.PassthroughScoring("train_batch_size", on_train=True),
        recorded("train_batch_size"),
    ),
    (
        callbacks.EarlyStopping("valid_acc", 1, 2, lower_is_better=False),
        lambda m, _: len(m.history) == 2,
    ),
    (callbacks.EpochTimer(), recorded("dur")),
    (callbacks.PrintLog(), recorded("train_loss")),
    (callbacks.ProgressBar(), recorded("train_loss")),
    (
        callbacks.GradientNormClipping(1e-3),
        lambda m, _: m.module_.final_layer.weight.grad.norm() <= 1e-3,
    ),
    (
        callbacks.LRScheduler("StepLR", step_size=1, gamma=0.5),
        lambda m, _: m.optimizer_.param_groups[0]["lr"] == m.lr / 8,
    ),
    (
        callbacks.LRScheduler(callbacks.WarmRestartLR, max_lr=0.01),
        lambda m, _: m.history[0, "event_lr"] > 0.009,
    ),
    (callbacks.Freezer("graph.*"), untouched("graph")),
    (callbacks.Unfreezer("*"), untouched("nothing")),
    (
        callbacks.ParamMapper("conv.*", lambda p: p.requires_grad_(False)),
        untouched("conv"),
    ),
    (
        callbacks.Initializer("final_layer.bias", lambda p: p.data.fill_(5)),
        lambda m, _: m.module_.final_layer.bias.min() > 4,
    ),
]


@pytest.mark.parametrize(
    ("callback", "check"), CALLBACKS, ids=[name(c[0]) for c in CALLBACKS]
)
def test_a_callback(study, callback, check):
    model = fit(
        study, callbacks=[callback], max_epochs=3, lr_schedule="cosine", **SPLIT
    )
    assert check(model, study)


@pytest.mark.parametrize("kind", [callbacks.Checkpoint, callbacks.TrainEndCheckpoint])
def test_checkpoints_resume(study, tmp_path, kind):
    options = {"dirname": tmp_path} | (
        {"monitor": None} if kind is callbacks.Checkpoint else {}
    )
    saver = kind(**options)
    first = fit(study, callbacks=[saver])
    resumed = fit(study, callbacks=[callbacks.LoadInitState(saver)])
    assert len(resumed.history) == 4
    assert torch.equal(weights(resumed), weights(first.partial_fit(*study)))


def test_sizes_are_not_set_by_a_callback(study):
    with pytest.raises(ValueError, match="InputShapeSetter"):
        fit(study, callbacks=[callbacks.InputShapeSetter()])


@pytest.mark.parametrize("model", CLASSIFIERS, ids=name)
def test_frozen_weights_stay_as_they_are(model, epochs, y):
    frozen = callbacks.Freezer(lambda name: not name.startswith(("final", "trust")))
    start, model = (
        clone(model).set_params(**o).fit(epochs, y)
        for o in ({"max_epochs": 0}, {"callbacks": [frozen]})
    )
    before = dict(start.module_.named_parameters())
    moved = {
        n for n, p in model.module_.named_parameters() if not torch.equal(p, before[n])
    }
    assert {n[:5] for n in moved} - {"cente"} in ({"final"}, {"trust"})


def test_a_frozen_encoder_can_be_thawed(epochs, y):
    source = gnneeg.SimCLRPretrainer(**QUICK).fit(epochs)
    thaw = [callbacks.Unfreezer("encoder.*", at=2)]
    model = gnneeg.MHGSLClassifier(
        pretrained=source, freeze=True, callbacks=thaw, **QUICK
    )
    ours, theirs = (
        m.module_.encoder.state_dict() for m in (model.fit(epochs, y), source)
    )
    assert not any(
        torch.equal(ours[k], theirs[k]) for k in ours if k.endswith(("bias", "mean"))
    )


@pytest.mark.parametrize(
    "change",
    [
        {"weight_decay": 0.0},
        {"lr_schedule": "cosine"},
        {"warmup_epochs": 9},
        {"class_weight": {1: 9}},
        {"lr": 0.01},
        {"optimizer": torch.optim.SGD},
        {"optimizer__betas": (0.1, 0.9)},
        {"iterator_train__batch_size": 7},
        {"callbacks": [callbacks.GradientNormClipping(1e-9)]},
        {"l2_penalty": 1.0},
    ],
    ids=lambda change: next(iter(change)),
)
def test_set_params_reaches_partial_fit(study, change):
    changed = fit(study).set_params(**change).partial_fit(*study)
    assert not torch.allclose(
        weights(changed), weights(fit(study).partial_fit(*study)), atol=1e-4
    )
    assert {key: changed.get_params()[key] for key in change} == change


def test_a_new_shape_needs_a_new_fit(study, tmp_path):
    model = fit(study).set_params(n_hidden=8)
    for action in (
        lambda: model.partial_fit(*study),
        lambda: gnneeg.save(model, tmp_path / "m"),
    ):
        with pytest.raises(ValueError, match="n_hidden has changed"):
            action()
    assert not (tmp_path / "m").exists()
    assert learns(model, study)


def test_decay_that_would_wipe_the_weights_draws_a_warning(study):
    with pytest.warns(GnneegWarning, match="weight_decay=7 takes half"):
        fit(study, optimizer=torch.optim.SGD, lr=0.1, weight_decay=7)
    with pytest.raises(ValueError, match="LBFGS"):
        fit(study, optimizer=torch.optim.LBFGS)


def test_class_weights_follow_all_that_has_been_seen(study):
    X, y = study
    model = DGCNNClassifier(class_weight="balanced", **QUICK)
    assert model.partial_fit(X[y == 1], y[y == 1], [1, 2]).class_weight_.tolist() == [
        1,
        1,
    ]
    assert_allclose(model.partial_fit(X, y).criterion_.weight, [0.75, 1.5])
    assert fit(study, class_weight={1: 1, 2: 2, 3: 3}).class_weight_.tolist() == [1, 2]


@pytest.mark.parametrize(
    "model", [DGCNNClassifier(**QUICK), gnneeg.default_pipeline(0)[-1]], ids=name
)
def test_sample_weight_decides_between_two_labellings(study, model):
    X, y = study[0][np.tile(np.arange(320), 2)], np.r_[study[1], 3 - study[1]]
    for weight, low, high in ((0.1, 0.85, 1), (10, 0, 0.15)):
        fitted = clone(model).fit(X, y, sample_weight=np.repeat([1, weight], 320))
        assert low <= fitted.score(*study) <= high
    with pytest.raises(ValueError, match="sample_weight must be 640 numbers"):
        fitted.fit(X, y, sample_weight=[1, 2])


NET, CV = DGCNNClassifier(**QUICK), CrossSubjectKFold(2)
META = [
    ensemble.VotingClassifier([("a", NET), ("b", clone(NET))], voting="soft"),
    ensemble.StackingClassifier([("a", NET)], cv=CV),
    calibration.CalibratedClassifierCV(NET, cv=CV),
    multiclass.OneVsRestClassifier(NET),
    model_selection.GridSearchCV(NET, {"lr": [1e-3, 1e-9]}, cv=CV),
    model_selection.RandomizedSearchCV(
        NET, {"lr": scipy.stats.loguniform(1e-3, 1e-2)}, n_iter=1, cv=CV, random_state=0
    ),
    model_selection.TunedThresholdClassifierCV(NET, cv=CV),
    model_selection.FixedThresholdClassifier(NET),
    NestedCV(NET, outer_cv=2, inner_cv=None),
]


@pytest.mark.parametrize("meta", META, ids=name)
def test_a_meta_estimator_learns_and_is_saved(study, meta, tmp_path):
    fitted = clone(meta).fit(*study)
    assert learns(fitted, study)
    gnneeg.save(fitted, tmp_path / "m")
    assert_array_equal(
        gnneeg.load(tmp_path / "m").predict_proba(study[0]),
        fitted.predict_proba(study[0]),
    )


def test_a_frozen_model_is_calibrated(study):
    meta = calibration.CalibratedClassifierCV(FrozenEstimator(fit(study)))
    assert learns(meta.fit(*study), study)


def test_renumbered_labels_and_a_published_table(rng):
    X = GraphBuilder().fit_transform(
        gnneeg.datasets.make_eeg_classification(1, 18, random_state=0)[0]
    )
    model = gnneeg.RGNNClassifier(label_distribution="faced", max_epochs=1)
    with pytest.warns(GnneegWarning, match="by the alphabet"):
        ensemble.VotingClassifier([("a", model)]).fit(X, np.tile(EMOTIONS, 2))


def test_routed_groups_and_requests(study, tmp_path):
    X, y = study
    with sklearn.config_context(enable_metadata_routing=True):
        options = {
            "cv": model_selection.GroupKFold(2),
            "params": {"groups": X.metadata["subject"]},
        }
        assert model_selection.cross_val_score(META[-1], X, y, **options).min() > 0.7
        model = clone(NET).set_fit_request(sample_weight="w")
        gnneeg.save(make_pipeline(model).fit(X, y, w=y), tmp_path / "m")
        loaded = gnneeg.load(tmp_path / "m")
        assert torch.equal(weights(clone(loaded).fit(X, y, w=y)[0]), weights(model))


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_other_backends(study, backend):
    with joblib.parallel_config(backend):
        result = evaluate(NET, *study, cv=2, inner_cv=None, n_jobs=2)
    assert_allclose(
        result.probabilities,
        evaluate(NET, *study, cv=2, inner_cv=None).probabilities,
        atol=1e-5,
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("layer", [n for n in conv.classes if n != "MessagePassing"])
def test_each_torch_geometric_layer_runs_or_is_refused(study, layer):
    model = gnneeg.GraphClassifier(layer, n_hidden=8, max_epochs=1, random_state=0)
    try:
        model.fit(study[0][:20], study[1][:20])
    except ValueError as error:
        assert str(error).startswith("conv")  # noqa: PT017
    else:
        assert model.module_.final_layer.in_features % 64 == 0


def test_layers_without_sizes_get_their_own_arguments(study):
    options = {"conv_kwargs": {"K": 3, "alpha": 0.2}, "random_state": 0}
    model = gnneeg.GraphClassifier("APPNP", **options).fit(*study)
    assert (model.module_.convs[0].layer.K, learns(model, study)) == (3, True)


@pytest.mark.parametrize(
    ("picks", "count"),
    [
        (None, 8),
        ("data", 8),
        ([0, 2], 2),
        (np.array([-1]), 1),
        (slice(3), 3),
        (np.array(["C3"]), 1),
    ],
)
def test_picks_as_in_mne(epochs, picks, count):
    graphs = GraphBuilder(picks=picks).fit_transform(epochs)
    assert graphs.info["ch_names"] == epochs.copy().pick(picks).ch_names
    assert graphs.shape[1] == count


def test_repeated_epochs(epochs):
    picked = gnneeg.preprocessing.PickChannels(["C3"]).fit_transform(epochs[[0, 0, 1]])
    assert_array_equal(picked.get_data(), epochs.get_data("C3")[[0, 0, 1]])


def test_a_pipeline_shows_only_what_was_set():
    model = make_pipeline(
        GraphBuilder(), DGCNNClassifier(lr=0.01, patience=2, module__activation=None)
    )
    assert "DGCNNClassifier(lr=0.01,module__activation=None,patience=2)" in "".join(
        repr(model).split()
    )
    assert "iterator_train=" not in model._repr_html_()
    assert "patience" not in inspect.signature(DGCNNClassifier).parameters
