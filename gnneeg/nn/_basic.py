"""Small general layers."""

import torch
from torch import Tensor, nn

from .._core.checks import check_range


class Dropout(nn.Module):
    """Dropout that draws one random byte a value.

    On a CPU, ``torch.nn.Dropout`` spends longer on its random numbers than a small
    network spends on everything else.

    Parameters
    ----------
    p : float, default=0.5
        The probability of a zero, rounded to a multiple of 1/256.
    """

    def __init__(self, p: float = 0.5) -> None:
        super().__init__()
        check_range("drop_prob", p, 0, 1)
        self.p = p

    def forward(self, x: Tensor) -> Tensor:
        """Zero values at random and scale up the rest, in training only."""
        level = min(255, round(256 * self.p))
        if not self.training or level == 0:
            return x
        if x.device.type != "cpu":
            return nn.functional.dropout(x, level / 256)
        words = torch.empty((x.numel() + 7) // 8, dtype=torch.int64, device=x.device)
        draws = words.random_(-(2**63), None).view(torch.uint8)[: x.numel()]
        # Arithmetic, since comparisons are not vectorised: 1 from `level` up, else 0.
        keep = draws.view(x.shape).to(x.dtype).sub_(level - 1).clamp_(0, 1)
        return x * keep.mul_(256 / (256 - level))


def reverse_gradient(x: Tensor, strength: float) -> Tensor:
    """Pass ``x`` on unchanged, and multiply its gradient by ``-strength``."""
    return x.detach() - strength * (x - x.detach())
