"""braindecode's window data sets, recognised by their form so as not to import it."""

from typing import Any

import mne
import numpy as np
import pandas as pd


def is_item_list(X: Any) -> bool:
    """Tell the list of (window, label, place) that scikit-learn makes of a data set."""
    if not isinstance(X, list) or not X:
        return False
    first = X[0]
    return isinstance(first, tuple) and len(first) > 1 and np.ndim(first[0]) == 2


def members(dataset: Any) -> list[Any]:
    """Give the data set of each recording. A single one is its only member."""
    return getattr(dataset, "datasets", [dataset])


def recordings(dataset: Any) -> list[mne.BaseEpochs | mne.io.BaseRaw]:
    """Give the Raw or Epochs behind each member; none if it is no window data set."""
    signals = []
    for member in members(dataset):
        signal = getattr(member, "windows", getattr(member, "raw", None))
        has_windows = hasattr(member, "metadata") or hasattr(member, "windows")
        if not has_windows or not isinstance(signal, mne.BaseEpochs | mne.io.BaseRaw):
            return []
        signals.append(signal)
    return signals


def resolve(X: Any) -> tuple[Any, np.ndarray] | None:
    """Give the data set under any Subset or SliceDataset, and the rows selected."""
    if recordings(X):
        return X, np.arange(len(X))
    if not hasattr(X, "dataset") or not hasattr(X, "indices"):
        return None
    inner = resolve(X.dataset)
    if inner is None or X.indices is None:
        return inner
    dataset, rows = inner
    if isinstance(X.indices, slice):
        return dataset, rows[X.indices]
    return dataset, rows[np.asarray(X.indices)]


def metadata(dataset: Any) -> pd.DataFrame:
    """Give a row for each window, with its recording's description and number."""
    tables = []
    for number, member in enumerate(members(dataset)):
        table = getattr(member, "windows", member).metadata.copy()
        description = {} if member.description is None else dict(member.description)
        for column, value in description.items():
            if np.ndim(value) == 0 and column not in table:
                table[str(column)] = value
        if "recording" not in table:
            table["recording"] = number
        tables.append(table)
    table = pd.concat(tables, ignore_index=True)
    if "trial" not in table and "i_window_in_trial" in table:
        table["trial"] = (table["i_window_in_trial"] == 0).cumsum() - 1
    return table


class Rows:
    """Some windows of a data set, read on demand."""

    def __init__(self, dataset: Any, indices: np.ndarray) -> None:
        self.dataset = dataset
        self.indices = indices

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, row: int) -> Any:
        return self.dataset[int(self.indices[row])]
