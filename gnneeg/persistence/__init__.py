"""Saving and loading fitted models, without pickle."""

from ._archive import FORMAT_VERSION, load, save

__all__ = ["FORMAT_VERSION", "load", "save"]
