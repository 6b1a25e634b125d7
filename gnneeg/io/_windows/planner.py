"""Where a recording's windows lie, and which event's label each has."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._formats import Recording
from .._options import Label, Options
from .grid import Grid
from .sliding import window_starts

# Why something is dropped. Each follows "Dropped 3 ".
OUTSIDE = "events whose window would cross a break or an end of the recording"
TWO_LABELS = "windows that would have two labels"
REJECTED = "trials that are marked as rejected"
REPEATED = "windows that repeat another"


def plan_windows(
    recording: Recording, events: pd.DataFrame, grid: Grid, options: Options
) -> tuple[pd.DataFrame, Counter[str]]:
    """Place the windows of one recording at its chosen events, or all over it.

    Returns
    -------
    plan : pandas.DataFrame
        A row for each window, in order of time: its ``trial``, ``label`` and
        ``event``; its ``start`` in the file's samples, the ``segment`` of the clock
        that it lies in, and its ``onset`` in seconds.
    dropped : Counter
        What gave no window, by reason.
    """
    planner = Planner(recording, grid)
    # A model of lasting states, such as sleep stages, is for files without events.
    may_lack_events = "label" in options.inherited and not options.locked
    if recording.trials is not None:
        if options.cover:
            events = recording.annotations.assign(label=None, rejected=False)
        events = _events_in_epochs(recording, events, grid, options)
        planner.add_events(events, options.background)
    elif options.cuts_at_events and not (may_lack_events and events.empty):
        shift = grid.tmin if options.locked else np.nan
        planner.add_events(events.assign(shift=shift), options.background)
    else:
        planner.add_whole()
        if options.cuts_at_events and options.background is None:
            recording.notes.append("With no events to cut at, the whole is used")
    return planner.table(), planner.dropped


def _events_in_epochs(
    recording: Recording, events: pd.DataFrame, grid: Grid, options: Options
) -> pd.DataFrame:
    """Let each event stand for the epoch that it lies in, from the windows' tmin."""
    epochs, _ = recording.clock.locate(events["onset"].to_numpy())
    onsets, first_times = recording.clock.onsets[epochs], recording.first_times[epochs]
    if options.tmin is not None:
        return events.assign(onset=onsets, shift=grid.tmin - first_times)
    skipped = recording.tmin - first_times
    durations = np.maximum(events["duration"] - skipped, 0)
    return events.assign(onset=onsets + skipped, duration=durations, shift=np.nan)


class _Trial(NamedTuple):
    starts: np.ndarray
    label: Label | None
    event: str | None


class _Spans(NamedTuple):
    """The first and the next sample of each event."""

    starts: np.ndarray
    stops: np.ndarray


class Planner:
    """Collects the windows of one recording. Positions are in the file's samples.

    Attributes
    ----------
    step : float
        The file's samples in one of a window, which may be resampled.
    size : float
        The file's samples in a window.
    dropped : Counter
        What has given no window so far, by reason.
    """

    def __init__(self, recording: Recording, grid: Grid) -> None:
        self.clock, self.grid = recording.clock, grid
        self.step = recording.sfreq / grid.rate
        self.size = grid.length * self.step
        self.dropped: Counter[str] = Counter()
        self._trials: list[_Trial] = []

    def add_whole(self) -> None:
        """Cover the recording, as one trial."""
        self._add_trial(self._tile(0, self.clock.n_times))

    def add_events(self, events: pd.DataFrame, background: Label | None) -> None:
        """Cover the events that outlast a window, and give each other one window.

        An event whose ``shift`` is not NaN gets one window, that many seconds from it.
        With a ``background``, the rest of the recording is covered under that label.
        """
        events = events.sort_values("onset", kind="stable")
        labels = events["label"].to_numpy()
        kinds = pd.factorize(labels)[0]
        onsets, durations = events["onset"].to_numpy(), events["duration"].to_numpy()
        spans = self._spans(onsets, durations)
        segments, positions = self.clock.locate(onsets)
        shifts, rejected = events["shift"].to_numpy(), events["rejected"].to_numpy()
        offsets = np.round(np.nan_to_num(shifts) * self.grid.rate) * self.step
        locked_starts = positions.round() + offsets
        outlasts_window = durations * self.grid.rate > self.grid.length + 0.5

        # What an event or its window takes is no background.
        taken = _Spans(spans.starts.astype(float), spans.stops.astype(float))
        for index, name in enumerate(events["name"]):
            start = locked_starts[index]
            if np.isnan(shifts[index]) and outlasts_window[index]:
                starts = self._fill_event(index, spans, kinds)
            elif self._fits(start, segments[index]):
                starts = np.array([start])
                taken.starts[index] = min(taken.starts[index], start)
                taken.stops[index] = max(taken.stops[index], start + self.size)
            else:
                self.dropped[OUTSIDE] += 1
                continue
            if rejected[index]:
                self.dropped[REJECTED] += 1
            else:
                self._add_trial(starts, labels[index], name)
        if background is not None:
            self._add_background(taken, background)

    def table(self) -> pd.DataFrame:
        """Give a row for each window, in order of time."""
        trials = self._trials
        ids = {
            "trial": range(len(trials)),
            "label": [trial.label for trial in trials],
            "event": [trial.event for trial in trials],
        }
        table = pd.DataFrame(ids, dtype=object)
        table = table.loc[table.index.repeat([len(trial.starts) for trial in trials])]
        starts = np.concatenate([np.empty(0), *(trial.starts for trial in trials)])
        table = table.reset_index(drop=True).assign(start=np.maximum(starts, 0))
        table = self._without_repeats(table.sort_values("start", kind="stable"))

        segments = self.clock.segment(table["start"].to_numpy() + self.size / 2)
        table["segment"] = segments
        table["start"] = np.maximum(table["start"], self.clock.bounds[segments])
        table["onset"] = self.clock.seconds(table["start"].to_numpy())
        return table.astype({"trial": int})

    def _add_trial(
        self, starts: np.ndarray, label: Label | None = None, event: str | None = None
    ) -> None:
        if len(starts):
            self._trials.append(_Trial(starts, label, event))

    def _tile(self, start: float, stop: float) -> np.ndarray:
        """Fill a stretch with windows, starting anew after each break."""
        bounds, grid = self.clock.bounds, self.grid
        first_break = np.searchsorted(bounds, start, "right")
        breaks = bounds[first_break : np.searchsorted(bounds, stop)]
        edges = np.clip([start, *breaks, stop], 0, self.clock.n_times)
        starts = [np.empty(0)]
        for left, right in pairwise(edges):
            n_times = max(0, int(np.ceil((right - left) / self.step - 1e-6)))
            offsets, _ = window_starts(n_times, grid.rate, grid.window, grid.overlap)
            starts.append(left + self.step * offsets)
        return np.concatenate(starts)

    def _spans(self, onsets: np.ndarray, durations: np.ndarray) -> _Spans:
        clock = self.clock
        segments, positions = clock.locate(onsets)
        positions = positions.round()
        starts = clock.samples(onsets)
        # Rounded by itself, a duration is the same number of samples at any onset.
        stops = positions + np.round(durations * clock.rates[segments])
        crosses_break = stops > clock.bounds[segments + 1]
        stops = np.where(crosses_break, clock.samples(onsets + durations), stops)
        # An instant takes one sample, unless it lies in a pause or outside the file.
        earliest_stops = np.where(positions == starts, starts + 1, starts)
        return _Spans(starts, np.maximum(stops, earliest_stops))

    def _fits(self, start: float, segment: int) -> bool:
        """Tell whether a window lies within a segment, but for rounding."""
        left, right = self.clock.bounds[segment : segment + 2]
        if start < left - self.step / 2:
            return False
        return start + self.size < right + self.step - 1e-6

    def _fill_event(self, index: int, spans: _Spans, kinds: np.ndarray) -> np.ndarray:
        """Give an event's windows, but for those that touch one of another class.

        An event that lies within a longer one takes its place.
        """
        start, stop = spans.starts[index], spans.stops[index]
        starts = self._tile(start, stop)
        if not len(starts):
            self.dropped[OUTSIDE] += 1

        lengths = spans.stops - spans.starts
        encloses = (spans.starts <= start) & (spans.stops >= stop)
        encloses &= lengths > lengths[index]
        # One sample of overlap between neighbours is rounding.
        margin = np.where(lengths > 2, 1, 0)
        lefts, rights = spans.starts + margin, spans.stops - margin
        overlaps = (lefts < stop) & (rights > start)
        conflicts = overlaps & ~encloses & (kinds != kinds[index])

        begins_before_end = starts[:, None] < rights[conflicts]
        ends_after_start = starts[:, None] + self.size > lefts[conflicts]
        touched = (begins_before_end & ends_after_start).any(axis=1)
        self.dropped[TWO_LABELS] += int(touched.sum())
        return starts[~touched]

    def _add_background(self, taken: _Spans, label: Label) -> None:
        order = np.argsort(taken.starts)
        gap_starts = np.maximum.accumulate(np.r_[0, taken.stops[order]])
        gap_stops = np.r_[taken.starts[order], self.clock.n_times]
        for start, stop in zip(gap_starts, gap_stops, strict=True):
            if stop > start:
                self._add_trial(self._tile(np.ceil(start), np.floor(stop)), label)

    def _without_repeats(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of windows at one sample keep one, or none if their labels differ."""
        sample = (table["start"] / self.step).round()
        n_labels = table["label"].astype(str).groupby(sample).transform("nunique")
        conflicting = n_labels > 1
        repeated = sample.duplicated() & ~conflicting
        self.dropped[TWO_LABELS] += int(conflicting.sum())
        self.dropped[REPEATED] += int(repeated.sum())
        return table[~conflicting & ~repeated].reset_index(drop=True)
