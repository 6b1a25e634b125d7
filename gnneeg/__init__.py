"""Classify EEG with graph neural networks and state-space models."""

import sys

import lazy_loader

from ._moved import MovedModules

__version__ = "0.2.0"

sys.meta_path.append(MovedModules())

# The exports are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
