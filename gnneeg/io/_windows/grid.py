"""The one rate, length and first time of a study's windows."""

from dataclasses import dataclass

import numpy as np

from ..._core.checks import listing
from ..._signal.spectra import check_bands
from .._formats import Recording
from .._options import Baseline, Options
from .sliding import window_starts

DEFAULT_WINDOW = 2.0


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


def settle_grid(recordings: dict[str, Recording], options: Options) -> Grid:
    """Take from the files what the options leave open.

    ``recordings`` has an item for each file, under the file's name.
    """
    # Backwards, so that a message names the first file with each value.
    recordings = dict(reversed(recordings.items()))
    rate = options.resample or _common_rate(recordings)
    if options.band_pass is not None:
        check_bands({"band_pass": options.band_pass}, rate)

    epoched = {file: r for file, r in recordings.items() if r.trials is not None}
    tmin, window = options.tmin, options.window
    if epoched and tmin is None:
        tmin = _common_tmin(epoched, rate)
    tmin = _on_sample(tmin or 0, rate)
    if epoched and window is None:
        window = _common_length(epoched, rate, tmin)
    grid = Grid(float(rate), window or DEFAULT_WINDOW, options.overlap, tmin)
    _check_baseline(options.baseline, grid)
    return grid


def _on_sample(seconds: float, rate: float) -> float:
    return round(seconds * rate) / rate


def _common_rate(recordings: dict[str, Recording]) -> float:
    rates = {round(r.sfreq, 6): file for file, r in recordings.items()}
    if len(rates) > 1:
        described = listing(f"{file} is at {rate:g} Hz" for rate, file in rates.items())
        raise ValueError(
            f"The sampling rates differ: {described}. Set resample to {min(rates):g}."
        )
    return min(rates)


def _common_tmin(epoched: dict[str, Recording], rate: float) -> float:
    tmins = {_on_sample(r.tmin, rate): file for file, r in epoched.items()}
    if len(tmins) > 1:
        described = listing(f"{file} starts at {t:g} s" for t, file in tmins.items())
        raise ValueError(f"The epochs differ: {described}. Set tmin to {max(tmins):g}.")
    return max(tmins)


def _common_length(epoched: dict[str, Recording], rate: float, tmin: float) -> float:
    """Give the seconds from ``tmin`` to the end of the epochs."""
    lengths = {}
    for file, recording in epoched.items():
        ends = np.diff(recording.clock.bounds) / recording.sfreq + recording.first_times
        if np.ptp(recording.first_times):  # Then the stretch that all trials have.
            ends = ends.min()
        for end in np.unique(ends):
            lengths[_on_sample(end - tmin, rate)] = file
    if len(lengths) > 1:
        described = listing(f"{file} has {t:g} s" for t, file in lengths.items())
        raise ValueError(
            f"The epochs differ: {described}. Set window to {min(lengths):g} or less."
        )
    return min(lengths)


def _check_baseline(baseline: Baseline | None, grid: Grid) -> None:
    tmax = grid.tmin + grid.length / grid.rate
    start, end = baseline or (None, None)
    start = grid.tmin if start is None else start
    end = tmax if end is None else end
    half_sample = 0.5 / grid.rate
    if not grid.tmin - half_sample <= start < end <= tmax + half_sample:
        raise ValueError(
            f"baseline must be a stretch within the window, which runs from "
            f"{grid.tmin:g} to {tmax:g} s; got {baseline}. Set tmin to start before "
            "the event."
        )
