"""When each sample was taken: the unbroken stretches of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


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
    def steady(cls, lengths: Sequence[int], sfreq: float) -> "Clock":
        """Give segments of these lengths, with no pause between them."""
        bounds = np.cumsum([0, *lengths])
        return cls(bounds, bounds[:-1] / sfreq, np.full(len(lengths), float(sfreq)))

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return int(self.bounds[-1])

    def segment(self, samples: np.ndarray) -> np.ndarray:
        """Give the segment of each sample, or the nearest."""
        index = np.searchsorted(self.bounds, samples, side="right") - 1
        return np.clip(index, 0, len(self.onsets) - 1)

    def seconds(self, samples: np.ndarray) -> np.ndarray:
        """Give the time of each sample."""
        segment = self.segment(samples)
        return (
            self.onsets[segment]
            + (samples - self.bounds[segment]) / self.rates[segment]
        )

    def locate(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the last segment that has begun at each time, and the sample there.

        A time in a pause lies past the end of its segment.
        """
        starts = self.onsets - 0.5 / self.rates
        segment = np.maximum(np.searchsorted(starts, seconds, side="right") - 1, 0)
        return segment, self.bounds[segment] + (
            seconds - self.onsets[segment]
        ) * self.rates[segment]

    def samples(self, seconds: np.ndarray) -> np.ndarray:
        """Give the sample at each time, or the next that there is."""
        segment, positions = self.locate(seconds)
        return np.clip(np.round(positions), 0, self.bounds[segment + 1]).astype(int)

    def broken_at(self, seconds: np.ndarray) -> "Clock":
        """Give the clock with further breaks."""
        # EEGLAB puts a break halfway between two samples; the later one starts anew.
        cuts = self.samples(seconds + 0.25 / self.rates[0])
        bounds = np.union1d(self.bounds, cuts)
        starts = bounds[:-1]
        return Clock(bounds, self.seconds(starts), self.rates[self.segment(starts)])
