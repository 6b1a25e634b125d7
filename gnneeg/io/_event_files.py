"""Events kept beside a recording: tables, hypnograms and MNE's files."""

import re
import warnings
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._core.checks import listing
from ._edf import Header
from ._recording import Recording, marks
from ._table import as_numbers, check_ids, column_name, is_missing, read_cells

_NAME_COLUMNS = (
    *("trial_type", "stim_type", "description", "label", "event", "stage", "class"),
    *("condition", "annotation", "type", "value", "code"),
)
_ONSET_COLUMNS = ("onset", "onset_(s)", "start", "time", "sample")
_DAY = 86400


def _since(started: datetime | None, recording: Recording) -> float:
    """Give the seconds from a recording's start to that of its events' clock."""
    if started is None or recording.started is None:
        return 0.0
    seconds = (started - recording.started).total_seconds()
    # Further apart, one of the dates has been made anonymous.
    return seconds if abs(seconds) < _DAY else 0.0


def _seconds(table: pd.DataFrame, name: str, separator: str, file: Path) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What stays text is refused below.
        # With a tab or a comma between cells, 1.500 is a decimal; as_numbers agrees.
        numbers = as_numbers(
            table[name].str.replace(r"^0+(?=\d)", "", regex=True), separator, file
        )
    if numbers.dtype.kind not in "iuf" and numbers.notna().any():
        cells = numbers.dropna()
        row = pd.to_numeric(cells, errors="coerce").isna().idxmax()
        raise ValueError(
            f"{file}, row {row}: the {name} {table[name][row]!r} is no plain number. "
            "Write it with a decimal point, and without a unit or thousands marks."
        )
    return numbers.to_numpy(float)


def _names(table: pd.DataFrame, column: str | None, file: Path) -> pd.Series:
    filled = [name for name in table if not is_missing(table[name]).all()]
    wanted = [name for name in _NAME_COLUMNS if name in filled] or _NAME_COLUMNS
    found = [n for n in ([column_name(column)] if column else wanted) if n in table]
    if not found:
        raise ValueError(
            f"{file} has no column {column or 'trial_type'!r}, only {listing(table)}. "
            "Set event_column to the one that names the events."
        )
    missing = is_missing(table[found[0]])
    check_ids(table[~missing], found[0], file)
    return table[found[0]].mask(missing, "n/a")


def _from_table(
    file: Path, recording: Recording, column: str | None, encoding: str | None
) -> pd.DataFrame:
    keys = (*_ONSET_COLUMNS, *([column_name(column)] if column else _NAME_COLUMNS))
    table, separator = read_cells(file, keys, encoding, empty=True)
    if table.empty:
        return marks()
    names = _names(table, column, file)
    key = next((name for name in _ONSET_COLUMNS if name in table), None)
    if (
        key is None
        and recording.trials is not None
        and len(names) == len(recording.trials)
    ):
        return recording.marks.assign(name=names.to_numpy(object))
    if key is None:
        raise ValueError(
            f"{file} has no column 'onset'. Add it, in seconds; only a file of epochs "
            "can do without, given a row for each."
        )
    if re.match(r"\d{4}-\d\d-\d\d", table[key].iloc[0]):  # As MNE saves annotations.
        dates = pd.to_datetime(table[key], format="ISO8601", utc=True)
        zero = recording.started or datetime.fromtimestamp(0, UTC)
        onsets = (dates - zero).dt.total_seconds().to_numpy()
        onsets = onsets - recording.first_samp / recording.sfreq
    else:
        onsets = _seconds(table, key, separator, file)
    if key == "sample":
        onsets = recording.clock.seconds(onsets)
    durations = np.zeros(len(table))
    if length := next((n for n in ("duration", "duration_(s)") if n in table), None):
        durations = _seconds(table, length, separator, file)
    elif end := next((n for n in ("end", "stop", "offset") if n in table), None):
        durations = _seconds(table, end, separator, file) - onsets
    timed = np.isfinite(onsets)
    return marks(np.nan_to_num(onsets), durations, names.where(timed, "n/a"))


def _from_mne(file: Path, recording: Recording) -> pd.DataFrame:
    if re.search(r"[-_.]eve(\.fif|\.fif\.gz|\.txt|\.lst)?$", file.name):
        events = mne.read_events(file)
        onsets = recording.clock.seconds(events[:, 0] - recording.first_samp)
        return marks(onsets, 0, events[:, 2])
    notes = mne.read_annotations(file, sfreq=recording.sfreq)
    started = notes.orig_time
    if file.suffix.lower() in (".edf", ".bdf"):
        started = Header.read(file).started
    # Annotations with a date count from the start of the acquisition, not the file.
    cropped = recording.first_samp / recording.sfreq if notes.orig_time else 0
    onsets = notes.onset + _since(started, recording) - cropped
    return marks(onsets, notes.duration, notes.description)


def is_table(file: Path) -> bool:
    """Tell whether a file of events has columns to choose from."""
    if file.suffix.lower() != ".txt":
        return file.suffix.lower() in (".tsv", ".csv", ".xlsx")
    with file.open("rb") as stream:
        annotations = stream.read(17) == b"# MNE-Annotations"
    return not annotations and not re.search(r"[-_]eve$", file.stem)


def read_events(
    file: Path, recording: Recording, column: str | None, encoding: str | None
) -> pd.DataFrame:
    """Give the events of a file, timed from the recording's first sample."""
    if is_table(file):
        return _from_table(file, recording, column, encoding)
    try:
        with mne.use_log_level("error"):
            return _from_mne(file, recording)
    except Exception as error:  # Readers raise all kinds on a damaged file.
        raise ValueError(
            f"{file} cannot be read as events ({error}). Give a table with the columns "
            "onset, duration and trial_type."
        ) from error
