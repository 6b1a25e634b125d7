"""skorch's scoring callbacks, made to see y as given where batches hold it encoded."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer
from skorch.callbacks import EpochScoring
from skorch.callbacks.scoring import ScoringBase
from skorch.utils import to_numpy

from .batches import Rows, unwrap

Decode = Callable[[np.ndarray], np.ndarray]


def named_scorers(name: str, validated: bool) -> Iterator[tuple[str, EpochScoring]]:
    """Yield what braindecode makes of a scorer's name among the callbacks."""
    get_scorer(name)
    for side in ["train", "valid"] if validated else ["train"]:
        train = side == "train"
        options = {
            "on_train": train,
            "name": f"{side}_{name}",
            "use_caching": not train,
        }
        yield f"{side}_{name}", EpochScoring(name, lower_is_better=False, **options)


def _decoded(decode: Decode, extract: Any, y: Any) -> Any:
    labels = decode(to_numpy(y))
    return labels if extract is to_numpy else extract(labels)


def _labels(classes: np.ndarray, extract: Any, y: Any) -> Any:
    """Do the same for the callbacks of older pickles, which name this function."""
    return _decoded(classes.__getitem__, extract, y)


def _test_data(
    callback: EpochScoring, train: Rows, valid: Rows | None, use_caching: bool
) -> tuple[Any, Any, list[Any]]:
    dataset = train if callback.on_train else valid
    if use_caching or dataset is None:
        return type(callback).get_test_data(callback, train, valid, use_caching)
    base, rows = unwrap(dataset)
    return dataset, callback.target_extractor(base.y[rows]), []


def with_labels(callback: Any, decode: Decode) -> Any:
    """Give a scoring callback's copy that decodes its targets; others as they are."""
    if not isinstance(callback, ScoringBase):
        return callback
    twin = copy.copy(callback)
    twin.target_extractor = partial(_decoded, decode, callback.target_extractor)
    if isinstance(twin, EpochScoring):
        twin.get_test_data = partial(_test_data, twin)
    return twin.initialize()
