"""Other libraries' models as plain classifiers."""

import warnings

import mne
import numpy as np
import torch
from mne.decoding import Vectorizer
from scipy.signal import periodogram, resample_poly
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

BANDS = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 47)]

mne.set_log_level("error")


class Wrapper(ClassifierMixin, BaseEstimator):
    """Fits ``_fit`` on what ``_prepare`` makes of Epochs."""

    def _prepare(self, X):
        return X

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.model_ = self._fit(self._prepare(X), y)
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(self._prepare(X))

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def microvolts(epochs):
    x = 1e6 * epochs.get_data()
    return x - x.mean(axis=-1, keepdims=True)


class TangentSpace(Wrapper):
    """pyRiemann's tangent space of OAS covariances, and logistic regression."""

    def __init__(self, filter_bank=False):
        self.filter_bank = filter_bank

    def _prepare(self, X):
        from pyriemann.estimation import Covariances

        x, sfreq = microvolts(X), X.info["sfreq"]
        bands = BANDS if self.filter_bank else [(1, 47)]
        filtered = (
            mne.filter.filter_data(x, sfreq, *band, method="iir") for band in bands
        )
        return np.stack(
            [Covariances("oas").transform(part) for part in filtered], axis=1
        )

    def _fit(self, X, y):
        from pyriemann.tangentspace import TangentSpace

        spaces = (
            make_pipeline(FunctionTransformer(lambda c, k=k: c[:, k]), TangentSpace())
            for k in range(X.shape[1])
        )
        return make_pipeline(
            make_union(*spaces), LogisticRegression(C=0.1, max_iter=500)
        ).fit(X, y)


def logistic_on(features):
    """Give the linear model that a network on the same features is held against."""
    classifier = LogisticRegression(C=0.1, max_iter=500)
    return make_pipeline(features, Vectorizer(), StandardScaler(), classifier)


class Logistic(Wrapper):
    """Logistic regression on the waveform in 16 bins, or on the fine spectrum."""

    def __init__(self, view):
        self.view = view

    def _prepare(self, X):
        x = microvolts(X)
        if self.view == "waveform":
            bins = np.array_split(x, 16, axis=-1)
            return np.hstack([part.mean(axis=-1) for part in bins])
        freqs, power = periodogram(x, X.info["sfreq"])
        return np.log(power[..., (freqs >= 1) & (freqs < 47)] + 1e-12).mean(axis=1)

    def _fit(self, X, y):
        classifier = LogisticRegression(C=0.1, max_iter=500)
        return make_pipeline(StandardScaler(), classifier).fit(X, y)


class Braindecode(Wrapper):
    """A braindecode network at up to 128 Hz: 20 passes of AdamW at 1e-3, batch 64."""

    def __init__(self, name, random_state=0):
        self.name = name
        self.random_state = random_state

    def _prepare(self, X):
        rate = round(X.info["sfreq"])
        x = resample_poly(microvolts(X), min(rate, 128), rate, axis=-1)
        return x.astype(np.float32)

    def _fit(self, X, y):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            from braindecode import EEGClassifier

        self.scale_ = X.std()
        torch.manual_seed(self.random_state)
        options = {
            "optimizer": torch.optim.AdamW,
            "lr": 1e-3,
            "batch_size": 64,
            "max_epochs": 20,
        }
        net = EEGClassifier(self.name, train_split=None, verbose=0, **options)
        # With AVX-512, oneDNN gives the shallow net's wide kernel a wrong gradient.
        sound = self.name != "ShallowFBCSPNet"
        with torch.backends.mkldnn.flags(enabled=sound, allow_tf32=None):
            return net.fit(X / self.scale_, y)

    def predict_proba(self, X):
        return (
            self.model_.forward(self._prepare(X) / self.scale_).softmax(dim=1).numpy()
        )


class BelowMains(Wrapper):
    """Gives a model the signal without anything from 47 Hz up."""

    def __init__(self, model):
        self.model = model

    def _prepare(self, X):
        # The whole of each window is known, so its transform can be cut sharply. The
        # taper keeps the mains from leaking into lower bins.
        from scipy.signal.windows import tukey

        x = 1e-6 * microvolts(X) * tukey(len(X.times), 0.2)
        keep = np.fft.rfftfreq(x.shape[-1], 1 / X.info["sfreq"]) < 47
        return mne.EpochsArray(np.fft.irfft(np.fft.rfft(x) * keep, x.shape[-1]), X.info)

    def _fit(self, X, y):
        return clone(self.model).fit(X, y)
