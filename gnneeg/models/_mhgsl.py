"""A long-convolution encoder with a multi-head graph structure learner."""

from typing import Any

import torch
from torch import Tensor, nn

from .._core.checks import check_count, check_option
from ..nn._basic import Dropout
from ..nn._graph import ChebConv, input_graph
from ..nn._longconv import MaskedConv, SLConv
from ..nn._pooling import MaxPoolTo
from ._base import ChsInfo, EEGModule


class LongConv(nn.Module):
    """Maps (batch, n_chans, n_times) to (batch, n_chans, d_model), for any length.

    The parameters are those of :class:`MHGSL`.
    """

    def __init__(
        self,
        n_chans: int,
        n_hidden: int = 4,
        n_layers: int = 1,
        d_model: int = 16,
        kernel_size: int = 16,
        n_scales: int = 2,
        n_linked: int = 2,
        activation: type[nn.Module] = nn.GELU,
    ) -> None:
        super().__init__()
        for name, count in (
            ("n_hidden", n_hidden),
            ("n_layers", n_layers),
            ("d_model", d_model),
        ):
            check_count(name, count)
        width = n_chans * n_hidden
        layers: list[nn.Module] = [MaskedConv(n_chans, 1, n_hidden)]
        for _ in range(n_layers):
            layers += [SLConv(width, kernel_size, n_scales)]
            layers += [MaskedConv(n_chans, n_hidden, n_hidden, n_linked)]
            layers += [nn.BatchNorm1d(width), activation()]
        self.layers = nn.Sequential(
            *layers,
            MaxPoolTo(d_model),
            nn.BatchNorm1d(width),
            MaskedConv(n_chans, n_hidden, 1),
        )

    def forward(self, x: Tensor) -> Tensor:
        """Embed each electrode."""
        return self.layers(x)


class MHGSL(EEGModule):
    """LongConv, a learned graph for each attention head, and a Chebyshev layer.

    Parameters
    ----------
    n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq : optional
        The sizes of the problem, named as in braindecode. What follows from the
        others may be left out.
    n_hidden : int, default=4
        Hidden channels an electrode in the encoder.
    n_layers : int, default=1
        Pairs of a long and a masked convolution.
    d_model : int, default=16
        Features an electrode after the encoder.
    kernel_size, n_scales : int, default=16 and 2
        The long kernels; see :class:`~gnneeg.nn.SLConv`.
    n_linked : int, default=2
        Hidden channels that the masked convolutions mix across electrodes. With 0,
        a node holds its own electrode alone, and accuracy may be much lower.
    graph : {"learned", "pearson", None}, default="learned"
        Attention; the window's absolute correlation; or the encoder alone.
    n_heads : int, default=2
        Learned graphs.
    drop_prob : float, default=0.2
        Dropout on the Chebyshev layer's output.
    activation : type, default=torch.nn.GELU
        The class of the activation.
    edge_features : bool, default=False
        Also give each node its row of ``adjacency``; see
        :class:`~gnneeg.nn.EdgeFeatures`.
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
        n_hidden: int = 4,
        n_layers: int = 1,
        d_model: int = 16,
        kernel_size: int = 16,
        n_scales: int = 2,
        n_linked: int = 2,
        graph: str | None = "learned",
        n_heads: int = 2,
        drop_prob: float = 0.2,
        activation: type[nn.Module] = nn.GELU,
        edge_features: bool = False,
    ) -> None:
        super().__init__(
            n_outputs, n_chans, chs_info, n_times, input_window_seconds, sfreq
        )
        check_option("graph", graph, ("learned", "pearson", None))
        check_count("n_heads", n_heads)
        self.encoder = LongConv(
            self.n_chans,
            n_hidden,
            n_layers,
            d_model,
            kernel_size,
            n_scales,
            n_linked,
            activation,
        )
        self.kind = graph
        self.n_heads = {"learned": n_heads, "pearson": 1, None: 0}[graph]
        if graph == "learned":
            d_key = max(1, d_model // n_heads)
            self.attend = nn.Linear(d_model, 2 * n_heads * d_key, bias=False)
        self.convs = nn.ModuleList(
            ChebConv(d_model, d_model, 5) for _ in range(self.n_heads)
        )
        if graph is not None:
            self.merge = nn.Sequential(
                activation(),
                Dropout(drop_prob),
                nn.Linear(self.n_heads * d_model, d_model),
            )
        if self._read_edges(edge_features):
            self.edge_weight = nn.Parameter(torch.zeros(self.n_chans, self.n_chans))
        self.final_layer = nn.Linear(self.n_chans, self.n_outputs)

    def analyze(
        self, x: Tensor, adjacency: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        """Give the nodes, and graphs of shape (batch, n_heads, n_chans, n_chans)."""
        nodes, graphs = self.encoder(x), None
        if self.edge_features:
            rows = self._edge_rows(x, adjacency)
            nodes = nodes + (rows * self.edge_weight).sum(dim=-1, keepdim=True)
        if self.kind == "learned":
            parts = self.attend(nodes).unflatten(-1, (2, self.n_heads, -1))
            query, key = parts.permute(2, 0, 3, 1, 4)
            graphs = (query @ key.mT / key.shape[-1] ** 0.5).softmax(dim=-1)
            if adjacency is not None:
                graphs = graphs * adjacency.abs().unsqueeze(-3)
        elif self.kind == "pearson":
            graphs = input_graph(x, adjacency)[:, None]
        return nodes, graphs

    def classify(self, nodes: Tensor, graphs: Tensor | None) -> Tensor:
        """Give logits from what :meth:`analyze` gives."""
        if graphs is not None:
            heads = zip(self.convs, ((graphs + graphs.mT) / 2).unbind(1), strict=True)
            nodes = nodes + self.merge(
                torch.cat([conv(nodes, a) for conv, a in heads], -1)
            )
        return self.final_layer(nodes.mean(dim=-1))

    def graphs(self, x: Tensor, adjacency: Tensor | None = None) -> Tensor:
        """Give the graph in effect, shape ([batch,] n_chans, n_chans)."""
        graphs = self.analyze(x, adjacency)[1]
        if graphs is None:
            raise ValueError("With graph=None, the model has no graph.")
        return graphs.mean(dim=1)

    def forward(self, x: Tensor, adjacency: Tensor | None = None) -> Tensor:
        """Give logits. ``adjacency`` scales a learned graph or replaces Pearson's."""
        return self.classify(*self.analyze(x, adjacency))


class SimCLR(nn.Module):
    """A :class:`LongConv` encoder with a two-layer projector.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    d_model : int, default=16
        Features an electrode after the encoder.
    **kwargs
        The encoder's other parameters.
    """

    def __init__(self, n_chans: int, d_model: int = 16, **kwargs: Any) -> None:
        super().__init__()
        self.encoder = LongConv(n_chans, d_model=d_model, **kwargs)
        self.projector = nn.Sequential(
            nn.Linear(n_chans * d_model, 128), nn.ReLU(), nn.Linear(128, 64)
        )

    def forward(self, x: Tensor) -> Tensor:
        """Embed a batch, as (batch, n_chans * d_model)."""
        return self.encoder(x).flatten(1)
