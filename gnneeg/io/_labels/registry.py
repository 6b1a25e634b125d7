"""The reader of each kind of label file."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._formats import Recording
from .._options import Options
from . import mne_files, table


class LabelFormat(NamedTuple):
    """A kind of file that holds a recording's events.

    Attributes
    ----------
    recognise : callable
        ``recognise(file)`` tells whether a file is of this kind.
    read : callable
        ``read(file, recording, options)`` gives the recording's events as an
        ``event_table``, or raises a ValueError that names the file and a remedy.
    """

    recognise: Callable[[Path], bool]
    read: Callable[[Path, Recording, Options], pd.DataFrame]


#: The first that recognises a file reads it. Any other file is left to MNE.
LABEL_FORMATS = [
    LabelFormat(table.recognise, table.read),
]


def read_label_file(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give the events of a file, timed from the recording's first sample."""
    for label_format in LABEL_FORMATS:
        if label_format.recognise(file):
            return label_format.read(file, recording, options)
    return mne_files.read(file, recording, options)
