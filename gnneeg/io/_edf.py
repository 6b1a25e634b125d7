"""EDF and BDF: what their headers say and MNE passes over."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.channels import is_electrode, standard_name, type_from_name
from ._clock import Clock
from ._options import Options, as_names
from ._recording import Recording, from_raw, marks, trigger_events
from ._units import volts_per

# The units that MNE converts. It takes any other for volts.
_CONVERTED = {"uV": 1e-6, "\xb5V": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)\0")


@dataclass
class Header:
    """The start of a file. ``counts`` are each channel's samples in a record."""

    started: datetime | None
    discontinuous: bool
    n_records: int
    record_seconds: float
    labels: list[str]
    units: list[str]
    counts: np.ndarray

    @classmethod
    def read(cls, file: Path) -> "Header":
        """Read it, by the fixed widths of the specification."""
        with file.open("rb") as stream:
            head = stream.read(256).decode("latin-1").replace("\0", " ")
            n = int(head[252:])
            rest = stream.read(256 * n)

        def fields(before: int, width: int) -> list[str]:
            cells = (rest[before * n + k * width :][:width] for k in range(n))
            return [cell.strip().decode("latin-1") for cell in cells]

        try:
            started = datetime.strptime(head[168:184], "%d.%m.%y%H.%M.%S")
        except ValueError:
            started = None
        return cls(
            started and started.replace(tzinfo=UTC),
            head[195:197] == "+D",
            int(head[236:244]),
            float(head[244:252]),
            fields(0, 16),
            fields(96, 8),
            np.array([int(cell.strip("\0 ")) for cell in fields(216, 8)]),
        )

    def holds_text(self) -> np.ndarray:
        """Mask the channels of annotations."""
        return np.isin(self.labels, ["EDF Annotations", "BDF Annotations"])


def _raw(file: Path, **choice: Any) -> mne.io.BaseRaw:
    try:
        return mne.io.read_raw(file, **choice)
    except Exception as error:
        if "latin1" not in str(error):  # Older recorders write annotations so.
            raise
        return mne.io.read_raw(file, encoding="latin1", **choice)


def _timeline(file: Path, header: Header, count: int, n: int) -> tuple[Clock, Any]:
    """Read the time of each of n records, and the annotations, which count pauses."""
    width = 3 if file.suffix.lower() == ".bdf" else 2
    edges = width * np.cumsum([0, *header.counts])
    start = 256 * (len(header.labels) + 1)
    records = np.memmap(file, np.uint8, "r", start, (n, edges[-1]))
    text = [slice(*edges[k : k + 2]) for k in np.flatnonzero(header.holds_text())]
    times, rows = [], []
    for record in records:
        notes = _ANNOTATION.findall(b"\0".join(record[part].tobytes() for part in text))
        times.append(float(notes[0][0]))
        for onset, duration, names in notes:
            rows += [
                (float(onset) - times[0], float(duration or 0), name)
                for name in names.decode(errors="replace").split("\x14")
                if name
            ]
    sfreq = count / header.record_seconds
    jumps = np.abs(np.diff(times) - header.record_seconds) > 0.5 / sfreq
    first = np.r_[0, np.flatnonzero(jumps) + 1]
    onsets = np.take(times, first) - times[0]
    clock = Clock(np.r_[first, n] * count, onsets, np.full(len(first), sfreq))
    return clock, marks(*zip(*rows, strict=True))


def _wanted(header: Header, options: Options) -> np.ndarray:
    """Mask the channels that will be used, as far as their names tell."""
    named = [] if isinstance(options.channels, str) else as_names(options.channels)
    keys = {standard_name(name).upper() for name in [*named, *options.reference_names]}
    wanted = np.array([standard_name(n).upper() in keys for n in header.labels])
    if not named or not wanted.any():
        eeg = np.array([type_from_name(name) == "eeg" for name in header.labels])
        known = eeg & [is_electrode(name) for name in header.labels]
        wanted |= known if known.any() else eeg
    return wanted if wanted.any() else ~header.holds_text()


def open_edf(file: Path, options: Options) -> tuple[Recording, bool]:
    """Open a file at the rate of its EEG; also tell whether it ends early."""
    header = Header.read(file)
    labels, signals = np.array(header.labels), ~header.holds_text()
    # MNE would bring all channels to the rate of the fastest, such as an ECG.
    count = int(header.counts[_wanted(header, options)].max())
    faster = signals & np.isin(labels, labels[header.counts > count])
    raw = _raw(file, exclude=labels[faster].tolist())
    recording = from_raw(raw, 1.0)
    units = np.array(header.units, dtype=object)[signals & ~faster]
    recording.stated = np.array([volts_per(unit) for unit in units])
    recording.applied = np.array([_CONVERTED.get(unit, 1.0) for unit in units])
    recording.left_out = labels[faster].tolist()
    n_records = raw.n_times // count
    if header.discontinuous and not signals.all():
        recording.clock, recording.marks = _timeline(file, header, count, n_records)
    clock = recording.clock

    def triggers() -> pd.DataFrame:
        names = [n for n in labels[signals].tolist() if type_from_name(n) == "stim"]
        if not names:
            return marks()
        # Opened by themselves, since they may have a rate of their own.
        own = from_raw(_raw(file, include=names, stim_channel=names), 1.0)
        ratio = own.sfreq / raw.info["sfreq"]
        bounds = np.round(clock.bounds * ratio).astype(int)
        return trigger_events(
            own.info, own.read, Clock(bounds, clock.onsets, clock.rates * ratio)
        )

    recording.other_triggers = triggers
    # A count of -1 is a recorder's way of saying that it does not know.
    return recording, header.n_records > n_records
