"""Any graph layer, sparse or dense, behind one dense call."""

import inspect

import torch
from torch import Tensor, nn


class DenseAdapter(nn.Module):
    """Call a torch-geometric layer, or any other, on a dense batch of graphs.

    Parameters
    ----------
    layer : torch.nn.Module
        Its ``forward`` takes ``(x, edge_index, ...)``, or ``(x, adjacency)`` with
        shapes (batch, n_nodes, n_features) and (batch, n_nodes, n_nodes).

    Attributes
    ----------
    uses_weights : bool
        False if the layer reads only which edges exist.
    """

    def __init__(self, layer: nn.Module) -> None:
        super().__init__()
        self.layer = layer
        names = inspect.signature(layer.forward).parameters
        self.sparse = "edge_index" in names
        self.weight_name = "edge_weight" if "edge_weight" in names else None
        if "edge_attr" in names and getattr(layer, "edge_dim", 1) is not None:
            self.weight_name = "edge_attr"
        self.takes_batch = "batch" in names
        binary = type(layer).__name__ == "DenseGATConv"
        self.uses_weights = bool(self.weight_name) if self.sparse else not binary

    def forward(self, x: Tensor, adjacency: Tensor) -> Tensor:
        """Give new node values, shape (batch, n_nodes, n)."""
        batch, n_nodes, _ = x.shape
        adjacency = adjacency.expand(batch, -1, -1)
        if not self.sparse:
            return self.layer(x, adjacency)
        graph, target, source = adjacency.nonzero(as_tuple=True)
        edge_index = torch.stack([source, target]) + graph * n_nodes
        extra = {}
        if self.weight_name:
            weights = adjacency[graph, target, source]
            as_column = self.weight_name == "edge_attr"
            extra[self.weight_name] = weights[:, None] if as_column else weights
        if self.takes_batch:
            extra["batch"] = torch.arange(batch * n_nodes, device=x.device) // n_nodes
        out = self.layer(x.flatten(0, 1), edge_index=edge_index, **extra)
        return out.view(batch, n_nodes, -1)
