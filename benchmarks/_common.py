"""Timing and memory. Every ratio comes from :func:`race`."""

import time
from pathlib import Path

import numpy as np


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def medians(functions, repeats):
    """Time functions in turn, so that a slow spell of the machine hits all alike."""
    return np.median([[seconds(f) for f in functions] for _ in range(repeats)], axis=0)


def race(work, ours, peers, repeats=5, per=1, same=None):
    """Print our time against that of the peer's fastest way.

    All get one untimed call, whose outputs go to ``same``, and then equal repeats.
    """
    own = ours()
    for peer in peers.values():
        output = peer()
        if same:
            same(own, output)
    own, *theirs = medians([ours, *peers.values()], repeats) / per
    for rank, k in enumerate(np.argsort(theirs)):
        left = "" if rank else f"{work:<36}{1e3 * own:10.3f} ms"
        right = f"{list(peers)[k]:<52}{1e3 * theirs[k]:10.3f} ms"
        print(f"{left:<49} | {right} | {theirs[k] / own:5.1f}x", flush=True)


def peak_memory():
    """Give the most megabytes that this process has held. It needs Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024
