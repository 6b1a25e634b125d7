"""Welch segments and frequency bands, shared by features and connectivity."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import tukey

from .._core.checks import check_positive, check_range

Band = tuple[float, float]
Bands = Mapping[str, Band]

#: Name to (low, high) in Hz; low is included and high is not.
DEFAULT_BANDS: Bands = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 47.0),
}
#: No power counts as less than this share of an epoch's largest, or than this value.
RELATIVE_FLOOR, LEAST_POWER = 1e-14, 1e-100


def check_bands(bands: Bands | None, sfreq: float) -> Bands:
    """Give the bands, once each is known to lie between 0 Hz and Nyquist."""
    bands = DEFAULT_BANDS if bands is None else bands
    if not isinstance(bands, Mapping) or not bands:
        raise ValueError(
            f'bands must be a dict such as {{"alpha": (8, 13)}}; got {bands!r}.'
        )
    for name, band in bands.items():
        if np.shape(band) != (2,) or not 0 <= band[0] < band[1]:
            raise ValueError(
                f"Band {name!r} must be (low, high) in Hz with 0 <= low < high; got "
                f"{band!r}."
            )
        if band[1] > sfreq / 2:
            raise ValueError(
                f"Band {name!r} ({band[0]:g}-{band[1]:g} Hz) reaches above the Nyquist "
                f"frequency, {sfreq / 2:g} Hz. Lower the band or leave it out."
            )
    return bands


def band_bins(bands: Bands | None, sfreq: float, n_fft: int) -> list[slice]:
    """Give the frequency bins of each band."""
    step = sfreq / n_fft
    bins = []
    for name, (low, high) in check_bands(bands, sfreq).items():
        # The slack keeps a bin that rounding has put just below an edge.
        start, stop = math.ceil(low / step - 1e-9), math.ceil(high / step - 1e-9)
        if start == stop:
            raise ValueError(
                f"Band {name!r} ({low:g}-{high:g} Hz) holds no frequency bin, as bins "
                f"are {step:g} Hz apart. Widen it, or use longer epochs and segments."
            )
        bins.append(slice(start, stop))
    return bins


def range_bins(fmin: float, fmax: float | None, sfreq: float, n_fft: int) -> slice:
    """Give the bins from fmin up to fmax, which by default is 47 Hz or Nyquist."""
    fmax = min(47.0, sfreq / 2) if fmax is None else fmax
    return band_bins({"fmin to fmax": (fmin, fmax)}, sfreq, n_fft)[0]


def span(bins: list[slice]) -> slice:
    """Give the smallest run of bins that covers all bands."""
    return slice(min(b.start for b in bins), max(b.stop for b in bins))


def segmenting(
    n_times: int, sfreq: float, segment: float, overlap: float
) -> tuple[int, int]:
    """Give the length of a Welch segment and the hop between two, in samples."""
    check_positive("segment", segment)
    check_range("segment_overlap", overlap, 0, 1)
    n_fft = min(n_times, round(segment * sfreq))
    if n_fft < 4:
        raise ValueError(
            f"A segment of {n_fft} samples is too short for a spectrum. Use longer "
            "epochs or segments; segment is in seconds."
        )
    return n_fft, n_fft - int(overlap * n_fft)


@lru_cache(maxsize=32)
def _window(n_fft: int) -> np.ndarray:
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(n_fft) / n_fft)


@lru_cache(maxsize=8)
def _fourier_basis(n_fft: int, start: int, stop: int) -> np.ndarray:
    """Give the map from a segment to real and imaginary parts of its coefficients."""
    turns = np.outer(np.arange(n_fft), np.arange(start, stop)) % n_fft / n_fft
    basis = _window(n_fft)[:, None] * np.exp(-2j * np.pi * turns)
    return (basis - basis.mean(axis=0)).view(float)


def segment_spectra(x: np.ndarray, n_fft: int, hop: int, bins: slice) -> np.ndarray:
    """Give the Fourier coefficients of de-meaned, Hann-windowed segments.

    The shape is (..., n_segments, n_bins).
    """
    segments = sliding_window_view(x, n_fft, axis=-1)[..., ::hop, :]
    if bins.stop - bins.start <= 16:
        # For a few bins, matrix products beat the FFT, and need no windowed copy.
        basis = _fourier_basis(n_fft, bins.start, bins.stop)
        if x.ndim == 1:
            return (segments @ basis).view(complex)
        return (segments.swapaxes(-2, -3) @ basis).view(complex).swapaxes(-2, -3)
    spectra = scipy.fft.rfft(np.einsum("...t,t->...t", segments, _window(n_fft)))
    if bins.start < 2:
        # Under a Hann window a constant shows in bins 0 and 1 only, so the mean is
        # removed there, which spares a pass over the samples.
        total = np.einsum("...t->...", segments)
        spectra[..., 0] -= total / 2
        spectra[..., 1] += total / 4
    return spectra[..., bins]


def epoch_taper(n_times: int) -> np.ndarray:
    """Give the taper of a whole epoch, scaled so that the spectrum gives power."""
    taper = tukey(n_times, 0.2, sym=False)
    return taper * (2 / (n_times * (taper**2).sum())) ** 0.5


def tapered_spectrum(x: np.ndarray, stop: int) -> np.ndarray:
    """Give the first Fourier coefficients of whole epochs, whose ends are tapered.

    Their squares sum to the power.
    """
    tapered = x - x.mean(axis=-1, keepdims=True)
    tapered *= epoch_taper(x.shape[-1])
    return scipy.fft.rfft(tapered)[..., :stop]


def density_scale(sfreq: float, n_fft: int) -> np.ndarray:
    """Give the factor from squared coefficients to one-sided density, for each bin."""
    scale = np.full(n_fft // 2 + 1, 2 / (sfreq * 3 * n_fft / 8))
    scale[0] /= 2
    if n_fft % 2 == 0:
        scale[-1] /= 2
    return scale


def _mean_squares(x: np.ndarray, n_fft: int, hop: int, bins: slice) -> np.ndarray:
    """Average squared real and imaginary parts over segments; they alternate."""
    spectra = segment_spectra(x, n_fft, hop, bins)
    parts = spectra.view(spectra.real.dtype)
    return np.einsum("...sf,...sf->...f", parts, parts) / spectra.shape[-2]


def welch(x: np.ndarray, sfreq: float, n_fft: int, hop: int, bins: slice) -> np.ndarray:
    """Give Welch's power spectral density, shape (..., n_bins)."""
    squares = _mean_squares(x, n_fft, hop, bins)
    real, imaginary = squares[..., ::2], squares[..., 1::2]
    return (real + imaginary) * density_scale(sfreq, n_fft)[bins]


def welch_bands(x: np.ndarray, n_fft: int, hop: int, bins: list[slice]) -> np.ndarray:
    """Give the power in each run of bins, shape (..., n_bands)."""
    cover = span(bins)
    weights = _band_weights(n_fft, *((b.start, b.stop) for b in bins))
    rows = slice(2 * cover.start, 2 * cover.stop)
    return _mean_squares(x, n_fft, hop, cover) @ weights[rows]


@lru_cache(maxsize=8)
def _band_weights(n_fft: int, *runs: tuple[int, int]) -> np.ndarray:
    # At a rate of n_fft Hz bins are 1 Hz apart, so density is power.
    scale = density_scale(n_fft, n_fft)
    weights = np.zeros((len(scale), len(runs)))
    for band, (start, stop) in enumerate(runs):
        weights[start:stop, band] = scale[start:stop]
    return weights.repeat(2, axis=0)


def floored(power: np.ndarray) -> np.ndarray:
    """Raise zeros of (..., n_channels, n) to a floor that suits any unit.

    The floor lies 140 dB under the epoch's largest value.
    """
    floor = RELATIVE_FLOOR * power.max(axis=(-2, -1), keepdims=True)
    return np.maximum(power, np.maximum(floor, LEAST_POWER))


def gaussian_entropy(variance: np.ndarray) -> np.ndarray:
    """Give the entropy in nats, for variances of shape (..., n_channels, n_bands)."""
    return 0.5 * (1 + np.log(2 * np.pi * floored(variance)))


def bands_below(sfreq: float) -> Bands:
    """Give the default bands, cut off at the Nyquist frequency."""
    nyquist = sfreq / 2
    return {
        name: (low, min(high, nyquist))
        for name, (low, high) in DEFAULT_BANDS.items()
        if low + 2 < nyquist
    }
