"""Branches and loops that stay branches and loops in the exported graph."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional as F


def only_if(
    condition: Tensor, change: Callable[..., Tensor], x: Tensor, *others: Tensor
) -> Tensor:
    """Give ``change(x, *others)`` if the condition holds, and otherwise x.

    ``change`` is traced by torch's compiler, so it must not call NumPy.
    """
    if not torch.compiler.is_exporting():
        return change(x, *others) if condition else x
    return torch.cond(
        condition,
        lambda *inputs: change(*inputs).contiguous(),
        lambda x, *_: x.clone(),
        (x.contiguous(), *others),
    )


def for_each_row(step: Callable[[Tensor, Tensor], Tensor], matrix: Tensor) -> Tensor:
    """Replace a square matrix by ``step(matrix, unit)``, with each unit column."""

    def goes_on(matrix: Tensor, unit: Tensor) -> Tensor:
        return unit.sum() > 0

    def advance(matrix: Tensor, unit: Tensor) -> tuple[Tensor, Tensor]:
        return step(matrix, unit), F.pad(unit[:-1], (0, 0, 1, 0))

    state = (
        matrix.contiguous(),
        F.pad(matrix.new_ones(1, 1), (0, 0, 0, len(matrix) - 1)),
    )
    if torch.compiler.is_exporting():
        return torch.while_loop(goes_on, advance, state)[0]
    while goes_on(*state):
        state = advance(*state)
    return state[0]
