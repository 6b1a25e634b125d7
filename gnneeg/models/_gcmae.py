"""The graph contrastive masked autoencoder."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..nn._graph import input_graph, row_correlation
from ..nn._losses import info_nce_loss
from ._graph_transformer import GraphEncoder

_N_PROJECTED = 128


class _Graphs(NamedTuple):
    """A batch as one network reads it."""

    x: Tensor
    graph: Tensor
    present: Tensor


class _View(NamedTuple):
    """Masks of the nodes and the edges that an augmented view keeps."""

    nodes: Tensor
    edges: Tensor


def _mean_over(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).sum() / mask.sum().clamp(min=1)


def _draw_view(present: Tensor, drops: tuple[float, float]) -> _View:
    node_drop, edge_drop = drops
    nodes = torch.rand(present.shape, device=present.device) >= node_drop
    draw = torch.rand(*present.shape, present.shape[1], device=present.device).triu(1)
    edges = draw + draw.mT >= edge_drop
    return _View(nodes, edges & nodes[:, None] & nodes[..., None])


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

    def view(self, data: _Graphs, view: _View) -> Tensor:
        """Embed the nodes of a view."""
        masked = torch.where(view.nodes[..., None], data.x, self.mask_token)
        return self.encoder(masked, data.graph * view.edges, data.present)[0]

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
        graph, kept = input_graph(x, adjacency), self.student_nodes
        batches = {
            "teacher": _Graphs(x, graph, present),
            "student": _Graphs(
                x[:, kept], graph[:, kept[:, None], kept], present[:, kept]
            ),
        }
        twice = contrast and reconstruct
        key_views = {
            name: _draw_view(data.present, drops) for name, data in batches.items()
        }
        if contrast:
            keys = self._keys(batches, key_views, twice)
        terms = {}
        for name, data in batches.items():
            branch = getattr(self, name)
            nodes = branch.view(data, _draw_view(data.present, drops))
            if contrast:
                queries = branch.contrasted(nodes, data.present, twice)
                loss = info_nce_loss(queries, keys, self.queue, temperature)
                terms[f"{name}_contrast_loss"] = loss
            if reconstruct:
                both = torch.stack([nodes, branch.view(data, key_views[name])])
                error = ((branch.decoder(both) - data.x) ** 2).mean(dim=(0, -1))
                terms[f"{name}_feature_loss"] = _mean_over(error, data.present)
                terms[f"{name}_structure_loss"] = _structure_loss(
                    both, data.graph, data.present
                )
        if contrast and self.training:
            self.queue = torch.cat([keys.flatten(0, 1), self.queue])[: len(self.queue)]
        return terms

    @torch.no_grad()
    def _keys(
        self, batches: dict[str, _Graphs], views: dict[str, _View], twice: bool
    ) -> Tensor:
        """Give each sample's keys, from both networks: (batch, n_keys, width)."""
        keys = []
        for branch, (name, data) in zip(
            self.key_branches, batches.items(), strict=True
        ):
            assert isinstance(branch, _Branch)
            nodes = branch.view(data, views[name])
            keys.append(branch.contrasted(nodes, data.present, twice))
        return torch.cat(keys, dim=1)

    @torch.no_grad()
    def follow(self, momentum: float) -> None:
        """Move the key encoders a little towards the query encoders."""
        queries = [*self.teacher.parameters(), *self.student.parameters()]
        for key, query in zip(self.key_branches.parameters(), queries, strict=True):
            key.lerp_(query, 1 - momentum)
