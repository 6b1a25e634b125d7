"""A first look at one file: its channels, breaks and events, but few samples."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import listing
from . import _events
from ._bids import apply_sidecars
from ._electrodes import Cap, describe_cap
from ._event_files import is_table, read_events
from ._formats import open_recording
from ._options import Options
from ._recording import Reader, Recording, marks

UNNAMED = "events whose name or onset is n/a"


@dataclass
class Survey:
    """What is known of a file before its windows are read.

    Attributes
    ----------
    row : dict
        Its row of the table, without the columns that say how to read it.
    recording : Recording
        With all breaks in its clock. Its samples are reached through :meth:`reader`.
    events : pandas.DataFrame
        The chosen events, with their labels.
    names : list of str
        The name of every mark, chosen or not.
    bad_spans : ndarray of int, shape (n, 2)
        The first and the next sample of each stretch marked as BAD.
    """

    row: dict[str, Any]
    path: Path
    recording: Recording
    cap: Cap
    bad_spans: np.ndarray
    events: pd.DataFrame = field(default_factory=marks)
    names: list[str] = field(default_factory=list)
    n_unnamed: int = 0

    @property
    def file(self) -> str:
        """The file, as the table names it."""
        return self.row["file"]

    def release(self, spare: Path | None = None) -> None:
        """Let go of samples in memory, and of an open file.

        Samples that were slow to parse wait in the file ``spare``, if there is room.
        """
        recording = self.recording
        if recording.lazy:
            return
        self.recording = replace(recording, read=_released)
        if spare is None or not recording.slow:
            return
        with suppress(OSError):
            columns = np.arange(len(recording.info["ch_names"]))
            np.save(spare, recording.read(columns, 0, recording.clock.n_times))
            self.recording.read = lambda columns, start, stop: np.array(
                np.load(spare, mmap_mode="r")[columns, start:stop]
            )

    def reader(self, options: Options) -> Reader:
        """Give a way to the samples, opening the file again if need be."""
        held = self.recording.read
        return open_recording(self.path, options).read if held is _released else held


def _released(columns: np.ndarray, start: int, stop: int) -> np.ndarray:
    raise AssertionError("The file has been closed.")


def _listed_events(recording: Recording, file: Path | None, options: Options) -> Any:
    """Give the events of the file beside a recording, or of its epochs' metadata."""
    column = options.event_column
    if file is not None:
        recording.used |= {"event_column"} if is_table(file) else set()
        return read_events(file, recording, column, options.encoding)
    if recording.trials is not None and column in recording.trials:
        recording.used.add("event_column")
        return recording.marks.assign(name=[str(v) for v in recording.trials[column]])
    return None


def survey(row: dict[str, Any], options: Options) -> Survey:
    """Open the file of a row of the table."""
    how = {k: v for k, v in row.items() if k[0] == "_" and not pd.isna(v)}
    row = {k: v for k, v in row.items() if k[0] != "_"}
    recording = open_recording(how["_path"], options)
    if "_root" in how:
        apply_sidecars(recording, how["_path"], how["_root"])
    try:
        cap = describe_cap(recording, options, how.get("_unit"))
    except ValueError as error:
        raise ValueError(f"{row['file']} {error}") from None
    try:
        listed = _listed_events(recording, how.get("_events"), options)
    except ValueError:
        if options.by_events:
            raise
        listed = None  # It could only have marked breaks and bad stretches.
    own = recording.marks
    every = own if listed is None else pd.concat([own, listed], ignore_index=True)
    clock = recording.clock.broken_at(_events.breaks(every)["onset"].to_numpy())
    bad = _events.bad_stretches(every)
    onsets, ends = bad["onset"].to_numpy(), (bad["onset"] + bad["duration"]).to_numpy()
    starts = clock.samples(onsets)
    spans = np.column_stack(
        [starts, np.maximum(clock.samples(ends), starts + (ends >= 0))]
    )
    found = Survey(row, how["_path"], replace(recording, clock=clock), cap, spans)
    if options.by_events:
        _choose_events(
            found, own if listed is None else listed, options, listed is None
        )
    elif recording.trials is not None:
        found.events = own.assign(label=None)
    return found


def _choose_events(
    found: Survey, pool: pd.DataFrame, options: Options, own: bool
) -> None:
    """Choose among the marks, and then in a trigger channel what they lack."""
    wanted, recording = options.classes, found.recording
    chosen = _events.choose(pool, wanted)
    found.names, found.n_unnamed = list(pool["name"]), len(_events.unnamed(pool))
    rest = {
        key: label for key, label in wanted.items() if key not in set(chosen["key"])
    }
    if (rest or chosen.empty) and recording.trials is None and (own or pool.empty):
        triggers = recording.triggers()
        found.names += list(triggers["name"])
        chosen = pd.concat([chosen, _events.choose(triggers, rest)], ignore_index=True)
    found.events = chosen


def no_events(found: Survey) -> str:
    """Say that a file has no usable event, and which marks it has."""
    if not found.names:
        return f"{found.file} has no events or annotations"
    return f"{found.file} has no event to use, only {_events.counted(found.names)}"


def check_options_used(surveys: list[Survey], options: Options) -> list[str]:
    """Refuse an option that no file has a use for. Give notes on milder cases."""
    used = options.inherited.union(*(found.recording.used for found in surveys))
    first = surveys[0]
    odd = [f for f in surveys if not np.isclose(f.recording.sfreq, options.sfreq or 0)]
    rate = odd and f"{odd[0].file} states {odd[0].recording.sfreq:g} Hz"
    reasons = {
        "sfreq": rate and f"{rate}. To change a rate, set resample",
        "ch_names": f"{first.file} names its channels {listing(first.cap.own_names)}. "
        "To choose among them, set channels",
        "unit": f"{first.file} states another, which fits its amplitudes. To overrule "
        "a file, give the table a column unit",
        "variable": "it is for .mat and .xdf files. Leave it out",
        "event_column": "no recording has a table of events with it. Name each one's "
        "table in a column events",
    }
    notes = []
    for name, reason in reasons.items():
        if getattr(options, name) is not None and name not in used and reason:
            message = f"{name} cannot be used: {reason}."
            # Programs that spell out the former default must keep running.
            if name != "unit" or options.unit != "uV":
                raise ValueError(message)
            notes.append(message)
    return notes
