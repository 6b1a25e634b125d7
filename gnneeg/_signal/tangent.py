"""The tangent space of covariances, as a linear map of their logarithms.

At a reference covariance M, the tangent vector of C is ``log(M^-1/2 C M^-1/2)``. To
first order that is ``log C - log M`` with each entry multiplied by a gain, when both
are written in the eigenvectors of M. A linear map needs no further decomposition for
each epoch, and folds into the weights of a linear model.
"""

import numpy as np

#: The first order would blow up a direction in which there is next to no signal.
_MOST_GAIN = 8.0


def as_matrices(rows: np.ndarray) -> np.ndarray:
    """Turn (..., n_channels, n_bands * n_channels) into (..., n_bands, n, n)."""
    n_channels = rows.shape[-2]
    return rows.reshape(*rows.shape[:-1], -1, n_channels).swapaxes(-3, -2)


def tangent_gains(mean_rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the axes and the gains of the tangent space at a mean log-covariance.

    Parameters
    ----------
    mean_rows : ndarray, shape (n_channels, n_bands * n_channels)
        The mean of what :func:`~gnneeg.features.log_covariance` gives.

    Returns
    -------
    axes, gains : ndarray, shape (n_bands, n_channels, n_channels)
        The eigenvectors as columns, and the gain for each pair of them.
    """
    matrices = as_matrices(mean_rows).astype(float)
    log_variances, axes = np.linalg.eigh((matrices + matrices.mT) / 2)
    gaps = np.abs(log_variances[:, :, None] - log_variances[:, None, :]) / 2
    gaps = gaps.clip(1e-6, 50)
    return axes, np.minimum(np.sinh(gaps) / gaps, _MOST_GAIN)


def to_tangent(rows: np.ndarray, axes: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Map log-covariances, less their mean, to the tangent space.

    The shape (..., n_channels, n_bands * n_channels) stays. The map is its own
    transpose.
    """
    axes, gains = axes.astype(rows.dtype), gains.astype(rows.dtype)
    scaled = gains * (axes.mT @ as_matrices(rows) @ axes)
    return (axes @ scaled @ axes.mT).swapaxes(-3, -2).reshape(rows.shape)
