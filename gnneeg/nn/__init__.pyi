from ._basic import Dropout as Dropout
from ._graph import (
    ChebConv as ChebConv,
    GCNConv as GCNConv,
    LearnedAdjacency as LearnedAdjacency,
    SGConv as SGConv,
    normalize_adjacency as normalize_adjacency,
)
from ._spectral import BandEntropy as BandEntropy
