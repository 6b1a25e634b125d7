"""Against the real braindecode and MOABB."""

import inspect

import numpy as np
import pytest
import torch
from _registry import ESTIMATORS, QUICK, fit_output, name, with_data
from braindecode import EEGClassifier, augmentation
from braindecode.datasets import create_from_mne_epochs
from mne.io import RawArray
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from skorch.helper import SliceDataset, predefined_split
from torch.utils.data import Subset

import gnneeg
from gnneeg import DGCNNClassifier, GraphBuilder, MHGSLClassifier, models
from gnneeg.model_selection import CrossSubjectKFold, evaluate


@pytest.fixture
def windows(epochs, y):
    """The epochs as braindecode cuts them from one recording a trial."""
    from braindecode.datasets import BaseConcatDataset, RawDataset
    from braindecode.preprocessing import create_fixed_length_windows

    members = [
        RawDataset(
            RawArray(np.hstack(epochs.get_data()[k : k + 5]), epochs.info),
            {"subject": k // 10, "label": y[k]},
            target_name="label",
        )
        for k in range(0, 40, 5)
    ]
    sizes = {"window_size_samples": 192, "window_stride_samples": 192}
    return create_fixed_length_windows(
        BaseConcatDataset(members), on_last_window="drop", **sizes
    )


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name)
def test_window_datasets_go_into_everything(estimator, windows, epochs, y):
    single = with_data(epochs, epochs.get_data().astype(np.float32).astype(float))
    expected = fit_output(estimator, single, y)
    assert_allclose(
        fit_output(estimator, windows, None), expected, atol=1e-4 * abs(expected).max()
    )


def test_slices_of_datasets(windows, epochs, y, subjects):
    model = DGCNNClassifier(**QUICK).fit(windows)
    expected, rows = model.predict_proba(windows), [3, 31, 12]
    for X in (
        Subset(windows, rows),
        SliceDataset(windows)[np.array(rows)],
        [windows[i] for i in rows],
    ):
        assert_allclose(model.predict_proba(X), expected[rows], atol=1e-6)
    assert_allclose(
        model.predict_proba(windows.split("subject")["1"]), expected[10:20], atol=1e-6
    )
    cut = create_from_mne_epochs([epochs], 192, 192, drop_last_window=True)
    assert_allclose(model.predict_proba(cut), expected, atol=1e-5)
    cv = CrossSubjectKFold(2)
    scores = cross_val_score(model, SliceDataset(windows), y, cv=cv)
    assert_allclose(evaluate(model, windows, None, cv=cv, inner_cv=None).scores, scores)
    described = clone(model).set_params(sfreq=128)
    assert_allclose(
        cross_val_score(described, windows, y, groups=subjects, cv=cv), scores
    )


SUPERVISED = [
    kind
    for kind in map(models.__getattr__, models.__all__)
    if "n_outputs" in inspect.signature(kind).parameters
]


@pytest.mark.parametrize("module", SUPERVISED)
def test_modules_run_in_eegclassifier(module, planted, windows):
    epochs, y = planted
    torch.manual_seed(0)
    options = {
        "optimizer": torch.optim.Adam,
        "lr": 0.003,
        "batch_size": 16,
        "train_split": None,
        "verbose": 0,
    }
    net = EEGClassifier(module, max_epochs=4, **options).fit(epochs[:160], y[:160])
    assert net.history[-1, "train_loss"] < net.history[0, "train_loss"]
    assert net.predict_proba(epochs[160:]).shape == (160, 2)
    described = {"module__sfreq": 128, "module__chs_info": epochs.info["chs"]}
    net = EEGClassifier(module, max_epochs=1, classes=[0, 1], **options, **described)
    assert np.isfinite(net.fit(windows, y=None).predict_proba(windows)).all()


def test_a_module_asks_for_what_it_lacks():
    with pytest.raises(ValueError, match="module__sfreq"):
        models.DGCNN(n_outputs=2, n_chans=3, n_times=100)
    assert models.DGCNN(2, 3, input_window_seconds=2, n_times=200).sfreq == 100


@pytest.mark.parametrize(
    "kind", [DGCNNClassifier, MHGSLClassifier, gnneeg.SimCLRPretrainer]
)
def test_augmentations(kind, epochs, y, tmp_path):
    def fitted(transforms, X=epochs):
        return fit_output(kind(transforms=transforms, **QUICK), X, y)

    assert_allclose(fitted(augmentation.IdentityTransform()), fitted(None), atol=1e-3)
    transforms = [
        augmentation.GaussianNoise(0.5, 1.0),
        augmentation.ChannelsDropout(0.5),
        augmentation.Mixup(1.0),
    ]
    changed = fitted(transforms)
    assert np.abs(changed - fitted(None)).max() > 2e-3
    assert_array_equal(fitted(transforms), changed)
    assert_allclose(
        fitted(transforms, with_data(epochs, 1e6 * epochs.get_data())),
        changed,
        atol=2e-3,
    )
    gnneeg.save(kind(transforms=transforms, **QUICK), tmp_path / "model")
    assert_array_equal(fit_output(gnneeg.load(tmp_path / "model"), epochs, y), changed)


def test_braindecodes_own_arguments(windows):
    train, valid = windows.split([list(range(6)), [6, 7]]).values()
    flip = augmentation.FTSurrogate(0.5)
    model = DGCNNClassifier(
        iterator_train=augmentation.AugmentedDataLoader,
        iterator_train__transforms=[flip],
        train_split=predefined_split(valid),
        **QUICK,
    ).fit(train, y=None)
    assert "valid_loss" in model.history[-1]
    same = DGCNNClassifier(transforms=flip, **QUICK).fit(train)
    assert_array_equal(model.predict_proba(valid), same.predict_proba(valid))


def test_augmentations_apply_inside_the_protocols(epochs, y):
    model = DGCNNClassifier(transforms=augmentation.GaussianNoise(1.0, 1.0), **QUICK)
    options = {"cv": CrossSubjectKFold(2), "scoring": "neg_log_loss"}
    ours = evaluate(model, epochs, y, inner_cv=None, **options).scores
    assert_allclose(ours, cross_val_score(model, epochs, y, **options), 1e-5)


@pytest.mark.parametrize("return_epochs", [False, True])
@pytest.mark.parametrize(
    "evaluation", ["WithinSessionEvaluation", "CrossSubjectEvaluation"]
)
def test_moabb(evaluation, return_epochs, tmp_path, monkeypatch):
    for variable in ("MNE_DATA", "_MNE_FAKE_HOME_DIR", "MOABB_RESULTS"):
        monkeypatch.setenv(variable, str(tmp_path))
    from moabb import evaluations
    from moabb.datasets.fake import FakeDataset
    from moabb.paradigms import LeftRightImagery

    dataset = FakeDataset(
        ["left_hand", "right_hand"],
        n_sessions=1,
        n_runs=1,
        n_subjects=2,
        n_events=20,
        duration=80,
        seed=0,
    )
    rate = {} if return_epochs else {"sfreq": 128}
    pipelines = {
        "graphs": make_pipeline(GraphBuilder(**rate), DGCNNClassifier(**QUICK)),
        "signal": make_pipeline(MHGSLClassifier(**rate, **QUICK)),
    }
    run = getattr(evaluations, evaluation)(
        LeftRightImagery(),
        [dataset],
        overwrite=True,
        hdf5_path=str(tmp_path),
        return_epochs=return_epochs,
    )
    results = run.process(pipelines)
    assert len(results) == 4
    assert results["score"].between(0, 1).all()
