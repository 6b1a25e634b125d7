"""The ensemble of residual graph networks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from .._core.checks import check_count
from .._core.sources import Source
from ..models._ensemble import EnsembleGNN
from ._training.batches import Fields, Tensors
from ._training.classifier import BaseClassifier
from ._training.net import Losses


class EnsembleGNNClassifier(BaseClassifier):
    """A small ensemble of residual graph networks: the model of the default pipeline.

    It comes from no paper. Each electrode has an input map of its own, so its features
    may be a row of a covariance matrix. The absolute weights of a graph that comes
    with the input multiply the learned one.

    There are two families of members; see :class:`~gnneeg.models.EnsembleGNN`. Each
    member leaves out a part of the training subjects, and the families are weighted by
    how well they do on those. Without subject ids, a part is a run of epochs.

    Parameters
    ----------
    n_members : int, default=4
        Networks in each family, and so the number of parts; two at least.
    n_hidden : int, default=8
        Features a node in each.
    n_layers : int, default=1
        Residual graph convolutions.
    drop_prob : float, default=0.5
        Dropout on the input and before the last layer; ``size`` gets a quarter of it.
    weight_decay : float, default=2.0
        AdamW's decay of the matrices; ``direction`` gets four times as much.
    lr : float, default=0.005
        The learning rate.
    batch_size : int or "auto", default="auto"
        Epochs of EEG in a training step; see :class:`BaseNet`.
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
        n_members: int = 4,
        n_hidden: int = 8,
        n_layers: int = 1,
        drop_prob: float = 0.5,
        weight_decay: float = 2.0,
        lr: float = 0.005,
        batch_size: int | str = "auto",
        max_epochs: int = 15,
        random_state: int | None = None,
        **kwargs: Any,
    ) -> None:
        kwargs.setdefault("average_weights", True)
        super().__init__(
            weight_decay=weight_decay,
            lr=lr,
            batch_size=batch_size,
            max_epochs=max_epochs,
            random_state=random_state,
            **kwargs,
        )
        self.n_members = n_members
        self.n_hidden = n_hidden
        self.n_layers = n_layers
        self.drop_prob = drop_prob

    def _check_params(self) -> None:
        super()._check_params()
        check_count("n_members", self.n_members, 2)

    @contextmanager
    def _training_on(self, dataset: Tensors, X: Source, **extra: Any) -> Iterator[None]:
        assert dataset.y is not None
        subjects = pd.factorize(X.ids["subject"])[0] if "subject" in X.ids else 0
        rows = pd.DataFrame({"y": dataset.y.numpy(), "subject": subjects})
        # How far into its class an epoch lies, once subjects are kept together.
        place = rows.groupby("y")["subject"].rank(method="first", pct=True)
        if rows["subject"].nunique() >= self.n_members:
            place = place.groupby(rows["subject"]).transform("mean")
        dataset.extra["place"] = torch.tensor(place.to_numpy(np.float32))
        yield

    def _losses(self, inputs: Fields, y: Tensor) -> tuple[Any, Losses]:
        module = self.module_
        logits = module.members(inputs["x"], inputs.get("adjacency"))
        output = module.combine(logits.mean(dim=1))
        if not module.training:
            return output, {"loss": self.criterion_(output, y)}
        members = torch.arange(logits.shape[1], device=y.device)[:, None]
        absent = members == (inputs["place"] * len(members)).ceil() - 1
        # Each member has its own loss, or they would learn to lean on one another.
        seen, labels = logits[:, ~absent], y.expand_as(absent)[~absent]
        unseen = (logits.detach() * absent[..., None]).sum(dim=1)
        return output, {
            "member_loss": self.criterion_(seen.flatten(0, 1), labels.repeat(2)),
            "held_out_loss": self.criterion_(module.combine(unseen), y),
        }

    def _after_step(self) -> None:
        # The optimiser has applied one of the four parts.
        keep = 1 - 3 * self.optimizer_.param_groups[0]["lr"] * self.weight_decay
        for name, weight in self.module_.direction.named_parameters():
            if name.endswith("weight"):
                weight.data.mul_(max(0, keep))

    @property
    def family_weights_(self) -> np.ndarray:
        """The weights of the families ``direction`` and ``size``, shape (2,)."""
        return self.module_.family_weights().detach().cpu().numpy()
