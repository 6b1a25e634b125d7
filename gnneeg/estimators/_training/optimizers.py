"""Weight decay that means the same under every optimiser."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor


def arguments(
    kind: Callable[..., torch.optim.Optimizer],
    groups: list[dict[str, Any]],
    kwargs: dict[str, Any],
    decayed: list[Tensor],
    decay: float,
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Put some weights into a group that decays, unless the user has set their own.

    AdamW decays that group itself. Others would take the value for an L2 penalty, which
    is far stronger, so :func:`apply_decay` does it for them.
    """
    if kind in (torch.optim.Adam, torch.optim.AdamW):
        kwargs.setdefault("fused", not kwargs.get("foreach"))
    if "weight_decay" in kwargs:
        return (groups,), kwargs
    if kind is torch.optim.AdamW:
        kwargs["weight_decay"] = decay
    if decay and kind is torch.optim.LBFGS:
        raise ValueError("LBFGS cannot decay some weights only. Set weight_decay=0.")
    if decay:
        *groups, rest = groups
        decays = {id(p) for p in decayed}
        exempt = [p for p in rest["params"] if id(p) not in decays]
        matrices = [p for p in rest["params"] if id(p) in decays]
        key = "weight_decay" if kind is torch.optim.AdamW else "own_decay"
        groups += [
            rest | {"params": matrices, key: decay},
            rest | {"params": exempt, key: 0.0},
        ]
    return (groups,), kwargs


@torch.no_grad()
def apply_decay(optimizer: torch.optim.Optimizer) -> None:
    """Shrink the weights that have just been trained, as AdamW would have."""
    for group in optimizer.param_groups:
        decay = group.get("own_decay")
        if not decay:
            continue
        for weight in group["params"]:
            if weight.grad is not None:
                weight.mul_(1 - group["lr"] * decay)
