"""Loaders. Each gives ``(epochs, y)``, with ``subject`` and ``trial`` as metadata."""

from ..io import load_recordings, sliding_windows
from ._eegbci import load_eegbci
from ._faced import load_faced
from ._public import load_adhd, load_eegmat
from ._simulated import make_eeg_classification

__all__ = [
    "load_adhd",
    "load_eegbci",
    "load_eegmat",
    "load_faced",
    "load_recordings",
    "make_eeg_classification",
    "sliding_windows",
]
