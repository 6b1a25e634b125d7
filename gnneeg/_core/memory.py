"""Keeping the allocator from handing each temporary array back to the system."""

from functools import cache

import numpy as np


@cache
def reuse_memory() -> None:
    """Let work in chunks reuse its pages, not fault in new ones each time.

    glibc keeps free memory up to twice the largest block under 32 MB that it has
    released, so this releases one, untouched. It halves the time of spectra in a new
    process, and does nothing under other allocators.
    """
    np.empty(30 * 2**20, dtype=np.uint8)
