"""Data-parallel training over the processes that torchrun starts."""

import math
import os
from collections.abc import Iterator
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from .batches import Batches, Fields, unwrap


def join(device: str) -> None:
    """Enter the process group, unless the script already has."""
    target = torch.device(device)
    if target.type == "cuda" and (
        target.index is not None or "LOCAL_RANK" in os.environ
    ):
        # Or every process would use the first GPU.
        index = int(os.environ["LOCAL_RANK"]) if target.index is None else target.index
        torch.cuda.set_device(index)
    if dist.is_initialized():
        return
    if "WORLD_SIZE" not in os.environ:
        raise ValueError(
            "distributed=True needs several processes. Start the script with torchrun "
            "--nproc-per-node=2, or leave it False."
        )
    dist.init_process_group("nccl" if torch.device(device).type == "cuda" else "gloo")


def agree(value: Any) -> Any:
    """Give every process the first one's value."""
    box = [value]
    dist.broadcast_object_list(box)
    return box[0]


def average(tensors: list[Tensor]) -> None:
    """Replace each tensor by its mean over the processes, in one exchange."""
    flat = torch.cat([tensor.detach().flatten() for tensor in tensors])
    dist.all_reduce(flat)
    parts = (flat / dist.get_world_size()).split([t.numel() for t in tensors])
    for tensor, part in zip(tensors, parts, strict=True):
        tensor.data = part.view_as(tensor)


def share_buffers(module: torch.nn.Module) -> None:
    """Give every process the first one's statistics and queues."""
    for buffer in module.buffers():
        if buffer.is_floating_point():
            dist.broadcast(buffer.data, 0)


class Shards(Batches):
    """All processes draw the same batches, and each reads its own part of them."""

    def __iter__(self) -> Iterator[tuple[Fields, Tensor]]:
        rank, size = dist.get_rank(), dist.get_world_size()
        batches = self._draw()
        # From here on, masks and noise differ between the processes.
        torch.manual_seed(int(torch.randint(2**31, ())) + rank)
        base = unwrap(self.dataset)[0]
        for rows in batches:
            # Rows repeat if need be, so that all parts are equal and hold two or more.
            count = size * max(2, math.ceil(len(rows) / size))
            yield self._fetch(base, rows[torch.arange(rank, count, size) % len(rows)])
