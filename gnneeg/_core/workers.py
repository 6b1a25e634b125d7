"""Ending worker processes together with the process that started them."""

import os
import threading
import time

_POLL_SECONDS = 1.0


def end_with_parent() -> None:
    """Make this worker exit once its parent has gone. It is joblib's ``initializer``.

    A process that is killed outright cannot end its workers, which would go on
    training and then hold their memory.
    """
    parent = os.getppid()

    def watch() -> None:
        # The system gives an orphan a new parent, except on Windows.
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
