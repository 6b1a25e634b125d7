"""A researcher's own recordings, as labelled windows."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.channels import standard_name
from .._core.checks import PathLike, check_option, check_positive, listing
from .._core.gate import MAX_CHANNELS
from .._core.layout import Layout, choose_channels, find_channels, whole_layout
from .._signal.filters import band_pass as filtered
from .._signal.resampling import resample as resampled
from .._signal.spectra import Band, check_bands
from ..exceptions import _warn
from ._bids import read_bids
from ._signals import open_recording
from ._table import read_table
from ._windows import cut, flat_samples, to_epochs, window_starts

#: The most values in all windows together: 16 GB.
MAX_VALUES = 2**31
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")


def _list(source: Path, label: str | None, encoding: str | None) -> pd.DataFrame:
    if not source.exists():
        raise FileNotFoundError(f"There is no file or folder {source}.")
    if (source / "dataset_description.json").is_file():
        return read_bids(source, label, encoding)
    if source.is_dir() and source.suffix not in (".ds", ".mff"):
        tables = [t for end in _TABLES if (t := source / f"recordings{end}").is_file()]
        if len(tables) != 1:
            raise FileNotFoundError(
                f"{source} is no BIDS folder and does not hold one recordings.csv. "
                "Write a table with the columns file, subject and label, and pass that."
            )
        source = tables[0]
    if label is None and source.suffix.lower() not in _TABLES:
        return pd.DataFrame([{"file": source.name, "_path": source}])
    return read_table(source, None if label == "events" else label, encoding)


def _good_channels(
    raw: mne.io.BaseRaw, file: str, picks: Any
) -> tuple[Layout, np.ndarray]:
    """Give a recording's channels under their standard names, and their columns."""
    if len(raw.ch_names) > MAX_CHANNELS:
        raise ValueError(
            f"{file} has {len(raw.ch_names)} channels; the limit is {MAX_CHANNELS}."
        )
    try:
        columns = choose_channels(raw.info, picks, tell=False)
    except ValueError as error:
        raise ValueError(str(error).replace("X ", f"{file} ", 1)) from None
    layout = whole_layout(raw.info, 0).subset(columns)
    names = [standard_name(name) for name in layout.names()]
    # Fp1-A1 and Fp1-A2 side by side must stay apart.
    unique = [
        n if names.count(n) == 1 else old
        for n, old in zip(names, layout.names(), strict=True)
    ]
    return Layout(**vars(layout) | {"ch_names": unique}), columns


def _shared_channels(
    layouts: dict[str, Layout], channels: str | Sequence[str]
) -> list[str]:
    (first, layout), *others = layouts.items()
    names = layout.names()
    for file, other in others:
        if channels == "same" and (odd := set(names) ^ set(other.names())):
            raise ValueError(
                f"{file} and {first} differ in the good channel "
                f'{listing(sorted(odd))}. Set channels to "common" to use those that '
                "all files have."
            )
        names = [name for name in names if name in other.names()]
        if not names:
            raise ValueError(f"{file} shares no channel with the files before it.")
    return names


def _one_rate(layouts: dict[str, Layout], resample: float | None) -> float:
    if resample is not None:
        check_positive("resample", resample)
        return float(resample)
    rates = {
        round(layout.sfreq or 0, 6): file for file, layout in reversed(layouts.items())
    }
    if len(rates) > 1:
        described = listing(f"{file} is at {rate:g} Hz" for rate, file in rates.items())
        raise ValueError(
            f"The sampling rates differ: {described}. Set resample to {min(rates):g}."
        )
    return next(iter(rates))


def _signal(
    raw: mne.io.BaseRaw, columns: np.ndarray, rate: float, band: Band | None
) -> tuple[np.ndarray, np.ndarray]:
    """Give the filtered, resampled signal, and a mask of the samples not to use."""
    sfreq = raw.info["sfreq"]
    data = raw.get_data(columns, reject_by_annotation="NaN", verbose="error")
    missing = ~np.isfinite(data)
    unusable = flat_samples(data, sfreq) | missing.any(axis=0)
    for row, gaps in zip(data, missing, strict=True):
        if gaps.any():  # Bridged, or the filters would spread them.
            known = np.flatnonzero(~gaps)
            row[gaps] = (
                np.interp(np.flatnonzero(gaps), known, row[known]) if len(known) else 0
            )
    offset = data.mean(axis=1, keepdims=True)
    data = resampled(data - offset, sfreq, rate)
    data = data + offset if band is None else filtered(data, rate, *band)
    spoiled = np.zeros(data.shape[1], dtype=bool)
    spoiled[
        np.minimum(np.flatnonzero(unusable) * rate // sfreq, len(spoiled) - 1).astype(
            int
        )
    ] = True
    return data, spoiled


def _trials(
    raw: mne.io.BaseRaw, events: bool, window: float
) -> Iterator[tuple[float, float, dict[str, str]]]:
    """Give the start and length in seconds of each stretch to cut, and its label."""
    if not events:
        yield 0.0, raw.n_times / raw.info["sfreq"], {}
    for note in raw.annotations if events else ():
        if not note["description"].lower().startswith(("bad", "edge")):
            start = note["onset"] - raw.first_time
            yield start, note["duration"] or window, {"label": str(note["description"])}


def load_recordings(
    table_or_folder: PathLike,
    *,
    window: float = 2.0,
    overlap: float = 0.0,
    band_pass: Band | None = None,
    resample: float | None = None,
    channels: str | Sequence[str] = "same",
    label: str | None = "label",
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    unit: str = "uV",
    encoding: str | None = None,
) -> tuple[mne.EpochsArray, np.ndarray | None]:
    """Load your own recordings as windows, from a table or a BIDS folder.

    Channels get their standard names, and those that are not EEG are left out. Windows
    that touch a flat, missing or BAD stretch are dropped and counted in a warning.

    Parameters
    ----------
    table_or_folder : path-like
        A CSV or xlsx table with the columns ``file``, ``subject`` and ``label``; a
        folder that holds one as ``recordings.csv``; or a BIDS folder. A file is
        anything that :func:`mne.io.read_raw` reads, or a .mat, .npy or .csv signal.
    window, overlap : float, default=2.0 and 0.0
        Length and overlap of the windows, in seconds.
    band_pass : tuple of float, optional
        ``(low, high)`` in Hz, for MNE's default filter on each whole recording.
    resample : float, optional
        A rate in Hz for all files. Without it, files of different rates are refused.
    channels : {"same", "common"} or list of str, default="same"
        Refuse files whose good EEG channels differ; use those that all have; or use
        the named ones, which need not be EEG. Their order may always differ.
    label : str or None, default="label"
        The column of the labels; in BIDS a column of participants.tsv ("group" is
        tried too) or an entity such as "task". "events" labels windows by the event
        they lie in. None loads without labels, and also takes a single recording.
    sfreq : float, optional
        The rate in Hz of .mat, .npy and .csv signals.
    ch_names : list of str, optional
        Their channels, unless a .csv names them. Either axis may be the channels'.
    unit : {"uV", "mV", "V"}, default="uV"
        Their unit.
    encoding : str, optional
        The table's code page, if it is not Unicode and is guessed wrongly.

    Returns
    -------
    epochs : mne.Epochs
        In volts. The metadata has the table's columns, ``recording`` (the row, from
        0), ``trial`` and ``onset`` (seconds). Subjects are text, as written.
    y : ndarray of str, shape (n_epochs,), or None
        The labels, as written.
    """
    if isinstance(channels, str):
        check_option("channels", channels, ("same", "common"))
    table = _list(Path(table_or_folder).expanduser(), label, encoding)
    paths, picks = table.pop("_path"), "eeg" if isinstance(channels, str) else channels

    def opened(k: int) -> mne.io.BaseRaw:
        return open_recording(paths[k], sfreq, ch_names, unit)

    # A first look at every file, so that nothing large is read in vain.
    layouts, seconds = {}, []
    present: dict[str, None] = {}
    for k, file in enumerate(table["file"]):
        raw = opened(k)
        layouts[file], columns = _good_channels(raw, file, picks)
        seconds.append(raw.n_times / raw.info["sfreq"])
        present |= dict.fromkeys(
            [*layouts[file].names(), *np.delete(raw.ch_names, columns)]
        )
    names, rate = _shared_channels(layouts, channels), _one_rate(layouts, resample)
    if band_pass is not None:
        check_bands({"band_pass": band_pass}, rate)
    length = window_starts(0, rate, window, overlap)[1]
    n_values = sum(seconds) * len(names) * length / max(window - overlap, 1 / rate)
    if n_values > MAX_VALUES:
        raise ValueError(
            f"The windows would take {n_values / 2**27:.0f} GB; the limit is "
            f"{MAX_VALUES >> 27}. Lower overlap or resample, or see sliding_windows."
        )
    if picks == "eeg" and (left := [name for name in present if name not in names]):
        _warn(f"Left out {listing(left)}: not EEG, marked bad, or not in every file.")

    parts: list[np.ndarray] = []
    rows: list[dict[str, Any]] = []
    dropped: dict[str, int] = {}
    for k, row in enumerate(table.to_dict("records")):
        raw = opened(k)
        layout, columns = _good_channels(raw, row["file"], picks)
        data, spoiled = _signal(
            raw, columns[find_channels(layout.names(), names)], rate, band_pass
        )
        before = len(rows)
        for start, duration, labelled in _trials(raw, label == "events", window):
            span = slice(
                round(start * rate), round(start * rate) + round(duration * rate)
            )
            windows, onsets, lost = cut(
                data[:, span], rate, window, overlap, spoiled[span]
            )
            if lost:
                dropped[row["file"]] = dropped.get(row["file"], 0) + lost
            ids = (
                {"subject": row["file"], "trial": len(parts)}
                | row
                | labelled
                | {"recording": k}
            )
            rows += [ids | {"onset": start + onset} for onset in onsets]
            parts.append(windows)
        if len(rows) == before:
            raise ValueError(
                f"{row['file']} gives no window of {window:g} s: it or its events are "
                "too short, flat or missing. Shorten window, or leave the file out."
            )
    if dropped:
        counts = listing(f"{count} in {file}" for file, count in dropped.items())
        _warn(
            f"Dropped {sum(dropped.values())} windows with flat, missing or BAD "
            f"stretches: {counts}."
        )
    first = next(iter(layouts.values()))
    info = Layout(
        **vars(first.subset(find_channels(first.names(), names))) | {"sfreq": rate}
    ).to_info()
    metadata = pd.DataFrame(rows)
    y = (
        np.full(len(rows), "unlabelled")
        if label is None
        else metadata.pop("label").to_numpy(str)
    )
    return to_epochs(np.concatenate(parts), info, metadata, y)[
        0
    ], None if label is None else y
