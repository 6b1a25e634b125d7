"""Recordings whose class shows as a rhythm, for following labels from file to file."""

import mne
import numpy as np
from _files import NAMES, RATE

#: The class "on" has this rhythm, in Hz. The class "off" has noise alone.
RHYTHM = 10


def recording(spans, seconds=40, seed=0, events=(), names=NAMES, sfreq=RATE):
    """Give noise with the rhythm from each (onset, duration) of `spans`."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * sfreq)) / sfreq
    # The noise has the same density at any rate.
    data = 10 * np.sqrt(sfreq / RATE) * rng.normal(size=(len(names), len(times)))
    phases = np.arange(len(names))[:, None]
    data += 25 * np.sin(2 * np.pi * RHYTHM * times + phases) * is_on(times, spans)
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(list(names), sfreq, "eeg"))
    if events:
        raw.set_annotations(mne.Annotations(*zip(*events, strict=True)))
    return raw


def is_on(times, spans):
    times = np.asarray(times)
    inside = np.zeros(len(times), dtype=bool)
    for onset, duration in spans:
        inside |= (times >= onset) & (times < onset + duration)
    return inside


def windows(table):
    return table[table["level"] == "window"]
