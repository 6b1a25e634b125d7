"""braindecode's window data sets, recognised by their form so as not to import it."""

from typing import Any

import mne
import numpy as np
import pandas as pd


def is_item_list(X: Any) -> bool:
    """Tell the list of (window, label, place) that scikit-learn makes of a data set."""
    first = X[0] if isinstance(X, list) and X else None
    return isinstance(first, tuple) and len(first) > 1 and np.ndim(first[0]) == 2


def recordings(dataset: Any) -> list[Any]:
    """Give the Raw or Epochs behind each member of a window data set, if it is one."""
    members = getattr(dataset, "datasets", [dataset])
    held = [getattr(m, "windows", getattr(m, "raw", None)) for m in members]
    known = all(isinstance(h, mne.BaseEpochs | mne.io.BaseRaw) for h in held)
    return (
        held
        if known
        and all(hasattr(m, "metadata") or hasattr(m, "windows") for m in members)
        else []
    )


def resolve(X: Any) -> tuple[Any, np.ndarray] | None:
    """Give the data set under any Subset or SliceDataset, and the rows selected."""
    if recordings(X):
        return X, np.arange(len(X))
    inner = (
        resolve(X.dataset) if hasattr(X, "dataset") and hasattr(X, "indices") else None
    )
    if inner is None or X.indices is None:
        return inner
    return inner[0], inner[1][
        X.indices if isinstance(X.indices, slice) else np.asarray(X.indices)
    ]


def metadata(dataset: Any) -> pd.DataFrame:
    """Give a row for each window, with its recording's description and number."""
    tables = []
    for number, member in enumerate(getattr(dataset, "datasets", [dataset])):
        own = member.windows.metadata if hasattr(member, "windows") else member.metadata
        described = {} if member.description is None else dict(member.description)
        scalars = {k: v for k, v in described.items() if np.ndim(v) == 0}
        table = own.assign(**{str(k): v for k, v in scalars.items() if k not in own})
        tables.append(table if "recording" in table else table.assign(recording=number))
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
