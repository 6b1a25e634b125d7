from ._adapter import DenseAdapter as DenseAdapter
from ._basic import Dropout as Dropout, reverse_gradient as reverse_gradient
from ._graph import (
    ChebConv as ChebConv,
    GCNConv as GCNConv,
    LearnedAdjacency as LearnedAdjacency,
    SGConv as SGConv,
    normalize_adjacency as normalize_adjacency,
)
from ._spectral import BandEntropy as BandEntropy
