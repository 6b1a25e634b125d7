"""The classes and functions that a saved file may name."""

import importlib
import inspect
from typing import Any

import numpy as np

import gnneeg

# Our classes go by their bare names, so that files survive a move between modules.
_PUBLIC = (
    *("graphs", "features", "connectivity", "preprocessing", "model_selection"),
    *("estimators", "models", "nn"),
)
_PRIVATE = {
    "Layout": "_core.layout",
    "Scaler": "estimators._training.inputs",
    "FeatureInput": "estimators._training.inputs",
    "SignalInput": "estimators._training.signal_input",
    "CapsInput": "estimators._gcmae",
    "BendrInput": "estimators._gefm",
    "Batches": "estimators._training.batches",
    "Forecaster": "models._ssformer",
    "SimCLR": "models._mhgsl",
    "GEFMBackbone": "models._gefm",
}
# What these modules define only computes: it opens no files and runs no text.
_CLASSES = (
    *("torch.nn.modules.", "torch.optim.", "torch.utils.data.dataloader."),
    *("torch_geometric.nn.conv.", "torch_geometric.nn.dense."),
    *("skorch.callbacks.", "skorch.dataset.", "braindecode.augmentation."),
    *("mne.decoding.", "sklearn."),
)
_FUNCTIONS = (
    "sklearn.metrics.",
    "sklearn.feature_selection.",
    "skorch.utils.to_numpy",
    "mne.decoding._covs_ged.",
    "mne.decoding._mod_ged.",
)
_NEVER = ("sklearn.externals.", "sklearn.utils._testing.", "sklearn.conftest.")


class Untrusted(Exception):
    """A file names something that may not be loaded."""


def name_of(value: Any) -> str:
    """Give the name under which a class or function is saved."""
    if isinstance(value, np.ufunc):
        return f"numpy.{value.__name__}"
    module = "gnneeg" if value.__module__.startswith("gnneeg.") else value.__module__
    return f"{module}.{value.__qualname__}"


def find(name: str) -> Any:
    """Give the class or function of a saved name, if it is one of those allowed."""
    module, _, short = name.rpartition(".")
    if module == "gnneeg":
        if short in _PRIVATE:
            return getattr(importlib.import_module(f"gnneeg.{_PRIVATE[short]}"), short)
        for package_name in _PUBLIC:
            package = getattr(gnneeg, package_name)
            if short in package.__all__ and inspect.isclass(getattr(package, short)):
                return getattr(package, short)
    elif name == "builtins.sum":  # MNE's CSP holds it.
        return sum
    elif module == "numpy" and isinstance(getattr(np, short, None), np.ufunc):
        return getattr(np, short)
    elif _in_allowed_module(name):
        value = _imported(module, short)
        # A name that the module has merely imported, such as os.system, is refused.
        home = f"{getattr(value, '__module__', '')}.{short}"
        if home.startswith(_CLASSES if inspect.isclass(value) else _FUNCTIONS):
            return value
    raise Untrusted(name)


def _in_allowed_module(name: str) -> bool:
    if name.startswith(_NEVER):
        return False
    if {"tests", "__main__", "_build_utils"} & set(name.split(".")):
        return False
    return name.startswith(_CLASSES + _FUNCTIONS)


def is_allowed(name: str) -> bool:
    """Tell whether a name loads without being trusted."""
    try:
        find(name)
    except Untrusted:
        return False
    return True


def _imported(module: str, name: str) -> Any:
    """Import a name; if its private module has moved, from the package above."""
    while "." in module:
        try:
            return getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError):
            module = module.rpartition(".")[0]
    return None
