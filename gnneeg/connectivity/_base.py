"""Sparsifying, and the base of the adjacency transformers."""

import numpy as np

from .._checks import check_count, check_range
from .._input import EEGData
from .._transformer import SignalTransformer


def sparsify(
    adjacency: np.ndarray,
    *,
    threshold: float | None = None,
    n_neighbors: int | None = None,
) -> np.ndarray:
    """Set weak edges to zero. Strength is absolute weight; the diagonal stays.

    Parameters
    ----------
    adjacency : ndarray, shape (..., n_channels, n_channels)
        Edge weights.
    threshold : float, optional
        Edges weaker than this go.
    n_neighbors : int, optional
        An edge stays if it is among this many strongest of either of its nodes,
        so a symmetric graph stays symmetric. Edges that tie for last place stay.

    Returns
    -------
    ndarray, shape (..., n_channels, n_channels)
        The edges that meet both conditions.
    """
    if threshold is None and n_neighbors is None:
        return adjacency
    diagonal = np.eye(adjacency.shape[-1], dtype=bool)
    strength = np.where(diagonal, -np.inf, np.abs(adjacency))
    keep = np.ones(adjacency.shape, dtype=bool)
    if n_neighbors is not None:
        check_count("n_neighbors", n_neighbors)
        last = max(0, len(diagonal) - n_neighbors)
        keep = strength >= np.partition(strength, last, axis=-1)[..., last, None]
        keep = keep | keep.swapaxes(-1, -2)
    if threshold is not None:
        check_range("threshold", threshold)
        keep &= strength >= threshold
    return np.where(keep | diagonal, adjacency, 0.0)


class AdjacencyTransformer(SignalTransformer):
    """Computes ``_weights`` for each epoch and sparsifies them."""

    threshold: float | None
    n_neighbors: int | None

    def _weights(self, x: np.ndarray, data: EEGData) -> np.ndarray:
        raise NotImplementedError

    def _compute(self, x: np.ndarray, data: EEGData) -> np.ndarray:
        return sparsify(
            self._weights(x, data),
            threshold=self.threshold,
            n_neighbors=self.n_neighbors,
        )


def fill_diagonal(adjacency: np.ndarray, value: float = 1.0) -> np.ndarray:
    """Set the diagonal of each matrix, in place."""
    np.einsum("...ii->...i", adjacency)[...] = value
    return adjacency
