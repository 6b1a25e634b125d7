"""Aligning subjects and sessions."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm

from gnneeg import EEGGraphs, GraphBuilder, default_pipeline
from gnneeg._signal.tangent import tangent_gains, to_tangent
from gnneeg.datasets import make_eeg_classification
from gnneeg.exceptions import GnneegWarning
from gnneeg.features import LogCovariance
from gnneeg.model_selection import evaluate
from gnneeg.preprocessing import SubjectAligner


def symmetric(rng, size):
    values = rng.normal(size=(size, size))
    return values + values.T


def test_the_tangent_map_is_the_first_order_of_recentring(rng):
    mean, change = 0.5 * symmetric(rng, 4), 1e-4 * symmetric(rng, 4)
    whitening = expm(-mean / 2)
    exact = logm(whitening @ expm(mean + change) @ whitening)
    assert_allclose(to_tangent(change, *tangent_gains(mean)), exact, atol=1e-6)
    assert np.abs(change - exact).max() > 1e-5


def people(rng, offsets, scales, n_epochs=400, **columns):
    x = rng.normal(size=(len(offsets), n_epochs, 3, 2))
    x = x * np.reshape(scales, (-1, 1, 1, 1)) + np.reshape(offsets, (-1, 1, 1, 1))
    ids = {name: np.repeat(values, n_epochs) for name, values in columns.items()}
    return EEGGraphs(x.reshape(-1, 3, 2), metadata=pd.DataFrame(ids))


def test_each_session_of_each_subject_is_standardised(rng):
    X = people(rng, [5, 3, 4], [1, 2, 1.5], subject=list("aab"), session=[1, 2, None])
    aligned = SubjectAligner().fit_transform(X).x.reshape(3, -1, 3, 2)
    assert_allclose(aligned.mean(axis=1), 0, atol=0.01)
    assert_allclose(aligned.std(axis=1), 1, atol=0.05)


def test_few_windows_lean_on_training_and_are_warned_of(rng):
    aligner = SubjectAligner().fit(people(rng, [0, 0], [1, 1], subject=[1, 2]))
    one = EEGGraphs(np.full((1, 3, 2), 3.0), metadata=pd.DataFrame({"subject": [3]}))
    with pytest.warns(GnneegWarning, match="only 1 of a person's windows"):
        # One window against a prior of two moves the mean by a third.
        assert_allclose(aligner.transform(one).x, 2, atol=0.25)
    with pytest.warns(GnneegWarning, match="no subject ids"):
        aligner.transform(rng.normal(size=(20, 3, 2)))


def mixed(rng, n_epochs=60):
    """Give two people the same sources, each through a mixing of their own."""
    sources = rng.normal(size=(n_epochs, 3, 1024))
    sources[::2, 0] *= 1.2
    mixings = [np.eye(3), expm(np.array([[1, 1, 0], [1, -1, 0], [0, 0, 0.5]]))]
    info = mne.create_info(["C3", "Cz", "C4"], 128, "eeg")
    ids = pd.DataFrame({"subject": np.repeat([0, 1], n_epochs)})
    signal = np.concatenate([1e-5 * mixing @ sources for mixing in mixings])
    return mne.EpochsArray(signal, info, metadata=ids)


def test_a_signal_is_whitened_for_each_person(rng):
    X = mixed(rng, 200)
    aligned = SubjectAligner().fit_transform(X)
    assert aligned.ch_names == X.ch_names
    for x in np.split(aligned.get_data(), 2):
        assert_allclose((x @ x.mT).mean(axis=0) / 1024, np.eye(3), atol=0.35)


def test_covariances_are_recentred_and_not_only_centred(rng):
    graphs = GraphBuilder(LogCovariance({"all": (1, 60)}, shrinkage=0))
    graphs = graphs.fit_transform(mixed(rng))

    def mismatch(X):
        first, second = np.split(SubjectAligner().fit_transform(X).x, 2)
        return (first - second).std()

    assert mismatch(graphs) < 0.5 * mismatch(graphs.replace(views=None))


def test_labels_that_name_the_person_or_the_session_are_refused(rng):
    X = people(rng, [0] * 4, [1] * 4, 10, subject=list("aabb"), session=[1, 2, 1, 2])
    with pytest.raises(ValueError, match="Each session has one label.*drop the column"):
        SubjectAligner().fit(X, X.metadata["session"])
    X = X.replace(metadata=X.metadata[["subject"]])
    with pytest.raises(ValueError, match="Each subject has one label"):
        SubjectAligner().fit(X, X.metadata["subject"])
    with pytest.raises(ValueError, match="subject id"):
        SubjectAligner().fit(X.x)


def test_the_adaptive_default_gains_and_is_called_transductive():
    options = {"channels": ["C3", "C4", "F4", "P4"], "window": 1, "random_state": 0}
    X, y = make_eeg_classification(
        6, 40, power_effect=3, coupling_effect=0, subject_spread=1, **options
    )
    plain, adaptive = (
        evaluate(default_pipeline(0, adaptive=flag), X, y, cv=2, inner_cv=None)
        for flag in (False, True)
    )
    assert adaptive.mean > plain.mean + 0.05
    assert "transductive" in str(adaptive).lower()
    assert "transductive" not in str(plain).lower()
