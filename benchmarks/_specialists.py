"""The methods that a specialist in each kind of study would use."""

import mne
import numpy as np
from _peers import Wrapper, microvolts
from mne.decoding import Vectorizer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler


def band_passed(epochs, low, high):
    sfreq = epochs.info["sfreq"]
    return mne.filter.filter_data(microvolts(epochs), sfreq, low, high, method="iir")


def _basis(x):
    """Give an orthonormal basis of the rows of each matrix, less their means."""
    return np.linalg.qr((x - x.mean(axis=-1, keepdims=True)).mT)[0]


class CCA(Wrapper):
    """Filter-bank CCA for SSVEP, told the lights' frequencies, and logistic regression.

    The references are the sine and cosine of each light and of its second harmonic.
    """

    def __init__(self, lights=(13, 17, 21), bands=((10, 47), (24, 47))):
        self.lights = lights
        self.bands = bands

    def _prepare(self, X):
        correlations = []
        for band in self.bands:
            signal = _basis(band_passed(X, *band))
            for light in self.lights:
                angles = 2 * np.pi * light * np.outer([1, 2], X.times)
                reference = _basis(np.vstack([np.sin(angles), np.cos(angles)]))
                singular = np.linalg.svd(signal.mT @ reference, compute_uv=False)
                correlations.append(singular[:, 0])
        return np.transpose(correlations)

    def _fit(self, X, y):
        return make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)


class Motor(Wrapper):
    """pyRiemann at 8-30 Hz: six CSP filters and LDA, or the tangent space.

    ``recentre`` whitens each subject's covariances by their own mean, which is
    transductive.
    """

    def __init__(self, method="csp", recentre=False):
        self.method = method
        self.recentre = recentre

    def _prepare(self, X):
        from pyriemann.estimation import Covariances
        from pyriemann.preprocessing import Whitening

        covariances = Covariances("oas").transform(band_passed(X, 8, 30))
        if self.recentre:
            for rows in X.metadata.groupby("subject").indices.values():
                whitening = Whitening(metric="riemann")
                covariances[rows] = whitening.fit_transform(covariances[rows])
        return covariances

    def _fit(self, X, y):
        from pyriemann.spatialfilters import CSP
        from pyriemann.tangentspace import TangentSpace

        if self.method == "csp":
            steps = CSP(min(6, X.shape[1])), LinearDiscriminantAnalysis()
        else:
            steps = TangentSpace(), LogisticRegression(max_iter=500)
        return make_pipeline(*steps).fit(X, y)


class Xdawn(Wrapper):
    """pyRiemann's xDAWN with four filters a class, for evoked responses.

    The signal is low-passed at 20 Hz and decimated to about 64 Hz. A high-pass on such
    short epochs would remove the slow response, so the first 60 ms are the baseline. It
    is then put in the average reference, if the cap is not tiny, and clipped at five
    times its usual size. The classifier is the tangent space of xDAWN covariances with
    logistic regression, or shrinkage LDA on the filtered waveforms.
    """

    def __init__(self, method="tangent"):
        self.method = method

    def _prepare(self, X):
        step = max(1, round(X.info["sfreq"] / 64))
        x = band_passed(X, None, 20)[..., ::step]
        x -= x[..., :4].mean(axis=-1, keepdims=True)
        if x.shape[1] > 8:
            x -= x.mean(axis=1, keepdims=True)
        return x

    def _fit(self, X, y):
        from pyriemann.estimation import XdawnCovariances
        from pyriemann.spatialfilters import Xdawn
        from pyriemann.tangentspace import TangentSpace

        n_filters = min(4, X.shape[1])
        limit = 5 * np.median(X.std(axis=(1, 2)))
        clip = FunctionTransformer(lambda x: x.clip(-limit, limit))
        if self.method == "tangent":
            steps = (
                XdawnCovariances(n_filters, estimator="oas", xdawn_estimator="oas"),
                TangentSpace(),
                LogisticRegression(max_iter=500),
            )
        else:
            steps = (
                Xdawn(n_filters, estimator="oas"),
                Vectorizer(),
                LinearDiscriminantAnalysis("lsqr", shrinkage="auto"),
            )
        return make_pipeline(clip, *steps).fit(X, y)
