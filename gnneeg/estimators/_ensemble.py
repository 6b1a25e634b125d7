"""The ensemble of residual graph networks, and the default pipeline around it."""

from typing import Any

from torch import Tensor

from ..models._ensemble import EnsembleGNN
from ._batches import Fields
from ._classifier import BaseClassifier
from ._net import Losses


class EnsembleGNNClassifier(BaseClassifier):
    """A small ensemble of residual graph networks: the model of the default pipeline.

    It comes from no paper. Each electrode has an input map of its own, so its features
    may be a row of a covariance matrix. The absolute weights of a graph that comes
    with the input multiply the learned one.

    Parameters
    ----------
    n_members : int, default=8
        Networks in the ensemble.
    n_hidden : int, default=16
        Features a node in each.
    n_layers : int, default=1
        Residual graph convolutions.
    drop_prob : float, default=0.3
        Dropout on the input and before the last layer.
    weight_decay : float, default=3.0
        AdamW's decay of the matrices.
    lr : float, default=0.002
        The learning rate.
    batch_size : int, default=64
        Epochs of EEG in a training step.
    max_epochs : int, default=15
        Passes over the training data.
    random_state : int, optional
        Seeds the weights, the order of batches and all other randomness.
    **kwargs
        The parameters that all classifiers share; see
        :class:`~gnneeg.estimators.BaseClassifier`.
    """

    _module_class = EnsembleGNN
    _module_params = ("n_members", "n_hidden", "n_layers", "drop_prob")

    def __init__(
        self,
        *,
        n_members: int = 8,
        n_hidden: int = 16,
        n_layers: int = 1,
        drop_prob: float = 0.3,
        weight_decay: float = 3.0,
        lr: float = 0.002,
        batch_size: int = 64,
        max_epochs: int = 15,
        random_state: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            weight_decay=weight_decay,
            lr=lr,
            batch_size=batch_size,
            max_epochs=max_epochs,
            random_state=random_state,
            **({"average_weights": True} | kwargs),
        )
        self.n_members = n_members
        self.n_hidden = n_hidden
        self.n_layers = n_layers
        self.drop_prob = drop_prob

    def _losses(self, inputs: Fields, y: Tensor) -> tuple[Any, Losses]:
        # Each member has its own loss, or they would learn to lean on one another.
        logits = self.module_.members(**inputs)
        loss = self.criterion_(logits.flatten(0, 1), y.repeat(len(logits)))
        return logits.mean(dim=0), {"loss": loss}
