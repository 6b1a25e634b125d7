"""Hashes of data and settings, so that a checkpoint serves only the same work."""

import functools
import hashlib
import types
from typing import Any

import joblib
import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .. import __version__
from .._core.gate import CHUNK_SIZE
from .._core.layout import whole_layout
from .._core.sources import Chain, open_source
from ._codec import without_private


def _describe(value: Any) -> Any:
    """Reduce a setting to what decides the result, in a form that hashes stably."""
    if isinstance(value, mne.Info):
        return _describe([vars(whole_layout(value, 0)), list(value["bads"])])
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype == object else np.ascontiguousarray(value)
    if isinstance(value, pd.DataFrame):
        return value.to_csv(index=False)
    if isinstance(value, dict):
        return sorted((str(key), _describe(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_describe(item) for item in value]
    if isinstance(value, functools.partial):
        return _describe([value.func, value.args, value.keywords])
    if isinstance(value, types.FunctionType):
        return _describe(_function_parts(value))
    if hasattr(value, "detach"):
        return value.detach().cpu().numpy()
    if isinstance(value, type):
        return value.__module__, value.__qualname__
    if hasattr(value, "state_dict") and hasattr(value, "forward"):
        attributes = without_private(vars(value))
        weights = dict(value.state_dict())
        return _describe([type(value), repr(value), attributes, weights])
    if _is_defined_by_parameters(value):
        params = without_private(value.get_params(deep=False))
        return _describe([type(value), params, getattr(value, "module_", None)])
    if hasattr(value, "__dict__") and not callable(value):
        return _describe([type(value), vars(value)])
    return value


def _function_parts(function: types.FunctionType) -> list[Any]:
    """Give a function's code, and the values that it has captured."""
    code = function.__code__
    constants = [
        value for value in code.co_consts if not isinstance(value, types.CodeType)
    ]
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    # A recursive function captures itself.
    captured = [value for value in captured if value is not function]
    return [
        function.__qualname__,
        code.co_code,
        code.co_names,
        constants,
        captured,
        function.__defaults__,
    ]


def _is_defined_by_parameters(value: Any) -> bool:
    """Tell a network or a plain estimator from one that may wrap a fitted model."""
    if hasattr(value, "fit_loop"):
        return True
    may_wrap = hasattr(value, "__sklearn_is_fitted__")
    return isinstance(value, BaseEstimator) and not may_wrap


def fingerprint(*settings: Any) -> str:
    """Hash estimators, arrays and plain values, with the version of gnneeg."""
    # As text and bytes, equal settings hash alike whether or not they share objects.
    digest = hashlib.sha256()

    def feed(value: Any) -> None:
        if isinstance(value, list | tuple):
            digest.update(b"[%d" % len(value))
            for item in value:
                feed(item)
        elif value is None or isinstance(value, str | bytes | int | float):
            digest.update(f"{value!r},".encode())
        else:
            digest.update(f"{joblib.hash(value, coerce_mmap=True)},".encode())

    feed(_describe([__version__, *settings]))
    return digest.hexdigest()[:32]


def data_fingerprint(X: Any) -> str:
    """Hash every sample of X, also if it is on disk, with its channels and metadata."""
    source = open_source(X)
    if isinstance(source, Chain):
        return fingerprint([data_fingerprint(part) for part in source.parts])
    try:
        shape = source.shape
    except ValueError:  # Not EEG, so only its own estimator knows how to read it.
        return joblib.hash(source.origin)
    digest = hashlib.sha256()
    step = max(1, 8 * CHUNK_SIZE // max(1, shape[1] * shape[2]))
    for start in range(0, shape[0], step):
        block = source.read(slice(start, start + step))
        digest.update(np.ascontiguousarray(block).data)
    parts = shape, source.kind, source.info, source.adjacency, source.metadata
    return fingerprint(digest.hexdigest(), *parts)
