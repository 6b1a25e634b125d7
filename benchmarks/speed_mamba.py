"""Time MambaBlock, forward and backward, against mambapy's, and compare memory."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import torch
from _common import medians, peak_memory, race

from gnneeg.nn import MambaBlock

LENGTHS = (250, 1000, 4000)


def step(ours, length):
    """Give a function that takes a step, at batch 76 and width 64."""
    from mambapy import mamba

    block = MambaBlock(64) if ours else mamba.MambaBlock(mamba.MambaConfig(64, 1))
    block(torch.randn(2, 8, 64)).sum().backward()
    x = torch.randn(76, length, 64, requires_grad=True)
    return lambda: block(x).sum().backward()


def memory(ours, length):
    take, before = step(ours, length), peak_memory()
    take()
    return peak_memory() - before


def main():
    race("MambaBlock, length 250", step(True, 250), {"mambapy": step(False, 250)})
    # Each length has a run of its own, as it has in training.
    times = [medians([step(True, length)], 7)[0] for length in LENGTHS]
    # A process for each, since a peak of memory never falls.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print(f"mambapy, length 250: {pool.submit(memory, False, 250).result():.0f} MB")
        for length, time in zip(LENGTHS, times, strict=True):
            size = pool.submit(memory, True, length).result()
            print(f"MambaBlock, length {length}: {time:.3f} s and {size:.0f} MB")


if __name__ == "__main__":
    main()
