"""Events that are stored as a value for each sample."""

import numpy as np
import pandas as pd

from ..._core.channels import channel_types
from .clock import Clock
from .recording import Recording, code_name, event_table

# Where a file has a channel for each line as well, one of these holds their sum.
_SUM_CHANNELS = ("STI101", "STI 014", "Status")


def events_of_runs(
    values: np.ndarray, clock: Clock, idle: float | str = 0
) -> pd.DataFrame:
    """Give an event for each run of one value, other than ``idle``."""
    starts = np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]
    lengths = np.diff(starts, append=len(values))
    active = values[starts] != idle
    starts, lengths = starts[active], lengths[active]
    onsets = clock.seconds(starts)
    ends = clock.seconds(starts + lengths - 1) + 1 / clock.rates[0]
    return event_table(onsets, ends - onsets, map(code_name, values[starts].tolist()))


def trigger_events(recording: Recording) -> pd.DataFrame:
    """Give an event for each stretch in which a trigger channel holds a code."""
    if recording.read_triggers is not None:
        return recording.read_triggers()
    names, clock = recording.info["ch_names"], recording.clock
    types = channel_types(recording.info)
    columns = [column for column, kind in enumerate(types) if kind == "stim"]
    sums = [column for column in columns if names[column] in _SUM_CHANNELS]
    tables = [event_table()]
    for column in sums[:1] or columns:
        values = np.nan_to_num(recording.read(np.array([column]), 0, clock.n_times)[0])
        if np.abs(values - values.round()).max() > 0.1:
            continue  # An analogue signal, such as a photodiode's.
        codes = values.round().astype(np.int64)
        if names[column] == "Status":
            # BioSemi reports on itself from bit 16, and unused inputs stay high.
            codes &= 0xFFFF
            codes &= ~(np.bitwise_and.reduce(codes) & 0xFF00)
        tables.append(events_of_runs(codes, clock))
    return pd.concat(tables, ignore_index=True)
