from ._adaptation import AdaptedClassifier as AdaptedClassifier, adapt as adapt
from ._default import EnsembleGNNClassifier as EnsembleGNNClassifier
from ._dgcnn import (
    DGCNNClassifier as DGCNNClassifier,
    SparseDGCNNClassifier as SparseDGCNNClassifier,
)
from ._distillation import DistillationClassifier as DistillationClassifier
from ._gcmae import GCMAEPretrainer as GCMAEPretrainer
from ._geega import GEEGAClassifier as GEEGAClassifier
from ._gefm import GEFMClassifier as GEFMClassifier, GEFMPretrainer as GEFMPretrainer
from ._graph import GraphClassifier as GraphClassifier
from ._graph_transformer import GraphTransformerClassifier as GraphTransformerClassifier
from ._hetemotionnet import HetEmotionNetClassifier as HetEmotionNetClassifier
from ._mhgsl import (
    MHGSLClassifier as MHGSLClassifier,
    SimCLRPretrainer as SimCLRPretrainer,
)
from ._regressor import GNNRegressor as GNNRegressor
from ._rgnn import RGNNClassifier as RGNNClassifier
from ._ssformer import (
    ForecastPretrainer as ForecastPretrainer,
    SSFormerClassifier as SSFormerClassifier,
)
from ._training.classifier import BaseClassifier as BaseClassifier
from ._training.net import BaseNet as BaseNet
from ._training.pretrainer import BasePretrainer as BasePretrainer
from ._training.supervised import BaseSupervised as BaseSupervised
