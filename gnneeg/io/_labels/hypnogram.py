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

_COMMENT = ("#", "%")
# A .hyp file starts with settings, of which this is the seconds of a stage.
_TIME_BASE = re.compile(r"time_base\s+([\d.]+)")
_NUMBERED = re.compile(r"(\d+)(?:\s*[,;|\t]\s*| +)([^,;|\t]+)")
_STAGE_WORD = re.compile(
    r"^(w|a?wake\w*|r|rem|n\d|movement.*|mt?|uns.*|not scored|art\w*|\?)$",
    re.IGNORECASE,
)


def recognise(file: Path) -> bool:
    """Tell lines that hold one stage each from those of a table."""
    text = head(file)
    if _TIME_BASE.match(text):
        return True
    lines = [line.strip(' "\t,;\x1a') for line in text.splitlines()]
    lines = [line for line in lines if line and not line.startswith(_COMMENT)][:50]
    cells = [cell for line in lines[:5] for cell in re.split(r"[,;|\t]", line)]
    if not lines or any(is_heading(column_name(cell.strip('"'))) for cell in cells):
        return False
    has_title = len(lines) > 1 and not _NUMBERED.fullmatch(lines[0])
    rows = [_NUMBERED.fullmatch(line) for line in (lines[1:] if has_title else lines)]
    numbered = [row for row in rows if row]
    if len(numbered) == len(rows):  # Then the epochs must count up, unlike onsets.
        steps = np.diff([int(row[1]) for row in numbered])
        counts_up = len(steps) == 0 or steps.min() == 1
        return bool(counts_up) and all(map(_may_be_stage, (row[2] for row in numbered)))
    has_columns = any(re.search(r"[,;|\t]", line) for line in lines[1:] or lines)
    return not numbered and not has_columns and all(map(_may_be_stage, lines[1:]))


def _may_be_stage(text: str) -> bool:
    """Tell a word or a whole number from a time, several numbers or prose."""
    if not re.match(r"[-+]?[\d.]", text):
        return len(text.split()) <= 4 and ":" not in text
    return bool(re.fullmatch(r"-?\d+(\.0*([eE][+-]?0+)?)?", text))


def read(file: Path, recording: Recording, options: Options) -> pd.DataFrame:
    """Give an event for each scored epoch, or name the trials of a file of epochs."""
    lines = dict(numbered_lines(file, options.encoding))
    stated = _TIME_BASE.match(lines.get(1, ""))
    if stated:
        last_setting = next((k for k in lines if lines[k] == "epoch_list"), 1)
        lines = {number: lines[number] for number in lines if number > last_setting}
    stages = pd.Series(lines, dtype=object, name="stage").str.strip(' "\t,;')
    stages = _without_blank_lines(stages[~stages.str.startswith(_COMMENT)], file)
    if len(stages) > 1 and column_name(stages.iloc[0]) == column_name(
        options.event_column or ""
    ):
        recording.options_used.add("event_column")
        stages = stages.iloc[1:]
    while len(stages) > 2 and _starts_with_title(stages):
        recording.notes.append(
            f"The line {stages.iloc[0]!r} of its labels is taken for a title"
        )
        stages = stages.iloc[1:]

    epochs = np.arange(len(stages))
    numbered = stages.str.extract(f"^{_NUMBERED.pattern}$")
    if numbered[0].notna().all():
        epochs, stages = numbered[0].to_numpy(int), numbered[1].str.strip(' "')
    # NumPy saves the stage 2 as 2.000000000000000000e+00.
    stages = stages.str.replace(r"(?<=\d)\.0*([eE][+-]?0+)?$", "", regex=True)
    check_ids(stages[~is_missing(stages)].to_frame("stage"), "stage", file)
    if recording.trials is not None and len(stages) == len(recording.trials):
        return named_trials(recording, stages)
    seconds = float(stated[1]) if stated else None
    return stage_events(epochs, stages, file, recording, options, seconds)


def _starts_with_title(lines: pd.Series) -> bool:
    """Tell a first line that stands only once, and is unlike all the others."""
    first, rest = lines.iloc[0], lines.iloc[1:]
    if rest.str.fullmatch(_NUMBERED.pattern).all():
        return not _NUMBERED.fullmatch(first)
    if (rest == first).any() or _STAGE_WORD.search(first):
        return False
    if rest.str.match(r"-?\d").all():
        return not re.match(r"-?\d", first)
    return len(first) > 2 * rest.str.len().max() + 2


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
