"""Studies too large to hold: only their features are kept."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.container import EEGGraphs, joined
from .._core.sources import open_source
from .._core.threads import n_cores
from .._core.transformer import is_per_epoch
from ..graphs import GraphBuilder
from ..io._study import Study
from ..model_selection._run import flatten

#: With fewer values, the fits end before a worker has imported torch.
_WORTH_WORKERS = 2**23


def _memory() -> float:
    """Give the machine's bytes, or those of a usual laptop."""
    with suppress(AttributeError, ValueError):  # Windows has no sysconf.
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return 2**34


def affordable_jobs(X: Any) -> int:
    """Give a worker a core, as far as half of the memory allows."""
    values = math.prod(open_source(X).shape)
    if values < _WORTH_WORKERS:
        return 1
    # A worker holds torch, and a few copies of its training set.
    return int(np.clip(_memory() / 2 // (2**30 + 32 * values), 1, n_cores()))


def feature_step(model: Any, study: Study) -> GraphBuilder | None:
    """Give the step to apply while reading, or None to hold the whole study."""
    if study.fits and 8 * study.n_values < _memory() / 2:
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
) -> tuple[list[Any], np.ndarray, list[GraphBuilder]]:
    """Give the first builder's graphs, the others' nodes, labels and the builders."""
    print(
        f"The windows would take {study.n_values / 2**27:.1f} GB, so only their "
        "features are kept.",
        flush=True,
    )
    fitted: list[GraphBuilder] = []
    labels, tables = [], []
    others: list[list[np.ndarray]] = [[] for _ in builders[1:]]

    def parts() -> Iterator[EEGGraphs]:
        for epochs, y in study.batches():
            fitted[:] = fitted or [clone(builder).fit(epochs) for builder in builders]
            labels.append(np.asarray(y))
            tables.append(epochs.metadata)
            for own, builder in zip(others, fitted[1:], strict=True):
                own.append(builder.transform(epochs).x)
            yield fitted[0].transform(epochs)

    graphs = joined(parts(), study.n_windows, np.float32)
    graphs = graphs.replace(metadata=pd.concat(tables, ignore_index=True))
    return [graphs, *map(np.concatenate, others)], np.concatenate(labels), fitted


def after_features(model: Any) -> Any:
    """Give the part of a model that reads the output of its feature step."""
    return model[1:] if hasattr(model, "steps") else model
