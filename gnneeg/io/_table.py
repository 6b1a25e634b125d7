"""The table of recordings: a row with ``file``, ``subject`` and ``label`` for each."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from .._core.checks import listing
from ..exceptions import _warn
from ._text import Rows, decode, sheets, split

MAX_BYTES = 2**26
_DELIMITERS = ",;\t|"
_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-"}


def column_name(cell: str) -> str:
    """Give a header cell in lower case, with underscores for spaces."""
    return "_".join(cell.casefold().split())


def is_missing(column: pd.Series) -> pd.Series:
    """Mask the cells that are empty, or say so."""
    return column.str.casefold().isin(["", "n/a", "#n/a", "nan"])


def _header(rows: Rows, keys: Sequence[str]) -> int | None:
    """Give the index of the header, which titles and notes may precede."""
    found = [
        i
        for i, (_, cells) in enumerate(rows[:50])
        if set(keys) & {*map(column_name, cells)}
    ]
    return max(found, key=lambda i: len(rows[i][1]), default=None)


def _candidates(file: Path, encoding: str | None) -> list[tuple[Rows, str]]:
    if file.stat().st_size > MAX_BYTES:
        raise ValueError(f"{file} is over {MAX_BYTES >> 20} MB, the limit of a table.")
    with file.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"PK\x03\x04":
        return [(rows, "sheet") for rows in sheets(file)]
    if magic == b"\xd0\xcf\x11\xe0":
        raise ValueError(f"{file} is an old .xls workbook. Save it as .xlsx or .csv.")

    def files_found(text: str) -> int:
        cells = {cell.strip(' "') for cell in re.split(f"[{_DELIMITERS}\r\n]", text)}
        return sum(
            _locate(c, file.parent) is not None for c in cells if not c.isascii()
        )

    text = decode(file, encoding, files_found)
    return [(split(text, delimiter, file), delimiter) for delimiter in _DELIMITERS]


def read_cells(
    file: Path, keys: str | Sequence[str], encoding: str | None, empty: bool = False
) -> tuple[pd.DataFrame, str]:
    """Give the cells under the header with one of ``keys``, and the separator."""
    keys = [keys] if isinstance(keys, str) else keys
    key = keys[0]
    tables = [
        (rows[start:], separator)
        for rows, separator in _candidates(file, encoding)
        if (start := _header(rows, keys)) is not None
    ]
    if not tables:
        raise ValueError(
            f"{file} has no column '{key}'. Add a header row that names it."
        )
    if len(tables) > 1 and tables[0][1] == "sheet":
        raise ValueError(
            f"{file} has {len(tables)} sheets with a column '{key}'. Keep one."
        )
    ((start, header), *body), separator = max(tables, key=lambda t: len(t[0][0][1]))
    names = [column_name(cell) for cell in header]
    if twice := {name for name in names if name and names.count(name) > 1}:
        raise ValueError(
            f"{file}, row {start}: {listing(twice)} heads two columns. Rename one."
        )
    rows = {}
    for number, cells in body:
        comment = len(cells) < len(names) and cells[0].startswith("#")
        if comment or [column_name(cell) for cell in cells] == names:
            continue
        if len(cells) > len(names):
            raise ValueError(
                f"{file}, row {number}: {len(cells)} cells under {len(names)} "
                "headings. Put quotation marks around values with a comma, or add the "
                "heading."
            )
        rows[number] = cells + [""] * (len(names) - len(cells))
    if not rows and not empty:
        raise ValueError(
            f"{file} has a header but no rows. Add one for each recording."
        )
    table = pd.DataFrame.from_dict(rows, orient="index", columns=names, dtype=object)
    return table[[name for name in names if name]], separator


def _locate(cell: str, folder: Path) -> Path | None:
    for form in ("NFC", "NFD"):
        file = folder / Path(unicodedata.normalize(form, cell).replace("\\", "/"))
        with suppress(OSError, ValueError, RuntimeError):
            if file.expanduser().exists() or file.is_symlink():
                return file.expanduser()
            if (home := Path(cell).expanduser()).is_absolute() and home.exists():
                return home
    return None


def as_numbers(column: pd.Series, separator: str, file: Path) -> pd.Series:
    """Give a column as numbers if all its cells are, with decimal points or commas."""
    missing = column.str.casefold().isin(_MISSING)
    cells = column[~missing].str.normalize("NFKC").str.replace("\u2212", "-")
    cells = cells.str.replace(r"(?<=\d)[ \u202f'’](?=\d{3}\b)", "", regex=True)
    if cells.empty or cells.str.match(r"0\d").any():  # A code such as 007 stays text.
        return column.mask(missing)
    numeric = cells.str.fullmatch(r"[+-]?[\d.,]*\d[\d.,]*(?:[eE][+-]?\d+)?")
    if 0.5 < numeric.mean() < 1:
        _warn(
            f"{file}, row {numeric.idxmin()}: {cells[numeric.idxmin()]!r} is no plain "
            f"number, so the column '{column.name}' stays text. Mend it if it is one."
        )
    readings = {}
    for point, group in (".,", ",."):
        digits = rf"(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)"
        if cells.str.fullmatch(
            rf"[+-]?(?=.*\d){digits}(?:\{point}\d*)?(?:[eE][+-]?\d+)?"
        ).all():
            plain = cells.str.replace(group, "").str.replace(point, ".")
            readings[point] = pd.to_numeric(plain, errors="coerce")
    if len(readings) == 2 and (unsure := readings["."] != readings[","]).any():
        comma = "," in cells[unsure].iloc[0]
        # A mark is taken as decimal only where the separator makes that the custom.
        if comma != (separator == ";"):
            _warn(
                f"{file}, row {unsure.idxmax()}: {cells[unsure].iloc[0]} in column "
                f"'{column.name}' may be a decimal or thousands, so the column stays "
                "text. Write it without a thousands mark, or with a fourth decimal."
            )
            return column.mask(missing)
        readings = {"": readings["," if comma else "."]}
    return (
        next(iter(readings.values())).reindex(column.index)
        if readings
        else column.mask(missing)
    )


def check_ids(table: pd.DataFrame, name: str, file: Path) -> None:
    """Refuse empty ids, and two spellings of what may be one."""
    seen: dict[str, tuple[Any, str]] = {}
    if (missing := is_missing(table[name])).any():
        raise ValueError(
            f"{file}, row {missing.idxmax()}: no {name}. Fill it in, or delete the row."
        )
    for number, value in table[name].drop_duplicates().items():
        plain = column_name(unicodedata.normalize("NFKC", value))
        key = re.sub(r"^0+(?=\d)|(?<=\d)[.,]0+$|\.$", "", plain)
        first, spelled = seen.setdefault(key, (number, value))
        if spelled != value:
            raise ValueError(
                f"{file}, rows {first} and {number}: the {name}s {spelled!r} and "
                f"{value!r} may be one or two. Spell them alike, or clearly apart."
            )


def locate_files(cells: pd.Series, file: Path) -> pd.Series:
    """Give the path in each cell of a table."""
    paths = cells.map(lambda cell: _locate(cell, file.parent) if cell else None)
    if (absent := paths.isna()).any():
        raise FileNotFoundError(
            f"{file}, row {absent.idxmax()}: there is no file "
            f"{cells[absent].iloc[0]!r}. Paths start from the table's folder."
        )
    return paths.astype(object)


def read_table(file: Path, label: str | None, encoding: str | None) -> pd.DataFrame:
    """Read the table. With ``label=None``, only the column ``file`` is needed."""
    table, separator = read_cells(file, "file", encoding)
    needed = ["file"] if label is None else ["file", "subject", column_name(label)]
    if absent := [name for name in needed if name not in table]:
        hint = ', or set label to "events"' * (absent == ["label"])
        raise ValueError(
            f"{file} has no column {listing(map(repr, absent))}, only "
            f"{listing(table)}. Add or rename it{hint}."
        )
    for name in needed[1:]:
        check_ids(table, name, file)
    paths = locate_files(table["file"], file)
    seen: dict[Path, Any] = {}
    for number, path in paths.items():
        if (first := seen.setdefault(path.resolve(), number)) != number:
            raise ValueError(
                f"{file}, rows {first} and {number}: both name {table['file'][number]}."
                " List each recording once."
            )
    if "subject" in table and label is None and not is_missing(table["subject"]).any():
        check_ids(table, "subject", file)
    for name in table.columns.difference([*needed, "subject", "label"]):
        table[name] = as_numbers(table[name], separator, file)
    if label is not None:
        table["label"] = table.pop(needed[2])
    table["file"] = table["file"].str.replace("\\", "/")
    # Links are not followed: a header's data file lies beside the link.
    return table.assign(_path=paths)
