"""The base of pre-trainers, and how a classifier takes one."""

from typing import Any, Self, TypeVar

import numpy as np
import torch
from sklearn.base import TransformerMixin
from sklearn.frozen import FrozenEstimator

from .._ids import id_table
from ._net import BaseNet

Net = TypeVar("Net", bound=BaseNet)


class BasePretrainer(TransformerMixin, BaseNet, auto_wrap_output_keys=None):
    """The base of pre-trainers: ``fit`` without labels, ``transform`` to embeddings.

    It takes the parameters of :class:`BaseNet`.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Pre-train a new network, or go on if ``warm_start`` is set.

        Parameters
        ----------
        X : Epochs, list of Epochs, EEGGraphs or array
            Unlabelled data.
        y : None
            Ignored.
        groups : array-like, shape (n_epochs,), optional
            Subject ids, for a ``train_split`` that needs them.

        Returns
        -------
        self
        """
        return self._fit(X, groups, restart=not self.warm_start)

    def partial_fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Pre-train for ``max_epochs`` more passes; see :meth:`fit`."""
        return self._fit(X, groups, restart=False)

    def _fit(self, X: Any, groups: Any, restart: bool) -> Self:
        self._check_params()
        ids = id_table(X, groups)
        if restart or not self.initialized_:
            stage = self._make_input(X)
            dataset = stage.fit_transform(X)
            self.initialized_, self.input_ = False, stage
        else:
            dataset = self.input_.transform(X)
        return self._train(dataset, ids)

    def transform(self, X: Any) -> np.ndarray:
        """Embed each epoch.

        Parameters
        ----------
        X : Epochs, list of Epochs, EEGGraphs or array
            Data of the kind seen at ``fit``.

        Returns
        -------
        ndarray, shape (n_epochs, n_features)
            The embeddings.
        """
        return torch.cat(list(self.forward_iter(X))).numpy()


def fitted_net(net: Any, kind: type[Net], name: str = "pretrained") -> Net | None:
    """Give the fitted net that a parameter holds, if it holds one."""
    if isinstance(net, FrozenEstimator):
        net = net.estimator
    if net is None:
        return None
    if not isinstance(net, kind):
        raise ValueError(f"{name} must be a {kind.__name__}; got {type(net).__name__}.")
    if not net.initialized_:
        raise ValueError(
            f"{name} is not fitted. Fit it first; in a parameter grid, which "
            "scikit-learn clones, wrap it in sklearn.frozen.FrozenEstimator."
        )
    return net


def check_freeze(freeze: bool, *sources: Any) -> None:
    """Refuse to freeze weights that nothing has trained."""
    if freeze and all(source is None for source in sources):
        raise ValueError("freeze=True would keep random weights. Pass pretrained=.")
