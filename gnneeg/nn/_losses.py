"""Contrastive and metric losses, and the alignment of gradients."""

import torch
from torch import Tensor
from torch.nn import functional as F


def info_nce_loss(
    queries: Tensor, positives: Tensor, negatives: Tensor, temperature: float
) -> Tensor:
    """Give InfoNCE against shared negatives, as a mean over several positives.

    Parameters
    ----------
    queries : Tensor, shape (batch, n_queries, width)
        Unit vectors, as are the others.
    positives : Tensor, shape (batch, n_positives, width)
        The same sample's keys.
    negatives : Tensor, shape (n_negatives, width)
        Other samples' keys.
    temperature : float
        Divides the similarities.

    Returns
    -------
    Tensor, shape ()
        The loss.
    """
    positive = queries @ positives.mT / temperature
    negative = (queries @ negatives.T / temperature).logsumexp(dim=-1, keepdim=True)
    return F.softplus(negative - positive).mean()


def nt_xent_loss(first: Tensor, second: Tensor, temperature: float) -> Tensor:
    """Give SimCLR's loss: each view must pick its twin from all others in the batch.

    Parameters
    ----------
    first, second : Tensor, shape (batch, width)
        Embeddings of two views.
    temperature : float
        Divides the cosine similarities.

    Returns
    -------
    Tensor, shape ()
        The loss.
    """
    views = F.normalize(torch.cat([first, second]), dim=1)
    logits = (views @ views.T / temperature).fill_diagonal_(-torch.inf)
    twins = torch.arange(len(views), device=views.device).roll(len(first))
    return F.cross_entropy(logits, twins)


def git_loss(embeddings: Tensor, centers: Tensor, y: Tensor) -> Tensor:
    """Pull each embedding to its class's centre, and push it from the others.

    Parameters
    ----------
    embeddings : Tensor, shape (batch, width)
        The embeddings e.
    centers : Tensor, shape (n_classes, width)
        The centres c.
    y : Tensor of int, shape (batch,)
        The classes.

    Returns
    -------
    Tensor, shape ()
        The mean of ``|e_i - c(y_i)|**2 / 2``, plus the mean of
        ``1 / (1 + |e_i - c(y_j)|**2)`` over pairs i, j of unlike class.
    """
    squared = ((embeddings[:, None] - centers) ** 2).sum(dim=-1)[:, y]
    unlike = y[:, None] != y
    push = (unlike / (1 + squared)).sum() / unlike.sum().clamp(min=1)
    return squared.diagonal().mean() / 2 + push


def pareto_align(first: Tensor, second: Tensor) -> Tensor:
    """Combine two gradients so that the result opposes neither.

    Parameters
    ----------
    first, second : Tensor, shape (n,)
        The gradients.

    Returns
    -------
    Tensor, shape (n,)
        Their sum if they agree; else twice the shortest point between them.
    """
    gap = second - first
    if first @ second > 0 or not gap.any():
        return first + second
    share = (gap @ second / (gap @ gap)).clamp(0, 1)
    return 2 * share * first + 2 * (1 - share) * second
