"""Lab Streaming Layer recordings."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import listing
from ._arrays import from_array
from ._clock import nominal_rate, stamped_clock, stamped_rate
from ._options import Options
from ._recording import Recording, Refused, marks
from ._units import volts_per


def _entry(node: Any, *path: str) -> Any:
    """Go down pyxdf's XML, in which each value is a list."""
    for name in path:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _eeg_stream(streams: list[Any], options: Options) -> Any:
    sampled = [s for s in streams if float(_entry(s["info"], "nominal_srate") or 0)]
    sampled = [s for s in sampled if len(s["time_stamps"]) > 2]
    found = [s for s in sampled if _entry(s["info"], "name") == options.variable]
    if not found and (options.variable is None or "variable" in options.inherited):
        found = [s for s in sampled if _entry(s["info"], "type").upper() == "EEG"]
        found = found or sampled
    if len(found) != 1:
        names = listing(_entry(s["info"], "name") for s in sampled) or "none"
        raise Refused(f"its streams with samples are {names}. Set variable to the EEG.")
    return found[0]


def open_xdf(file: Path, options: Options) -> Recording:
    """Open the EEG stream, with the streams that have no rate as its events."""
    from pyxdf import load_xdf

    # pyxdf's own smoothing of the stamps would hide a gap of under a second or two.
    streams, _ = load_xdf(file, dejitter_timestamps=False)
    eeg = _eeg_stream(streams, options)
    data, stamps = np.asarray(eeg["time_series"]), eeg["time_stamps"]
    channels = (_entry(eeg["info"], "desc", "channels") or {}).get("channel", [])
    names = [_entry(channel, "label") for channel in channels]
    described = len(names) == data.shape[1] and all(names)
    sfreq = float(_entry(eeg["info"], "nominal_srate"))
    rate = stamped_rate(stamps) or sfreq
    if abs(rate / sfreq - 1) > 0.1:
        raise Refused(
            f"its stream claims {sfreq:g} Hz, but its time stamps show "
            f"{nominal_rate(rate):g} Hz. Check the recorder."
        )
    recording = from_array(data, options, names if described else None, sfreq)
    recording.used.add("variable")
    recording.slow = True
    recording.clock = stamped_clock(stamps, rate)
    if described:
        recording.stated = np.array([volts_per(_entry(c, "unit")) for c in channels])
    # Sample 0 lies where the line through its segment's stamps starts.
    first = np.arange(recording.clock.bounds[1])
    zero = np.mean(stamps[first] - recording.clock.seconds(first))
    found = [
        marks(s["time_stamps"] - zero, 0, map(_marker, s["time_series"]))
        for s in streams
        if not float(_entry(s["info"], "nominal_srate") or 0)
    ]
    recording.marks = pd.concat([marks(), *found], ignore_index=True)
    return recording


def _marker(row: Any) -> str:
    return row[0] if isinstance(row[0], str) else f"{row[0]:.10g}"
