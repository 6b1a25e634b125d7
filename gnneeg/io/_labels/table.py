"""Tables with a row for each event, such as BIDS's events.tsv."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.checks import listing
from .._common.tables import as_numbers, check_ids, column_name, is_missing, read_cells
from .._formats import Recording, event_table
from .._formats.recording import named_trials
from .._options import Options

# The headings of each column, in order of preference.
_NAME = (
    *("trial_type", "stim_type", "description", "label", "event", "stage", "class"),
    *("condition", "annotation", "type", "value", "code"),
)
_ONSET = ("onset", "onset_(s)", "start", "time", "sample")
_DURATION = ("duration", "duration_(s)")
_END = ("end", "stop", "offset")


def recognise(file: Path) -> bool:
    """Tell a table from MNE's text files."""
    if file.suffix.lower() != ".txt":
        return file.suffix.lower() in (".tsv", ".csv", ".xlsx")
    with file.open("rb") as stream:
        holds_annotations = stream.read(17) == b"# MNE-Annotations"
    return not holds_annotations and not re.search(r"[-_]eve$", file.stem)


def read(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give an event for each row."""
    recording.options_used.add("event_column")
    chosen = options.event_column
    name_headings = [column_name(chosen)] if chosen else _NAME
    keys = [*_ONSET, *name_headings]
    table, separator = read_cells(file, keys, options.encoding, may_be_empty=True)
    if table.empty:
        return event_table()
    names = _read_names(table, chosen, file)

    onset_column = _first_present(_ONSET, table)
    if onset_column is None:
        if recording.trials is not None and len(names) == len(recording.trials):
            return named_trials(recording, names)
        raise ValueError(
            f"{file} has no column 'onset'. Add it, in seconds; only a file of epochs "
            "can do without, given a row for each."
        )
    if re.match(r"\d{4}-\d\d-\d\d", table[onset_column].iloc[0]):
        onsets = _from_dates(table[onset_column], recording)
    else:
        onsets = _read_numbers(table[onset_column], separator, file)
    if onset_column == "sample":
        onsets = recording.clock.seconds(onsets)

    durations = np.zeros(len(table))
    duration_column = _first_present(_DURATION, table)
    end_column = _first_present(_END, table)
    if duration_column:
        durations = _read_numbers(table[duration_column], separator, file)
    elif end_column:
        durations = _read_numbers(table[end_column], separator, file) - onsets
    names = names.where(np.isfinite(onsets), "n/a")
    return event_table(np.nan_to_num(onsets), durations, names)


def _first_present(headings: Sequence[str], table: pd.DataFrame) -> str | None:
    return next((heading for heading in headings if heading in table), None)


def _read_names(table: pd.DataFrame, chosen: str | None, file: Path) -> pd.Series:
    if chosen:
        column = _first_present([column_name(chosen)], table)
    else:
        filled = [h for h in _NAME if h in table and not is_missing(table[h]).all()]
        column = _first_present(filled or _NAME, table)
    if column is None:
        raise ValueError(
            f"{file} has no column {chosen or 'trial_type'!r}, only {listing(table)}. "
            "Set event_column to the one that names the events."
        )
    missing = is_missing(table[column])
    check_ids(table[~missing], column, file)
    return table[column].mask(missing, "n/a")


def _from_dates(cells: pd.Series, recording: Recording) -> np.ndarray:
    """Give the seconds of dates, which is how MNE saves annotations."""
    dates = pd.to_datetime(cells, format="ISO8601", utc=True)
    zero = recording.start_time or datetime.fromtimestamp(0, UTC)
    seconds = (dates - zero).dt.total_seconds().to_numpy()
    return seconds - recording.first_samp / recording.sfreq


def _read_numbers(cells: pd.Series, separator: str, file: Path) -> np.ndarray:
    unpadded = cells.str.replace(r"^0+(?=\d)", "", regex=True)
    with warnings.catch_warnings(action="ignore"):  # What stays text is refused below.
        numbers = as_numbers(unpadded, separator, file)
    if numbers.dtype.kind not in "iuf" and numbers.notna().any():
        row = pd.to_numeric(numbers.dropna(), errors="coerce").isna().idxmax()
        raise ValueError(
            f"{file}, row {row}: the {cells.name} {cells[row]!r} is no plain number. "
            "Write it with a decimal point, and without a unit or thousands marks."
        )
    return numbers.to_numpy(float)
