"""Loaders. Each gives ``(epochs, y)``, with ``subject`` and ``trial`` as metadata."""

from ._public import load_adhd, load_eegbci, load_eegmat
from ._simulated import make_eeg_classification

__all__ = ["load_adhd", "load_eegbci", "load_eegmat", "make_eeg_classification"]
