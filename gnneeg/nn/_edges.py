"""Each epoch's graph as features of its nodes."""

import torch
from torch import Tensor, nn

#: The edges' root mean square, beside node features of 1.
_GAIN = 3.0
_CLIP = 10.0


class EdgeFeatures(nn.Module):
    """Give each node its row of the adjacency, standardised edge by edge.

    Passing messages only multiplies centred features by an edge, which cannot move
    their mean. A label that lies in the edges alone is learned from these rows.

    Parameters
    ----------
    n_nodes : int
        The number of nodes.
    """

    center: Tensor
    scale: Tensor
    emphasis: Tensor

    def __init__(self, n_nodes: int) -> None:
        super().__init__()
        self.register_buffer("center", torch.zeros(n_nodes, n_nodes))
        self.register_buffer("scale", torch.ones(n_nodes, n_nodes))
        self.register_buffer("emphasis", torch.ones(n_nodes, n_nodes))

    @torch.no_grad()
    def fit(self, adjacency: Tensor, y: Tensor) -> None:
        """Learn each edge's scale, and stress any that far outdoes the others.

        Parameters
        ----------
        adjacency : Tensor, shape (n_epochs, n_nodes, n_nodes)
            The training graphs.
        y : Tensor of int, shape (n_epochs,)
            Their classes.
        """
        center, spread = adjacency.mean(dim=0), adjacency.std(dim=0, correction=0)
        varies = spread > 1e-5 * adjacency.abs().max()
        self.center.copy_(center)
        self.scale.copy_(torch.where(varies, 1 / spread, 0))
        if not varies.any():
            return
        shifts = [
            (y == k).float().mean() * (adjacency[y == k].mean(dim=0) - center) ** 2
            for k in y.unique()
        ]
        explained = torch.where(varies, torch.stack(shifts).sum(dim=0) / spread**2, 0)
        # One edge in 200 passes this by chance, and few if an effect is widespread.
        usual = 6 * explained[varies].quantile(0.75) + 1e-12
        power = (explained / usual).clamp(min=1)
        self.emphasis.copy_(_GAIN * (power / power[varies].mean()).sqrt())

    def forward(self, adjacency: Tensor) -> Tensor:
        """Give features of the adjacency's shape, ([batch,] n_nodes, n_nodes)."""
        scores = (adjacency - self.center) * self.scale
        return scores.clamp(-_CLIP, _CLIP) * self.emphasis
