"""The torch form of each transformer of :mod:`gnneeg.features`.

A form takes the fitted step, one window of shape (n_channels, n_times) in float64,
and the sampling rate. It gives what ``transform`` gives for that window.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from .. import features
from .._signal import filters, image_maps, spectra
from ..features import _peaks
from ..features._covariance import LEAST_SHRINKAGE, _named_bands
from ..features._periodogram import _average_bins
from ..features._waveform import _n_cosines
from ._linalg import constant, diagonal, identity, inverse, logarithm
from ._signal import (
    LinearMap,
    centered,
    convolve,
    floored,
    segment_density,
    tapered_spectrum,
    wave_sums,
)

Form = Callable[[Any, Tensor, float], Tensor]


def _segmenting(step: Any, x: Tensor, sfreq: float) -> tuple[int, int]:
    return spectra.segmenting(x.shape[1], sfreq, step.segment, step.segment_overlap)


def _welch_bands(step: Any, x: Tensor, sfreq: float) -> Tensor:
    n_fft, hop = _segmenting(step, x, sfreq)
    bins = spectra.band_bins(step.bands, sfreq, n_fft)
    cover = spectra.span(bins)
    widths = np.zeros((cover.stop, len(bins)))
    for column, band in enumerate(bins):
        widths[band, column] = sfreq / n_fft
    density = segment_density(x, sfreq, n_fft, hop, cover).mean(dim=1)
    return density @ constant(widths[cover])


def _band_power(step: features.BandPower, x: Tensor, sfreq: float) -> Tensor:
    power = _welch_bands(step, x, sfreq)
    if step.relative or step.log:
        power = floored(power)
    if step.relative:
        power = power / power.sum(dim=1, keepdim=True)
    return power.log() if step.log else power


def _band_pass(x: Tensor, sfreq: float, low: float, high: float) -> Tensor:
    half = filters.filter_reach(sfreq, low, high)
    edge = min(half, x.shape[1] - 1)
    before = 2 * x[:, :1] - x[:, 1 : edge + 1].flip(1)
    after = 2 * x[:, -1:] - x[:, -edge - 1 : -1].flip(1)
    padded = F.pad(torch.cat([before, x, after], dim=1), (half - edge, half - edge))
    return convolve(padded, filters._fir(sfreq, low, high))


def _entropy(step: features.DifferentialEntropy, x: Tensor, sfreq: float) -> Tensor:
    if step.method == "spectrum":
        variance = _welch_bands(step, x, sfreq)
    else:
        bands = spectra.check_bands(step.bands, sfreq).values()
        filtered = torch.stack([_band_pass(centered(x), sfreq, *b) for b in bands], 1)
        variance = centered(filtered).square().mean(dim=2)
    return 0.5 * (floored(variance).log() + constant(1 + math.log(2 * math.pi)))


def _power_spectrum(step: features.PowerSpectrum, x: Tensor, sfreq: float) -> Tensor:
    n_fft, hop = _segmenting(step, x, sfreq)
    bins = spectra.range_bins(step.fmin, step.fmax, sfreq, n_fft)
    density = segment_density(x, sfreq, n_fft, hop, bins).mean(dim=1)
    return floored(density).log() if step.log else density


def _fine_spectrum(step: features.FineSpectrum, x: Tensor, sfreq: float) -> Tensor:
    bins = spectra.range_bins(step.fmin, step.fmax, sfreq, x.shape[1])
    real, imag = tapered_spectrum(x, bins)
    seconds = x.shape[1] / sfreq
    average = LinearMap(
        lambda power: _average_bins(power * seconds, step.resolution, seconds),
        real.shape[1],
    )
    return floored(average(real * real + imag * imag)).log()


def _band_parts(x: Tensor, bins: list[slice]) -> list[Tensor]:
    """Give each band's Fourier coefficients, with real and imaginary parts in turn."""
    first = spectra.span(bins).start
    parts = torch.stack(tapered_spectrum(x, spectra.span(bins)), dim=2).flatten(1)
    return [parts[:, 2 * (b.start - first) : 2 * (b.stop - first)] for b in bins]


def _log_covariance(step: features.LogCovariance, x: Tensor, sfreq: float) -> Tensor:
    n_channels, n_times = x.shape
    bins = spectra.band_bins(step._bands(sfreq, n_times), sfreq, n_times)
    covariances = torch.stack([part @ part.T for part in _band_parts(x, bins)])
    shrinkage = max(step.shrinkage, LEAST_SHRINKAGE)
    trace = diagonal(covariances).sum(dim=1, keepdim=True)
    ridge = trace * constant(shrinkage / n_channels)
    ridge = torch.maximum(ridge, constant(spectra.LEAST_POWER))
    eye = identity(n_channels)
    shrunk = covariances * (constant(1 - shrinkage) / ridge) + eye
    logs = logarithm(shrunk, 1 + n_channels / shrinkage) + ridge.log() * eye
    return logs.transpose(0, 1).flatten(1)


def _whitened_spectrum(
    step: features.WhitenedSpectrum, x: Tensor, sfreq: float
) -> Tensor:
    n_channels, n_times = x.shape
    bands = step.bands or _named_bands("coarse", sfreq, n_times)
    parts = []
    for part in _band_parts(x, spectra.band_bins(bands, sfreq, n_times)):
        size = (part.square().sum() / n_channels).sqrt()
        parts.append(part / torch.maximum(size, constant(spectra.LEAST_POWER)))
    covariances = torch.stack([part @ part.T for part in parts])
    ridge = _peaks.SHRINKAGE
    shrunk = covariances + ridge * identity(n_channels)
    precisions = inverse(shrunk, ridge, n_channels + 1)
    powers = []
    for part, precision in zip(parts, precisions, strict=True):
        power = (part * (precision @ part)).sum(dim=0).reshape(-1, 2).sum(dim=1)
        power = power / torch.maximum(power.mean(), constant(spectra.LEAST_POWER))
        powers.append(
            power @ constant(_peaks.bin_averages(len(power), n_times / sfreq))
        )
    return (torch.cat(powers) + _peaks.FLOOR).log().expand(n_channels, -1)


def _waveform(step: features.Waveform, x: Tensor, sfreq: float) -> Tensor:
    n_times = x.shape[1]
    orders = np.arange(1, _n_cosines(n_times, sfreq, step.fmax))
    values, _ = wave_sums(centered(x), constant(np.pi * orders / n_times), start=0.5)
    if not step.normalize:
        return values * constant((2 / n_times) ** 0.5)
    size = values.square().mean().sqrt()
    return values / torch.maximum(size, constant(spectra.LEAST_POWER))


def _topomaps(step: features.SpectralTopomaps, x: Tensor, sfreq: float) -> Tensor:
    n_fft, hop = spectra.segmenting(x.shape[1], sfreq, 1.0, 0.5)
    cover = spectra.span(spectra.band_bins(step.bands, sfreq, n_fft))
    density = segment_density(x, sfreq, n_fft, hop, cover).mean(dim=1)
    weights = image_maps.simpson_weights(step.bands, sfreq, n_fft)[cover]
    logs = floored(density @ constant(weights)).log()
    scalp = image_maps.topomap_matrix(step.layout_.placed(), step.size)
    return (logs.T @ constant(scalp)).unflatten(1, (step.size, step.size))


def _spectrograms(step: features.Spectrograms, x: Tensor, sfreq: float) -> Tensor:
    n_fft, hop = _segmenting(step, x, sfreq)
    bins = spectra.range_bins(step.fmin, step.fmax, sfreq, n_fft)
    logs = floored(segment_density(x, sfreq, n_fft, hop, bins)).log()
    over_time, over_bins = (
        constant(image_maps.resize_matrix(n, step.size)) for n in logs.shape[1:]
    )
    return (logs @ over_bins).mT @ over_time


FEATURES: dict[type, Form] = {
    features.BandPower: _band_power,
    features.DifferentialEntropy: _entropy,
    features.FineSpectrum: _fine_spectrum,
    features.LogCovariance: _log_covariance,
    features.PowerSpectrum: _power_spectrum,
    features.SpectralTopomaps: _topomaps,
    features.Spectrograms: _spectrograms,
    features.Waveform: _waveform,
    features.WhitenedSpectrum: _whitened_spectrum,
}
