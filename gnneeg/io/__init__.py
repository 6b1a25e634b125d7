"""Your own recordings, as labelled Epochs."""

from ._load import load_recordings
from ._windows import sliding_windows

__all__ = ["load_recordings", "sliding_windows"]
