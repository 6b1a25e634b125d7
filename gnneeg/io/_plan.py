"""Where a recording's windows lie, and which class each has."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._clock import Clock
from ._windows import window_starts

OUTSIDE = "events whose window would cross a break or an end of the recording"
CLASH = "windows that would have two labels"
TWICE = "windows that repeat another"


@dataclass(frozen=True)
class Grid:
    """The windows' form: their rate in Hz, and the rest in seconds."""

    rate: float
    window: float
    overlap: float
    tmin: float

    @property
    def length(self) -> int:
        """Samples in a window."""
        return window_starts(0, self.rate, self.window, self.overlap)[1]


class Planner:
    """Places windows in one recording. Places are in the file's own samples."""

    def __init__(self, clock: Clock, sfreq: float, grid: Grid) -> None:
        self.clock, self.grid = clock, grid
        self.step = sfreq / grid.rate
        self.size = grid.length * self.step
        self.lost: Counter[str] = Counter()
        self._parts: list[tuple[np.ndarray, int, Any, Any]] = []

    def _tile(self, start: float, stop: float) -> np.ndarray:
        """Fill a stretch with windows, starting anew after each break."""
        bounds, grid = self.clock.bounds, self.grid
        inner = bounds[
            np.searchsorted(bounds, start, "right") : np.searchsorted(bounds, stop)
        ]
        edges = np.clip([start, *inner, stop], 0, self.clock.n_times)
        starts = [np.empty(0)]
        for low, high in zip(edges, edges[1:], strict=False):
            room = int(np.ceil((high - low) / self.step - 1e-6))
            own, _ = window_starts(max(room, 0), grid.rate, grid.window, grid.overlap)
            starts.append(low + self.step * own)
        return np.concatenate(starts)

    def _add(self, starts: np.ndarray, label: Any = None, name: Any = None) -> None:
        if len(starts):
            self._parts.append((starts, len(self._parts), label, name))

    def add_whole(self) -> None:
        """Cover the recording, as one trial."""
        self._add(self._tile(0, self.clock.n_times))

    def add_events(
        self, events: pd.DataFrame, shift: float | None, background: Any = None
    ) -> None:
        """Cover events that outlast a window; give each other one window.

        With a ``shift`` in seconds, every event gets one window, that far from it.
        """
        events = events.sort_values("onset", kind="stable")
        clock, labels = self.clock, events["label"].to_numpy()
        onsets, durations = events["onset"].to_numpy(), events["duration"].to_numpy()
        segments, places = clock.locate(onsets)
        firsts, places = clock.samples(onsets), places.round()
        rounded = places + np.round(durations * clock.rates[segments])
        paused = rounded > clock.bounds[segments + 1]
        lasts = np.where(paused, clock.samples(onsets + durations), rounded)
        lasts = np.maximum(lasts, firsts + (places == firsts))
        starts = places + round((shift or 0) * self.grid.rate) * self.step
        lasting = durations * self.grid.rate > self.grid.length + 0.5
        taken = [firsts.astype(float), lasts.astype(float)]
        for k, name in enumerate(events["name"]):
            if lasting[k] and shift is None:
                own = self._tile(firsts[k], lasts[k])
                self.lost[OUTSIDE] += not len(own)
                own = self._unclaimed(own, k, firsts, lasts, labels)
            elif self._fits(starts[k], segments[k]):
                own = starts[k : k + 1]
                taken[0][k] = min(firsts[k], starts[k])
                taken[1][k] = max(lasts[k], starts[k] + self.size)
            else:
                own = starts[:0]
                self.lost[OUTSIDE] += 1
            self._add(own, labels[k], name)
        if background is not None:
            self._add_rest(taken[0], taken[1], background)

    def _fits(self, start: float, segment: int) -> bool:
        low, high = self.clock.bounds[segment : segment + 2]
        return (
            low - self.step / 2 <= start and start + self.size < high + self.step - 1e-6
        )

    def _unclaimed(
        self, starts: np.ndarray, k: int, firsts: Any, lasts: Any, labels: Any
    ) -> np.ndarray:
        """Drop an event's windows that touch another class, unless that spans it."""
        around = (firsts <= firsts[k]) & (lasts >= lasts[k])
        around &= lasts - firsts > lasts[k] - firsts[k]
        # One sample of overlap between neighbours is rounding.
        slack = lasts - firsts > 2
        low, high = firsts + slack, lasts - slack
        rivals = (labels != labels[k]) & ~around & (low < lasts[k]) & (high > firsts[k])
        column = starts[:, None]
        touched = ((column < high[rivals]) & (column + self.size > low[rivals])).any(1)
        self.lost[CLASH] += int(touched.sum())
        return starts[~touched]

    def _add_rest(self, firsts: np.ndarray, lasts: np.ndarray, label: Any) -> None:
        order = np.argsort(firsts)
        ends = np.maximum.accumulate(np.r_[0, lasts[order]])
        for start, stop in zip(ends, [*firsts[order], self.clock.n_times], strict=True):
            if stop > start:
                self._add(self._tile(np.ceil(start), np.floor(stop)), label)

    def windows(self) -> pd.DataFrame:
        """Give a row a window, in order of time."""
        starts, *ids = zip(*self._parts or [(np.empty(0), 0, None, None)], strict=True)
        counts = [len(own) for own in starts]
        table = pd.DataFrame(
            {
                name: pd.Series(values, dtype=object).repeat(counts).to_numpy()
                for name, values in zip(("trial", "label", "event"), ids, strict=True)
            },
            dtype=object,
        )
        table["start"] = np.maximum(np.concatenate(starts), 0)
        table = table.sort_values("start", kind="stable")
        place = (table["start"] / self.step).round()
        clash = table["label"].astype(str).groupby(place).transform("nunique") > 1
        twice = place.duplicated() & ~clash
        self.lost.update({CLASH: int(clash.sum()), TWICE: int(twice.sum())})
        table = table[~clash & ~twice].reset_index(drop=True)
        middle = table["start"].to_numpy() + self.size / 2
        table["segment"] = segment = self.clock.segment(middle)
        table["start"] = np.maximum(table["start"], self.clock.bounds[segment])
        table["onset"] = self.clock.seconds(table["start"].to_numpy())
        return table.astype({"trial": int})
