from ._dgcnn import DGCNN as DGCNN
