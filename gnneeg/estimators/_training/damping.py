"""Shorter steps, for training on a few epochs after many."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

_BATCH_NORMS = (torch.nn.BatchNorm1d, torch.nn.BatchNorm2d, torch.nn.BatchNorm3d)
#: New epochs that fill this many batches are trained on at the full rate.
_ENOUGH_BATCHES = 4


def step_share(n_epochs: int, n_earlier: int, batch_size: int) -> float:
    """Give the share of the learning rate for some epochs, after an earlier set.

    At the full rate, a few windows that are passed over ten times would undo the rest.
    """
    return min(1.0, n_epochs / min(_ENOUGH_BATCHES * batch_size, n_earlier))


@contextmanager
def damped(
    optimizer: torch.optim.Optimizer, module: torch.nn.Module, share: float
) -> Iterator[None]:
    """Scale the learning rate, and the rate at which batch norms forget, for a step."""
    if share >= 1:
        yield
        return
    rates = [group["lr"] for group in optimizer.param_groups]
    norms = [
        (layer, layer.momentum)
        for layer in module.modules()
        if isinstance(layer, _BATCH_NORMS) and layer.momentum is not None
    ]
    for group in optimizer.param_groups:
        group["lr"] = share * group["lr"]
    for layer, momentum in norms:
        layer.momentum = share * momentum
    try:
        yield
    finally:
        for group, rate in zip(optimizer.param_groups, rates, strict=True):
            group["lr"] = rate
        for layer, momentum in norms:
            layer.momentum = momentum
