"""Training a model on files, and applying it to new recordings."""

from ._events import predicted_annotations, predicted_events, write_events
from ._fit import fit_recordings
from ._predict import predict_recordings

__all__ = [
    "fit_recordings",
    "predict_recordings",
    "predicted_annotations",
    "predicted_events",
    "write_events",
]
