"""Label files that are lines of text and no table."""

from pathlib import Path

from .._common.tables import MAX_BYTES
from .._common.text import clean_cell, decode

_SUFFIXES = (".txt", ".csv", ".tsv", ".hyp", ".eannot")
#: Enough of a file to tell its kind, in characters.
_HEAD = 2**15


def head(file: Path) -> str:
    """Give the whole lines at the start of a text file, or "" for any other file."""
    if file.suffix.lower() not in _SUFFIXES or file.stat().st_size > MAX_BYTES:
        return ""
    try:
        text = decode(file)
    except ValueError:
        return ""
    lines = text[:_HEAD].splitlines()
    return "\n".join(map(clean_cell, lines if len(text) <= _HEAD else lines[:-1]))


def numbered_lines(file: Path, encoding: str | None) -> list[tuple[int, str]]:
    """Give each line's number, from 1, and its trimmed text."""
    lines = decode(file, encoding).replace("\r\r\n", "\n").splitlines()
    return [(number, clean_cell(line)) for number, line in enumerate(lines, 1)]
