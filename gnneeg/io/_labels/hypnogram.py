"""Hypnograms without a header: a stage on each line, perhaps after its number."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from .._common.tables import check_ids, column_name, is_missing
from .._formats import Recording
from .._formats.recording import named_trials
from .._options import Options
from .headings import is_heading
from .lines import head, numbered_lines
from .stages import stage_events

_SUFFIXES = (".txt", ".csv", ".tsv", ".hyp", ".eannot")
_COMMENT = ("#", "%")
# A .hyp file starts with settings, of which this is the seconds of a stage.
_TIME_BASE = re.compile(r"time_base\s+([\d.]+)")
_NUMBERED = re.compile(r"(\d+)(?:\s*[,;|\t]\s*| +)([^,;|\t]+)")


def recognise(file: Path) -> bool:
    """Tell lines that hold one stage each from those of a table."""
    if file.suffix.lower() not in _SUFFIXES:
        return False
    text = head(file)
    if _TIME_BASE.match(text):
        return True
    lines = [line.strip(' "\t,;\x1a') for line in text.splitlines()]
    lines = [line for line in lines if line and not line.startswith(_COMMENT)][:50]
    if not lines or any(is_heading(column_name(line)) for line in lines[:5]):
        return False
    numbers = [_NUMBERED.fullmatch(line) for line in lines]
    if all(numbers):  # Then the epochs must count up, unlike onsets.
        epochs = [int(match[1]) for match in numbers if match]
        is_one_word = all(len(match[2].split()) == 1 for match in numbers if match)
        says_stage = all(match[2][0].isalpha() for match in numbers if match)
        return bool((np.diff(epochs) == 1).all()) and (is_one_word or says_stage)
    return not any(numbers) and not any(re.search(r"[,;|\t]", line) for line in lines)


def read(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give an event for each scored epoch, or name the trials of a file of epochs."""
    lines = dict(numbered_lines(file, options.encoding))
    stated = _TIME_BASE.match(lines.get(1, ""))
    if stated:
        last_setting = next((k for k in lines if lines[k] == "epoch_list"), 1)
        lines = {number: lines[number] for number in lines if number > last_setting}
    stages = pd.Series(lines, dtype=object, name="stage").str.strip(' "\t,;')
    stages = _without_blank_lines(stages[~stages.str.startswith(_COMMENT)], file)
    # A title stands only once, and is longer than any stage.
    while len(stages) > 2 and len(stages.iloc[0]) > 2 * stages[1:].str.len().max() + 2:
        stages = stages[1:]

    epochs = np.arange(len(stages))
    numbered = stages.str.extract(f"^{_NUMBERED.pattern}$")
    if numbered[0].notna().all():
        epochs, stages = numbered[0].to_numpy(int), numbered[1].str.strip(' "')
    check_ids(stages[~is_missing(stages)].to_frame("stage"), "stage", file)
    if recording.trials is not None and len(stages) == len(recording.trials):
        return named_trials(recording, stages)
    seconds = float(stated[1]) if stated else None
    return stage_events(epochs, stages, file, recording, options, seconds)


def _without_blank_lines(stages: pd.Series, file: Path) -> pd.Series:
    """Refuse a blank line among stages, which would shift all that follow it."""
    filled = stages[stages != ""]
    steps = np.diff(np.flatnonzero(stages != ""))
    is_numbered = filled.str.fullmatch(_NUMBERED.pattern).all()
    if len(set(steps[1:])) > 1 and not is_numbered:
        before = filled.index[1 + np.argmax(steps[1:] > steps[1:].min())]
        raise ValueError(
            f"{file}, line {before + 1}: it is empty, and may be an epoch that was not "
            "scored. Write ? there, or delete the line."
        )
    return filled
