"""A small instance of every public estimator, for the common tests."""

import mne
import numpy as np
from sklearn.base import clone

import gnneeg
from gnneeg import connectivity, features

QUICK = {"max_epochs": 2, "batch_size": 16, "random_state": 0}

# Steps from the signal to an array.
EXTRACTORS = [
    features.BandPower(),
    features.DifferentialEntropy(),
    features.PowerSpectrum(),
    connectivity.CoherenceAdjacency(),
    connectivity.DistanceAdjacency(),
    connectivity.GeodesicAdjacency(),
    connectivity.PearsonAdjacency(),
]
TRANSFORMERS = [
    *EXTRACTORS,
    gnneeg.GraphBuilder(edges=connectivity.CoherenceAdjacency()),
]
CLASSIFIERS = [
    gnneeg.DGCNNClassifier(**QUICK),
]
PRETRAINERS = []
NETS = CLASSIFIERS + PRETRAINERS
ESTIMATORS = TRANSFORMERS + NETS


def name(estimator):
    return type(estimator).__name__


def output(estimator, X):
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(X)
    result = estimator.transform(X)
    return (
        result.get_data() if isinstance(result, mne.BaseEpochs) else np.asarray(result)
    )


def fit_output(estimator, X, y, **params):
    return output(clone(estimator).set_params(**params).fit(X, y), X)


def with_data(epochs, data):
    return mne.EpochsArray(data, epochs.info, metadata=epochs.metadata)


def on_disk(epochs, folder):
    epochs.save(folder / "some-epo.fif", fmt="double", overwrite=True)
    return mne.read_epochs(folder / "some-epo.fif", preload=False)
