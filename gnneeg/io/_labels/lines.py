"""Label files that are lines of text and no table."""

from pathlib import Path

from .._common.text import clean_cell, decode

#: Enough of a file to tell its kind, in bytes.
_HEAD = 2**15


def head(file: Path) -> str:
    """Give the start of a file as plain ASCII, whatever its encoding."""
    with file.open("rb") as stream:
        data = stream.read(_HEAD)
    return data.replace(b"\0", b"").decode("ascii", errors="ignore")


def numbered_lines(file: Path, encoding: str | None) -> list[tuple[int, str]]:
    """Give each line's number, from 1, and its trimmed text."""
    lines = decode(file, encoding).replace("\r\r\n", "\n").splitlines()
    return [(number, clean_cell(line)) for number, line in enumerate(lines, 1)]
