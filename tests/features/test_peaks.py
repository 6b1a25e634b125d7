"""The spectrum after whitening."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from scipy.signal.windows import tukey

from gnneeg.features import fine_spectrum, whitened_spectrum


def test_a_bin_holds_the_squared_canonical_correlations_with_its_sinusoids(rng):
    x, times = rng.normal(size=(4, 256)), np.arange(256) / 128
    freqs = np.fft.rfftfreq(256, 1 / 128)
    in_band = (freqs >= 10) & (freqs < 30)
    tapered = (x - x.mean(axis=1, keepdims=True)) * tukey(256, 0.2, sym=False)
    filtered = np.fft.irfft(np.fft.rfft(tapered) * in_band)
    sums = []
    for angles in 2 * np.pi * np.outer(freqs[in_band], times):
        waves = np.c_[np.sin(angles), np.cos(angles)]
        sums.append((np.cos(subspace_angles(filtered.T, waves)) ** 2).sum())
    spectrum = whitened_spectrum(x, 128, {"band": (10, 30)})
    assert_allclose(np.exp(spectrum), sums / np.mean(sums), atol=0.005)


def test_it_finds_a_flicker_under_a_strong_common_source(rng):
    flicker = np.outer([1, -1, 0, 0], np.sin(2 * np.pi * 17 * np.arange(640) / 128))
    x = rng.normal(size=(4, 640)) + 10 * rng.normal(size=640) + 0.7 * flicker
    at_17_hz = (17 - 1) * 5
    assert whitened_spectrum(x, 128).argmax() == at_17_hz
    assert fine_spectrum(x, 128).mean(axis=0).argmax() != at_17_hz


def test_a_flat_epoch_gives_finite_values():
    assert np.isfinite(whitened_spectrum(np.zeros((2, 3, 128)), 128)).all()
