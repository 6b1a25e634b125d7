"""Objects to a tree of JSON and a set of arrays, and back: the saved format.

A node is a JSON scalar or ``[tag, *parts]``. Tags, and the fitted attributes of our
classes, are part of the format: a change to either needs a migration in Reader.
"""

import functools
import inspect
import pkgutil
import sys
from collections.abc import Callable, Iterable
from operator import attrgetter
from pathlib import Path, PurePath
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.stats
from scipy.stats.distributions import rv_frozen
from sklearn.utils import Bunch

from .._core.layout import whole_layout
from ..exceptions import _warn
from ._migrations import former_parameters
from ._trusted import Untrusted, find, name_of

__all__ = ["Reader", "Untrusted", "Writer"]

_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_REQUESTS = "sklearn.utils._metadata_requests."
# skorch builds these anew in initialize().
_REBUILT = {
    *("callbacks_", "criterion_", "cuda_dependent_attributes_", "history_"),
    *("init_context_", "initialized_", "prefixes_", "virtual_params_", "_built_"),
}


def _is_torch(value: Any, kind: str) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, attrgetter(kind)(torch))


def _arguments(value: Any) -> dict[str, Any]:
    """Give the constructor arguments of one of our estimators, or of a callback."""
    if hasattr(value, "fit"):
        return {k: v for k, v in value.get_params(deep=False).items() if k[0] != "_"}
    state = {
        k: v for k, v in vars(value).items() if not k.endswith("_") and k[0] != "_"
    }
    named = inspect.signature(type(value)).parameters
    return {
        k: v for k, v in state.items() if k not in named or v is not named[k].default
    }


class Writer:
    """Turns an object into a tree, and collects its arrays and opaque parts."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.blobs: dict[str, bytes] = {}
        #: The classes and functions that the tree names.
        self.named: dict[str, Any] = {}

    def write(self, value: Any, where: str) -> Any:
        """Give the node of a value; ``where`` names it in an error."""
        if isinstance(value, np.generic):
            return ["scalar", self._array(np.asarray(value), where)]
        if value is None or isinstance(value, bool | int | float | str):
            return value
        for tag, kind in _COLLECTIONS.items():
            if type(value) is kind:
                return [tag, *(self.write(item, where) for item in value)]
        if isinstance(value, mne.Info):  # Channels only: no personal details.
            parts = vars(whole_layout(value, 0)) | {
                "ch_types": value.get_channel_types()
            }
            return ["info", self.write(parts, where), list(value["bads"])]
        if isinstance(value, Bunch):
            return ["bunch", self.write(dict(value), where)]
        if isinstance(value, pd.DataFrame):
            return [
                "frame",
                self.write({k: v.to_numpy() for k, v in value.items()}, where),
            ]
        if isinstance(value, dict):
            pairs = (
                [self.write(k, where), self.write(v, f"{where}.{k}")]
                for k, v in value.items()
            )
            return ["dict", *pairs]
        if isinstance(value, np.ma.MaskedArray):
            return [
                "masked",
                *(
                    self._array(a, where)
                    for a in (value.data, np.ma.getmaskarray(value))
                ),
            ]
        if isinstance(value, np.ndarray):
            return self._array(value, where)
        if _is_torch(value, "Tensor"):
            return ["tensor", self._array(value.detach().cpu().numpy(), where)]
        if isinstance(value, pd.Series):
            series = (
                value.to_numpy(),
                value.index.to_numpy(),
                value.name,
                value.index.name,
            )
            return ["series", self.write(series, where)]
        if isinstance(value, PurePath):
            return ["path", str(value)]
        if _is_torch(value, "device"):
            return str(value)
        if isinstance(value, slice | range):
            return [
                type(value).__name__,
                self.write((value.start, value.stop, value.step), where),
            ]
        if isinstance(value, functools.partial) and "valid_ds" in value.keywords:
            _warn(
                f"{where} holds validation recordings, which are not saved. To "
                "validate further training, set it again."
            )
            return None
        if isinstance(value, rv_frozen):
            recipe = value.dist.name, value.args, value.kwds
            return ["distribution", self.write(recipe, where)]
        if isinstance(value, functools.partial):
            return [
                "partial",
                self.write((value.func, value.args, value.keywords), where),
            ]
        return self._object(value, where)

    def _array(self, array: np.ndarray, where: str) -> Any:
        if array.dtype.kind in "OUT":
            items = self.write(list(array.ravel().astype(object)), where)
            return [
                "items",
                array.dtype.str if array.dtype.kind == "U" else "O",
                array.shape,
                items,
            ]
        if array.dtype.kind not in "biuf":
            return self._opaque(array, where)
        key = str(len(self.arrays))
        # The memory order is kept, since it can change the last digit of a product.
        flipped = array.flags.f_contiguous and not array.flags.c_contiguous
        self.arrays[key] = np.array(array.T if flipped else array, order="C")
        return ["array", key, flipped]

    def _object(self, value: Any, where: str) -> Any:
        named = (
            inspect.isclass(value)
            or inspect.isfunction(value)
            or isinstance(value, np.ufunc)
            or value is sum
        )
        name = name_of(value if named else type(value))
        self.named[name] = value if named else type(value)
        if "<" in name or (_is_torch(value, "nn.Module") and not hasattr(value, "rng")):
            raise ValueError(
                f"{where} cannot be saved: it is a lambda, a local definition or a "
                "built torch module. Pass a class or function from the top level of a "
                "module, or remove it with set_params."
            )
        if named:
            return (
                self._opaque(value, where)
                if name.startswith("numpy.") and inspect.isclass(value)
                else ["name", name]
            )
        if name.startswith("gnneeg.") and hasattr(value, "fit"):
            return self._estimator(value, name, where)
        if name.startswith("skorch.callbacks."):
            return ["built", name, self.write(_arguments(value), where)]
        if (
            not hasattr(value, "__dict__")
            or name.startswith(("numpy.", "scipy."))
            or _has_own_pickling(value)
        ):
            return self._opaque(value, where)
        state = vars(value)
        if name.startswith(_REQUESTS):  # Their owner would lead round in a circle.
            state = state | {"owner": _owner_name(state.get("owner"))}
        if _is_torch(value, "nn.Module"):  # An augmentation.
            state = {
                k: v
                for k, v in state.items()
                if k not in vars(sys.modules["torch"].nn.Module())
            }
        return ["object", name, self.write(state, where)]

    def _estimator(self, value: Any, name: str, where: str) -> Any:
        state = {
            k: v
            for k, v in vars(value).items()
            if k.endswith("_") or k == "_metadata_request"
        }
        params = self.write(_arguments(value), where)
        if not hasattr(value, "fit_loop"):
            return ["estimator", name, params, self.write(state, where)]
        if not value.initialized_:
            return [
                "estimator",
                name,
                params,
                self.write(_only(state, "_metadata_request"), where),
            ]
        value._check_unchanged()
        parts = {
            k: v.state_dict()
            for k, v in state.items()
            if k[:-1] in (*value._modules, "optimizer")
        }
        rest = {k: v for k, v in state.items() if k not in _REBUILT and k not in parts}
        contents = rest, parts, value.history.to_list()
        return ["net", name, params, *(self.write(part, where) for part in contents)]

    def _opaque(self, value: Any, where: str) -> Any:
        import skops.io

        key = f"{len(self.blobs)}.skops"
        try:
            self.blobs[key] = skops.io.dumps(value)
            for name in skops.io.get_untrusted_types(data=self.blobs[key]):
                self.named[name] = pkgutil.resolve_name(name)
        except Exception as error:  # skops passes on whatever an object raises.
            raise ValueError(
                f"{where} cannot be saved: {error}. Remove it first."
            ) from error
        return ["skops", key]


def _only(state: dict[str, Any], name: str) -> dict[str, Any]:
    return {name: state[name]} if name in state else {}


def _owner_name(owner: Any) -> str:
    return owner if isinstance(owner, str) else type(owner).__name__


def _has_own_pickling(value: Any) -> bool:
    return type(value).__reduce__ is not object.__reduce__


class Reader:
    """Rebuilds an object, from allowed classes only."""

    def __init__(
        self,
        arrays: dict[str, np.ndarray],
        blob: Callable[[str], bytes],
        trusted: Iterable[Any],
    ) -> None:
        self.arrays = arrays
        self.blob = blob
        self.trusted = {name_of(item): item for item in trusted}

    def read(self, node: Any) -> Any:
        """Give the value of a node."""
        if not isinstance(node, list):
            return node
        tag, *parts = node
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](map(self.read, parts))
        return getattr(self, f"_read_{tag}")(*parts)

    def _read_name(self, name: str) -> Any:
        return self.trusted[name] if name in self.trusted else find(name)

    def _read_dict(self, *pairs: Any) -> dict[Any, Any]:
        return {self.read(key): self.read(value) for key, value in pairs}

    def _read_array(self, key: str, flipped: bool) -> np.ndarray:
        array = self.arrays[key].copy()
        return array.T if flipped else array

    def _read_items(self, dtype: str, shape: list[int], items: Any) -> np.ndarray:
        values = self.read(items)
        return np.fromiter(values, object, len(values)).astype(dtype).reshape(shape)

    def _read_scalar(self, array: Any) -> Any:
        return self.read(array)[()]

    def _read_masked(self, data: Any, mask: Any) -> np.ndarray:
        return np.ma.array(self.read(data), mask=self.read(mask))

    def _read_tensor(self, array: Any) -> Any:
        import torch

        return torch.from_numpy(self.read(array))

    def _read_series(self, parts: Any) -> pd.Series:
        values, index, name, index_name = self.read(parts)
        return pd.Series(values, pd.Index(index, name=index_name), name=name)

    def _read_info(self, layout: Any, bads: list[str]) -> mne.Info:
        info = find("gnneeg.Layout")(**self.read(layout)).to_info()
        info["bads"] = bads
        return info

    def _read_bunch(self, items: Any) -> Bunch:
        return Bunch(**self.read(items))

    def _read_frame(self, columns: Any) -> pd.DataFrame:
        return pd.DataFrame(self.read(columns))

    def _read_distribution(self, parts: Any) -> Any:
        name, args, keywords = self.read(parts)
        family = getattr(scipy.stats, name, None)
        if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
            raise Untrusted(f"scipy.stats.{name}")
        return family(*args, **keywords)

    def _read_path(self, text: str) -> Path:
        return Path(text)

    def _read_slice(self, parts: Any) -> slice:
        return slice(*self.read(parts))

    def _read_range(self, parts: Any) -> range:
        return range(*self.read(parts))

    def _read_partial(self, parts: Any) -> Any:
        function, args, keywords = self.read(parts)
        return functools.partial(function, *args, **keywords)

    def _read_built(self, name: str, arguments: Any) -> Any:
        if not name.startswith(("gnneeg.", "skorch.callbacks.")):
            raise Untrusted(name)
        kind = self._read_name(name)
        return kind(**former_parameters(kind) | self.read(arguments))

    def _read_estimator(self, name: str, params: Any, state: Any) -> Any:
        estimator = self._read_built(name, params)
        vars(estimator).update(self.read(state))
        return estimator

    def _read_net(
        self, name: str, params: Any, state: Any, parts: Any, history: Any
    ) -> Any:
        net = self._read_estimator(name, params, state)
        net.device, net.compile = "cpu", False
        net.initialize()
        for attribute, content in self.read(parts).items():
            # torch.compile wraps a module, and prefixes the names of its weights.
            content = {k.removeprefix("_orig_mod."): v for k, v in content.items()}
            getattr(net, attribute).load_state_dict(content)
        net.history.extend(self.read(history))
        net._set_training(False)
        return net

    def _read_object(self, name: str, state: Any) -> Any:
        kind = self._read_name(name)
        value = kind.__new__(kind)
        if _is_torch(value, "nn.Module"):
            sys.modules["torch"].nn.Module.__init__(value)
        vars(value).update(self.read(state))
        return value

    def _read_skops(self, key: str) -> Any:
        import skops.io

        data = self.blob(key)
        names = skops.io.get_untrusted_types(data=data)
        for name in names:
            self._read_name(name)
        return skops.io.loads(data, trusted=names)
