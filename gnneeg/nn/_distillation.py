"""Losses that pass a teacher's knowledge to a student."""

import torch
from torch import Tensor
from torch.nn import functional as F

from .._core.checks import check_option

KERNELS = ("linear", "euclidean", "polynomial", "rbf")


def logit_distillation_loss(
    student: Tensor, teacher: Tensor, temperature: float = 2.0
) -> Tensor:
    """Give Hinton's loss: the KL divergence of softened classes, times T squared.

    Parameters
    ----------
    student, teacher : Tensor, shape (batch, n_classes)
        Logits.
    temperature : float, default=2.0
        T, which divides both.

    Returns
    -------
    Tensor, shape ()
        The mean over the batch.
    """
    q, p = (F.log_softmax(z / temperature, dim=1) for z in (student, teacher.detach()))
    return temperature**2 * F.kl_div(q, p, reduction="batchmean", log_target=True)


def node_kernel(nodes: Tensor, kernel: str = "linear") -> Tensor:
    """Compare all pairs of nodes.

    Products and squared distances are means over the features, so that networks of
    different widths can be compared.

    Parameters
    ----------
    nodes : Tensor, shape (batch, n_nodes, width)
        Node embeddings.
    kernel : {"linear", "euclidean", "polynomial", "rbf"}, default="linear"
        The product p, the distance d, ``(p + 1)**2`` or ``exp(-d**2 / 2)``.

    Returns
    -------
    Tensor, shape (batch, n_nodes, n_nodes)
        The similarities.
    """
    check_option("kernel", kernel, KERNELS)
    product = nodes @ nodes.mT / nodes.shape[-1]
    if kernel in ("linear", "polynomial"):
        return product if kernel == "linear" else (product + 1) ** 2
    squared_norms = product.diagonal(dim1=-2, dim2=-1)
    squared = (
        squared_norms[..., None] + squared_norms[..., None, :] - 2 * product
    ).clamp(min=1e-12)
    return squared.sqrt() if kernel == "euclidean" else torch.exp(-squared / 2)


def node_variation(nodes: Tensor) -> Tensor:
    """Give how node embeddings vary over a batch, at a root mean square of 1.

    On whitened features an embedding is mostly its electrode's constant, and matching
    the constants would teach a student to ignore its input.
    """
    centred = nodes - nodes.mean(dim=0)
    return centred * (centred.square().mean() + 1e-8).rsqrt()


def _off_diagonal(graph: Tensor) -> Tensor:
    return ~torch.eye(graph.shape[-1], dtype=torch.bool, device=graph.device)


def strong_edges(graph: Tensor, threshold: float = 0.3) -> Tensor:
    """Mask the edges over a threshold, once absolute weights are scaled to [0, 1].

    Parameters
    ----------
    graph : Tensor, shape (batch, n_nodes, n_nodes)
        Edge weights. The diagonal is ignored.
    threshold : float, default=0.3
        Between the weakest edge, 0, and the strongest, 1.

    Returns
    -------
    Tensor of bool, shape (batch, n_nodes, n_nodes)
        The strong edges.
    """
    off, weights = _off_diagonal(graph), graph.detach().abs()
    low = weights.masked_fill(~off, torch.inf).amin(dim=(-2, -1), keepdim=True)
    high = (weights * off).amax(dim=(-2, -1), keepdim=True)
    return (weights - low > threshold * (high - low)) & off


def nearest_edges(graph: Tensor, n_neighbors: int = 2) -> Tensor:
    """Mask the edges that are among the strongest of either of their nodes.

    Parameters
    ----------
    graph : Tensor, shape (batch, n_nodes, n_nodes)
        Edge weights. The diagonal is ignored.
    n_neighbors : int, default=2
        The edges that each node chooses.

    Returns
    -------
    Tensor of bool, shape (batch, n_nodes, n_nodes)
        Symmetric.
    """
    off = _off_diagonal(graph)
    weights = graph.detach().abs() * off
    best = weights.topk(min(n_neighbors, len(off)), dim=-1).indices
    chosen = torch.zeros_like(weights).scatter_(-1, best, 1) * weights > 0
    return chosen | chosen.mT


def positive_pairs(teacher_edges: Tensor, kept: Tensor) -> Tensor:
    """Mask the kept pairs that the teacher links, directly or via a removed node.

    Parameters
    ----------
    teacher_edges : Tensor of bool, shape (batch, n_nodes, n_nodes)
        The teacher's graph.
    kept : Tensor of int, shape (n_kept,)
        The teacher's index of each of the student's nodes.

    Returns
    -------
    Tensor of bool, shape (batch, n_kept, n_kept)
        Without the diagonal. If all nodes are kept, these are the teacher's edges.
    """
    removed = torch.ones(teacher_edges.shape[-1], dtype=torch.bool, device=kept.device)
    removed[kept] = False
    rows = teacher_edges[:, kept]
    back = teacher_edges[:, removed][:, :, kept]
    pairs = rows[:, :, kept] | (rows[:, :, removed].float() @ back.float() > 0)
    return pairs & _off_diagonal(pairs)


def topology_distillation_loss(
    student: Tensor,
    teacher: Tensor,
    positives: Tensor,
    student_edges: Tensor,
    kernel: str = "linear",
    damping: float = 0.0,
) -> Tensor:
    """Give the graph topology distillation loss of EEG-DisGCMAE.

    It is the mean divergence from the teacher's similarities over the positive pairs,
    divided by that over the negative ones: the student's edges that are not positive.
    It is 0 without positives. Undamped, the divisor is 1 without negatives.

    Parameters
    ----------
    student, teacher : Tensor, shape (batch, n_kept, width)
        Embeddings of the kept nodes; the widths may differ.
    positives : Tensor of bool, shape (batch, n_kept, n_kept)
        From :func:`positive_pairs`.
    student_edges : Tensor of bool, shape (batch, n_kept, n_kept)
        The student's graph.
    kernel : str, default="linear"
        See :func:`node_kernel`.
    damping : float, default=0.0
        Add the dividend to the divisor this many times, as a constant, and scale the
        result by one more. Undamped, the easiest way down is to spoil the negatives.

    Returns
    -------
    Tensor, shape ()
        The loss.
    """
    q, p = (node_kernel(z, kernel).log_softmax(-1) for z in (student, teacher.detach()))
    # Unlike a bare KL term, p ln(p/q) - p + q is never negative.
    terms = (p.exp() * (p - q - 1) + q.exp()).clamp(min=0)
    negatives = student_edges & ~positives & _off_diagonal(positives)
    pull = (terms * positives).sum() / positives.sum().clamp(min=1)
    if not (damping or negatives.any()):
        return pull
    push = (terms * negatives).sum() / negatives.sum().clamp(min=1)
    return (1 + damping) * pull / (push + damping * pull.detach() + 1e-8)


def local_structure_loss(
    student: Tensor, teacher: Tensor, edges: Tensor, kernel: str = "rbf"
) -> Tensor:
    """Give the LSP loss: how each node's similarity is shared among its neighbours.

    Parameters
    ----------
    student, teacher : Tensor, shape (batch, n_nodes, width)
        Node embeddings; the widths may differ.
    edges : Tensor of bool, shape (batch, n_nodes, n_nodes)
        The neighbours.
    kernel : str, default="rbf"
        See :func:`node_kernel`.

    Returns
    -------
    Tensor, shape ()
        The KL divergence from the teacher, as a mean over nodes.
    """
    q, p = (
        node_kernel(z, kernel).masked_fill(~edges, -1e9).log_softmax(dim=-1)
        for z in (student, teacher.detach())
    )
    return (p.exp() * (p - q) * edges).sum(dim=-1).mean()


def node_contrast_loss(
    student: Tensor, teacher: Tensor, temperature: float = 0.075
) -> Tensor:
    """Give the G-CRD loss: each student node must pick its teacher node from the batch.

    Parameters
    ----------
    student, teacher : Tensor, shape (batch, n_nodes, width)
        Node embeddings, projected to one width.
    temperature : float, default=0.075
        Divides the cosine similarities.

    Returns
    -------
    Tensor, shape ()
        The mean cross-entropy.
    """
    a, b = (F.normalize(z.flatten(0, 1), dim=1) for z in (student, teacher))
    return F.cross_entropy(a @ b.T / temperature, torch.arange(len(a), device=a.device))
