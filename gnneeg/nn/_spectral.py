"""Spectral features inside a network."""

import math

import torch
from torch import Tensor, nn

from .._signal.spectra import Bands, band_bins, bands_below, density_scale, segmenting


def fourier_waves(n_fft: int, n_bins: int, like: Tensor) -> tuple[Tensor, Tensor]:
    """Give the cosines and the sines of a Fourier transform, shape (n_fft, n_bins).

    In an exported network, products with them stand in for the FFT. That of ONNX
    Runtime is slow, unless the length is a power of two.
    """
    times = torch.arange(n_fft, device=like.device)
    turns = (times[:, None] * times[:n_bins] % n_fft).to(like.dtype) / n_fft
    return torch.cos(2 * math.pi * turns), torch.sin(2 * math.pi * turns)


class SegmentPower(nn.Module):
    """The power density of Welch's segments: 1 s long, and overlapping by half."""

    window: Tensor
    scale: Tensor

    def __init__(self, sfreq: float, n_times: int) -> None:
        super().__init__()
        self.n_fft, self.hop = segmenting(n_times, sfreq, 1.0, 0.5)
        scale = torch.from_numpy(density_scale(sfreq, self.n_fft)).float()
        self.register_buffer("window", torch.hann_window(self.n_fft), persistent=False)
        self.register_buffer("scale", scale, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_chans, n_times) to (batch, n_chans, n_segments, n_bins)."""
        segments = x.unfold(-1, self.n_fft, self.hop)
        tapered = (segments - segments.mean(-1, True)) * self.window
        if torch.compiler.is_exporting():
            cosines, sines = fourier_waves(self.n_fft, len(self.scale), x)
            return ((tapered @ cosines) ** 2 + (tapered @ sines) ** 2) * self.scale
        spectra = torch.fft.rfft(tapered)
        return (spectra.real**2 + spectra.imag**2) * self.scale


def floored_log(power: Tensor) -> Tensor:
    """Take logarithms, with a floor 140 dB under each sample's largest value."""
    top = power.detach().amax(dim=tuple(range(1, power.ndim)), keepdim=True)
    return torch.maximum(power, (1e-14 * top).clamp(min=1e-36)).log()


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

    weights: Tensor

    def __init__(self, sfreq: float, n_times: int, bands: Bands | None = None) -> None:
        super().__init__()
        self.power = SegmentPower(sfreq, n_times)
        bins = band_bins(bands or bands_below(sfreq), sfreq, self.power.n_fft)
        weights = torch.zeros(len(self.power.scale), len(bins))
        for column, band in enumerate(bins):
            weights[band, column] = sfreq / self.power.n_fft
        self.register_buffer("weights", weights, persistent=False)
        self.n_bands = len(bins)

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_chans, n_times) to (batch, n_chans, n_bands), in nats."""
        power = self.power(x).mean(dim=-2) @ self.weights
        return 0.5 * (math.log(2 * math.pi * math.e) + floored_log(power))
