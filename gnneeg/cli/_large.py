"""Studies too large to hold: only their features are kept."""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.container import EEGGraphs
from .._core.transformer import is_per_epoch
from ..graphs import GraphBuilder
from ..io._study import Study
from ..model_selection._run import flatten


def feature_step(model: Any, study: Study) -> GraphBuilder | None:
    """Give the step to apply while reading, or None to hold the whole study."""
    memory = np.inf
    with suppress(AttributeError, ValueError):  # Windows has no sysconf.
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if study.fits and 8 * study.n_values < memory / 2:
        return None
    step = flatten(model)[0][1]
    if hasattr(step, "_leading_step"):
        blank = np.zeros((1, len(study.info["ch_names"]), study.grid.length))
        step = step._leading_step(mne.EpochsArray(blank, study.info, verbose="error"))
    if is_per_epoch(step):
        return step
    if study.fits:
        return None
    raise ValueError(
        f"The windows would take {study.n_values / 2**27:.0f} GB, and this model needs "
        "them all at once. Choose one that reads features, such as dgcnn, or lower "
        "--resample or --overlap."
    )


def read_features(
    study: Study, builders: Sequence[GraphBuilder]
) -> tuple[list[EEGGraphs], np.ndarray, list[GraphBuilder]]:
    """Give each builder's graphs in float32, the labels, and the fitted builders."""
    print(
        f"The windows would take {study.n_values / 2**27:.1f} GB, so only their "
        "features are kept.",
        flush=True,
    )
    fitted: list[GraphBuilder] = []
    stores: list[_Store] = []
    labels, tables = [], []
    for epochs, y in study.batches():
        fitted = fitted or [clone(builder).fit(epochs) for builder in builders]
        parts = [builder.transform(epochs) for builder in fitted]
        stores = stores or [_Store(part, study.n_windows) for part in parts]
        for store, part in zip(stores, parts, strict=True):
            store.add(part)
        labels.append(np.asarray(y))
        tables.append(epochs.metadata)
    metadata = pd.concat(tables, ignore_index=True)
    return [s.graphs(metadata) for s in stores], np.concatenate(labels), fitted


class _Store:
    """Fills arrays in place, since joining parts would need twice the memory."""

    def __init__(self, first: EEGGraphs, n_rows: int) -> None:
        self.first, self.count = first, 0
        names = ["x"]
        if first.adjacency is not None and first.shared_adjacency is None:
            names.append("adjacency")
        self.arrays = {
            name: np.empty((n_rows, *getattr(first, name).shape[1:]), np.float32)
            for name in names
        }

    def add(self, part: EEGGraphs) -> None:
        for name, array in self.arrays.items():
            array[self.count : self.count + len(part)] = getattr(part, name)
        self.count += len(part)

    def graphs(self, metadata: pd.DataFrame) -> EEGGraphs:
        filled = {name: array[: self.count] for name, array in self.arrays.items()}
        return self.first.replace(metadata=metadata, **filled)


def after_features(model: Any) -> Any:
    """Give the part of a model that reads the output of its feature step."""
    return model[1:] if hasattr(model, "steps") else model
