"""One opened file, whatever its format."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._core.channels import channel_types
from ._clock import Clock

#: Gives some channels from one sample up to another, shape (n_columns, n_times).
Reader = Callable[[np.ndarray, int, int], np.ndarray]
# Where a file has a channel for each line as well, one of these holds their sum.
_SUMS = ("STI101", "STI 014", "Status")


class Refused(ValueError):
    """An error of ours about a file, which already gives the remedy."""


def marks(
    onset: Iterable[float] = (), duration: Any = 0.0, name: Iterable[Any] = ()
) -> pd.DataFrame:
    """Give a table of events. Times are seconds from the first sample."""
    onset = np.array(list(onset), dtype=float)
    names = pd.Series([str(item).strip() for item in name], dtype=object)
    duration = np.nan_to_num(np.broadcast_to(duration, onset.shape).astype(float))
    return pd.DataFrame({"onset": onset, "duration": duration, "name": names})


def runs(values: np.ndarray, clock: Clock, idle: Any = 0) -> pd.DataFrame:
    """Give an event for each run of one value, other than ``idle``."""
    starts = np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]
    lengths = np.diff(starts, append=len(values))
    kept = values[starts] != idle
    starts, lengths = starts[kept], lengths[kept]
    onsets = clock.seconds(starts)
    ends = clock.seconds(starts + lengths - 1) + 1 / clock.rates[0]
    names = (
        f"{v:.10g}" if isinstance(v, float) else v for v in values[starts].tolist()
    )
    return marks(onsets, ends - onsets, names)


@dataclass
class Recording:
    """Channels, samples on demand, breaks and events. Epochs lie end to end.

    Attributes
    ----------
    marks : pandas.DataFrame
        The file's own events; see :func:`marks`.
    stated : ndarray, shape (n_channels,)
        Volts in the unit that the file states: NaN if none, 0 if it is no voltage.
    applied : ndarray, shape (n_channels,)
        The factor by which ``read`` has multiplied the stored numbers.
    trials : pandas.DataFrame or None
        In a file of epochs, a row for each. They are the segments and the marks.
    tmin : float
        The time of an epoch's first sample from its event, in seconds.
    left_out : list of str
        Channels that were not opened.
    used : set of str
        The options that went into reading the file.
    typed : bool
        Whether someone has said which channels are EEG.
    bare : bool
        Whether the format has no place for a unit.
    lazy : bool
        Whether it holds neither samples nor an open file.
    slow : bool
        Whether opening it means parsing every sample.
    """

    info: mne.Info
    read: Reader
    clock: Clock
    marks: pd.DataFrame
    stated: np.ndarray
    applied: np.ndarray
    trials: pd.DataFrame | None = None
    tmin: float = 0.0
    first_samp: int = 0
    started: datetime | None = None
    left_out: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    typed: bool = False
    bare: bool = False
    lazy: bool = False
    slow: bool = False
    #: Gives the events of trigger channels that ``info`` does not list.
    other_triggers: Callable[[], pd.DataFrame] | None = None

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return float(self.info["sfreq"])

    def triggers(self) -> pd.DataFrame:
        """Give the events in trigger channels, named by their codes."""
        if self.other_triggers is not None:
            return self.other_triggers()
        return trigger_events(self.info, self.read, self.clock)


def trigger_events(info: mne.Info, read: Reader, clock: Clock) -> pd.DataFrame:
    """Give an event for each stretch in which a trigger channel holds a code."""
    names = info["ch_names"]
    columns = [k for k, kind in enumerate(channel_types(info)) if kind == "stim"]
    found = [marks()]
    for k in [k for k in columns if names[k] in _SUMS][:1] or columns:
        values = np.nan_to_num(read(np.array([k]), 0, clock.n_times)[0])
        if np.abs(values - values.round()).max() > 0.1:
            continue  # An analogue signal, such as a photodiode's.
        codes = values.round().astype(np.int64)
        if names[k] == "Status":
            # BioSemi reports on itself from bit 16, and unused inputs stay high.
            codes &= 0xFFFF
            codes &= ~(np.bitwise_and.reduce(codes) & 0xFF00)
        found.append(runs(codes, clock))
    return pd.concat(found, ignore_index=True)


def from_raw(raw: mne.io.BaseRaw, unit: float) -> Recording:
    """Wrap a Raw whose file stores multiples of ``unit`` volts."""

    def read(columns: np.ndarray, start: int, stop: int) -> np.ndarray:
        return raw.get_data(columns, start, stop, verbose="error")

    notes, units = raw.annotations, np.full(len(raw.ch_names), unit)
    return Recording(
        raw.info,
        read,
        Clock.steady([raw.n_times], raw.info["sfreq"]),
        marks(notes.onset - raw.first_time, notes.duration, notes.description),
        units,
        units.copy(),
        first_samp=raw.first_samp,
        started=raw.info["meas_date"],
        lazy=not raw.preload,
    )


def from_trials(
    info: mne.Info,
    trial: Callable[[int], np.ndarray],
    lengths: Sequence[int],
    names: Iterable[Any] | None,
    unit: float = np.nan,
) -> Recording:
    """Lay trials of shape (n_channels, n_times) end to end, with breaks between."""
    clock = Clock.steady(list(lengths), info["sfreq"])

    def read(columns: np.ndarray, start: int, stop: int) -> np.ndarray:
        first, last = clock.segment(np.array([start, stop - 1]))
        parts = [
            trial(k)[columns, max(0, start - at) : stop - at]
            for k, at in zip(range(first, last + 1), clock.bounds[first:], strict=False)
        ]
        return np.concatenate(parts, axis=1, dtype=float)

    names = ["trial"] * len(lengths) if names is None else names
    stated = np.full(len(info["ch_names"]), unit)
    return Recording(
        info,
        read,
        clock,
        marks(clock.onsets, np.divide(lengths, info["sfreq"]), names),
        stated,
        np.nan_to_num(stated, nan=1),
        trials=pd.DataFrame(index=range(len(lengths))),
    )


def from_epochs(epochs: mne.BaseEpochs, unit: float) -> Recording:
    """Wrap Epochs whose file stores multiples of ``unit`` volts."""
    names = {code: name for name, code in epochs.event_id.items()}
    recording = from_trials(
        epochs.info,
        lambda k: epochs.get_data(item=[k], verbose="error")[0],
        [len(epochs.times)] * len(epochs.events),
        [names[code] for code in epochs.events[:, 2]],
        unit,
    )
    recording.tmin = float(epochs.tmin)
    if epochs.metadata is not None:
        recording.trials = epochs.metadata.reset_index(drop=True)
    return recording
