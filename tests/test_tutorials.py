"""Training scripts in braindecode's manner, with only the classifier swapped."""

import mne
import numpy as np
import pytest
import torch
from sklearn.model_selection import GridSearchCV, KFold
from skorch.callbacks import LRScheduler
from skorch.dataset import ValidSplit
from skorch.helper import SliceDataset, predefined_split

import gnneeg
from gnneeg.datasets import load_adhd
from gnneeg.exceptions import GnneegWarning, NotLearnedWarning

N_PASSES = 4


def as_windows(epochs, y):
    from braindecode.datasets import create_from_X_y

    names, rate = epochs.ch_names, epochs.info["sfreq"]
    return create_from_X_y(epochs.get_data(), y, False, sfreq=rate, ch_names=names)


@pytest.fixture(scope="module", params=["simulated", "real"])
def sets(request, planted):
    """Training and validation windows of different subjects, and the score to beat."""
    (epochs, y), least = planted, 0.65
    if request.param == "real":
        request.getfixturevalue("data_dir")
        (epochs, y), least = load_adhd(), 0.55
        epochs, y = epochs[::4], y[::4]
    held = epochs.metadata["subject"].factorize()[0] % 3 == 0
    with mne.use_log_level("error"):
        return (
            as_windows(epochs[~held], y[~held]),
            as_windows(epochs[held], y[held]),
            least,
        )


def classifier(**options):
    scheduler = LRScheduler("CosineAnnealingLR", T_max=N_PASSES - 1)
    usual = {
        "criterion": torch.nn.CrossEntropyLoss,
        "optimizer": torch.optim.AdamW,
        "optimizer__lr": 0.002,
        "optimizer__weight_decay": 0,
        "batch_size": 16,
        "callbacks": ["accuracy", ("lr_scheduler", scheduler)],
        "device": "cpu",
        "classes": [0, 1],
        "random_state": 0,
    }
    return gnneeg.DGCNNClassifier(**usual | options)


def test_trialwise_decoding(sets, tmp_path):
    train, valid, least = sets
    model = classifier(train_split=predefined_split(valid))
    model.fit(train, y=None, epochs=N_PASSES)
    columns = ["train_loss", "valid_loss", "train_accuracy", "valid_accuracy"]
    assert np.shape(model.history[:, columns]) == (N_PASSES, 4)
    truth = valid.get_metadata().target
    assert (
        model.history[-1, "valid_accuracy"]
        == np.mean(model.predict(valid) == truth)
        > least
    )
    with pytest.warns(
        GnneegWarning, match="validation recordings, which are not saved"
    ):
        gnneeg.save(model, tmp_path / "m")
    assert gnneeg.load(tmp_path / "m").score(valid) == model.score(valid)


def test_augmentation(sets):
    from braindecode.augmentation import AugmentedDataLoader, FrequencyShift, SignFlip

    train, valid, least = sets
    transforms = [FrequencyShift(0.5, 128, max_delta_freq=0.5), SignFlip(0.1)]
    loader = {
        "iterator_train": AugmentedDataLoader,
        "iterator_train__transforms": transforms,
    }
    model = classifier(train_split=predefined_split(valid), **loader)
    assert (
        model.fit(train, y=None, epochs=N_PASSES).history[-1, "valid_accuracy"] > least
    )


def test_a_search_over_the_learning_rate(sets):
    train, valid, least = sets
    X, y = SliceDataset(train, idx=0), np.array(list(SliceDataset(train, idx=1)))
    model = classifier(optimizer__lr=[], train_split=ValidSplit(0.2, random_state=0))
    options = {"cv": KFold(2, shuffle=True, random_state=0), "return_train_score": True}
    grid = {"optimizer__lr": [1e-8, 0.002]}
    search = GridSearchCV(
        model, grid, scoring="accuracy", error_score="raise", **options
    )
    with pytest.warns(NotLearnedWarning):  # At the lower rate.
        search.fit(X, y, epochs=N_PASSES)
    assert search.best_params_ == {"optimizer__lr": 0.002}
    assert search.score(SliceDataset(valid, idx=0), valid.get_metadata().target) > least


def test_target_transform(sets):
    train = sets[0].split([list(range(0, len(sets[0]), 7))])["0"]
    train.target_transform = lambda target: f"class {target}"
    try:
        model = gnneeg.DGCNNClassifier(max_epochs=1).fit(train)
    finally:
        train.target_transform = None
    assert model.classes_.tolist() == ["class 0", "class 1"]
