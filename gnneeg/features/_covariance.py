"""Matrix logarithms of band covariances."""

from itertools import pairwise

import mne
import numpy as np
import scipy.fft
from scipy.signal.windows import tukey

from .._core.checks import check_option, check_range
from .._core.gate import EEGData
from .._core.layout import Picks
from .._core.transformer import SignalTransformer
from .._signal.spectra import Bands, band_bins, floored

_UPPER_EDGES = {"fine": [4, 8, 13, 20, 30, 38, 47], "coarse": [13, 30, 47]}


def band_covariance(
    x: np.ndarray, sfreq: float, bands: Bands | None = None
) -> np.ndarray:
    """Give the covariance of the channels within each band.

    The bands are cut from one Fourier transform of the epoch, whose first and last
    tenths are tapered.

    Parameters
    ----------
    x : ndarray, shape (..., n_channels, n_times)
        The signal.
    sfreq : float
        The sampling rate in Hz.
    bands : dict, optional
        Name to ``(low, high)`` in Hz, low included and high not. The default is
        delta 1-4, theta 4-8, alpha 8-13, beta 13-30 and gamma 30-47.

    Returns
    -------
    ndarray, shape (..., n_bands, n_channels, n_channels)
        In squared units of ``x``.
    """
    n_times = x.shape[-1]
    taper = tukey(n_times, 0.2, sym=False)
    spectrum = scipy.fft.rfft((x - x.mean(axis=-1, keepdims=True)) * taper)
    parts = (
        spectrum[..., bins].view(spectrum.real.dtype)
        for bins in band_bins(bands, sfreq, n_times)
    )
    products = np.stack([part @ part.swapaxes(-1, -2) for part in parts], axis=-3)
    return products * (2 / (n_times * (taper**2).sum()))


def log_covariance(
    x: np.ndarray, sfreq: float, bands: Bands | None = None, *, shrinkage: float = 0.01
) -> np.ndarray:
    """Give each channel its row of every band's log-covariance matrix.

    Parameters
    ----------
    x : ndarray, shape (..., n_channels, n_times)
        The signal.
    sfreq : float
        The sampling rate in Hz.
    bands : dict, optional
        Name to ``(low, high)`` in Hz, low included and high not. The default is
        delta 1-4, theta 4-8, alpha 8-13, beta 13-30 and gamma 30-47.
    shrinkage : float, default=0.01
        The share by which each covariance moves towards a multiple of the identity
        with the same trace. A narrow band of a short epoch has no full rank without.

    Returns
    -------
    ndarray, shape (..., n_channels, n_bands * n_channels)
        Band after band, the rows of the matrix logarithms.
    """
    check_range("shrinkage", shrinkage, 0, 1)
    values, vectors = np.linalg.eigh(band_covariance(x, sfreq, bands))
    values = (1 - shrinkage) * values + shrinkage * values.mean(axis=-1, keepdims=True)
    logs = vectors * np.log(floored(values))[..., None, :] @ vectors.swapaxes(-1, -2)
    return logs.swapaxes(-2, -3).reshape(*x.shape[:-1], -1)


def _named_bands(name: str, sfreq: float, n_times: int) -> Bands:
    """Give a named set of bands. One that would hold no bin joins the next."""
    check_option("bands", name, _UPPER_EDGES)
    edges, step = [1.0], sfreq / n_times
    for edge in np.minimum(_UPPER_EDGES[name], sfreq / 2).tolist():
        if edge - edges[-1] >= step:
            edges.append(edge)
    return {f"{low:g}-{high:g}": (low, high) for low, high in pairwise(edges)}


class LogCovariance(SignalTransformer):
    """Rows of log-covariances, shape (n_epochs, n_channels, n_bands * n_channels).

    A node's own entry resembles its log band power; the others say how it varies with
    each other channel. See :func:`log_covariance`.

    Parameters
    ----------
    bands : dict, "fine" or "coarse", optional
        Name to ``(low, high)`` in Hz, low included and high not. The default is
        delta 1-4, theta 4-8, alpha 8-13, beta 13-30 and gamma 30-47. "fine" is seven
        bands between 1, 4, 8, 13, 20, 30, 38 and 47 Hz, and "coarse" three between
        1, 13, 30 and 47 Hz, as far as the rate and the length of an epoch allow.
    shrinkage : float, default=0.01
        The share by which each covariance moves towards a multiple of the identity.
    picks : str or list of str, default="eeg"
        Channel types, of which the good channels are used, or channel names.
    info : mne.Info, optional
        Describes the channels and the rate of a bare array.
    sfreq : float, optional
        The sampling rate of a bare array, in Hz.
    """

    def __init__(
        self,
        bands: Bands | str | None = None,
        *,
        shrinkage: float = 0.01,
        picks: Picks = "eeg",
        info: mne.Info | None = None,
        sfreq: float | None = None,
    ) -> None:
        self.bands = bands
        self.shrinkage = shrinkage
        self.picks = picks
        self.info = info
        self.sfreq = sfreq

    def _compute(self, x: np.ndarray, data: EEGData) -> np.ndarray:
        bands = self.bands
        if isinstance(bands, str):
            bands = _named_bands(bands, data.sfreq, x.shape[-1])
        return log_covariance(x, data.sfreq, bands, shrinkage=self.shrinkage)
