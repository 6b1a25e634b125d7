"""Telling a user's Ctrl-C from a callback that ends training."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stoppable() -> Iterator[None]:
    """Let skorch's callbacks end the block, as they do, with a KeyboardInterrupt.

    One that a signal has caused gets through, or a search would go on with a
    half-trained model.
    """
    previous, signalled = signal.getsignal(signal.SIGINT), []

    def note(*args: Any) -> None:
        assert callable(previous)
        signalled.append(True)
        previous(*args)

    # Only the main thread receives signals.
    watch = callable(previous) and threading.current_thread() is threading.main_thread()
    if watch:
        signal.signal(signal.SIGINT, note)
    try:
        yield
    except KeyboardInterrupt:
        if signalled:
            raise
    finally:
        if watch:
            signal.signal(signal.SIGINT, previous)
