"""Writing files whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._core.checks import PathLike


def check_writable(path: PathLike) -> Path:
    """Give the path of a file to write, once its folder is known to take it."""
    path = Path(path).expanduser()
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise OSError(f"{path} cannot be written. Name a file in an existing folder.")
    return path


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary file, which takes the place of ``path`` once it is complete."""
    path = check_writable(path)
    temporary = path.with_name(f".{uuid.uuid4().hex}.part{path.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as stream:
            os.fsync(stream.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
