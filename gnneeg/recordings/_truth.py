"""The true labels of predicted windows, where a recording has been scored."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..io._common.tables import column_name
from ..io._opened_file import OpenedFile
from ..io._options import Label, Options


def _as_class(value: object, classes: Sequence[Label]) -> Label | None:
    """Give the class that a cell or an event names. A table may write 1 as 1.0."""
    for label in classes:
        if str(label).removesuffix(".0") == str(value).removesuffix(".0"):
            return label
    return None


def true_labels(
    windows: pd.DataFrame,
    file: OpenedFile,
    classes: Sequence[Label],
    label_column: str | None,
    options: Options,
) -> pd.DataFrame:
    """Give the ``event`` and the ``label`` of one file's windows, or None if unknown.

    ``windows`` has the columns ``onset`` and ``duration``, and ``event`` if the windows
    were cut at events.
    """
    events = file.events.chosen
    labels = [_as_class(label, classes) for label in events.get("label", ())]
    events = events.assign(label=pd.Series(labels, events.index, dtype=object))
    events = events.dropna(subset="label")
    if "event" in windows and windows["event"].notna().any():
        label_of = dict(zip(events["name"], events["label"], strict=True))
        names = windows["event"].tolist()
        columns = {"event": names, "label": [label_of.get(name) for name in names]}
        truth = pd.DataFrame(columns, windows.index, dtype=object)
    else:
        # A file of labels that lists no event says that there was none.
        is_scored = len(events) > 0 or file.entry.label_file is not None
        rest = _as_class(options.background, classes) if is_scored else None
        truth = _labels_by_time(windows, events, rest)
    if label_column is not None:
        cell = file.entry.row.get(column_name(label_column))
        if cell is not None:
            truth["label"] = pd.Series(_as_class(cell, classes), truth.index, object)
    return truth


def _labels_by_time(
    windows: pd.DataFrame, events: pd.DataFrame, rest: Label | None
) -> pd.DataFrame:
    """Give each window the shortest event that holds its middle, or lies inside it."""
    duration = windows["duration"].iloc[0]
    middles = windows["onset"].to_numpy() + duration / 2
    names = np.full(len(windows), None, dtype=object)
    labels = np.full(len(windows), rest, dtype=object)
    longest_first = events.sort_values("duration", ascending=False, kind="stable")
    for event in longest_first.itertuples():
        # An event that is shorter than a window is widened to one.
        centre = event.onset + event.duration / 2
        reach = max(event.duration, duration) / 2
        inside = (middles > centre - reach) & (middles <= centre + reach)
        names[inside], labels[inside] = event.name, event.label
    return pd.DataFrame({"event": names, "label": labels}, windows.index, dtype=object)
