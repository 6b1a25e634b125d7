"""When each sample was taken: the unbroken stretches of a recording."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

_USUAL_RATES = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 1000, 1024, 2000, 2048]
)


@dataclass(frozen=True)
class Clock:
    """The segments between breaks. Times are seconds from the first sample.

    Attributes
    ----------
    bounds : ndarray of int, shape (n_segments + 1,)
        The first sample of each segment, and then the number of samples.
    onsets : ndarray, shape (n_segments,)
        The time of each one's first sample. Pauses count.
    rates : ndarray, shape (n_segments,)
        Samples a second by the clock that events are timed with.
    """

    bounds: np.ndarray
    onsets: np.ndarray
    rates: np.ndarray

    @classmethod
    def steady(cls, lengths: list[int] | np.ndarray, sfreq: float) -> "Clock":
        """Give segments of these lengths, with no pause between them."""
        bounds = np.cumsum([0, *lengths])
        return cls(bounds, bounds[:-1] / sfreq, np.full(len(lengths), float(sfreq)))

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return int(self.bounds[-1])

    def segment(self, samples: np.ndarray) -> np.ndarray:
        """Give the segment of each sample, or the nearest."""
        found = np.searchsorted(self.bounds, samples, side="right") - 1
        return np.clip(found, 0, len(self.onsets) - 1)

    def seconds(self, samples: np.ndarray) -> np.ndarray:
        """Give the time of each sample."""
        k = self.segment(samples)
        return self.onsets[k] + (samples - self.bounds[k]) / self.rates[k]

    def locate(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the last segment that has begun at each time, and the place in samples.

        A time in a pause lies past the end of its segment.
        """
        starts = self.onsets - 0.5 / self.rates
        k = np.maximum(np.searchsorted(starts, seconds, side="right") - 1, 0)
        return k, self.bounds[k] + (seconds - self.onsets[k]) * self.rates[k]

    def samples(self, seconds: np.ndarray) -> np.ndarray:
        """Give the sample at each time, or the next that there is."""
        k, places = self.locate(seconds)
        return np.clip(np.round(places), 0, self.bounds[k + 1]).astype(int)

    def broken_at(self, seconds: np.ndarray) -> "Clock":
        """Give the clock with further breaks."""
        # EEGLAB puts a break halfway between two samples; the later one starts anew.
        cuts = self.samples(seconds + 0.25 / self.rates[0])
        bounds = np.union1d(self.bounds, cuts)
        starts = bounds[:-1]
        return Clock(bounds, self.seconds(starts), self.rates[self.segment(starts)])


def stamped_rate(stamps: np.ndarray) -> float | None:
    """Give the samples a second that time stamps show, if they advance."""
    steps = np.diff(stamps)
    usual = np.median(steps)
    regular = np.abs(steps - usual) <= 0.6 * usual
    if usual > 0 and regular.mean() > 0.9:
        return float(1 / steps[regular].mean())
    # A headset sends packets, so its stamps come in bursts. Pauses are left out.
    forward = steps[steps > 0]
    if len(forward) < 2:
        return None
    limit = max(0.25, 3 * np.percentile(forward, 90, method="lower"))
    first, last = np.flatnonzero(steps > 0)[[0, -1]]
    whole = steps[first:last]
    return float(1 / whole[np.abs(whole) <= limit].mean())


def nominal_rate(rate: float) -> float:
    """Give the rate that a device was set to; its clock and the computer's differ."""
    nearest = _USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()]
    if abs(rate / nearest - 1) < 0.01:
        return float(nearest)
    return float(
        round(rate) if abs(rate - round(rate)) < 1e-4 * rate else f"{rate:.5g}"
    )


def stamped_clock(stamps: np.ndarray, rate: float) -> Clock:
    """Break a recording where its time stamps jump and stay off, unlike jitter."""
    steps = np.diff(stamps)
    slack = 0.5 / rate + 2 * np.percentile(np.abs(steps - 1 / rate), 99, method="lower")
    # Stamps in whole seconds can show no shorter gap.
    tick = steps[steps > 0].min() if np.median(steps) == 0 else 0
    slack = max(slack, 1.01 * tick)
    # A packet may be late but never early, so the least delay in a second is steady.
    half = max(1, round(rate / 2))
    delay = stamps - np.arange(len(stamps)) / rate
    least = minimum_filter1d(np.pad(delay, half + 1, "edge"), 2 * half + 1)
    rows = np.flatnonzero(np.abs(steps - 1 / rate) > slack)
    jumps = np.abs(least[rows + 2 * half + 2] - least[rows + 1]) > slack
    bounds = np.r_[0, rows[jumps] + 1, len(stamps)]
    onsets, rates, end = [], [], -np.inf
    for start, stop in zip(bounds, bounds[1:], strict=False):
        own, pace = stamps[start:stop] - stamps[0], 1 / rate
        index = np.arange(len(own)) - (len(own) - 1) / 2
        if len(own) > 10 * rate:
            pace = index @ own / (index @ index)
        # A clock that was set back must not put two samples at one time.
        onsets.append(max(end, own.mean() + index[0] * pace))
        rates.append(1 / pace)
        end = onsets[-1] + len(own) * pace
    return Clock(bounds, np.array(onsets) - onsets[0], np.array(rates))
