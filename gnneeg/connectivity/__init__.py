"""Graphs: from the signal to (n_epochs, n_channels, n_channels)."""

from ._base import sparsify
from ._functional import CoherenceAdjacency, PearsonAdjacency, coherence, pearson
from ._spatial import (
    DistanceAdjacency,
    GeodesicAdjacency,
    distance_weights,
    geodesic_weights,
)

__all__ = [
    "CoherenceAdjacency",
    "DistanceAdjacency",
    "GeodesicAdjacency",
    "PearsonAdjacency",
    "coherence",
    "distance_weights",
    "geodesic_weights",
    "pearson",
    "sparsify",
]
