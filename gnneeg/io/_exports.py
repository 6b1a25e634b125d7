"""What the columns of a text export are: electrodes, time, markers or other."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.channels import type_from_name
from ._arrays import from_array
from ._clock import nominal_rate, stamped_clock, stamped_rate
from ._delimited import Sheet, as_samples, read_sheet
from ._options import Options, as_names
from ._recording import Recording, Refused, marks, runs
from ._units import volts_per

_RATE = re.compile(
    r"(?:sampl(?:e|ing)(?:[ _]?(?:rate|freq\w*))?|\bs?freq|\bsrate|\bfs)"
    r"\s*(?:\(Hz\))?\s*[=:]\s*(?:eeg_)?(\d+(?:\.\d+)?)",
    re.IGNORECASE,
)
_TIME = re.compile(r"time|unix|^(t|ts|secs?|seconds|ms|date)\b", re.IGNORECASE)
_MARKER = re.compile(
    r"markers?( channel)? ?\d*|markervalueint|eeg\.marker|elements|annotations?"
    r"|(event|trigger|stim|label|class|target|condition)s?([ _]?(id|code))?",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](\S+)[)\]]|[ _](\S?V))")
#: Slower time stamps are those of a summary, not of EEG.
_SLOWEST = 20


def _names(sheet: Sheet) -> list[str] | None:
    """Give the header, or what the titles of older OpenBCI and Emotiv files imply."""
    width = sheet.table.shape[1]
    if sheet.names is not None:
        return sheet.names
    if labels := re.search(r"labels:([^,]+)", sheet.title):
        return [*labels[1].split(), *[""] * width][:width]
    if "OpenBCI" not in sheet.title:
        return None
    stated = re.search(r"Number of channels = (\d+)", sheet.title)
    count = int(stated[1]) if stated else max(n for n in (1, 4, 8, 16) if n < width - 1)
    names = ["Sample Index", *(f"EXG Channel {k}" for k in range(count)), *[""] * width]
    return [*names[: width - 1], "Timestamp" if "Timestamp" in sheet.title else ""]


def _counts(values: np.ndarray) -> bool:
    """Tell a counter or a clock, which may wrap around, from a signal."""
    steps = np.diff(values[:4096])
    return bool(
        (steps > 0).mean() > 0.95
        and np.ptp(np.quantile(steps, [0.2, 0.8])) <= np.median(steps) / 2
    )


def _seconds(column: pd.Series, name: str) -> np.ndarray | None:
    """Give time stamps in seconds, or None if they only count the rows."""
    if column.dtype.kind not in "iuf":
        text = column.astype(str).str.strip()
        if re.fullmatch(r"\d\d?:\d\d:[\d.]+", text.iloc[0]):
            clock = pd.to_timedelta(text, errors="coerce").dt.total_seconds()
            return np.unwrap(clock.to_numpy(float), period=86400)
        if not re.fullmatch(r"[\d.,]+", text.iloc[0]):
            dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
            return (dates - dates.iloc[0]).dt.total_seconds().to_numpy(float)
    if (values := as_samples(column, name)) is None:
        return None
    if values[0] > 1e8:  # Since 1970, in seconds or thousandths of thousandths.
        return (values - values[0]) / 1000 ** round(np.log10(values[0] / 1.5e9) / 3)
    step = np.median(np.diff(values))
    if re.search(r"(?<![a-z])(ms|msec|milli)", name.lower()):
        return values / 1e3
    if re.search(r"(?<![a-z])(s|secs?|seconds)\b", name.lower()) or step < 0.1:
        return values
    return None if step == 1 else values / (1e3 if step < 100 else 1e6)


def _rate(stamped: float | None, stated: float | None, options: Options) -> Any:
    """Give the rate that the file shows, or None to leave it to sfreq; and a note."""
    given = None if "sfreq" in options.inherited and stamped else options.sfreq
    if stamped is None:
        return stated, None
    shown, claimed = nominal_rate(stamped), stated or given
    if stamped < _SLOWEST and not np.isclose(stamped, claimed or 0, rtol=0.1):
        raise Refused(
            f"its time stamps show {shown:g} Hz, so it holds a summary and not the raw "
            "EEG. Record every sample; in Mind Monitor, set the interval to Constant."
        )
    if claimed is None:
        near = np.isclose(stamped, options.sfreq or 0, rtol=0.1)
        return (None if near else shown), None
    if abs(stamped / claimed - 1) > 0.1:
        whose = "its header says" if stated else "sfreq is"
        raise Refused(
            f"its time stamps show {shown:g} Hz, but {whose} {claimed:g} Hz. Mend the "
            "one that is wrong."
        )
    off = abs(stamped / claimed - 1) > 0.02
    return stated, f"Time stamps show {shown:g} Hz, but {claimed:g} Hz is used" * off


def _marker_events(column: pd.Series, recording: Recording) -> pd.DataFrame:
    if column.dtype.kind not in "iufb":
        return runs(column.fillna("").str.strip().to_numpy(object), recording.clock, "")
    # In a column of labels 0 is a class; in one of markers it is their absence.
    labels = re.match("label|class|target|condition", str(column.name), re.IGNORECASE)
    idle = np.inf if labels else 0.0
    return runs(column.astype(float).fillna(idle).to_numpy(), recording.clock, idle)


def open_export(file: Path, options: Options) -> Recording:
    """Open a text file, such as a headset's export."""
    sheet = read_sheet(file)
    table, header = sheet.table, _names(sheet)
    names, units = list(header or [""] * table.shape[1]), sheet.units or []
    units = [*units, *[""] * len(names)][: len(names)]
    for k, name in enumerate(names):
        if (match := _WITH_UNIT.fullmatch(name)) and volts_per(
            match[2] or match[3]
        ) > 0:
            names[k], units[k] = match[1], match[2] or match[3]
    times = [k for k in table if _TIME.search(names[k])]
    markers = [k for k in table if _MARKER.fullmatch(names[k])]
    asked = [] if isinstance(options.channels, str) else as_names(options.channels)
    columns = {
        k: values
        for k in table.columns.difference(times + markers)
        if header is None or names[k]
        if type_from_name(names[k]) != "misc" or names[k] in asked or header is None
        if (values := as_samples(table[k], names[k] or str(k + 1))) is not None
    }
    if header is not None or len(columns) != len(options.ch_names or ()):
        columns = {k: v for k, v in columns.items() if not _counts(v)}
    if header is None:
        columns = {k: v for k, v in columns.items() if not np.isnan(v).all()}
    if not columns:
        raise Refused("no column holds an electrode's samples. Export the raw EEG.")
    data = np.array(list(columns.values()))
    # A row that holds only an event, or another sensor's values, is no missing sample.
    eeg = [type_from_name(names[k]) == "eeg" or header is None for k in columns]
    sample = ~np.isnan(data[eeg] if any(eeg) else data).all(axis=0)
    if not sample.all():
        others = table.drop(columns=[*times, *columns]).notna()
        rare = others.columns[others[sample].mean() < 0.5]
        sample |= ~others[rare].any(axis=1).to_numpy()
        data = data[:, sample]
    stamps = _stamps(table[sample] if not sample.all() else table, times, names)
    stamped = None if stamps is None else stamped_rate(stamps)
    stated = _RATE.search(sheet.title)
    sfreq, note = _rate(stamped, float(stated[1]) if stated else None, options)
    recording = from_array(data, options, header and [names[k] for k in columns], sfreq)
    recording.stated = np.array([volts_per(units[k]) for k in columns])
    recording.left_out = [names[k] for k in table if k not in columns and names[k]]
    recording.notes += [note] if note else []
    recording.slow = True
    if stamps is not None and stamped:
        recording.clock = stamped_clock(stamps, stamped)
    found = [marks()]
    for k in markers:
        found.append(_marker_events(table[k][sample].rename(names[k]), recording))
        between = (table[k].notna() & ~sample).to_numpy()
        onsets = recording.clock.seconds(np.cumsum(sample)[between])
        found.append(marks(onsets, 0, table[k][between]))
    recording.marks = pd.concat(found, ignore_index=True)
    return recording


def _stamps(
    table: pd.DataFrame, times: list[int], names: list[str]
) -> np.ndarray | None:
    """Give the first column of times that is whole and advances."""
    for k in times:
        seconds = _seconds(table[k], names[k])
        if seconds is not None and np.isfinite(seconds).all() and np.ptp(seconds):
            return seconds
    return None
