"""Time MambaBlock, forward and backward, against mambapy's, and compare memory."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import torch
from _common import best_time, peak_memory, report

from gnneeg.nn import MambaBlock


def measure(ours, length):
    """Give seconds a step and the most extra megabytes, at batch 76 and width 64."""
    from mambapy import mamba

    block = MambaBlock(64) if ours else mamba.MambaBlock(mamba.MambaConfig(64, 1))
    block(torch.randn(2, 8, 64)).sum().backward()
    x, before = torch.randn(76, length, 64, requires_grad=True), peak_memory()
    return best_time(
        lambda: block(x).sum().backward(), 5 if ours else 2
    ), peak_memory() - before


def main():
    # A process for each, since a peak of memory never falls.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        theirs, ours, longer = pool.map(measure, (False, True, True), (250, 250, 1000))
    report("MambaBlock, length 250", "mambapy", ours[0], theirs[0], 6)
    print(
        f"Extra memory: {ours[1]:.0f} MB against {theirs[1]:.0f} MB (target: a "
        "quarter)."
    )
    print(
        "At 4x the length: {:.1f}x the time, {:.1f}x the memory.".format(
            *(a / b for a, b in zip(longer, ours, strict=True))
        )
    )


if __name__ == "__main__":
    main()
