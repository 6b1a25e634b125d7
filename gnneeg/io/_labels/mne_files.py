"""Events and annotations in the files that MNE reads, such as EDF hypnograms."""

import re
from datetime import datetime
from pathlib import Path

import mne
import pandas as pd

from .._formats import Recording, event_table
from .._formats.edf import Header
from .._options import Options

_SECONDS_A_DAY = 86400


def read(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give the events of a file of MNE's events, or of annotations."""
    try:
        with mne.use_log_level("error"):
            if re.search(r"[-_.]eve(\.fif|\.fif\.gz|\.txt|\.lst)?$", file.name):
                return _read_events(file, recording)
            return _read_annotations(file, recording)
    except Exception as error:  # Readers raise all kinds on a damaged file.
        raise ValueError(
            f"{file} cannot be read as events ({error}). Give a table with the columns "
            "onset, duration and trial_type."
        ) from error


def _read_events(file: Path, recording: Recording) -> pd.DataFrame:
    samples, _, codes = mne.read_events(file).T
    onsets = recording.clock.seconds(samples - recording.first_samp)
    return event_table(onsets, 0, codes)


def _read_annotations(file: Path, recording: Recording) -> pd.DataFrame:
    annotations = mne.read_annotations(file, sfreq=recording.sfreq)
    start_time = annotations.orig_time
    if file.suffix.lower() in (".edf", ".bdf"):
        start_time = Header.read(file).start_time
    onsets = annotations.onset + _delay(start_time, recording)
    if (
        annotations.orig_time
    ):  # They count from the acquisition's start, not the file's.
        onsets -= recording.first_samp / recording.sfreq
    return event_table(onsets, annotations.duration, annotations.description)


def _delay(start_time: datetime | None, recording: Recording) -> float:
    """Give the seconds from a recording's start to that of its events' clock."""
    if start_time is None or recording.start_time is None:
        return 0.0
    seconds = (start_time - recording.start_time).total_seconds()
    # Further apart, one of the dates has been made anonymous.
    return seconds if abs(seconds) < _SECONDS_A_DAY else 0.0
