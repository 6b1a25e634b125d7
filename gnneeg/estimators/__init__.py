"""Classifiers and pre-trainers: one skorch base, and a thin class a model."""

import warnings

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

with warnings.catch_warnings():
    # skorch imports torch-geometric, whose use of torch.jit no user can mend.
    warnings.filterwarnings("ignore", ".*torch.jit.script", FutureWarning)
    import skorch  # noqa: F401
