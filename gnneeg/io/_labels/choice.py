"""Which of a recording's events give windows, and the label of each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.checks import listing
from .._formats import Clock, Recording, event_table
from .._formats.recording import named_trials
from .._formats.triggers import trigger_events
from .._options import Label, Options
from .names import is_bad, is_bookkeeping, is_break, is_unnamed, match_names
from .registry import read_label_file


@dataclass
class Events:
    """The events of one recording, sorted by what they are for.

    Attributes
    ----------
    clock : Clock
        The recording's clock, with the breaks that events mark.
    bad_spans : ndarray of int, shape (n_spans, 2)
        The first and the next sample of each stretch marked as BAD.
    chosen : pandas.DataFrame
        The events to cut at: an ``event_table`` with their ``label``, and the
        ``key`` of the option ``events`` that chose them.
    names : list of str
        The name of every event, chosen or not.
    n_unnamed : int
        The events whose name or onset is missing.
    """

    clock: Clock
    bad_spans: np.ndarray
    chosen: pd.DataFrame = field(default_factory=event_table)
    names: list[str] = field(default_factory=list)
    n_unnamed: int = 0


def find_events(
    recording: Recording, label_file: Path | None, options: Options
) -> Events:
    """Take events from the label file, or else the annotations, or else triggers.

    Breaks and bad stretches count wherever they are marked.
    """
    try:
        listed = _listed_events(recording, label_file, options)
    except ValueError:
        if options.by_events:
            raise
        listed = None  # It could only have marked breaks and bad stretches.
    everything = pd.concat([recording.annotations, listed], ignore_index=True)
    breaks = _where(everything, is_break)["onset"].to_numpy()
    clock = recording.clock.broken_at(breaks)
    events = Events(clock, _spans(_where(everything, is_bad), clock))
    if not options.by_events:
        if recording.trials is not None:
            events.chosen = recording.annotations.assign(label=None)
        return events

    candidates = recording.annotations if listed is None else listed
    events.chosen = _choose(candidates, options.classes)
    events.names = list(candidates["name"])
    events.n_unnamed = len(_where(candidates, is_unnamed))
    if recording.trials is None and (listed is None or listed.empty):
        _add_triggers(events, recording, options.classes)
    return events


def _listed_events(
    recording: Recording, label_file: Path | None, options: Options
) -> pd.DataFrame | None:
    """Give the events of the label file, or of a column of the epochs' metadata."""
    if label_file is not None:
        return read_label_file(label_file, recording, options)
    if recording.trials is not None and options.event_column in recording.trials:
        recording.options_used.add("event_column")
        return named_trials(recording, recording.trials[options.event_column])
    return None


def _where(events: pd.DataFrame, test: Callable[[str], bool]) -> pd.DataFrame:
    """Give the events whose name passes a test."""
    passing = [name for name in set(events["name"]) if test(name)]
    return events[events["name"].isin(passing)]


def _spans(events: pd.DataFrame, clock: Clock) -> np.ndarray:
    """Give the first and the next sample of each event."""
    onsets = events["onset"].to_numpy()
    ends = onsets + events["duration"].to_numpy()
    starts = clock.samples(onsets)
    # An instant takes one sample, unless it lies before the recording.
    earliest_stops = np.where(ends >= 0, starts + 1, starts)
    return np.column_stack([starts, np.maximum(clock.samples(ends), earliest_stops)])


def _choose(events: pd.DataFrame, wanted: dict[str, Label]) -> pd.DataFrame:
    """Give the wanted events, or else all but bookkeeping, with key and label."""
    names = [
        name
        for name in set(events["name"])
        if not (is_break(name) or is_bad(name) or is_unnamed(name))
    ]
    if wanted:
        key_of_name = match_names(names, wanted)
    else:
        key_of_name = {name: name for name in names if not is_bookkeeping(name)}
    chosen = events[events["name"].isin(list(key_of_name))]
    keys = [key_of_name[name] for name in chosen["name"]]
    labels = pd.Series([wanted.get(key, key) for key in keys], chosen.index, object)
    return chosen.assign(key=keys, label=labels)


def _add_triggers(
    events: Events, recording: Recording, wanted: dict[str, Label]
) -> None:
    """Look in the trigger channels for what the annotations lack."""
    met = set(events.chosen["key"])
    lacking = {key: label for key, label in wanted.items() if key not in met}
    if lacking or events.chosen.empty:
        triggers = trigger_events(recording)
        events.names += list(triggers["name"])
        both = [events.chosen, _choose(triggers, lacking)]
        events.chosen = pd.concat(both, ignore_index=True)


def count_names(names: Iterable[str]) -> str:
    """List names with their counts, the most frequent first."""
    counts = pd.Series(list(names), dtype=object).value_counts()
    return listing((f"{name!r} ({count})" for name, count in counts.items()), 20)
