from . import (
    channels as channels,
    connectivity as connectivity,
    datasets as datasets,
    estimators as estimators,
    exceptions as exceptions,
    features as features,
    graphs as graphs,
    model_selection as model_selection,
    models as models,
    nn as nn,
    preprocessing as preprocessing,
)
from .estimators import (
    DGCNNClassifier as DGCNNClassifier,
    GraphClassifier as GraphClassifier,
    HetEmotionNetClassifier as HetEmotionNetClassifier,
    RGNNClassifier as RGNNClassifier,
    SparseDGCNNClassifier as SparseDGCNNClassifier,
)
from .graphs import EEGGraphs as EEGGraphs, GraphBuilder as GraphBuilder

__version__: str
