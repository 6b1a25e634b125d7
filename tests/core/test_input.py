import mne
import numpy as np
import pytest
import sklearn
from _registry import QUICK, with_data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline

from gnneeg import DGCNNClassifier, GraphBuilder
from gnneeg.connectivity import CoherenceAdjacency
from gnneeg.exceptions import GnneegWarning
from gnneeg.features import BandPower
from gnneeg.model_selection import CrossSubjectKFold


@pytest.mark.parametrize("routing", [False, True])
def test_epochs_through_scikit_learn(epochs, y, subjects, routing):
    pipe = make_pipeline(
        GraphBuilder(edges=CoherenceAdjacency()), DGCNNClassifier(**QUICK)
    )
    cv, ids = CrossSubjectKFold(2), {"groups": subjects}
    with sklearn.config_context(enable_metadata_routing=routing):
        proba = cross_val_predict(
            pipe,
            epochs,
            y,
            cv=cv,
            method="predict_proba",
            **({"params": ids} if routing else ids),
        )
        search = GridSearchCV(
            pipe, {"dgcnnclassifier__lr": [pipe[-1].lr]}, cv=cv, error_score="raise"
        )
        search.fit(epochs, y, **ids)
    even = subjects % 2 == 0
    expected = pipe.fit(epochs[~even], y[~even]).predict_proba(epochs[even])
    assert_allclose(proba[even], expected, atol=1e-6)
    assert search.cv_results_["split0_test_score"][0] == pipe.score(
        epochs[even], y[even]
    )


def test_only_good_eeg_is_picked(epochs):
    epochs.info["bads"] = ["C4"]
    epochs.set_channel_types({"Fp2": "eog"})
    epochs.rename_channels({"O1": "ECG ECG"})
    with pytest.warns(GnneegWarning, match="Left out ECG ECG"):
        step = BandPower().fit(epochs)
    assert step.ch_names_ == ["Fp1", "F4", "C3", "P4", "T7"]
    assert BandPower(picks=["eog", "ecg"]).fit(epochs).ch_names_ == ["Fp2", "ECG ECG"]
    assert BandPower(picks=["T3", "C3"]).fit(epochs).ch_names_ == ["T7", "C3"]
    epochs.info["bads"] = ["C3"]
    with pytest.warns(GnneegWarning, match="C3 is marked as bad"):
        assert step.transform(epochs).shape == (40, 5, 5)


def test_nan_in_a_bad_channel_does_no_harm(epochs):
    data = epochs.get_data()
    data[:, 0] = np.inf
    epochs.info["bads"] = ["Fp1"]
    assert np.isfinite(BandPower().fit_transform(with_data(epochs, data))).all()


def test_a_list_is_brought_into_one_order_or_refused(epochs):
    step = BandPower().fit(epochs)
    turned = epochs[10:].reorder_channels(epochs.ch_names[::-1])
    assert_array_equal(step.transform([epochs[:10], turned]), step.transform(epochs))
    for other, message in [
        (
            turned.copy().drop_channels("C3"),
            "Epoch 10 and epoch 0 differ in channel C3",
        ),
        (turned.copy().resample(100), "Epoch 10 is sampled at 100 Hz"),
        (turned.copy().crop(tmax=1), "Epoch 10 has 129 samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            step.transform([epochs[:10], other])


def test_epochs_that_mne_has_not_yet_checked(rng):
    raw = mne.io.RawArray(
        rng.standard_normal((2, 1000)), mne.create_info(2, 100.0, "eeg")
    )
    lazy = mne.make_fixed_length_epochs(raw, 2)
    assert BandPower().fit_transform(lazy).shape == (5, 2, 5)
    assert not lazy.preload
    with pytest.raises(ValueError, match="continuous recording"):
        BandPower().fit(raw)


@pytest.mark.parametrize(
    ("X", "kwargs", "message"),
    [
        (np.ones((3, 200)), {"sfreq": 100}, r"X\[np.newaxis\]"),
        (np.ones((0, 3, 200)), {"sfreq": 100}, "empty"),
        (np.ones((2, 3, 200)), {}, "set sfreq="),
        (np.ones((2, 2000, 20)), {"sfreq": 100}, "limits are"),
        (np.ones((2, 3, 200), complex), {"sfreq": 100}, "real numbers"),
        ([np.ones((3, 200)), np.ones((3, 100))], {"sfreq": 100}, "of one size"),
        ("file.edf", {}, "must be MNE Epochs"),
        (np.ones((2, 3, 200)), {"info": mne.create_info(2, 100.0)}, "info has 2"),
    ],
)
def test_bad_input(X, kwargs, message):
    with pytest.raises(ValueError, match=message):
        BandPower(**kwargs).fit(X)


def test_sfreq_does_not_override_epochs(epochs):
    with pytest.raises(ValueError, match="contradicts"):
        BandPower(sfreq=250).fit(epochs)
