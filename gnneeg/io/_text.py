"""Tables as people and spreadsheets save them, to rows of text."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, time
from pathlib import Path
from typing import Any

from ..exceptions import _warn

Rows = list[tuple[int, list[str]]]

MAX_ROWS = 100_000
MAX_COLUMNS = 2_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
    "utf-8",  # With a stray byte.
)


def clean(cell: str) -> str:
    """Trim a cell, and undo the ``="007"`` by which spreadsheets keep text."""
    cell = (
        re.sub("[\0\ufeff\u200b\u200e\u200f\x1a]", "", cell)
        .replace("\xa0", " ")
        .strip()
    )
    return unicodedata.normalize("NFC", re.sub(r'^="(.*)"$', r"\1", cell))


def decode(
    file: Path, encoding: str | None = None, merit: Callable[[str], int] | None = None
) -> str:
    """Give a file's text. Of the legacy code pages, that of most merit is taken."""
    data = file.read_bytes()
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if marked is None and head.count(0) > len(head) // 4:
        marked = (
            "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        )
    try:
        return data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise ValueError(f"There is no encoding {encoding!r}. Try cp1252.") from None
    except UnicodeDecodeError as error:
        row = data[: error.start].count(b"\n") + 1
        if marked or encoding:
            raise ValueError(
                f"{file}, row {row}: this is not {marked or encoding} text. Save the "
                "file as UTF-8."
            ) from None
    texts = {page: data.decode(page, errors="replace") for page in _CODE_PAGES}
    if merit is None:
        return texts["cp1252"]
    scores = {page: (merit(text), "\ufffd" not in text) for page, text in texts.items()}
    best = max(scores, key=scores.__getitem__)
    if "\ufffd" in texts[best] or scores[best][0] == min(s for s, _ in scores.values()):
        line = texts[best].splitlines()[row - 1]
        _warn(
            f"{file} is not valid UTF-8 and was read as {best}, so row {row} is "
            f"{line!r}. If that is wrong, set encoding, or save the file as UTF-8."
        )
    return texts[best]


def split(text: str, delimiter: str, file: Path) -> Rows:
    """Give the rows that are not empty, each with its number in the file."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
    )
    rows: Rows = []
    try:
        for cells in reader:
            _add(rows, reader.line_num, [clean(cell) for cell in cells], file)
    except csv.Error as error:
        raise ValueError(
            f"{file}, row {reader.line_num}: {error}. Check the quotation marks, and "
            "that this is a table."
        ) from None
    return rows


def _add(rows: Rows, number: int, cells: list[str], file: Path) -> None:
    while cells and not cells[-1]:
        cells.pop()
    if len(rows) >= MAX_ROWS or len(cells) > MAX_COLUMNS:
        raise ValueError(
            f"{file} has over {MAX_ROWS} rows or {MAX_COLUMNS} columns, the limits of "
            "a table. It should have one row a recording."
        )
    if cells:
        rows.append((number, cells))


def _shown(cell: Any) -> str:
    """Give a spreadsheet cell as it is displayed, where that decides its meaning."""
    value = cell.value
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value)
    if (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and value == int(value)
    ):
        digits = (
            len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 1
        )
        return f"{int(value):0{digits}d}"
    return "" if value is None else clean(str(value))


def sheets(file: Path) -> list[Rows]:
    """Give the rows of each visible sheet of a workbook."""
    import openpyxl

    with file.open("rb") as stream:
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        except Exception as error:  # A damaged archive can raise anything.
            raise ValueError(
                f"{file} is not a readable workbook. Save it as .xlsx."
            ) from error
        found = []
        for sheet in (s for s in book.worksheets if s.sheet_state == "visible"):
            sheet.reset_dimensions()
            rows: Rows = []
            for number, cells in enumerate(sheet.iter_rows(), 1):
                _add(rows, number, [_shown(cell) for cell in cells], file)
            found.append(rows)
    return found
