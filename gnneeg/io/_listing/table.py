"""The table of recordings: a row with ``file``, ``subject`` and ``label`` for each."""

import re
from collections.abc import Hashable
from pathlib import Path

import pandas as pd

from ..._core.checks import listing
from .._common.tables import (
    as_numbers,
    check_ids,
    column_name,
    is_missing,
    locate,
    read_cells,
)
from .._common.units import volts_per
from .._options import Options
from .entry import Entry, select_rows


def list_table(file: Path, options: Options) -> list[Entry]:
    """Give an entry for each wanted row of a table."""
    label = None if options.column == "events" else options.column
    table, paths = _read_table(file, label, options.encoding)
    label_files, units = {}, {}
    if options.by_events and "events" in table and _names_files(table["events"], file):
        label_files = _locate_files(table.pop("events").dropna().astype(str), file)
    # A column "unit" may as well be a hospital's.
    if "unit" in table and all(volts_per(unit) > 0 for unit in table["unit"].dropna()):
        units = table.pop("unit").dropna().to_dict()
    rows = select_rows(table, options, file).to_dict("index")
    return [
        Entry(paths[number], row, label_files.get(number), units.get(number))
        for number, row in rows.items()
    ]


def _read_table(
    file: Path, label: str | None, encoding: str | None
) -> tuple[pd.DataFrame, dict[Hashable, Path]]:
    """Give the table, and each row's path. Without a label, only ``file`` is needed."""
    table, separator = read_cells(file, "file", encoding)
    id_columns = [] if label is None else ["subject", column_name(label)]
    absent = [name for name in id_columns if name not in table]
    if absent:
        hint = ', or set label to "events"' if absent == ["label"] else ""
        raise ValueError(
            f"{file} has no column {listing(map(repr, absent))}, only "
            f"{listing(table)}. Add or rename it{hint}."
        )
    for name in id_columns:
        check_ids(table, name, file)
    paths = _locate_files(table["file"], file)
    _check_listed_once(table, paths, file)
    if label is None and "subject" in table and not is_missing(table["subject"]).any():
        check_ids(table, "subject", file)

    for name in table.columns.difference(["file", "subject", "label", *id_columns]):
        table[name] = as_numbers(table[name], separator, file)
    if label is not None:
        table["label"] = table.pop(column_name(label))
    table["file"] = table["file"].str.replace("\\", "/")
    return table, paths


def _names_files(cells: pd.Series, table_file: Path) -> bool:
    """Tell a column of files from one of counts or words."""
    for cell in cells.dropna():
        if not isinstance(cell, str):
            return False
        if re.search(r"[/\\]|\.[A-Za-z]\w*$", cell) or locate(cell, table_file.parent):
            return True
    return bool(cells.isna().all())


def _locate_files(cells: pd.Series, table_file: Path) -> dict[Hashable, Path]:
    """Give the path in each cell.

    Links are not followed, since a header's data file lies beside the link.
    """
    paths = {}
    for row, cell in cells.items():
        path = locate(cell, table_file.parent) if cell else None
        if path is None:
            raise FileNotFoundError(
                f"{table_file}, row {row}: there is no file {cell!r}. Paths start "
                "from the table's folder."
            )
        paths[row] = path
    return paths


def _check_listed_once(
    table: pd.DataFrame, paths: dict[Hashable, Path], file: Path
) -> None:
    first_rows: dict[Path, Hashable] = {}
    for row, path in paths.items():
        first = first_rows.setdefault(path.resolve(), row)
        if first != row:
            raise ValueError(
                f"{file}, rows {first} and {row}: both name {table['file'][row]}. "
                "List each recording once."
            )
