"""Timing and memory."""

import time
from pathlib import Path


def best_time(function, repeats=3):
    """Give the shortest of some timed calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory():
    """Give the most megabytes that this process has held. It needs Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def report(work, peer, ours, theirs, target=None):
    ratio = theirs / ours
    verdict = (
        ""
        if target is None
        else f" (target {target:g}x: {'met' if ratio >= target else 'MISSED'})"
    )
    print(
        f"{work:<34}{1e3 * ours:10.3f} ms | {peer:<36}{1e3 * theirs:10.2f} ms | "
        f"{ratio:6.1f}x{verdict}",
        flush=True,
    )
