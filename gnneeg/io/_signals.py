"""One recording of any format, as an MNE Raw."""

import csv
import re
import warnings
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.io

from .._core.checks import check_option, check_positive, listing
from .._core.gate import MAX_CHANNELS
from ._text import clean, decode

UNITS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
# What MNE's readers warn of, and then pass over, when a file ends early.
_TRUNCATED = re.compile("does not match the file size|Invalid tag|truncated")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|nan|", re.IGNORECASE)


class _Refused(ValueError):
    """An error of ours, which already gives the remedy."""


def _read_text(file: Path) -> tuple[np.ndarray, list[str] | None]:
    """Give the numbers of a text file, and the names above them if there are any."""
    lines = [
        (n, line)
        for n, line in enumerate(decode(file).splitlines(), 1)
        if line.strip(" \t,;\x1a")
    ]
    lines = list(
        dropwhile(lambda row: row[1].lstrip('" ').startswith(("#", "%")), lines)
    )
    if len(lines) < 3:
        raise _Refused("it holds no samples. Export it again.")
    middle = lines[len(lines) // 2][1]
    separator = next((mark for mark in "\t;|," if mark in middle.strip()), None)
    rows = [
        (n, [clean(c).strip('"').strip() for c in _cells(line, separator)])
        for n, line in lines
    ]

    def is_data(cells: list[str]) -> bool:
        return 2 * sum(bool(cell and _NUMBER.fullmatch(cell)) for cell in cells) >= len(
            cells
        )

    start = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    table = pd.DataFrame(
        [cells for _, cells in rows[start:]], [n for n, _ in rows[start:]]
    )
    width = len(rows[start][1])
    uneven = [n for n, cells in rows[start:] if len(cells) != width]
    if uneven:
        raise _Refused(
            f"row {uneven[0]} does not have {width} values like the first. The file "
            "may be cut short; export it again."
        )
    # Of the rows above the data, titles are short and units repeat themselves.
    above = [cells for _, cells in reversed(rows[:start])]
    header = max(above, key=lambda cells: len(set(cells) - {""}), default=[])
    names = header + [""] * (width - len(header)) if len(header) > width / 2 else None
    numbers = table.apply(
        lambda c: pd.to_numeric(
            c.str.replace(",", ".").str.replace("\u2212", "-"), errors="coerce"
        )
    )
    blank = table.apply(lambda cells: cells.str.lower().isin(["", "nan", "n/a", "na"]))
    # Columns of text, such as time stamps, and unnamed ones are no channels.
    keep = [
        k
        for k in table
        if (numbers[k].notna().any() or (names and blank[k].all()))
        and (names is None or names[k])
    ]
    for k in keep:
        if (wrong := numbers[k].isna() & ~blank[k]).any():
            row = wrong.idxmax()
            raise _Refused(
                f"row {row} has {table[k][row]!r} where a number belongs. Mend it."
            )
    return numbers[keep].to_numpy(float), names and [names[k] for k in keep]


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None or '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _read_mat(file: Path) -> np.ndarray | None:
    """Give the one matrix of a MATLAB file; None if it has none, as FieldTrip's."""
    try:
        listed = scipy.io.whosmat(file)
    except NotImplementedError:
        raise _Refused(
            "it is a MATLAB 7.3 file. Save it with the option -v7."
        ) from None
    other = ("struct", "cell", "char", "object")
    names = [
        n
        for n, shape, kind in listed
        if kind not in other and len(shape) == 2 and min(shape) > 1
    ]
    if len(names) > 1:
        raise _Refused(f"it holds the matrices {listing(names)}. Keep only the signal.")
    return scipy.io.loadmat(file, variable_names=names)[names[0]] if names else None


def _from_array(
    array: np.ndarray, names: Sequence[str] | None, sfreq: float | None, unit: str
) -> mne.io.BaseRaw:
    if sfreq is None or names is None:
        raise _Refused(
            "it states no sampling rate or channel names. Set sfreq and ch_names."
        )
    if (
        array.ndim != 2
        or array.dtype.kind not in "iuf"
        or array.shape.count(len(names)) != 1
    ):
        raise _Refused(
            f"it holds {array.dtype} of shape {array.shape}, not samples of "
            f"{len(names)} channels. Check ch_names."
        )
    if len(names) > MAX_CHANNELS:
        raise _Refused(
            f"it has {len(names)} channels, and the limit is {MAX_CHANNELS}."
        )
    data = np.asarray(array if len(array) == len(names) else array.T, dtype=float)
    info = mne.create_info(list(names), sfreq, "eeg")
    info["bads"] = list(np.array(info["ch_names"], object)[np.isnan(data).all(axis=1)])
    return mne.io.RawArray(data * UNITS[unit], info)


def _open(
    path: Any, sfreq: float | None, names: Sequence[str] | None, unit: str
) -> mne.io.BaseRaw:
    if not isinstance(path, Path):
        from mne_bids import read_raw_bids

        return read_raw_bids(path)
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _from_array(np.load(path, mmap_mode="r"), names, sfreq, unit)
    if suffix == ".mat" and (matrix := _read_mat(path)) is not None:
        return _from_array(matrix, names, sfreq, unit)
    if suffix in (".csv", ".tsv") or (suffix == ".txt" and sfreq is not None):
        array, header = _read_text(path)
        return _from_array(array, header or names, sfreq, unit)
    return mne.io.read_raw(path)


def _is_cut_short(file: Path, raw: mne.io.BaseRaw, notes: list[str]) -> bool:
    suffix = file.suffix.lower()
    if suffix in (".edf", ".bdf"):
        with file.open("rb") as stream:
            header = stream.read(256)
        # A count of -1 is a recorder's way of saying that it does not know.
        stated = float(header[236:244].strip(b"\0 ")) * float(
            header[244:252].strip(b"\0 ")
        )
        return stated * raw.info["sfreq"] > raw.n_times + 1
    if suffix == ".vhdr":
        header_text = file.read_text(errors="replace")
        points = re.search(r"^DataPoints=(\d+)", header_text, re.MULTILINE)
        ragged = (
            "BINARY" in header_text
            and Path(raw.filenames[0]).stat().st_size % raw.n_times
        )
        late_marks = any("outside data range" in note for note in notes)
        return int(points[1]) > raw.n_times if points else bool(ragged or late_marks)
    return any(map(_TRUNCATED.search, notes))


def open_recording(
    path: Any, sfreq: float | None, ch_names: Sequence[str] | None, unit: str
) -> mne.io.BaseRaw:
    """Open a file or BIDSPath, and make sure that its last sample can be read."""
    check_option("unit", unit, UNITS)
    if sfreq is not None:
        check_positive("sfreq", sfreq)
    file = Path(getattr(path, "fpath", path))
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            raw = _open(path, sfreq, ch_names, unit)
            raw.get_data(start=raw.n_times - 1)
            cut_short = _is_cut_short(file, raw, [str(note.message) for note in caught])
        except _Refused as error:
            raise ValueError(f"{file} cannot be read: {error}") from None
        except Exception as error:  # Readers raise all kinds on a damaged file.
            reason = " ".join(str(error).split())[:200] or type(error).__name__
            raise ValueError(
                f"{file} cannot be read ({reason}). Copy or export it again, or leave "
                "it out."
            ) from error
    if cut_short:
        raise ValueError(
            f"{file} is truncated: it ends earlier than its header says. Copy or "
            "export it again, or leave it out."
        )
    return raw
