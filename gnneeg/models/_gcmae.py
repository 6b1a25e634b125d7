"""The graph contrastive masked autoencoder."""

import copy
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..nn._graph import input_graph, row_correlation
from ..nn._losses import info_nce_loss
from ._graph_transformer import GraphEncoder

_N_PROJECTED = 128


def _mean_over(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).sum() / mask.sum().clamp(min=1)


def _draw_view(present: Tensor, drops: tuple[float, float]) -> tuple[Tensor, Tensor]:
    """Mask the nodes and the edges that a view keeps."""
    kept = torch.rand(present.shape, device=present.device) >= drops[0]
    draw = torch.rand(*present.shape, present.shape[1], device=present.device).triu(1)
    return kept, (draw + draw.mT >= drops[1]) & kept[:, None] & kept[..., None]


def _links(nodes: Tensor) -> Tensor:
    """Give the graph that node embeddings imply, with weights from 0 to 1."""
    return row_correlation(nodes).abs()


def _structure_loss(nodes: Tensor, graph: Tensor, present: Tensor) -> Tensor:
    """Give the mean squared error of the edges that the embeddings imply."""
    pairs = (present[:, None] & present[..., None]).triu(1)
    return _mean_over(((_links(nodes) - graph) ** 2).mean(dim=0), pairs)


class _Branch(nn.Module):
    """An encoder with its mask token, decoder and projection."""

    def __init__(self, encoder: GraphEncoder, n_features: int) -> None:
        super().__init__()
        width = encoder.width
        self.encoder = encoder
        self.mask_token = nn.Parameter(torch.zeros(n_features))
        self.decoder = nn.Sequential(
            nn.Linear(width, width), nn.GELU(), nn.Linear(width, n_features)
        )
        self.projection = nn.Linear(width, _N_PROJECTED)

    def pool(self, nodes: Tensor, present: Tensor) -> Tensor:
        weights = present / present.sum(dim=1, keepdim=True).clamp(min=1)
        return (weights[:, None] @ nodes)[:, 0]

    def view(
        self, x: Tensor, graph: Tensor, present: Tensor, kept: Tensor, edges: Tensor
    ) -> Tensor:
        """Embed the nodes of a view."""
        masked = torch.where(kept[..., None], x, self.mask_token)
        return self.encoder(masked, graph * edges, present)[0]

    def contrasted(self, nodes: Tensor, present: Tensor, twice: bool) -> Tensor:
        """Give the unit vector of a view and, if ``twice``, of its reconstruction."""
        views = [nodes]
        if twice:
            rebuilt = self.decoder(nodes)
            views.append(self.encoder(rebuilt, _links(nodes), present)[0])
        pooled = torch.stack([self.pool(view, present) for view in views], dim=1)
        return F.normalize(self.projection(pooled), dim=-1)


class GCMAE(nn.Module):
    """A teacher on all electrodes and a student on some, with one queue of keys.

    Parameters
    ----------
    n_chans, n_features : int
        Electrodes over all caps, and features a node.
    student_nodes : sequence of int
        The student's electrodes.
    encoder : {"transformer", "dgcnn"}, default="transformer"
        The kind of both encoders.
    teacher_size, student_size : {"micro", "tiny", "large"}, default="micro"
        Their sizes; see :class:`GraphEncoder`.
    drop_prob : float, default=0.1
        Dropout in the encoders.
    queue_size : int, default=1024
        Past keys that serve as negatives.
    graph_gain : float, default=1.0
        See :class:`GraphEncoder`.
    """

    student_nodes: Tensor
    queue: Tensor

    def __init__(
        self,
        n_chans: int,
        n_features: int,
        student_nodes: Sequence[int],
        encoder: str = "transformer",
        teacher_size: str = "micro",
        student_size: str = "micro",
        drop_prob: float = 0.1,
        queue_size: int = 1024,
        graph_gain: float = 1.0,
    ) -> None:
        super().__init__()
        self.register_buffer("student_nodes", torch.tensor(list(student_nodes)))
        self.register_buffer(
            "queue", F.normalize(torch.randn(queue_size, _N_PROJECTED))
        )
        self.teacher, self.student = (
            _Branch(
                GraphEncoder(
                    n,
                    n_features,
                    encoder,
                    size,
                    drop_prob=drop_prob,
                    graph_gain=graph_gain,
                ),
                n_features,
            )
            for n, size in ((n_chans, teacher_size), (len(student_nodes), student_size))
        )
        branches = nn.ModuleList([self.teacher, self.student])
        self.key_branches = copy.deepcopy(branches).requires_grad_(False)

    def forward(
        self, x: Tensor, present: Tensor, adjacency: Tensor | None = None
    ) -> Tensor:
        """Give the teacher's mean node embedding, shape (batch, width)."""
        nodes, _ = self.teacher.encoder(x, input_graph(x, adjacency), present)
        return self.teacher.pool(nodes, present)

    def losses(
        self,
        x: Tensor,
        present: Tensor,
        adjacency: Tensor | None = None,
        *,
        drops: tuple[float, float] = (0.5, 0.5),
        temperature: float = 0.2,
        contrast: bool = True,
        reconstruct: bool = True,
    ) -> dict[str, Tensor]:
        """Give each term of the loss; in training, also enqueue the batch's keys.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_features)
            Node features.
        present : Tensor of bool, shape (batch, n_chans)
            The electrodes of each sample's cap.
        adjacency : Tensor, shape ([batch,] n_chans, n_chans), optional
            The graphs. The default is the features' correlation.
        drops : tuple of float, default=(0.5, 0.5)
            The shares of nodes and of edges that a view drops.
        temperature : float, default=0.2
            Of the contrastive loss.
        contrast, reconstruct : bool, default=True
            The objectives. With both, the reconstructions are contrasted too.

        Returns
        -------
        dict of Tensor
            The terms by name.
        """
        graph, k = input_graph(x, adjacency), self.student_nodes
        data = [(x, graph, present), (x[:, k], graph[:, k[:, None], k], present[:, k])]
        twice = contrast and reconstruct
        key_views = [_draw_view(present, drops) for *_, present in data]
        if contrast:
            with torch.no_grad():
                parts: Any = zip(self.key_branches, data, key_views, strict=True)
                keys = torch.cat(
                    [b.contrasted(b.view(*d, *v), d[2], twice) for b, d, v in parts], 1
                )
        terms = {}
        for name, own, key_view in zip(
            ("teacher", "student"), data, key_views, strict=True
        ):
            branch, (x, graph, present) = getattr(self, name), own
            nodes = branch.view(*own, *_draw_view(present, drops))
            if contrast:
                queries = branch.contrasted(nodes, present, twice)
                loss = info_nce_loss(queries, keys, self.queue, temperature)
                terms[f"{name}_contrast_loss"] = loss
            if reconstruct:
                both = torch.stack([nodes, branch.view(*own, *key_view)])
                error = ((branch.decoder(both) - x) ** 2).mean(dim=(0, -1))
                terms[f"{name}_feature_loss"] = _mean_over(error, present)
                terms[f"{name}_structure_loss"] = _structure_loss(both, graph, present)
        if contrast and self.training:
            self.queue = torch.cat([keys.flatten(0, 1), self.queue])[: len(self.queue)]
        return terms

    @torch.no_grad()
    def follow(self, momentum: float) -> None:
        """Move the key encoders a little towards the query encoders."""
        queries = [*self.teacher.parameters(), *self.student.parameters()]
        for key, query in zip(self.key_branches.parameters(), queries, strict=True):
            key.lerp_(query, 1 - momentum)
