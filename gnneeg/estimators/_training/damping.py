"""Shorter steps, for training on a few epochs after many."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

_BATCH_NORMS = (torch.nn.BatchNorm1d, torch.nn.BatchNorm2d, torch.nn.BatchNorm3d)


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
