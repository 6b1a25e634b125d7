"""Pooling to a given length, also on devices that can only pool evenly."""

import torch
from torch import Tensor, nn


def pool_to(x: Tensor, size: int, maximum: bool = False) -> Tensor:
    """Give torch's adaptive mean or maximum over the last axis."""
    length = x.shape[-1]
    if torch.compiler.is_exporting():  # ONNX has no adaptive pooling.
        return uneven_pool(x, size, maximum)
    if x.device.type == "cpu" or length % size == 0:
        pool = (
            nn.functional.adaptive_max_pool1d
            if maximum
            else nn.functional.adaptive_avg_pool1d
        )
        return pool(x, size)
    return uneven_pool(x, size, maximum)


def uneven_pool(x: Tensor, size: int, maximum: bool) -> Tensor:
    """Give the same from plain slices, which Apple's MPS needs."""
    length = x.shape[-1]
    parts = (
        x[..., k * length // size : -(-(k + 1) * length // size)] for k in range(size)
    )
    return torch.stack([p.amax(-1) if maximum else p.mean(-1) for p in parts], dim=-1)


class MaxPoolTo(nn.AdaptiveMaxPool1d):
    """:func:`pool_to` as a layer."""

    def forward(self, input: Tensor) -> Tensor:
        """Give the maxima."""
        return pool_to(input, self.output_size, maximum=True)  # type: ignore[arg-type]
