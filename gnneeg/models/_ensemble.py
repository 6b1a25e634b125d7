"""A small ensemble of residual graph networks, trained as one."""

import torch
from torch import Tensor, nn

from .._checks import check_count
from ..nn._basic import Dropout
from ..nn._graph import LearnedAdjacency, normalize_adjacency
from ._base import ChsInfo, EEGModule, FrontEnd


class EnsembleGNN(EEGModule):
    """Residual graph networks with an input map for each node, and their mean logits.

    The members share one learned, non-negative adjacency and nothing else.

    Parameters
    ----------
    n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq : optional
        The sizes of the problem, named as in braindecode. What follows from the
        others may be left out.
    n_features : int, optional
        Features a node. If None, the input is the signal and the module computes
        differential entropy itself, for which it needs ``sfreq``.
    n_members : int, default=8
        Networks in the ensemble.
    n_hidden : int, default=16
        Features a node in each.
    n_layers : int, default=1
        Residual graph convolutions.
    drop_prob : float, default=0.3
        Dropout on the input and before the last layer.
    activation : type, default=torch.nn.ReLU
        The class of the activation.
    """

    def __init__(
        self,
        n_outputs: int | None = None,
        n_chans: int | None = None,
        chs_info: ChsInfo | None = None,
        n_times: int | None = None,
        input_window_seconds: float | None = None,
        sfreq: float | None = None,
        *,
        n_features: int | None = None,
        n_members: int = 8,
        n_hidden: int = 16,
        n_layers: int = 1,
        drop_prob: float = 0.3,
        activation: type[nn.Module] = nn.ReLU,
    ) -> None:
        super().__init__(
            n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq
        )
        check_count("n_members", n_members)
        check_count("n_hidden", n_hidden)
        check_count("n_layers", n_layers, 0)
        self.front_end = FrontEnd(self, n_features)
        n_chans, n_in = self.n_chans, self.front_end.n_features

        def weight(*shape: int, fan_in: int) -> nn.Parameter:
            return nn.Parameter((2 * torch.rand(shape) - 1) / fan_in**0.5)

        self.input_weight = weight(n_chans, n_in, n_members * n_hidden, fan_in=n_in)
        self.input_bias = weight(n_chans, 1, n_members * n_hidden, fan_in=n_in)
        self.graph = LearnedAdjacency(torch.empty(n_chans, n_chans).uniform_(0.01, 0.5))
        self.conv_weight = weight(
            n_layers, n_members, n_hidden, n_hidden, fan_in=n_hidden
        )
        width = n_chans * n_hidden
        self.head_weight = weight(n_members, width, self.n_outputs, fan_in=width)
        self.head_bias = nn.Parameter(torch.zeros(n_members, 1, self.n_outputs))
        self.activation = activation()
        self.dropout = Dropout(drop_prob)

    def graphs(self, x: Tensor, adjacency: Tensor | None = None) -> Tensor:
        """Give the graph in effect, shape ([batch,] n_chans, n_chans)."""
        return self.graph(adjacency)

    def members(self, x: Tensor, adjacency: Tensor | None = None) -> Tensor:
        """Give each member's logits, shape (n_members, batch, n_outputs)."""
        x = self.dropout(self.front_end(x)).transpose(0, 1)
        nodes = self.activation(torch.baddbmm(self.input_bias, x, self.input_weight))
        n_members, operator = (
            len(self.head_bias),
            normalize_adjacency(self.graph(adjacency)),
        )
        # To (member, batch, node, feature).
        nodes = nodes.unflatten(2, (n_members, -1)).permute(2, 1, 0, 3).contiguous()
        for weight in self.conv_weight:
            mapped = (nodes.flatten(1, 2) @ weight).view_as(nodes)
            nodes = nodes + self.activation(operator @ mapped)
        return torch.baddbmm(
            self.head_bias, self.dropout(nodes.flatten(2)), self.head_weight
        )

    def forward(self, x: Tensor, adjacency: Tensor | None = None) -> Tensor:
        """Give logits; the arguments are those of :meth:`DGCNN.forward`."""
        return self.members(x, adjacency).mean(dim=0)
