"""How to read what earlier releases saved."""

from typing import Any

#: Parameters that older files lack, by class, with the values that act as they did.
_ADDED: dict[str, dict[str, Any]] = {
    "BaseClassifier": {
        "edge_features": False,
        "whitening": None,
        "missing": "raise",
        "classes": None,
        "cropped": False,
        "aggregate_predictions": True,
    },
    "BaseNet": {"n_threads": None},
    "DistillationClassifier": {"mixing": 0.0, "views": "spectrum", "reference": None},
    "EncoderClassifier": {"graph_gain": 1.0},
    "EnsembleGNNClassifier": {"readouts": False, "calibrate": False},
    "GCMAEPretrainer": {"graph_gain": 1.0},
    "GEEGAClassifier": {"patch_maps": False},
    "BaseGEEGA": {"row_maps": False, "class_token": True},
    "BaseGEFM": {"jitter": 0.0, "background": 0.0},
    "BaseGraph": {"activation": "relu"},
    "GEFMClassifier": {"patch_size": None, "n_stretches": 4, "start_token": -5.0},
    "GEFMPretrainer": {"patch_size": None},
    "HetEmotionNetClassifier": {"density": 0.25, "residual": False},
    "RGNNClassifier": {"pooling": "sum"},
    "SimCLRPretrainer": {"reverse_channels": True},
}


def former_parameters(kind: type) -> dict[str, Any]:
    """Give the values for parameters that an older file or pickle does not hold."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("gnneeg."))
    return {k: v for base in ours for k, v in _ADDED.get(base.__name__, {}).items()}
