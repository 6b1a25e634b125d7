"""Spectra and filters of one window, of shape (n_channels, n_times), in float64.

Windows, tapers and bands come from :mod:`gnneeg._signal`, which NumPy uses too.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch.nn import functional as F

from .._signal import spectra
from ._linalg import constant, indices

#: Samples that one product handles. Longer ones would need larger tables.
_BLOCK = 128
#: Outputs that one product of a filter gives.
_OUTPUTS = 32


def centered(x: Tensor) -> Tensor:
    """Subtract each channel's mean. A flat channel becomes exactly zero."""
    x = x - x[..., :1]
    return x - x.mean(dim=-1, keepdim=True)


def floored(power: Tensor) -> Tensor:
    """Raise zeros to the floor of :func:`gnneeg._signal.spectra.floored`."""
    floor = spectra.RELATIVE_FLOOR * power.max()
    return torch.maximum(power, torch.maximum(floor, constant(spectra.LEAST_POWER)))


def wave_sums(x: Tensor, speeds: Tensor, start: float = 0) -> tuple[Tensor, Tensor]:
    """Give the sums of each row times cosines, and times sines: (n_rows, n_speeds).

    ``speeds`` are in radians a sample, and the first sample has the time ``start``.
    One table serves all blocks of samples, whose sums are then turned to their place.
    The runtime computes the tables when it opens the file.
    """
    n_rows, n_times = x.shape
    n_blocks = math.ceil(n_times / _BLOCK)
    size = math.ceil(n_times / n_blocks)
    blocks = F.pad(x, (0, n_blocks * size - n_times)).reshape(n_rows, n_blocks, size)
    inner = (torch.arange(size).double() + start)[:, None] * speeds
    outer = (torch.arange(n_blocks).double() * size)[:, None] * speeds
    cosines, sines = blocks @ inner.cos(), blocks @ inner.sin()
    return (
        (cosines * outer.cos() - sines * outer.sin()).sum(dim=1),
        (cosines * outer.sin() + sines * outer.cos()).sum(dim=1),
    )


def fourier(x: Tensor, bins: slice) -> tuple[Tensor, Tensor]:
    """Give the real and the imaginary parts of some Fourier coefficients."""
    speeds = 2 * np.pi * np.arange(bins.start, bins.stop) / x.shape[1]
    return wave_sums(x, constant(-speeds))


def tapered_spectrum(x: Tensor, bins: slice) -> tuple[Tensor, Tensor]:
    """Give both parts of the coefficients of the whole, tapered window."""
    return fourier(centered(x) * constant(spectra.epoch_taper(x.shape[1])), bins)


def segment_spectra(
    x: Tensor, n_fft: int, hop: int, bins: slice
) -> tuple[Tensor, Tensor]:
    """Give both parts for Welch's segments, shape (n_channels, n_segments, n_bins)."""
    starts = range(0, x.shape[1] - n_fft + 1, hop)
    places = np.add.outer(starts, np.arange(n_fft))
    # Whole rows are gathered far faster than single samples.
    segments = centered(x).T[indices(places)].permute(2, 0, 1)
    basis = spectra._fourier_basis(n_fft, bins.start, bins.stop)
    return segments @ constant(basis[:, ::2]), segments @ constant(basis[:, 1::2])


def segment_density(
    x: Tensor, sfreq: float, n_fft: int, hop: int, bins: slice
) -> Tensor:
    """Give each segment's power density, shape (n_channels, n_segments, n_bins)."""
    real, imag = segment_spectra(x, n_fft, hop, bins)
    scale = spectra.density_scale(sfreq, n_fft)[bins]
    return (real * real + imag * imag) * constant(scale)


def convolve(padded: Tensor, taps: np.ndarray) -> Tensor:
    """Convolve each row where the taps lie wholly inside it.

    ONNX Runtime has no convolution in float64, so this uses a Toeplitz matrix.
    """
    n_out = padded.shape[1] - len(taps) + 1
    n_blocks, width = math.ceil(n_out / _OUTPUTS), _OUTPUTS + len(taps) - 1
    padded = F.pad(padded, (0, n_blocks * _OUTPUTS - n_out))
    places = (_OUTPUTS * torch.arange(n_blocks))[:, None] + torch.arange(width)
    lags = torch.arange(_OUTPUTS)[:, None] - torch.arange(width) + width - 1
    toeplitz = constant(np.pad(taps, _OUTPUTS - 1))[lags]
    return (toeplitz @ padded.T[places]).flatten(0, 1)[:n_out].T


class LinearMap:
    """A linear NumPy function of each row, read off from what it does to impulses.

    Only the samples that an output draws on are kept, so that a local function, such
    as resampling, stays small for long windows.
    """

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], n_in: int) -> None:
        responses = []
        for start in range(0, n_in, 256):
            impulses = np.eye(min(256, n_in - start), n_in, start)
            responses.append(scipy.sparse.csr_array(function(impulses)))
        matrix = scipy.sparse.vstack(responses).tocsc()
        self.n_out = matrix.shape[1]
        blocks = [matrix[:, k : k + _OUTPUTS] for k in range(0, self.n_out, _OUTPUTS)]
        read = [np.unique(block.nonzero()[0]) for block in blocks]
        self.places = np.zeros((len(blocks), max(map(len, read))), dtype=int)
        self.weights = np.zeros((len(blocks), _OUTPUTS, self.places.shape[1]))
        for k, (block, rows) in enumerate(zip(blocks, read, strict=True)):
            self.places[k, : len(rows)] = rows
            self.weights[k, : block.shape[1], : len(rows)] = block[rows].toarray().T

    def __call__(self, x: Tensor) -> Tensor:
        """Map (n_rows, n_in) to (n_rows, n_out)."""
        blocks = constant(self.weights) @ x.T[indices(self.places)]
        return blocks.flatten(0, 1)[: self.n_out].T
