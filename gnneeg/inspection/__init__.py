"""Explanations of fitted models, as arrays. :mod:`gnneeg.viz` draws them."""

from ._graphs import edge_importance, gradient_weighted_graphs, learned_adjacency
from ._perturbation import band_importance, channel_occlusion, robustness

__all__ = [
    "band_importance",
    "channel_occlusion",
    "edge_importance",
    "gradient_weighted_graphs",
    "learned_adjacency",
    "robustness",
]
