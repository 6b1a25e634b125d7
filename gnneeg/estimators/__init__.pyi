from ._classifier import BaseClassifier as BaseClassifier
from ._dgcnn import (
    DGCNNClassifier as DGCNNClassifier,
    SparseDGCNNClassifier as SparseDGCNNClassifier,
)
from ._graph import GraphClassifier as GraphClassifier
from ._hetemotionnet import HetEmotionNetClassifier as HetEmotionNetClassifier
from ._net import BaseNet as BaseNet
from ._rgnn import RGNNClassifier as RGNNClassifier
