"""The recordings of a study: from a table, a BIDS folder or one file."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from .._core.checks import listing
from ._bids import read_bids
from ._delimited import looks_like_signal
from ._options import Options, as_names
from ._table import locate_files, read_table
from ._units import volts_per

_TEXT = (".csv", ".tsv", ".txt")
_TABLES = (*_TEXT, ".xlsx", ".xlsm", ".xls")


def _bare(value: object, entity: str) -> str:
    text = str(value).removeprefix(f"{entity[:3] if entity == 'session' else entity}-")
    return text.removesuffix(".0").lstrip("0")


def _select(table: pd.DataFrame, options: Options, source: Path) -> pd.DataFrame:
    """Keep the wanted tasks and sessions."""
    for entity in ("task", "session"):
        if not (
            wanted := [_bare(v, entity) for v in as_names(getattr(options, entity))]
        ):
            continue
        values = table.get(entity, pd.Series(index=table.index, dtype=object))
        own = values.map(lambda value, entity=entity: _bare(value, entity))
        if set(wanted) <= set(own):
            table = table[own.isin(wanted)]
        elif entity not in options.inherited:
            raise ValueError(
                f"{source} has no {entity} {getattr(options, entity)!r}, only "
                f"{listing(values.dropna().unique()) or 'none'}. Check {entity}."
            )
    return table


def _from_table(file: Path, options: Options) -> pd.DataFrame:
    column = options.column
    table = read_table(file, None if column == "events" else column, options.encoding)
    if options.by_events and "events" in table:
        table["_events"] = locate_files(table.pop("events").dropna().astype(str), file)
    if "unit" in table:  # Unless it is, say, a hospital's.
        units = table["unit"].dropna()
        if all(volts_per(unit) > 0 for unit in units):
            table["_unit"] = table.pop("unit")
    return _select(table, options, file)


def list_recordings(source: Path, options: Options) -> tuple[pd.DataFrame, Options]:
    """Give a row a recording. Columns that start with "_" say how to read it."""
    if not source.exists():
        raise FileNotFoundError(f"There is no file or folder {source}.")
    if (source / "dataset_description.json").is_file():
        table, column = read_bids(
            source, options, lambda t: _select(t, options, source)
        )
        if column is not None:
            options = replace(options, label="events", event_column=column)
        return table, options
    if source.is_dir() and source.suffix not in (".ds", ".mff"):
        tables = [t for end in _TABLES if (t := source / f"recordings{end}").is_file()]
        if len(tables) != 1:
            raise FileNotFoundError(
                f"{source} is no BIDS folder and does not hold one recordings.csv. "
                "Write a table with the columns file, subject and label, and pass that."
            )
        return _from_table(tables[0], options), options
    suffix = source.suffix.lower()
    unlabelled = options.column in (None, "events")
    if (
        suffix in _TEXT
        and looks_like_signal(source)
        or suffix not in _TABLES
        and unlabelled
    ):
        if not unlabelled:
            raise ValueError(
                f"{source} is a recording, which has no column of labels. List it in a "
                'table with the columns file, subject and label, or set label="events".'
            )
        table = pd.DataFrame([{"file": source.name, "_path": source}])
        return _select(table, options, source), options
    return _from_table(source, options), options
