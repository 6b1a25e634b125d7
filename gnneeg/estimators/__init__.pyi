from ._classifier import BaseClassifier as BaseClassifier
from ._dgcnn import DGCNNClassifier as DGCNNClassifier
from ._net import BaseNet as BaseNet
