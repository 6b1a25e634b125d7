"""Reading a recording's windows a block at a time, filtered as if it were whole."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._signal.filters import band_pass, filter_reach
from .._signal.resampling import rate_ratio, resample
from ._cleaning import Cleaner
from ._clock import Clock
from ._electrodes import Cap
from ._options import Options
from ._plan import Grid
from ._recording import Reader
from ._windows import FLAT_SECONDS, flat_samples

SPOILED = "windows with flat, missing or BAD stretches"
REJECTED = "windows over the limit of reject"
#: Half the length of MNE's notch filter, and a little more, in seconds.
_NOTCH_REACH = 3.5
#: The largest denominator of a ratio of rates. It stretches a window by under 0.01%.
_FINENESS = 10_000


def notch_frequencies(notch: Any, sfreq: float) -> np.ndarray:
    """Give the frequencies to remove: those listed, or one and its harmonics."""
    wanted = np.ravel(np.asarray(notch, dtype=float))
    if np.ndim(notch) == 0:
        wanted = np.arange(wanted[0], max(sfreq / 2, wanted[0] + 1), wanted[0])
    # The stop band and its slope must end below the Nyquist frequency.
    possible = wanted * (1 + 1 / 400) + 0.5 < sfreq / 2
    if not (possible[0] if np.ndim(notch) == 0 else possible.all()):
        raise ValueError(
            f"is sampled at {sfreq:g} Hz, so it holds no {wanted[~possible][0]:g} Hz "
            "to remove. Leave out notch."
        )
    return wanted[possible]


@dataclass
class Cutter:
    """Gives the planned windows of one recording.

    Attributes
    ----------
    plan : pandas.DataFrame
        From :meth:`Planner.windows`.
    bad_spans : ndarray of int, shape (n, 2)
        The first and the next sample of each stretch marked as BAD.
    lost : Counter
        Windows dropped so far, by reason.
    gappy : set of str
        Channels whose own missing values have spoiled a window.
    """

    plan: pd.DataFrame
    clock: Clock
    cap: Cap
    cleaner: Cleaner
    bad_spans: np.ndarray
    sfreq: float
    grid: Grid
    options: Options
    lost: Counter[str] = field(default_factory=Counter)
    gappy: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        options, rate = self.options, self.grid.rate
        self.ratio = rate_ratio(self.sfreq, rate, _FINENESS)
        self.size = self.grid.length * self.sfreq / rate
        reach = FLAT_SECONDS + (self.ratio != 1) * 12 / min(rate, self.sfreq)
        self.notches = None
        if options.notch is not None:
            self.notches = notch_frequencies(options.notch, self.sfreq)
            reach += _NOTCH_REACH
        if options.band_pass is not None:
            reach += filter_reach(rate, *options.band_pass) / rate
        self.margin = int(reach * self.sfreq) + 3

    def blocks(
        self, read: Reader, most: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield rows of the plan and their windows, about ``most`` values at a time."""
        starts, segments = (
            self.plan["start"].to_numpy(),
            self.plan["segment"].to_numpy(),
        )
        # Samples that each window adds to a block, as read or as cut.
        steps = np.minimum(np.diff(starts, prepend=0), self.size + 2 * self.margin)
        work = np.cumsum(np.maximum(steps, max(self.size, self.grid.length)))
        room = max(most // len(self.cleaner.columns), 4 * self.margin)
        block = (work - 1) // room
        apart = np.diff(starts) > self.size + 2 * self.margin
        piece = np.cumsum(np.r_[0, apart | (np.diff(segments) > 0)])
        for rows in np.split(
            np.arange(len(starts)), np.flatnonzero(np.diff(block)) + 1
        ):
            parts, places, whole, total = [], [], [], 0
            for some in np.split(rows, np.flatnonzero(np.diff(piece[rows])) + 1):
                data, local, clean = self._piece(read, starts[some], segments[some[0]])
                parts.append(data)
                places.append(local[clean] + total)
                whole.append(some[clean])
                total += data.shape[1]
            good = np.concatenate(whole)
            self.lost[SPOILED] += len(rows) - len(good)
            if len(good):
                data = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
                values, kept = self.cleaner.windows(data, np.concatenate(places))
                self.lost[REJECTED] += int((~kept).sum())
                if kept.any():
                    yield good[kept], values

    def _piece(
        self, read: Reader, starts: np.ndarray, segment: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the signal around windows, their places in it, and the clean ones."""
        low, high = self.clock.bounds[segment : segment + 2]
        first = max(0, int(starts[0]) - self.margin - low)
        # From here, the new samples fall where those of the whole segment would.
        first = low + first - first % self.ratio.denominator
        last = min(high, int(starts[-1] + self.size) + self.margin)
        columns = self.cleaner.columns
        data = read(columns, first, last)
        before = np.r_[0, np.cumsum(self._bridge(data, first))]
        spans = np.round([starts - first, starts - first + self.size]).astype(int)
        clean = np.equal(*before[np.minimum(spans, last - first)])
        data = self._filtered(data, self.cap.offsets[columns, None])
        data *= self.cap.scale[columns, None]
        local = np.round((starts - first) * float(self.ratio)).astype(int)
        if (short := local[-1] + self.grid.length - data.shape[1]) > 0:
            data = np.pad(data, [(0, 0), (0, short)], "edge")  # Lost to rounding.
        return data, local, clean

    def _bridge(self, data: np.ndarray, first: int) -> np.ndarray:
        """Mask unusable samples, and bridge gaps so that filters do not spread them."""
        trusted, missing = self.cleaner.trusted, ~np.isfinite(data)
        own = missing[trusted]
        unusable = own.any(axis=0)
        if unusable.any():
            alone = (own & ~own.all(axis=0)).any(axis=1)
            names = self.cap.layout.names()
            self.gappy |= {names[k] for k in self.cleaner.columns[trusted][alone]}
        unusable |= flat_samples(data if trusted.all() else data[trusted], self.sfreq)
        spans = np.clip(self.bad_spans - first, 0, data.shape[1])
        for start, stop in spans[spans[:, 0] < spans[:, 1]]:
            missing[:, start:stop] = unusable[start:stop] = True
        for k in np.flatnonzero(missing.any(axis=1)):
            gaps, known = np.flatnonzero(missing[k]), np.flatnonzero(~missing[k])
            data[k, gaps] = np.interp(gaps, known, data[k, known]) if len(known) else 0
        return unusable

    def _filtered(self, data: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        band = self.options.band_pass
        if self.notches is None and self.ratio == 1 and band is None:
            return data
        data -= offsets  # The ripple of a filter would turn an offset into a signal.
        if self.notches is not None:
            data = mne.filter.notch_filter(
                data, self.sfreq, self.notches, copy=False, verbose="error"
            )
        data = resample(data, self.sfreq, self.grid.rate, _FINENESS)
        return (
            data + offsets if band is None else band_pass(data, self.grid.rate, *band)
        )
