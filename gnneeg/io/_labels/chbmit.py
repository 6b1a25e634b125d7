"""The summaries of CHB-MIT: each recording of a patient, with its seizures."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ..._core.checks import listing
from .._formats import Recording, event_table
from .._options import Options
from .lines import head, numbered_lines

_FILE = re.compile(r"File Name\s*:\s*(.+)", re.IGNORECASE)
_COUNT = re.compile(r"Number of Seizures in File\s*:\s*(\d+)", re.IGNORECASE)
_TIME = re.compile(r"Seizure\s*\d*\s*(Start|End) Time\s*:\s*(.*)", re.IGNORECASE)
_SECONDS = re.compile(r"(\d+(?:\.\d+)?)\s*(?:s|secs?|seconds)?", re.IGNORECASE)


@dataclass
class _Section:
    """What a summary says of one recording, from the line ``line`` on."""

    line: int
    n_seizures: int | None = None
    starts: list[float] = field(default_factory=list)
    ends: list[float] = field(default_factory=list)


def recognise(file: Path) -> bool:
    """Tell a summary by its count of seizures."""
    return bool(_COUNT.search(head(file)))


def read(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give the seizures that are listed under the recording's name."""
    assert recording.path is not None
    sections, name = _read_sections(file, options.encoding), recording.path.stem.lower()
    if name not in sections:
        if not any(_patient(name) == _patient(listed) for listed in sections):
            raise ValueError(
                f"{file} does not list {recording.path.name}, only {listing(sections)}."
                " Give the recording its original name, or name its own summary."
            )
        # One patient's summary lists only the recordings that have seizures.
        recording.notes.append(
            f"It is not listed in {file.name}, and is taken to have no seizure"
        )
        return event_table()

    section = sections[name]
    starts, ends = np.array(section.starts), np.array(section.ends)
    is_complete = len(starts) == len(ends) and section.n_seizures in (None, len(starts))
    if not is_complete or (ends <= starts).any():
        raise ValueError(
            f"{file}, line {section.line}: {recording.path.name} does not have a start "
            "and a later end for each of its seizures. Mend the summary."
        )
    return event_table(starts, ends - starts, ["seizure"] * len(starts))


def _patient(name: str) -> str | None:
    """Give "chb17" for "chb17a_03"."""
    match = re.fullmatch(r"(\D*\d+)[a-z]?_\d+\+?", name)
    return match[1] if match else None


def _read_sections(file: Path, encoding: str | None) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    section = _Section(line=1)  # For what stands before the first file.
    for number, line in numbered_lines(file, encoding):
        name, count, time = _FILE.match(line), _COUNT.match(line), _TIME.match(line)
        if name:
            section = sections[Path(name[1]).stem.lower()] = _Section(number)
        elif count:
            section.n_seizures = int(count[1])
        elif time:
            seconds = _SECONDS.fullmatch(time[2])
            if not seconds:
                raise ValueError(
                    f"{file}, line {number}: {time[2]!r} is no number of seconds. "
                    "Write it as in '2996 seconds'."
                )
            times = section.starts if time[1].lower() == "start" else section.ends
            times.append(float(seconds[1]))
    return sections
