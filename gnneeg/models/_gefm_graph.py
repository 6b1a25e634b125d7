"""The graph layers that GEFM puts before BENDR."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .._core.channels import CHANNELS_1020, channel_positions
from .._signal.geometry import geodesic_weights, sparsify
from ..nn._adapter import DenseAdapter
from ..nn._graph import normalize_adjacency


def _graph_layer(kind: str, n_in: int, n_out: int, weighted: bool) -> DenseAdapter:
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
            self.gate.data.fill_(0.3)

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        """Map (batch, 19, n_times) to the same shape; absent electrodes stay zero."""
        graph, mask = self.weights * present * present[:, None], present[:, None]
        # The layers see what is local: no offset, and nothing that all share.
        local = x - x.mean(dim=-1, keepdim=True)
        count = present.sum()
        common = local.sum(dim=1, keepdim=True) / count
        local = torch.where(count > 1, local - common, local) * mask
        local = local * (local.square().mean(dim=(1, 2), keepdim=True) + 1e-12).rsqrt()
        padded = F.pad(local, (0, -x.shape[-1] % self.patch_size))
        nodes = padded.transpose(0, 1).reshape(len(graph), -1, self.patch_size)
        hidden = convolve_patches(self.first, nodes, graph).relu()
        nodes = convolve_patches(self.second, hidden, graph)
        out = nodes.reshape(len(graph), x.shape[0], -1).transpose(0, 1)
        out = out[..., : x.shape[-1]] * mask
        return out if self.gate is None else x + self.gate * out


def convolve_patches(adapter: DenseAdapter, nodes: Tensor, graph: Tensor) -> Tensor:
    """Apply a graph layer to nodes of shape (n_nodes, n_patches, n_features).

    torch-geometric's dense layers would make one small product a patch, and there are
    thousands in a batch. With their weights, one large product gives the same.
    """
    layer: Any = adapter.layer
    if adapter.sparse:
        return adapter(nodes.transpose(0, 1), graph).transpose(0, 1)
    if hasattr(layer, "lin_root"):  # GraphSAGE
        mean = graph / graph.sum(dim=1, keepdim=True).clamp(min=1)
        messages = _pass_messages(mean, nodes, layer.lin_rel.weight)
        return messages + layer.lin_root(nodes)
    eye = torch.eye(len(graph), device=graph.device)
    operator = normalize_adjacency(graph * (1 - eye) + eye)
    return _pass_messages(operator, nodes, layer.lin.weight) + layer.bias


def _pass_messages(operator: Tensor, nodes: Tensor, weight: Tensor) -> Tensor:
    """Mix the nodes and map their features, mixing where the nodes are narrower."""
    n_out, n_in = weight.shape
    if n_in < n_out:
        return F.linear(torch.tensordot(operator, nodes, 1), weight)
    return torch.tensordot(operator, F.linear(nodes, weight), 1)
