"""What the headings of a table of events mean, however a lab has spelled them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

#: The columns that may name the events, in order of preference.
NAMES = (
    *("trial_type", "stim_type", "description", "label", "event", "stage", "class"),
    *("condition", "annotation", "type", "value", "code", "eventtype", "event_type"),
    *("sleep_stage", "sleepstage", "stages", "labels", "hypnogram", "hypno", "score"),
    *("seizure_type", "event_name", "name", "marker", "state"),
)
#: The columns that number the scored epochs of a hypnogram.
EPOCHS = ("epoch", "epoch_number", "epoch_no", "epoch_#", "epoch#", "epoch_index")
#: The columns that say whose row it is, in a table of several recordings.
FILES = ("file", "filename", "file_name", "recording")
SUBJECTS = ("subject", "participant", "participant_id", "patient", "subject_id")
#: Those of BIDS, SzCORE and TUH that bear on neither the time nor the class.
IRRELEVANT = (
    *("sample", "response_time", "stim_file", "hed", "channel", "channels"),
    *("confidence", "datetime", "recordingduration", "ch_names"),
)

# Each meaning's words, in order of preference.
_WORDS = {
    "onset": ("onset", "start", "begin", "from", "time", "sample"),
    "duration": ("duration", "dur", "length"),
    "end": ("end", "stop", "offset", "finish", "to"),
}
#: The seconds in a unit. None stands for samples.
_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "mins?|minutes?": 60.0,
    "h|hours?": 3600.0,
    "samples?|points?": None,
}
_FILLERS = {"time", "in", "of", "event", "seizure", "sz", "stim", "stimulus", "trial"}


class TimeColumn(NamedTuple):
    """A heading, and the seconds in its unit, which are None for samples."""

    heading: str
    unit: float | None


def _parse(heading: str) -> tuple[str, float | None] | None:
    """Give the word and the unit of "end_time", "Duration (sec)" or "startSample"."""
    if heading in ("time", "sample"):
        return heading, 1.0 if heading == "time" else None
    spaced = re.sub(r"(start|end|stop|onset|offset)", r" \1 ", heading)
    words = []
    seconds: float | None = 1.0
    for word in re.findall(r"[^\W_]+", spaced):
        units = [value for key, value in _UNITS.items() if re.fullmatch(key, word)]
        if units:
            seconds = units[0]
        elif word not in _FILLERS:
            words.append(word)
    if not words and re.match(r"time(?![a-z])", heading):
        words = ["time"]
    return (words[0], seconds) if len(words) == 1 else None


def find_time_column(headings: Iterable[str], meaning: str) -> TimeColumn | None:
    """Give the column of the "onset", the "duration" or the "end", if there is one."""
    parsed = {heading: _parse(heading) for heading in headings}
    for word in _WORDS[meaning]:
        # "onset" goes before "onset_sample" and "stim_onset".
        for heading in sorted(parsed, key=len):
            parts = parsed[heading]
            if parts and parts[0] == word:
                return TimeColumn(heading, parts[1])
    return None


def is_heading(cell: str) -> bool:
    """Tell whether a cell is a heading that a table of events may have."""
    if cell in NAMES or cell in EPOCHS:
        return True
    return find_time_column([cell], "onset") is not None
