"""Welch's spectrum and band entropy by other libraries, each in its fastest way.

All work on chunks that stay in cache, in float64, and on every core.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import scipy.fft
import scipy.signal
import torch

from gnneeg.features import DEFAULT_BANDS


def by_scipy(x, n):
    return scipy.signal.welch(x, n, nperseg=n)[1][..., 1:47]


def by_mne(x, n):
    options = {"n_fft": n, "n_overlap": n // 2, "window": "hann", "verbose": "error"}
    return mne.time_frequency.psd_array_welch(x, n, 1, 46, **options)[0]


def by_torch(x, n):
    """It cannot remove a segment's mean, so it does less, and its 1 Hz bin differs."""
    window, rows = torch.hann_window(n, dtype=torch.float64), torch.from_numpy(x)
    spectra = torch.stft(
        rows.flatten(0, 1), n, n // 2, window=window, center=False, return_complex=True
    )[:, 1:47]
    power = (spectra.real.square() + spectra.imag.square()).mean(dim=-1)
    return (power * 2 / (n * window.square().sum())).numpy().reshape(*x.shape[:2], -1)


WELCH = {
    "scipy.signal.welch": by_scipy,
    "psd_array_welch": by_mne,
    "torch.stft": by_torch,
}


def entropy(psd):
    bands = (
        psd[..., int(low) - 1 : int(high) - 1] for low, high in DEFAULT_BANDS.values()
    )
    power = np.stack([band.sum(axis=-1) for band in bands], axis=-1)
    return 0.5 * np.log(2 * np.pi * np.e * power)


def in_chunks(function, x, size, pooled=False):
    """Use the cores through the library's own threads, or with a thread a chunk."""
    chunks = [x[start : start + size] for start in range(0, len(x), size)]
    if not pooled:
        with scipy.fft.set_workers(-1):
            return np.concatenate([function(chunk) for chunk in chunks])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.concatenate(list(pool.map(function, chunks)))
