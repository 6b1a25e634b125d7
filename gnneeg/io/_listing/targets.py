"""Numbers to predict that hold for a whole recording, such as an age."""

from pathlib import Path

import pandas as pd

from ..._core.checks import listing
from ...exceptions import _warn
from .._common.tables import read_cells
from .._common.targets import (
    as_targets,
    find_column,
    is_incomplete,
    read_targets,
)
from .._options import Options


def with_targets(
    table: pd.DataFrame, targets: pd.Series, options: Options, source: Path
) -> pd.DataFrame:
    """Make the targets the column ``label``, and leave out the rows that have none.

    Recordings that a saved model is to predict need none, and are all kept.
    """
    table = table.assign(label=targets)
    lacking = is_incomplete(table["label"])
    if "target" in options.inherited or not lacking.any():
        return table
    names = " or no ".join(options.targets)
    if lacking.all():
        raise ValueError(
            f"Every recording of {source} has no {names}. Fill in the column, or "
            "choose another target."
        )
    _warn(
        f"Left out {lacking.sum()} of {len(table)} recordings that have no {names}: "
        f"{listing(table['file'][lacking])}."
    )
    return table[~lacking]


def bids_targets(
    recordings: pd.DataFrame, root: Path, options: Options
) -> pd.Series | None:
    """Give each recording's targets, or None if no table of people has any of them.

    A subject's sessions.tsv counts first, then participants.tsv, then phenotype/.
    """
    files = sorted(root.glob("sub-*/sub-*_sessions.tsv"))
    files += [*root.glob("participants.tsv"), *sorted(root.glob("phenotype/*.tsv"))]
    numbers = pd.DataFrame(index=recordings.index, columns=options.targets, dtype=float)
    absent = set(options.targets)
    for file in files:
        cells, separator = _read_people(file, options.encoding)
        keys = [key for key in ("subject", "session") if key in cells]
        keys = [key for key in keys if key in recordings]
        for name in options.targets:
            column = find_column(name, cells)
            if column is None:
                continue
            absent.discard(name)
            repeated = cells.duplicated(keys)
            if repeated.any():
                raise ValueError(
                    f"{file}, row {repeated.idxmax()}: listed twice, so it is not "
                    f"clear which {name} holds. Keep one row."
                )
            lenient = "target" in options.inherited
            values = read_targets(cells[[column]], separator, file, lenient)
            known = cells[keys].assign(value=values.astype(float))
            matched = recordings[keys].merge(known, "left", keys)["value"]
            numbers[name] = numbers[name].fillna(matched.set_axis(recordings.index))
    if len(absent) == len(options.targets):
        return None
    if absent and "target" not in options.inherited:
        raise ValueError(
            f"No table of the people in {root} has a column {listing(sorted(absent))}. "
            "Check target."
        )
    return as_targets(numbers)


def _read_people(file: Path, encoding: str | None) -> tuple[pd.DataFrame, str]:
    """Read a table of subjects or sessions, with ids as the files' names have them."""
    if file.name.endswith("_sessions.tsv"):
        cells, separator = read_cells(file, "session_id", encoding, may_be_empty=True)
        cells["participant_id"] = file.parent.name
    else:
        cells, separator = read_cells(file, "participant_id", encoding, True)
    cells["subject"] = cells.pop("participant_id").str.removeprefix("sub-")
    if "session_id" in cells:
        cells["session"] = cells.pop("session_id").str.removeprefix("ses-")
    return cells, separator
