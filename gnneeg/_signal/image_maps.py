"""The linear maps behind topomaps and spectrograms, for NumPy and torch alike."""

from functools import lru_cache

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import RBFInterpolator

from .._core.channels import sphere_directions
from .._core.checks import check_count
from .spectra import Bands, band_bins


def simpson_weights(bands: Bands | None, sfreq: float, n_fft: int) -> np.ndarray:
    """Give the map from a density to band power, shape (n_fft // 2 + 1, n_bands)."""
    bins = band_bins(bands, sfreq, n_fft)
    weights = np.zeros((n_fft // 2 + 1, len(bins)))
    for column, band in enumerate(bins):
        count = band.stop - band.start
        rule = simpson(np.eye(count), axis=0) if count > 1 else 1.0
        weights[band, column] = rule * sfreq / n_fft
    return weights


def project(positions: np.ndarray) -> np.ndarray:
    """Give the azimuthal equidistant projection, scaled to fit into [-1, 1]."""
    x, y, z = sphere_directions(positions).T
    radius, azimuth = np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x)
    points = radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    return points / max(np.abs(points).max(), 1e-9)


def topomap_matrix(positions: np.ndarray, size: int) -> np.ndarray:
    """Give the map from electrodes to pixels, shape (n_channels, size * size)."""
    check_count("size", size, 2)
    return _topomap_matrix(np.asarray(positions, dtype=float).tobytes(), size)


@lru_cache(maxsize=16)
def _topomap_matrix(positions: bytes, size: int) -> np.ndarray:
    points = project(np.frombuffer(positions).reshape(-1, 3))
    axis = np.linspace(-1, 1, size)
    pixels = np.column_stack([np.tile(axis, size), np.repeat(axis[::-1], size)])
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    # A thin plate needs three electrodes that are not in a line.
    planar = len(points) > 2 and spread[1] > 0.05 * spread[0]
    kernel = "thin_plate_spline" if planar else "linear"
    values = np.eye(len(points))
    return RBFInterpolator(points, values, kernel=kernel, smoothing=1e-9)(pixels).T


@lru_cache(maxsize=64)
def resize_matrix(n_in: int, n_out: int) -> np.ndarray:
    """Give linear resizing that averages when it shrinks, shape (n_in, n_out)."""
    check_count("size", n_out, 2)
    scale = n_in / n_out
    centres = (np.arange(n_out) + 0.5) * scale - 0.5
    distances = np.abs(np.arange(n_in)[:, None] - centres)
    weights = np.maximum(0, 1 - distances / max(scale, 1))
    return weights / weights.sum(axis=0)
