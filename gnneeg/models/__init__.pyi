from ._dgcnn import DGCNN as DGCNN
from ._ensemble import EnsembleGNN as EnsembleGNN
from ._gcmae import GCMAE as GCMAE
from ._geega import GEEGA as GEEGA
from ._gefm import GEFM as GEFM
from ._graph_transformer import (
    GraphEncoder as GraphEncoder,
    GraphTransformer as GraphTransformer,
)
from ._graphnet import GraphNet as GraphNet
from ._hetemotionnet import HetEmotionNet as HetEmotionNet
from ._mhgsl import MHGSL as MHGSL, LongConv as LongConv
from ._rgnn import RGNN as RGNN, hemisphere_pairs as hemisphere_pairs
from ._ssformer import SSFormer as SSFormer
