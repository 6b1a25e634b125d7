"""EEGLAB's data sets, continuous or of epochs."""

from pathlib import Path

import mne

from .._options import Options
from .recording import Recording, from_epochs, from_raw


def open_eeglab(file: Path, options: Options) -> Recording:
    """Open a .set file, or a .mat file with the same content."""
    try:
        recording = from_raw(mne.io.read_raw_eeglab(file), 1e-6)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return from_epochs(mne.read_epochs_eeglab(file), 1e-6)
    recording.lazy = False  # Samples inside the .set stay in memory once read.
    return recording
