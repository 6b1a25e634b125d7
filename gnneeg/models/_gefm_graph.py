"""The graph layers that GEFM puts before BENDR."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .._core.channels import CHANNELS_1020, channel_positions
from .._signal.geometry import geodesic_weights, sparsify
from ..nn._adapter import DenseAdapter


def _graph_layer(kind: str, n_in: int, n_out: int, weighted: bool) -> nn.Module:
    from torch_geometric.nn import DenseGCNConv, DenseSAGEConv, GATConv

    if kind == "gat":
        edge_dim = 1 if weighted else None
        return DenseAdapter(
            GATConv(n_in, n_out, edge_dim=edge_dim, add_self_loops=False)
        )
    return DenseAdapter((DenseGCNConv if kind == "gcn" else DenseSAGEConv)(n_in, n_out))


class GraphFront(nn.Module):
    """Two graph layers whose node features are the samples of each electrode."""

    weights: Tensor

    def __init__(
        self, kind: str, n_samples: int, width: int, weighted: bool, residual: bool
    ) -> None:
        super().__init__()
        weights = geodesic_weights(channel_positions(CHANNELS_1020))
        weights = weights if weighted else np.ones_like(weights)
        self.register_buffer(
            "weights", torch.from_numpy(weights).float(), persistent=False
        )
        self.first = _graph_layer(kind, n_samples, width, weighted)
        self.second = _graph_layer(kind, width, n_samples, weighted)
        self.gate = nn.Parameter(torch.tensor(0.1)) if residual else None

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        """Map (batch, 19, n_samples) to the same shape; absent electrodes stay zero."""
        graph = self.weights * present * present[:, None]
        out = self.second(self.first(x, graph).relu(), graph) * present[:, None]
        return out if self.gate is None else x + self.gate * out


class LocalGraphFront(GraphFront):
    """The same layers on short stretches, and between neighbouring electrodes.

    On the complete graph, two hops give every electrode nearly the same time course.
    """

    def __init__(
        self, kind: str, patch_size: int, width: int, weighted: bool, residual: bool
    ) -> None:
        super().__init__(kind, patch_size, width, weighted, residual)
        self.patch_size = patch_size
        near = sparsify(
            geodesic_weights(channel_positions(CHANNELS_1020)), n_neighbors=4
        )
        np.fill_diagonal(near, 0)
        near = near if weighted else np.sign(near)
        # A node then weighs as much as its neighbours together.
        self.weights = torch.from_numpy(near / near.sum(axis=1).mean()).float()
        self.weights += torch.eye(len(near))
        if self.gate is not None:
            self.gate.data.fill_(1)

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        """Map (batch, 19, n_times) to the same shape; absent electrodes stay zero."""
        graph, mask = self.weights * present * present[:, None], present[:, None]
        own = x - x.mean(dim=-1, keepdim=True)
        count = present.sum()
        own = (own - own.sum(dim=1, keepdim=True) * (count > 1) / count) * mask
        own = own * (own.square().mean(dim=(1, 2), keepdim=True) + 1e-12).rsqrt()
        padded = F.pad(own, (0, -x.shape[-1] % self.patch_size))
        nodes = (
            padded.unflatten(-1, (-1, self.patch_size)).transpose(1, 2).flatten(0, 1)
        )
        nodes = _apply(self.second, _apply(self.first, nodes, graph).relu(), graph)
        out = nodes.unflatten(0, (len(x), -1)).transpose(1, 2).flatten(2)
        out = out[..., : x.shape[-1]] * mask
        return out if self.gate is None else x + self.gate * out


def _apply(layer: Any, x: Tensor, graph: Tensor) -> Tensor:
    # A dense layer broadcasts one graph, and so normalises it only once.
    return layer(x, graph) if layer.sparse else layer.layer(x, graph)
