"""A signal saved as text, to a table of its columns."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ._recording import Refused
from ._text import clean, decode
from ._units import volts_per

_NUMBER = re.compile(
    r"[+\-\u2212]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?|nan", re.IGNORECASE
)
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[%s]\d{3})+"
_BLANK = ["", "nan", "n/a", "na", "#n/a", "null"]
_N_SNIFFED = 200


@dataclass
class Sheet:
    """The rows of samples, by their number in the file, and what stands above them."""

    table: pd.DataFrame
    names: list[str] | None
    units: list[str] | None
    title: str


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None or '"' not in line:
        cells = line.split(separator)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [clean(cell).strip('"').strip() for cell in cells]


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
    stamps = sum(bool(re.search(r"\d:\d\d:\d\d", cell)) for cell in filled[:1])
    dated = stamps and re.match(r"\d", filled[0])
    return bool(dated) or 0 < numbers >= len(filled) / 2


def _is_comment(line: str) -> bool:
    return line.lstrip('" \ufeff').startswith(("#", "%"))


def _is_empty(line: str) -> bool:
    return not line.strip(' \t,;|"\x1a\r\n')


def _separator(line: str) -> str | None:
    unquoted = re.sub(r'"[^"]*"', "", line).strip(" \r\n")
    if re.search(r"\d,\d+ +[+-]?\d", unquoted) and not re.search(r"[\t;|:]", unquoted):
        return None  # Decimal commas between spaces.
    return next((mark for mark in "\t;|," if mark in unquoted), None)


def looks_like_signal(file: Path) -> bool:
    """Tell a text file of samples from a table of recordings, by how it starts."""
    with file.open("rb") as stream:
        text = stream.read(2**16).replace(b"\0", b"").decode("latin-1")
    lines = [line for line in text.splitlines() if not _is_empty(line)]
    listed = re.search(
        r"""(?im)(^|[,;|\t\xbf\xfe\xff])[ "]*file[ "]*($|[,;|\t])""", text
    )
    named = re.search(
        r"(?i)\.(edf|bdf|fif|set|vhdr|npy|mat|xdf|csv)\b", lines[-1] if lines else ""
    )
    return (
        not (listed or named)
        and len(lines) > 2
        and _is_data(_cells(lines[-2], _separator(lines[-2])))
    )


def read_sheet(file: Path) -> Sheet:
    """Work out a file's form from its first rows, and let pandas read it all."""
    data = file.read_bytes()
    if not data.isascii() or b"\0" in data[:200]:
        data = decode(file).replace("\u2212", "-").replace("\ufeff", "").encode()
    if b"\n" not in data[: 2**16]:
        data = data.replace(b"\r", b"\n")
    stream, head = io.BytesIO(data), []
    for number, raw in enumerate(stream, 1):
        if not _is_empty(line := raw.decode().rstrip("\r\n")):
            head.append((number, line, stream.tell() - len(raw)))
        if len(head) == _N_SNIFFED:
            break
    body = [row for row in head if not _is_comment(row[1])]
    separator = _separator(body[len(body) // 2][1]) if body else None
    rows = [_cells(line, separator) for _, line, _ in body]
    start = next((k for k, cells in enumerate(rows) if _is_data(cells)), len(rows))
    if len(rows) - start < 2:
        raise Refused("it holds no samples. Export it again.")
    width = Counter(map(len, rows[start:])).most_common(1)[0][0]
    first, _, offset = body[start]
    above = [line for number, line, _ in head if number < first]
    names, units = _header(above, separator, width)
    widest = max(width, len(names or ()))
    _check_widths(data, offset, first, separator, width, widest)
    form = {
        "sep": separator or r"\s+",
        "decimal": _decimal([c for cells in rows[start:] for c in cells], separator),
        "names": range(widest),
    }
    table = _parse(stream, offset, **form)
    # pandas types a column block by block, which is fast but may mix numbers and text.
    mixed = [
        k
        for k in table
        if table[k].dtype == object and infer_dtype(table[k]).startswith("mixed")
    ]
    if mixed:
        table[mixed] = _parse(stream, offset, dtype=str, **form)[mixed]
    table.index += first
    return Sheet(
        _without_empty_lines(table, data, offset), names, units, "\n".join(above)
    )


def _parse(stream: io.BytesIO, offset: int, **form: Any) -> pd.DataFrame:
    stream.seek(offset)
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(
            stream,
            header=None,
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            **form,
        )


def _header(
    above: list[str], separator: str | None, width: int
) -> tuple[list[str] | None, list[str] | None]:
    """Give the names and units. Titles are short, and units repeat themselves."""
    rows = [_cells(line, separator) for line in above if not _is_comment(line)]
    # NumPy writes the header as a comment.
    rows = rows or [
        cells
        for line in above[-1:]
        if separator
        and len(cells := _cells(line.lstrip("#% "), separator)) == width > 1
    ]
    rows = [
        cells + [""] * (width - len(cells)) for cells in rows if len(cells) > width / 2
    ]
    units = [c for c in rows if 2 * sum(volts_per(cell) > 0 for cell in c) >= width]
    named = [c for c in rows[::-1] if c not in units and not c[0].startswith("title:")]
    names = max(named, key=lambda cells: len(set(cells) - {""}), default=None)
    return names, units[-1] if units else None


def _decimal(cells: list[str], separator: str | None) -> str:
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    commas = [cell for cell in numbers if "," in cell]
    if not commas or any(cell.rfind(".") > cell.rfind(",") for cell in commas):
        return "."
    if separator != ";" and all(re.fullmatch(_GROUPED % ",", cell) for cell in commas):
        return "."  # Perhaps thousands, which as_samples looks into.
    return ","


def _check_widths(
    data: bytes, offset: int, first: int, separator: str | None, least: int, most: int
) -> None:
    stream, mark = io.BytesIO(data), separator and separator.encode()
    if mark and least == most:
        codes = np.frombuffer(data, np.uint8, offset=offset)
        n_rows = np.count_nonzero(codes[:-1] == ord("\n")) + 1
        if np.count_nonzero(codes == ord(mark)) == (least - 1) * n_rows:
            return
    stream.seek(offset)
    for number, raw in enumerate(stream, first):
        if (raw.count(mark) + 1 if mark else len(raw.split())) == least:
            continue
        line = raw.decode().rstrip("\r\n")
        if not _is_empty(line) and not least <= len(_cells(line, separator)) <= most:
            raise Refused(
                f"row {number} does not have {least} values like the others. The file "
                "may be cut short; export it again."
            )


def _without_empty_lines(table: pd.DataFrame, data: bytes, offset: int) -> pd.DataFrame:
    """Drop lines that hold nothing. One that spells out NaN is a missing sample."""
    if not (table[0].isna().any() or b"\x1a" in data[-4:]):
        return table
    lines = data[offset:].decode().split("\n")
    suspects = np.flatnonzero(table.iloc[:, 1:].isna().all(axis=1))
    return table.drop(table.index[[k for k in suspects if _is_empty(lines[k])]])


def as_samples(column: pd.Series, name: str) -> np.ndarray | None:
    """Give a column as numbers, or None if it is text."""
    if column.dtype.kind in "iufb":
        return column.to_numpy(float)
    cells = column.fillna("").astype(str)
    if not any(_NUMBER.match(clean(cell)) for cell in cells[cells != ""].iloc[:50]):
        return None
    cells = cells.map(clean).str.replace(r"(?<=\d)[ \u202f'’](?=\d{3})", "", regex=True)
    commas = cells[cells.str.contains(",")]
    if (commas.str.rfind(".") > commas.str.rfind(",")).any():
        cells = cells.str.replace(",", "")
    elif len(commas) and commas.str.fullmatch(_GROUPED % ",").all():
        raise Refused(
            f"row {commas.index[0]} has {commas.iloc[0]} in column {name}, which may "
            "be a decimal or thousands. Export it with decimal points."
        )
    elif len(commas):
        cells = cells.str.replace(".", "").str.replace(",", ".")
    numbers = pd.to_numeric(cells, errors="coerce")
    wrong = numbers.isna() & ~cells.str.lower().isin(_BLANK)
    if wrong.any() and numbers.notna().any():
        row = wrong.idxmax()
        raise Refused(f"row {row} has {column[row]!r} where a number belongs. Mend it.")
    return None if wrong.any() else numbers.to_numpy(float)
