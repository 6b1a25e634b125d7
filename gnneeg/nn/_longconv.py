"""Long convolutions, and convolutions that keep electrodes apart."""

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

from .._core.checks import check_count


class SLConv(nn.Module):
    """A depthwise convolution with a long kernel, built from ever coarser pieces.

    Piece i is stretched ``2 ** max(0, i - 1)`` times and weighs half as much as the
    one before. A learned multiple of the input is added.

    Parameters
    ----------
    n_channels : int
        Channels, each with its own kernel.
    kernel_size : int, default=16
        Learned taps a piece.
    n_scales : int, default=4
        Pieces. The kernel has ``kernel_size * 2 ** (n_scales - 1)`` samples.
    """

    norm: Tensor

    def __init__(
        self, n_channels: int, kernel_size: int = 16, n_scales: int = 4
    ) -> None:
        super().__init__()
        check_count("kernel_size", kernel_size)
        check_count("n_scales", n_scales)
        self.taps = nn.Parameter(torch.randn(n_scales, n_channels, kernel_size))
        self.skip = nn.Parameter(torch.randn(n_channels, 1))
        self.register_buffer("norm", torch.ones(n_channels, 1))
        self.norm = self.kernel().detach().norm(dim=1, keepdim=True)

    def kernel(self) -> Tensor:
        """Give the kernels, shape (n_channels, length); they start at unit norm."""
        pieces = [
            2.0 ** (len(self.taps) - 1 - i)
            * taps.repeat_interleave(2 ** max(0, i - 1), 1)
            for i, taps in enumerate(self.taps)
        ]
        return torch.cat(pieces, dim=1) / self.norm

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_channels, n_times) to the same shape, padding with zeros."""
        kernel, n_times = self.kernel(), x.shape[-1]
        half = kernel.shape[-1] // 2
        if torch.compiler.is_exporting():  # ONNX has no products of complex spectra.
            padded = nn.functional.pad(x, (kernel.shape[-1] - 1 - half, half))
            taps = kernel.flip(-1)[:, None]
            return nn.functional.conv1d(padded, taps, groups=len(taps)) + self.skip * x
        # The skip is one more tap, at the centre.
        kernel = kernel.index_add(1, torch.tensor([half], device=x.device), self.skip)
        # What wraps around lands in the part that is cut off.
        n_fft = next_fast_len(max(n_times, half + 1) + half, real=True)
        spectrum = torch.fft.rfft(x, n_fft) * torch.fft.rfft(kernel, n_fft)
        return torch.fft.irfft(spectrum, n_fft)[..., half : half + n_times]


class MaskedConv(nn.Module):
    """A 1 x 1 convolution within each electrode's channels, with a few that link all.

    Parameters
    ----------
    n_chans : int
        Electrodes.
    n_in, n_out : int
        Channels an electrode, before and after.
    n_linked : int, default=0
        The first this many channels of all electrodes feed one another.
    """

    def __init__(self, n_chans: int, n_in: int, n_out: int, n_linked: int = 0) -> None:
        super().__init__()
        check_count("n_linked", n_linked, 0)
        self.n_linked = min(n_linked, n_in, n_out)
        self.weight = nn.Parameter(torch.randn(n_chans, n_out, n_in) / n_in**0.5)
        size = n_chans * self.n_linked
        self.link_weight = nn.Parameter(torch.randn(size, size) / max(size, 1) ** 0.5)

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_chans * n_in, n_times) to (batch, n_chans * n_out, n_times)."""
        x = x.unflatten(1, (len(self.weight), -1))
        out = self.weight @ x
        if self.n_linked:
            linked = self.link_weight.expand(x.shape[0], -1, -1) @ x[
                :, :, : self.n_linked
            ].flatten(1, 2)
            out[:, :, : self.n_linked] += linked.unflatten(1, (len(self.weight), -1))
        return out.flatten(1, 2)
