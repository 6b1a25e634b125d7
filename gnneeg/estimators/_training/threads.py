"""The threads on which a network computes."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from ..._core.threads import n_cores, one_blas_thread


def suitable(small: bool) -> int:
    """Give one thread to a small network, and leave a core free for any other.

    The choice ignores the machine's load, so that a seed fixes the result.
    """
    return 1 if small else max(1, min(torch.get_num_threads(), n_cores() - 1))


@contextmanager
def using(count: int) -> Iterator[None]:
    """Give torch some threads, and put its setting back afterwards."""
    usual = torch.get_num_threads()
    try:
        if count != usual:
            torch.set_num_threads(count)
        with one_blas_thread():
            yield
    finally:
        if count != usual:
            torch.set_num_threads(usual)
