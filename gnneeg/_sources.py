"""Each kind of input, behind one way of reading epochs by index."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing

from . import _braindecode_data as windows
from ._checks import listing
from ._container import EEGGraphs
from .channels import standard_name

Rows = slice | np.ndarray


@dataclass
class Source:
    """Epochs in memory or on disk.

    ``kind`` is "signal", "features", or "array" when the input does not say.
    """

    read: Callable[[Rows], np.ndarray]
    shape: tuple[int, ...]
    kind: str
    info: mne.Info | None = None
    adjacency: np.ndarray | None = None
    in_memory: bool = True


def is_epochs(X: Any) -> bool:
    """Tell whether X is MNE Epochs of any class."""
    return isinstance(X, mne.BaseEpochs)


def is_epochs_list(X: Any) -> bool:
    """Tell whether X is a list of Epochs, as scikit-learn makes by indexing."""
    return isinstance(X, list | tuple) and len(X) > 0 and all(map(is_epochs, X))


def count_epochs(X: Any) -> int:
    """Give the number of epochs in any input."""
    if is_epochs(X):
        # Epochs on disk have no length until MNE has checked them.
        return len(X if X.preload else X.drop_bad(verbose="error"))
    if is_epochs_list(X):
        return sum(map(count_epochs, X))
    return X.shape[0] if hasattr(X, "shape") else len(X)


def get_metadata(X: Any) -> pd.DataFrame | None:
    """Give the table with one row an epoch that X carries, if any."""
    if isinstance(X, pd.DataFrame):
        return X
    if is_epochs(X):
        count_epochs(X)
    if is_epochs_list(X):
        tables = [get_metadata(part) for part in X]
        if any(table is None for table in tables):
            return None
        return pd.concat(tables, ignore_index=True)
    if (found := windows.resolve(X)) is not None:
        return windows.metadata(found[0]).iloc[found[1]]
    table = getattr(X, "metadata", None)
    return table if isinstance(table, pd.DataFrame) else None


def open_source(X: Any) -> Source:
    """Wrap any supported input, without copying its samples."""
    if isinstance(X, EEGGraphs):
        shared = X.shared_adjacency
        adjacency = X.adjacency if shared is None else shared
        kind = "signal" if X.is_signal else "features"
        return Source(_as_array(X.x).__getitem__, X.shape, kind, X.info, adjacency)
    if is_epochs(X):
        return _from_epochs(X)
    if is_epochs_list(X):
        return _join([_from_epochs(part) for part in X])
    if (found := windows.resolve(X)) is not None:
        return _from_dataset(*found)
    if windows.is_item_list(X):
        array = _as_array([item[0] for item in X])
        return Source(array.__getitem__, array.shape, "signal")
    first = X[0] if isinstance(X, list | tuple) and X else X
    if isinstance(first, mne.io.BaseRaw) or hasattr(X, "datasets"):
        raise ValueError(
            "X is a continuous recording. Cut it into windows first, with "
            "gnneeg.datasets.sliding_windows."
        )
    array = _as_array(X)
    return Source(array.__getitem__, array.shape, "array")


def _as_array(X: Any) -> np.ndarray:
    expected = (
        "X must be MNE Epochs, EEGGraphs or an array of real numbers with shape "
        "(n_epochs, n_channels, n_times or n_features)"
    )
    try:
        array = np.asarray(X)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}, with epochs of one size.") from error
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{expected}; got {type(X).__name__} of {array.dtype}.")
    if array.ndim != 3:
        hint = " For one epoch, pass X[np.newaxis]." if array.ndim == 2 else ""
        raise ValueError(f"{expected}; got shape {array.shape}.{hint}")
    return array


def _from_epochs(epochs: mne.BaseEpochs) -> Source:
    shape = (count_epochs(epochs), len(epochs.ch_names), len(epochs.times))
    if epochs.preload and shape[0]:
        # get_data would resolve picks, an eighth of the time to predict a window.
        data = epochs._data
        return Source(_as_array(data).__getitem__, shape, "signal", epochs.info)

    def read(rows: Rows) -> np.ndarray:
        return epochs.get_data(item=np.arange(shape[0])[rows], verbose="error")

    return Source(read, shape, "signal", epochs.info, in_memory=False)


def _from_dataset(dataset: Any, rows: np.ndarray) -> Source:
    def wrap(member: Any, held: Any) -> Source:
        def read(some: Rows) -> np.ndarray:
            return np.stack([member[int(i)][0] for i in np.arange(len(member))[some]])

        shape = (len(member), *np.shape(member[0][0]))
        return Source(read, shape, "signal", held.info, in_memory=held.preload)

    pairs = zip(
        getattr(dataset, "datasets", [dataset]),
        windows.recordings(dataset),
        strict=True,
    )
    whole = _join([wrap(member, held) for member, held in pairs if len(member)])
    return replace(
        whole,
        read=lambda some: whole.read(rows[some]),
        shape=(len(rows), *whole.shape[1:]),
    )


def _column_order(first: Source, part: Source, start: int) -> np.ndarray | None:
    """Give the columns that put a part's channels in the first part's order."""
    assert first.info is not None
    assert part.info is not None
    rates = first.info["sfreq"], part.info["sfreq"]
    if rates[0] != rates[1]:
        raise ValueError(
            f"Epoch {start} is sampled at {rates[1]:g} Hz but epoch 0 at "
            f"{rates[0]:g} Hz. Resample them to one rate."
        )
    if part.shape[2] != first.shape[2]:
        raise ValueError(
            f"Epoch {start} has {part.shape[2]} samples but epoch 0 has "
            f"{first.shape[2]}. Crop them to one length."
        )
    if part.info["ch_names"] == first.info["ch_names"]:
        return None
    wanted = [standard_name(name) for name in first.info["ch_names"]]
    present = [standard_name(name) for name in part.info["ch_names"]]
    if sorted(wanted) != sorted(present) or len(set(wanted)) < len(wanted):
        raise ValueError(
            f"Epoch {start} and epoch 0 differ in channel "
            f"{listing(sorted(set(wanted) ^ set(present))) or 'order'}. Pick the "
            "channels they share (mne.equalize_channels)."
        )
    return np.array([present.index(name) for name in wanted])


def _join(parts: Sequence[Source]) -> Source:
    """Chain sources that have one set of channels, in any order."""
    first = parts[0]
    starts = np.cumsum([0, *(part.shape[0] for part in parts)])
    orders = [_column_order(first, p, s) for p, s in zip(parts, starts, strict=False)]
    shape = (int(starts[-1]), *first.shape[1:])

    def read(rows: Rows) -> np.ndarray:
        index = np.arange(*rows.indices(shape[0])) if isinstance(rows, slice) else rows
        owner = np.searchsorted(starts, index, side="right") - 1
        out = np.empty((len(index), *shape[1:]))
        for k in np.unique(owner):
            here = owner == k
            block = parts[k].read(index[here] - starts[k])
            out[here] = block if orders[k] is None else block[:, orders[k]]
        return out

    # A channel that is bad in one part is of no use in the whole.
    info = first.info
    assert info is not None
    bads = {standard_name(n) for p in parts if p.info for n in p.info["bads"]}
    if len(bads) > len(info["bads"]):
        info = info.copy()
        info["bads"] = [n for n in info["ch_names"] if standard_name(n) in bads]
    return Source(read, shape, "signal", info, None, all(p.in_memory for p in parts))


def take(X: Any, rows: np.ndarray) -> Any:
    """Select epochs of any input, keeping its channels and metadata."""
    if is_epochs(X):
        with mne.use_log_level("error"):
            return X[rows]
    if is_epochs_list(X):
        starts = np.cumsum([0, *map(count_epochs, X)])
        owner = np.searchsorted(starts, rows, side="right") - 1
        breaks = np.flatnonzero(np.diff(owner)) + 1
        runs = zip(owner[np.r_[0, breaks]], np.split(rows, breaks), strict=True)
        return [X[k] if len(X[k]) == 1 else take(X[k], r - starts[k]) for k, r in runs]
    if (found := windows.resolve(X)) is not None:
        return windows.Rows(found[0], found[1][rows])
    return _safe_indexing(X, rows)
