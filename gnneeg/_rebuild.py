"""Giving new values the kind of container that the input came in."""

from typing import Any

import mne
import numpy as np

from ._container import EEGGraphs
from ._input import EEGData
from ._sources import is_epochs, is_epochs_list


def like(data: EEGData, values: np.ndarray, **columns: Any) -> Any:
    """Wrap values as ``data`` came: Epochs, EEGGraphs or an array.

    ``columns`` are added to the metadata, if there is any.
    """
    X = data.origin
    if data.source.kind == "array":
        return values
    metadata = data.metadata
    if metadata is not None:
        metadata = metadata.assign(**columns).reset_index(drop=True)
    same = (
        data.source.info is not None
        and data.source.info["ch_names"] == data.layout.ch_names
    )
    info = data.source.info if same else data.layout.to_info()
    if isinstance(X, EEGGraphs):
        return EEGGraphs(
            values, data.adjacency(), info, metadata, is_signal=X.is_signal
        )
    timing = {}
    if is_epochs(X):
        timing = {"events": X.events, "event_id": X.event_id, "tmin": X.tmin}
    elif is_epochs_list(X):
        timing = {"tmin": X[0].tmin}
    return mne.EpochsArray(
        values,
        info,
        metadata=metadata,
        on_missing="ignore",
        proj=False,
        verbose="error",
        **timing,
    )
