"""Spectral features inside a network."""

import math

import torch
from torch import Tensor, nn

from .._spectra import DEFAULT_BANDS, Bands, band_bins, density_scale, segmenting


def bands_below(sfreq: float) -> Bands:
    """Give the default bands, cut off at the Nyquist frequency."""
    nyquist = sfreq / 2
    bands = DEFAULT_BANDS.items()
    return {
        n: (low, min(high, nyquist)) for n, (low, high) in bands if low + 2 < nyquist
    }


class BandEntropy(nn.Module):
    """Differential entropy of bands, as :class:`~gnneeg.features.DifferentialEntropy`.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.
    n_times : int
        Samples in a window.
    bands : dict, optional
        Name to ``(low, high)`` in Hz. The default is delta to gamma.
    """

    window: Tensor
    weights: Tensor

    def __init__(self, sfreq: float, n_times: int, bands: Bands | None = None) -> None:
        super().__init__()
        self.n_fft, self.hop = segmenting(n_times, sfreq, 1.0, 0.5)
        bins = band_bins(bands or bands_below(sfreq), sfreq, self.n_fft)
        scale = torch.from_numpy(density_scale(sfreq, self.n_fft) * sfreq / self.n_fft)
        weights = torch.zeros(len(scale), len(bins))
        for column, band in enumerate(bins):
            weights[band, column] = scale[band].float()
        self.register_buffer("window", torch.hann_window(self.n_fft), persistent=False)
        self.register_buffer("weights", weights, persistent=False)
        self.n_bands = len(bins)

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_chans, n_times) to (batch, n_chans, n_bands), in nats."""
        segments = x.unfold(-1, self.n_fft, self.hop)
        spectra = torch.fft.rfft((segments - segments.mean(-1, True)) * self.window)
        power = (spectra.real**2 + spectra.imag**2).mean(dim=-2) @ self.weights
        floor = (1e-14 * power.detach().amax(dim=(-2, -1), keepdim=True)).clamp(1e-36)
        return 0.5 * torch.log(2 * math.pi * math.e * torch.maximum(power, floor))
