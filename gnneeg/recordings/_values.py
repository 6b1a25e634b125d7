"""The table of a regressor's predictions, with the true values where they are known."""

import numpy as np
import pandas as pd

from ..io._opened_file import OpenedFile
from ._truth import labels_by_time

#: A window starts on a sample, so up to this many seconds before its event.
_ROUNDING = 0.02


def target_names(names: list[str], n_targets: int) -> list[str]:
    """Give the targets' names, or make some up for a model that was told of none."""
    if not names:
        return ["target"] if n_targets == 1 else [str(k) for k in range(n_targets)]
    if len(names) != n_targets:
        raise ValueError(
            f"target names {len(names)} columns, but the model predicts {n_targets}. "
            "Name one for each, or leave it out."
        )
    return names


def value_columns(kind: str, names: list[str]) -> list[str]:
    """Name the columns of a ``kind``, "prediction" or "label", for these targets."""
    return [kind] if len(names) == 1 else [f"{kind}_{name}" for name in names]


def predicted_targets(table: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """Give each target's columns of predicted and true values; empty for classes."""
    if any(column.startswith("p_") for column in table):
        return {}
    if "prediction" in table:
        if not pd.api.types.is_float_dtype(table["prediction"]):
            return {}
        return {table.attrs.get("targets", ["target"])[0]: ("prediction", "label")}
    columns = (column for column in table if column.startswith("prediction_"))
    names = [column.removeprefix("prediction_") for column in columns]
    return {name: (f"prediction_{name}", f"label_{name}") for name in names}


def true_values(
    windows: pd.DataFrame, file: OpenedFile, n_targets: int, tmin: float
) -> pd.DataFrame:
    """Give the ``event`` of a file's windows, and then a column for each target.

    The values are those of the whole recording, or else those of each window's event.
    """
    events = file.events.chosen.sort_values("onset", kind="stable")
    events = events[~events["rejected"].astype(bool)]
    # The last row is for the windows that have no event.
    cells = [*events.get("label", [None] * len(events)), None]
    values = np.array([_numbers(cell, n_targets) for cell in cells])
    if "event" in windows and windows["event"].notna().any():
        names = windows["event"]
        starts = windows["onset"] - tmin + _ROUNDING
        numbers = np.searchsorted(events["onset"], starts) - 1
    else:
        matched = labels_by_time(windows, events.assign(label=range(len(events))), -1)
        names, numbers = matched["event"], matched["label"].to_numpy(int)
    truth = pd.DataFrame(values[numbers], windows.index)
    of_file = _numbers(file.entry.row.get("label"), n_targets)
    if np.isfinite(of_file).any():
        truth[:] = of_file
    truth.insert(0, "event", names.astype(object))
    return truth


def _numbers(cell: object, n_targets: int) -> np.ndarray:
    """Give a label that the loader has read as targets; NaN for any other."""
    if isinstance(cell, float | tuple) and np.size(np.array(cell)) == n_targets:
        return np.array(cell, dtype=float).reshape(n_targets)
    return np.full(n_targets, np.nan)
