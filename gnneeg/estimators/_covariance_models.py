"""The two classical steps of brain-computer interfaces, on covariance matrices."""

from collections.abc import Callable
from typing import Self

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from sklearn.base import BaseEstimator, TransformerMixin

from .._core.gate import EEGData
from .._core.layout import Picks
from .._core.transformer import SignalTransformer
from .._signal.spectra import Band
from ..features._covariance import band_covariance

#: The Riemannian mean is near enough when a step is this short, or after so many.
_TOLERANCE, _MOST_STEPS = 0.1, 4


class BandCovariance(SignalTransformer):
    """Each epoch's covariance in one band, shape (n_epochs, n_channels, n_channels).

    It is shrunk by the OAS rule, so that it has full rank after any reference.
    """

    def __init__(
        self,
        band: Band = (8.0, 30.0),
        *,
        picks: Picks = "eeg",
        info: mne.Info | None = None,
        sfreq: float | None = None,
    ) -> None:
        self.band = band
        self.picks = picks
        self.info = info
        self.sfreq = sfreq

    def _compute(self, x: np.ndarray, data: EEGData) -> np.ndarray:
        _, n_channels, n_times = x.shape
        matrices = band_covariance(x, data.sfreq, {"band": self.band})[:, 0]
        matrices = matrices.astype(float)
        power = np.einsum("ncc->n", matrices)[:, None, None] / n_channels
        power = np.maximum(power, 1e-30)  # A flat epoch has none.
        squares = np.mean((matrices / power) ** 2, axis=(1, 2), keepdims=True)
        excess = np.maximum((n_times + 1) * (squares - 1 / n_channels), 1e-12)
        shrinkage = np.minimum((squares + 1) / excess, 1)
        return (1 - shrinkage) * matrices + shrinkage * power * np.eye(n_channels)


def _of_eigenvalues(
    function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray
) -> np.ndarray:
    """Apply a function to symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.mT


class TangentSpace(TransformerMixin, BaseEstimator):
    """Map covariances to vectors, by their logarithm at the training set's mean."""

    def fit(self, X: np.ndarray, y: ArrayLike | None = None) -> Self:
        """Find the Riemannian mean of X, shape (n_epochs, n_channels, n_channels)."""
        X = np.asarray(X, dtype=float)
        mean = _of_eigenvalues(np.exp, _of_eigenvalues(np.log, X).mean(axis=0))
        for _ in range(_MOST_STEPS):
            self.whitener_ = _of_eigenvalues(lambda values: values**-0.5, mean)
            step = self._logarithms(X).mean(axis=0)
            root = _of_eigenvalues(np.sqrt, mean)
            mean = root @ _of_eigenvalues(np.exp, step) @ root
            if np.linalg.norm(step) < _TOLERANCE * np.sqrt(len(step)):
                break
        self.whitener_ = _of_eigenvalues(lambda values: values**-0.5, mean)
        return self

    def _logarithms(self, X: np.ndarray) -> np.ndarray:
        return _of_eigenvalues(np.log, self.whitener_ @ X @ self.whitener_)

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Give the upper triangles, weighted so that lengths are distances."""
        rows, columns = np.triu_indices(len(self.whitener_))
        weights = np.where(rows == columns, 1, np.sqrt(2))
        return self._logarithms(np.asarray(X, dtype=float))[:, rows, columns] * weights


class CSP(TransformerMixin, BaseEstimator):
    """The log power of common spatial patterns, of each class against the rest.

    MNE's CSP needs the signal, which a large study cannot hold.
    """

    def __init__(self, n_filters: int = 6) -> None:
        self.n_filters = n_filters

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        """Find the filters whose power differs most between the classes."""
        X, classes = np.asarray(X, dtype=float), np.unique(y)
        filters = []
        for label in classes if len(classes) > 2 else classes[:1]:
            inside, outside = X[y == label].mean(axis=0), X[y != label].mean(axis=0)
            shares, vectors = eigh(inside, inside + outside)
            strongest = np.argsort(-np.abs(shares - 0.5))[: self.n_filters]
            filters.append(vectors[:, strongest])
        self.filters_ = np.hstack(filters)
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        """Give the logarithm of each filter's power."""
        return np.log(np.sum(self.filters_ * (X @ self.filters_), axis=1))
