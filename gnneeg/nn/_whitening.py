"""Decorrelating node features, so that a small effect can be learned."""

import torch
from torch import Tensor, nn

#: More features a node than this are left correlated: mixing them would cost more
#: than the network that reads them.
MAX_FEATURES = 128
#: The output's root mean square. Well under 1, it starts a network off nearly linear,
#: so that the network bends only where the data asks for it.
OUTPUT_SCALE = 0.3


def _principal_axes(rows: Tensor) -> Tensor:
    """Give the eigenvectors, as columns, of the second moments of the rows."""
    return torch.linalg.eigh((rows.T @ rows).cpu().double())[1].float()


def _mix_nodes(matrix: Tensor, x: Tensor) -> Tensor:
    """Give ``matrix @ x`` by one large product, not by a small one for each sample."""
    return (x.mT.contiguous() @ matrix.T).mT.contiguous()


class Whitening(nn.Module):
    """Standardise and decorrelate node features, across nodes and across features.

    People differ most in a few broad patterns, such as their overall power. Gradient
    descent learns those first, and a penalty stops it before it reaches a small
    contrast between neighbouring electrodes. Whitening evens the patterns out.

    A pattern is a principal axis of the nodes times one of the features. It is divided
    by ``sqrt(variance + shrinkage)`` and put back in its place, so a node still
    stands for its electrode.

    Parameters
    ----------
    n_nodes, n_features : int
        The number of nodes, and of features a node.
    """

    center: Tensor
    inverse_scale: Tensor
    node_axes: Tensor
    feature_axes: Tensor
    variances: Tensor
    shrinkage: Tensor
    is_fitted: Tensor

    def __init__(self, n_nodes: int, n_features: int) -> None:
        super().__init__()
        self.mixes_features = n_features <= MAX_FEATURES
        self.register_buffer("center", torch.zeros(n_nodes, n_features))
        self.register_buffer("inverse_scale", torch.ones(n_nodes, n_features))
        self.register_buffer("node_axes", torch.eye(n_nodes))
        if self.mixes_features:
            self.register_buffer("feature_axes", torch.eye(n_features))
        self.register_buffer("variances", torch.ones(n_nodes, n_features))
        self.register_buffer("shrinkage", torch.tensor(1.0))
        self.register_buffer("is_fitted", torch.tensor(False))

    @torch.no_grad()
    def fit(self, x: Tensor) -> None:
        """Learn the patterns and their variances.

        Parameters
        ----------
        x : Tensor, shape (n_epochs, n_nodes, n_features)
            The training features.
        """
        deviation, mean = torch.std_mean(x, dim=0, correction=0)
        varies = deviation > 1e-5 * mean.abs().clamp(min=1)
        self.center.copy_(mean)
        self.inverse_scale.copy_(torch.where(varies, 1 / deviation, 0))
        standardized = self.standardize(x)
        self.node_axes.copy_(_principal_axes(standardized.mT.flatten(0, 1)))
        if self.mixes_features:
            self.feature_axes.copy_(_principal_axes(standardized.flatten(0, 1)))
        self.variances.copy_(self.patterns(x).square().mean(dim=0))
        self.is_fitted.fill_(True)

    def standardize(self, x: Tensor) -> Tensor:
        """Give each feature zero mean and unit variance, and clip far outliers."""
        return ((x - self.center) * self.inverse_scale).clamp(-20, 20)

    def patterns(self, x: Tensor) -> Tensor:
        """Give the strength of each pattern, in the shape of ``x``."""
        strengths = _mix_nodes(self.node_axes.T, self.standardize(x))
        return strengths @ self.feature_axes if self.mixes_features else strengths

    def forward(self, x: Tensor) -> Tensor:
        """Whiten features of shape (batch, n_nodes, n_features)."""
        gains = 1 / (self.variances + self.shrinkage)
        gains = (
            OUTPUT_SCALE * (gains / ((gains * self.variances).mean() + 1e-12)).sqrt()
        )
        whitened = _mix_nodes(self.node_axes, self.patterns(x) * gains)
        return whitened @ self.feature_axes.T if self.mixes_features else whitened
