from ._dgcnn import DGCNN as DGCNN
from ._graphnet import GraphNet as GraphNet
from ._hetemotionnet import HetEmotionNet as HetEmotionNet
from ._rgnn import RGNN as RGNN, hemisphere_pairs as hemisphere_pairs
