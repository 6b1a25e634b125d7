"""Adapting a fitted model to one person."""

from .adapt import adapt
from .foreign import AdaptedClassifier

__all__ = ["AdaptedClassifier", "adapt"]
