"""Joining windows into Epochs."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from ..._core.layout import whole_layout


def standard_info(
    names: Sequence[str], sfreq: float, types: str | Sequence[str] = "eeg"
) -> mne.Info:
    """Build an Info whose montage follows from the channels' names."""
    info = whole_layout(mne.create_info(list(names), sfreq, types), 0).to_info()
    assert info is not None
    return info


def to_epochs(
    data: np.ndarray,
    info: mne.Info,
    metadata: pd.DataFrame,
    y: np.ndarray,
    class_names: Mapping[int, str] | None = None,
    tmin: float = 0.0,
) -> tuple[mne.EpochsArray, np.ndarray]:
    """Build Epochs whose event names are the classes."""
    classes, codes = np.unique(y, return_inverse=True)
    names = [str(c) if class_names is None else class_names[c] for c in classes]
    onsets = np.arange(len(y)) * data.shape[2]
    epochs = mne.EpochsArray(
        data,
        info,
        events=np.column_stack([onsets, np.zeros_like(codes), codes]),
        event_id={name: code for code, name in enumerate(names)},
        tmin=tmin,
        metadata=metadata.reset_index(drop=True),
        verbose="error",
    )
    return epochs, y
