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
        theirs = pool.submit(measure, False, 250).result()
        ours = {n: pool.submit(measure, True, n).result() for n in (250, 1000, 4000)}
    report("MambaBlock, length 250", "mambapy", ours[250][0], theirs[0], 6)
    print(f"mambapy takes {theirs[1]:.0f} MB more memory (target: a quarter of that).")
    for length, (seconds, memory) in ours.items():
        print(f"MambaBlock, length {length}: {seconds:.2f} s and {memory:.0f} MB")


if __name__ == "__main__":
    main()
