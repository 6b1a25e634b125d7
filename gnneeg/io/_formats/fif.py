"""MNE's own files, continuous or of epochs."""

import re
from pathlib import Path

import mne

from .._options import Options
from .recording import Recording, from_epochs, from_raw


def open_fif(file: Path, options: Options) -> Recording:
    """Open a FIF file, whether or not its name tells what it holds."""
    raw = _read_if_continuous(file)
    if raw is None:
        recording = from_epochs(mne.read_epochs(file, proj=False, preload=False), 1.0)
    else:
        recording = from_raw(raw, 1.0)
    recording.has_types = True
    return recording


def _read_if_continuous(file: Path) -> mne.io.BaseRaw | None:
    if re.search(r"[-_]epo(-\d+)?\.fif", file.name):
        return None
    try:
        return mne.io.read_raw_fif(file, allow_maxshield=True)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        return None
