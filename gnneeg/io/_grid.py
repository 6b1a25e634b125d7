"""The one rate, length and first time of a study's windows."""

import numpy as np

from .._core.checks import listing
from .._signal.spectra import check_bands
from ._options import Options
from ._plan import Grid
from ._survey import Survey


def _one(values: dict[float, str], what: str, unit: str, remedy: str) -> float:
    if len(values) > 1:
        described = listing(f"{file} {unit % value}" for value, file in values.items())
        raise ValueError(f"The {what} differ: {described}. {remedy}.")
    return next(iter(values))


def settle_grid(surveys: list[Survey], options: Options) -> Grid:
    """Take from the files what the options leave open."""
    rate = options.resample
    if rate is None:
        rates = {round(s.recording.sfreq, 6): s.file for s in surveys[::-1]}
        rate = _one(
            rates, "sampling rates", "is at %g Hz", f"Set resample to {min(rates):g}"
        )
    if options.band_pass is not None:
        check_bands({"band_pass": options.band_pass}, rate)
    cut = [s for s in surveys[::-1] if s.recording.trials is not None]
    tmin, window = options.tmin, options.window
    if cut and tmin is None:
        firsts = {round(s.recording.tmin * rate) / rate: s.file for s in cut}
        tmin = _one(firsts, "epochs", "starts at %g s", f"Set tmin to {max(firsts):g}")
    tmin = round((tmin or 0) * rate) / rate
    if cut and window is None:
        lengths = {
            round((n / s.recording.sfreq + s.recording.tmin - tmin) * rate)
            / rate: s.file
            for s in cut
            for n in np.unique(np.diff(s.recording.clock.bounds))
        }
        window = _one(lengths, "epochs", "has %g s", f"Set window to {min(lengths):g}")
    grid = Grid(float(rate), window or 2.0, options.overlap, tmin)
    low, high = options.baseline or (None, None)
    last, slack = tmin + grid.length / rate, 0.5 / rate
    low, high = tmin if low is None else low, last if high is None else high
    if not tmin - slack <= low < high <= last + slack:
        raise ValueError(
            f"baseline must be a stretch within the window, which runs from {tmin:g} "
            f"to {last:g} s; got {options.baseline}. Set tmin to start before the "
            "event."
        )
    return grid
