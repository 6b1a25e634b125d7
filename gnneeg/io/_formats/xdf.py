"""Lab Streaming Layer recordings."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core.checks import listing
from .._common.units import volts_per
from .._options import Options
from .arrays import from_array
from .recording import FormatError, Recording, event_table
from .time_stamps import nominal_rate, stamped_clock, stamped_rate

#: As pyxdf gives it: ``info``, ``time_series`` and ``time_stamps``.
Stream = dict[str, Any]


def open_xdf(file: Path, options: Options) -> Recording:
    """Open the EEG stream, with the streams of markers as its events."""
    from pyxdf import load_xdf

    # pyxdf's own smoothing of the stamps would hide a gap of under a second or two.
    streams, _ = load_xdf(file, dejitter_timestamps=False)
    eeg = _choose_eeg(streams, options)
    data, stamps = np.asarray(eeg["time_series"]), eeg["time_stamps"]
    sfreq = _stated_rate(eeg)
    rate = stamped_rate(stamps) or sfreq
    if abs(rate / sfreq - 1) > 0.1:
        raise FormatError(
            f"its stream claims {sfreq:g} Hz, but its time stamps show "
            f"{nominal_rate(rate):g} Hz. Check the recorder."
        )

    channels = (_xml(eeg["info"], "desc", "channels") or {}).get("channel", [])
    names = [_xml(channel, "label") for channel in channels]
    described = len(names) == data.shape[1] and all(names)
    recording = from_array(data, options, names if described else None, sfreq)
    recording.options_used.add("variable")
    recording.slow_to_open = True
    recording.clock = stamped_clock(stamps, rate)
    if described:
        units = [_xml(channel, "unit") for channel in channels]
        recording.stated_units = np.array([volts_per(unit) for unit in units])

    # Sample 0 lies where the line through its segment's stamps starts.
    first_segment = np.arange(recording.clock.bounds[1])
    zero = np.mean(stamps[first_segment] - recording.clock.seconds(first_segment))
    markers = [_markers(stream, zero) for stream in streams if _is_markers(stream)]
    recording.annotations = pd.concat([event_table(), *markers], ignore_index=True)
    others = [s for s in streams if s is not eeg and not _is_markers(s)]
    recording.left_out = [f"the stream {_name(stream)}" for stream in others]
    return recording


def _xml(node: Any, *path: str) -> Any:
    """Go down pyxdf's XML, in which each value is a list. Give "" for nothing."""
    for name in path:
        if not isinstance(node, dict) or not node.get(name):
            return ""
        node = node[name][0]
    return node or ""


def _name(stream: Stream) -> str:
    return _xml(stream["info"], "name")


def _stated_rate(stream: Stream) -> float:
    return float(_xml(stream["info"], "nominal_srate") or 0)


def _is_markers(stream: Stream) -> bool:
    """Tell a stream of events, which some programs give a rate all the same."""
    holds_text = _xml(stream["info"], "channel_format") == "string"
    kind = _xml(stream["info"], "type").lower()
    says_so = kind.startswith(("marker", "event", "trigger", "stim"))
    return holds_text or says_so or not _stated_rate(stream)


def _choose_eeg(streams: list[Stream], options: Options) -> Stream:
    sampled = [s for s in streams if not _is_markers(s) and len(s["time_stamps"]) > 2]
    chosen = [stream for stream in sampled if _name(stream) == options.variable]
    if not chosen and (options.variable is None or "variable" in options.inherited):
        of_type_eeg = [s for s in sampled if _xml(s["info"], "type").upper() == "EEG"]
        chosen = of_type_eeg or sampled
    if len(chosen) != 1:
        names = listing(map(_name, sampled)) or "none"
        raise FormatError(
            f"its streams with samples are {names}. Set variable to the EEG."
        )
    return chosen[0]


def _markers(stream: Stream, zero: float) -> pd.DataFrame:
    values = [row[0] for row in stream["time_series"]]
    names = [value if isinstance(value, str) else f"{value:.10g}" for value in values]
    events = event_table(stream["time_stamps"] - zero, 0, names)
    if not _stated_rate(stream) or len(events) < 2:
        return events
    # One that does send at its rate is a trigger channel: only changes are events.
    follows = events["onset"].diff() < 1.5 / _stated_rate(stream)
    if follows.mean() < 0.5:
        return events
    repeats = follows & (events["name"] == events["name"].shift())
    return events[~repeats & ~events["name"].isin(["0", ""])]
