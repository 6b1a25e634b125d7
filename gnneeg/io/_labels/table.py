"""Tables with a row for each event, such as BIDS's events.tsv or TUH's .csv_bi."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.checks import listing
from .._common.tables import check_ids, column_name, is_missing, read_cells
from .._common.targets import find_column, read_targets, target_columns
from .._formats import Recording, event_table
from .._formats.recording import named_trials
from .._options import Options
from . import headings
from .headings import TimeColumn, find_time_column
from .names import is_bad, is_bookkeeping, is_break
from .rejected import rejected_rows, rejection_columns
from .stages import stage_events
from .table_times import read_numbers, read_times


def recognise(file: Path) -> bool:
    """Tell a table from MNE's text files."""
    if file.suffix.lower() != ".txt":
        return file.suffix.lower() in (".tsv", ".csv", ".csv_bi", ".xlsx")
    with file.open("rb") as stream:
        holds_annotations = stream.read(17) == b"# MNE-Annotations"
    return not holds_annotations and not re.search(r"[-_]eve$", file.stem)


def read(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give an event for each of the recording's rows, and name the unused columns."""
    recording.options_used.add("event_column")
    chosen = column_name(options.event_column or "")

    def is_heading(cell: str) -> bool:
        is_target = any(find_column(name, [cell]) for name in options.event_targets)
        return is_target or headings.is_heading(cell) or cell == chosen != ""

    table, separator = read_cells(
        file,
        "onset",
        options.encoding,
        may_be_empty=True,
        stands_for_key=is_heading,
    )
    table = _take_subjects_of_epochs(recording, table, chosen)
    table = _rows_of(recording, table, file, chosen)
    if table.empty:
        return event_table()
    table, targets = _take_targets(table, separator, file, options)
    others = [heading for heading in table if heading != chosen]
    onset, duration, end = (
        find_time_column(others, meaning) for meaning in ("onset", "duration", "end")
    )
    epoch_column = _first_present(headings.EPOCHS, others)
    # Beside numbered epochs, a time of day adds nothing.
    if onset and epoch_column and table[onset.heading].str.contains(":").any():
        table, onset = table.drop(columns=onset.heading), None
    times = [column.heading for column in (onset, duration, end) if column]
    if onset and not chosen and set(table) == set(times):
        table = table.assign(label=_implied_name(times, options))
    name_column = chosen or _find_name_column(table, epoch_column, onset)
    names = _read_names(table, name_column, file)

    used = [name_column, *rejection_columns(table, options)]
    if not chosen and "value" in table and name_column in ("trial_type", "stim_type"):
        names = _split_by_value(names, table["value"], recording, options)
        used.append("value")
    if onset is not None:
        onsets, durations = read_times(
            table, onset, duration, end, separator, file, recording
        )
        names = names.where(np.isfinite(onsets), "n/a")
        events = event_table(np.nan_to_num(onsets), durations, names)
        used += times
    elif recording.trials is not None and len(names) == len(recording.trials):
        events = named_trials(recording, names)
    elif epoch_column or _is_hypnogram(table, name_column):
        epochs = _read_epochs(table, epoch_column, separator, file)
        events = stage_events(epochs, names, file, recording, options)
    else:
        raise ValueError(
            f"{file} has no column 'onset', only {listing(table)}. Add it, in seconds; "
            "only a hypnogram or a file of epochs can do without, given a row for each "
            "epoch."
        )
    if len(events) == len(table):
        events["rejected"] = rejected_rows(table, options)
        if targets is not None:
            events["target"] = targets.to_numpy()
    _note_unused_columns(table, [*used, epoch_column], names, recording, chosen)
    # TUH's .csv repeats an event for each channel that shows it.
    return _merged(events) if {"channel", "confidence"} <= set(table) else events


def _take_targets(
    table: pd.DataFrame, separator: str, file: Path, options: Options
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Take the targets out of a table. Its events then need no name."""
    columns = target_columns(options.event_targets, table, file)
    if not columns:
        return table, None
    lenient = "target" in options.inherited
    targets = read_targets(table[columns], separator, file, lenient)
    needed = ("onset", "duration", column_name(options.event_column or ""))
    table = table.drop(columns=[name for name in columns if name not in needed])
    names = [heading for heading in headings.NAMES if heading in table]
    if all(is_missing(table[heading]).all() for heading in names):
        table = table.assign(trial_type="trial")
    return table, targets


def _implied_name(time_headings: list[str], options: Options) -> str:
    """Name the events of a table that has only times, so that all are of one kind."""
    if len(options.classes) == 1:
        return next(iter(options.classes))
    return "seizure" if "seizure" in time_headings[0] else "event"


def _merged(events: pd.DataFrame) -> pd.DataFrame:
    """Join the events of one name that overlap."""
    events = events.sort_values(["name", "onset"])
    events["end"] = events["onset"] + events["duration"]
    reach = events.groupby("name")["end"].cummax().groupby(events["name"]).shift()
    is_first = ~(events["onset"] < reach)
    rules = {"onset": "min", "end": "max", "name": "first", "rejected": "any"}
    joined = events.groupby(is_first.cumsum()).agg(rules)
    joined["duration"] = joined.pop("end") - joined["onset"]
    return joined.sort_values("onset", ignore_index=True)


def _take_subjects_of_epochs(
    recording: Recording, table: pd.DataFrame, chosen: str
) -> pd.DataFrame:
    """Give a file's epochs their subjects, if a table has a row for each."""
    trials = recording.trials
    column = _first_present(headings.SUBJECTS, table.columns.difference([chosen]))
    if trials is None or column is None or len(table) != len(trials):
        return table
    if find_time_column(table, "onset") or is_missing(table[column]).any():
        return table
    trials["subject"] = table[column].to_numpy(object)
    return table.drop(columns=column)


def _first_present(wanted: Iterable[str], present: Iterable[str]) -> str | None:
    return next((heading for heading in wanted if heading in list(present)), None)


def _rows_of(
    recording: Recording, table: pd.DataFrame, file: Path, chosen: str
) -> pd.DataFrame:
    """Of a table for several recordings or subjects, give the rows of one."""
    assert recording.path is not None
    present = [heading for heading in table if heading != chosen]
    column = _first_present(headings.FILES, present)
    if column is not None:
        paths = [Path(cell.replace("\\", "/")) for cell in table[column]]
        is_mine = np.array([_names_file(path, recording.path) for path in paths], bool)
        # Otherwise these are stimuli, say, and the column is named as unused.
        if is_mine.any() or any(p.suffix == recording.path.suffix for p in paths):
            if not is_mine.any():
                recording.notes.append(f"{file.name} has no row for it")
            mine = table[is_mine]
            return mine.drop(columns=[column, *headings.SUBJECTS], errors="ignore")

    column = _first_present(headings.SUBJECTS, present)
    if column is None:
        return table
    subjects = table[column].map(_plain_id)
    if subjects.nunique() > 1:
        is_mine = subjects == _plain_id(str(recording.subject))
        if recording.subject is None:
            raise ValueError(
                f"{file} holds the subjects {listing(table[column].unique())}. Say "
                f"whose {recording.path.name} is, in a column subject of the table of "
                "recordings."
            )
        if not is_mine.any():
            recording.notes.append(f"{file.name} has no row for its subject")
        table = table[is_mine]
    return table.drop(columns=column)


def _plain_id(subject: str) -> str:
    return subject.lower().removeprefix("sub-").lstrip("0")


def _names_file(written: Path, path: Path) -> bool:
    """Tell whether a cell names a file: by the end of its path, or by its stem."""
    parts = [part for part in written.parts if part != ".."]
    if not parts:
        return False
    whole = path.absolute()
    return parts in (
        list(whole.parts[-len(parts) :]),
        list(whole.with_suffix("").parts[-len(parts) :]),
    )


def _find_name_column(
    table: pd.DataFrame, epoch_column: str | None, onset: TimeColumn | None
) -> str:
    """Give the column that names the events, or else the heading that it lacks."""
    present = [heading for heading in headings.NAMES if heading in table]
    filled = [heading for heading in present if not is_missing(table[heading]).all()]
    if present:
        return (filled or present)[0]
    if epoch_column and onset is None and table.shape[1] == 2:
        return next(heading for heading in table if heading != epoch_column)
    return "trial_type"


def _read_names(table: pd.DataFrame, column: str, file: Path) -> pd.Series:
    if column not in table:
        raise ValueError(
            f"{file} has no column {column!r}, only {listing(table)}. Set event_column "
            "to the one that names the events."
        )
    missing = is_missing(table[column])
    check_ids(table[~missing], column, file)
    return table[column].mask(missing, "n/a")


def _split_by_value(
    names: pd.Series,
    values: pd.Series,
    recording: Recording,
    options: Options,
) -> pd.Series:
    """Name events of one type and several values "type/value", as MNE-BIDS does."""
    values = values.mask(is_missing(values), "na")
    n_values = values.groupby(names).nunique()
    split = [
        name
        for name in n_values.index[n_values > 1]
        if name != "n/a"
        and name not in options.classes
        and not (is_break(name) or is_bad(name) or is_bookkeeping(name))
    ]
    are_classes = options.column == "events" and not options.targets
    if split and are_classes and not options.classes:
        recording.notes.append(
            f"The events {listing(map(repr, split))} differ in their value, so each "
            f"value is a class. Set event_column to {names.name!r} to join them"
        )
    return names.mask(names.isin(split), names + "/" + values)


def _is_hypnogram(table: pd.DataFrame, name_column: str) -> bool:
    """Tell whether a table without times has a row for each scored epoch."""
    return table.shape[1] == 1 or bool(re.search("stage|hypno", name_column))


def _read_epochs(
    table: pd.DataFrame, column: str | None, separator: str, file: Path
) -> np.ndarray:
    if column is None:
        gaps = np.flatnonzero(np.diff(table.index) > 1)
        if 0 < len(gaps) < len(table) - 1:
            raise ValueError(
                f"{file}, row {table.index[gaps[0]] + 1}: it is empty, and may be an "
                "epoch that was not scored. Write ? there, or delete the row."
            )
        return np.arange(len(table))
    epochs = read_numbers(table[column], separator, file)
    wrong = ~(epochs >= 0) | (epochs % 1 != 0) | pd.Series(epochs).duplicated()
    if wrong.any():
        row = table.index[np.argmax(wrong)]
        raise ValueError(
            f"{file}, row {row}: the epoch {table[column][row]!r} is no whole number, "
            "or stands twice. Number each epoch of the recording once."
        )
    return epochs.astype(int)


def _note_unused_columns(
    table: pd.DataFrame,
    used: list[str | None],
    names: pd.Series,
    recording: Recording,
    chosen: str,
) -> None:
    """Name the columns that may hold a time or a class that was not read."""
    unused = []
    for heading in table:
        if heading in used or heading in headings.IRRELEVANT:
            continue
        if is_missing(table[heading]).all():
            continue
        # Another column of names has been decided against, or it says the same.
        if heading in headings.NAMES and (
            chosen or table[heading].groupby(names).nunique().max() == 1
        ):
            continue
        unused.append(heading)
    if unused:
        recording.notes.append(
            f"The column {listing(unused)} of its events is not used. Times belong "
            "under onset and duration or end, and event_column chooses the classes"
        )
