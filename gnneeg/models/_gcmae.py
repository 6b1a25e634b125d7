"""The graph contrastive masked autoencoder."""

import copy
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..nn._graph import input_graph, row_correlation
from ..nn._losses import info_nce_loss
from ._graph_transformer import GraphEncoder

_N_PROJECTED = 128


def _mean_over(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).sum() / mask.sum().clamp(min=1)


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

    def forward(
        self,
        x: Tensor,
        graph: Tensor,
        present: Tensor,
        drops: tuple[float, float],
        twice: bool,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Draw a view; give its unit embeddings, its reconstruction and that graph."""
        kept = torch.rand(present.shape, device=x.device) >= drops[0]
        draw = torch.rand(graph.shape, device=x.device).triu(1)
        edges = (draw + draw.mT >= drops[1]) & kept[:, None] & kept[..., None]
        masked = torch.where(kept[..., None], x, self.mask_token)
        views = [self.encoder(masked, graph * edges, present)[0]]
        rebuilt = self.decoder(views[0])
        rebuilt_graph = row_correlation(rebuilt).abs()
        if twice:
            views.append(self.encoder(rebuilt, rebuilt_graph, present)[0])
        pooled = torch.stack([self.pool(view, present) for view in views], dim=1)
        return F.normalize(self.projection(pooled), dim=-1), rebuilt, rebuilt_graph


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
    ) -> None:
        super().__init__()
        self.register_buffer("student_nodes", torch.tensor(list(student_nodes)))
        self.register_buffer(
            "queue", F.normalize(torch.randn(queue_size, _N_PROJECTED))
        )
        self.teacher, self.student = (
            _Branch(
                GraphEncoder(n, n_features, encoder, size, drop_prob=drop_prob),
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
        if contrast:
            with torch.no_grad():
                pairs = zip(self.key_branches, data, strict=True)
                keys = torch.cat([b(*d, drops, twice)[0] for b, d in pairs], dim=1)
        terms = {}
        for name, (x, graph, present) in zip(("teacher", "student"), data, strict=True):
            queries, rebuilt, rebuilt_graph = getattr(self, name)(
                x, graph, present, drops, twice
            )
            if contrast:
                loss = info_nce_loss(queries, keys, self.queue, temperature)
                terms[f"{name}_contrast_loss"] = loss
            if reconstruct:
                errors = ((rebuilt - x) ** 2).mean(dim=-1), (rebuilt_graph - graph) ** 2
                links = present[:, None] & present[..., None]
                terms[f"{name}_feature_loss"] = _mean_over(errors[0], present)
                terms[f"{name}_structure_loss"] = _mean_over(errors[1], links)
        if contrast and self.training:
            self.queue = torch.cat([keys.flatten(0, 1), self.queue])[: len(self.queue)]
        return terms

    @torch.no_grad()
    def follow(self, momentum: float) -> None:
        """Move the key encoders a little towards the query encoders."""
        queries = [*self.teacher.parameters(), *self.student.parameters()]
        for key, query in zip(self.key_branches.parameters(), queries, strict=True):
            key.lerp_(query, 1 - momentum)
