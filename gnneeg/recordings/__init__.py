"""Training a model on files, and applying it to new recordings."""

from ._fit import fit_recordings
from ._predict import predict_recordings

__all__ = ["fit_recordings", "predict_recordings"]
