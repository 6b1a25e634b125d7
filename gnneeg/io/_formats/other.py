"""Formats that MNE reads with nothing left to add."""

from pathlib import Path

import mne

from .._options import Options
from .recording import Recording, from_raw


def open_egi(file: Path, options: Options) -> Recording:
    """Open EGI's simple binary format, which ``read_raw`` does not know by name."""
    return from_raw(mne.io.read_raw_egi(file), 1e-6)


def open_with_mne(file: Path, options: Options) -> Recording:
    """Open any other format that :func:`mne.io.read_raw` knows."""
    return from_raw(mne.io.read_raw(file), 1e-6)
