"""The reader of each kind of label file."""

import glob
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._formats import Recording
from .._options import Options
from . import chbmit, hypnogram, matlab, mne_files, siena, table


class LabelFormat(NamedTuple):
    """A kind of file that holds a recording's events.

    Attributes
    ----------
    recognise : callable
        ``recognise(file)`` tells whether a file is of this kind.
    read : callable
        ``read(file, recording, options)`` gives the recording's events as an
        ``event_table``, or raises a ValueError that names the file and a remedy.
    beside : str, optional
        The name of such a file in a recording's folder, by which it is found if the
        table names none. It may hold ``*``, and ``{stem}`` for the recording's name.
    """

    recognise: Callable[[Path], bool]
    read: Callable[[Path, Recording, Options], pd.DataFrame]
    beside: str | None = None


#: The first that recognises a file reads it. Any other file is left to MNE.
LABEL_FORMATS = [
    LabelFormat(siena.recognise, siena.read, beside="Seizures-list-*.txt"),
    LabelFormat(chbmit.recognise, chbmit.read, beside="*-summary.txt"),
    LabelFormat(matlab.recognise, matlab.read, beside="label.mat"),
    LabelFormat(hypnogram.recognise, hypnogram.read),
    LabelFormat(table.recognise, table.read, beside="{stem}.csv_bi"),
]


def read_label_file(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give the events of a file, timed from the recording's first sample."""
    for label_format in LABEL_FORMATS:
        if label_format.recognise(file):
            return label_format.read(file, recording, options)
    return mne_files.read(file, recording, options)


def find_label_file(recording: Recording) -> Path | None:
    """Give the label file that lies beside a recording under its usual name, if any."""
    path = recording.path
    if path is None:
        return None
    for label_format in LABEL_FORMATS:
        if label_format.beside is None:
            continue
        pattern = label_format.beside.format(stem=glob.escape(path.stem))
        files = [f for f in path.parent.glob(pattern) if label_format.recognise(f)]
        if len(files) > 1:  # Of several patients: chb01_03.edf has chb01-summary.txt.
            patient = re.split("[-_]", path.stem)[0]
            files = [file for file in files if patient in re.split("[-_]", file.stem)]
        if len(files) == 1:
            return files[0]
    return None
