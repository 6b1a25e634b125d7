"""The ensemble of residual graph networks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import torch
from skorch.utils import to_device
from torch import Tensor

from .._core.checks import check_count
from .._core.sources import Source
from ..models._ensemble import READOUT_CLIP, EnsembleGNN
from ._mixing import Judge, effective_size
from ._readouts import NARROW_VIEWS, fit_readout
from ._training.batches import Batches, Fields, Tensors, unwrap
from ._training.classifier import BaseClassifier
from ._training.net import Losses

_N_FOLDS = 10


def _left_out(place: Tensor, n_members: int) -> Tensor:
    """Mask the member that never trains on each epoch, shape (n_members, batch)."""
    members = torch.arange(n_members, device=place.device)[:, None]
    return members == (place * n_members).ceil() - 1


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
    readouts : bool, default=False
        Also fit a ridge read-out to each view of the nodes, and weigh these too by
        how well they do on subjects that they have not seen.
    calibrate : bool, default=False
        Keep ``class_weight`` out of ``predict_proba``, so that a rare class gets its
        true, small probability. ``predict`` weighs the probabilities instead, and so
        need not give the most probable class.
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

    Attributes
    ----------
    view_weights_ : dict
        With ``readouts``, each view's share in the linear read-out.
    """

    n_epochs_seen_ = 0
    _module_class = EnsembleGNN
    _module_params = ("n_members", "n_hidden", "n_layers", "drop_prob")

    def __init__(
        self,
        *,
        n_members: int = 4,
        n_hidden: int = 8,
        n_layers: int = 1,
        readouts: bool = False,
        calibrate: bool = False,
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
        self.readouts = readouts
        self.calibrate = calibrate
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
        # Without ids, neighbouring epochs may well be of one person.
        runs = np.arange(len(rows)) // 30
        dataset.extra["subject"] = torch.tensor(
            subjects if "subject" in X.ids else runs
        )
        yield

    def _module_kwargs(self) -> dict[str, Any]:
        kwargs = super()._module_kwargs()
        if not self.readouts:
            return kwargs
        names, widths = zip(*self._views(), strict=True)
        read = ~np.isin(np.repeat(names, widths), NARROW_VIEWS)
        columns = np.flatnonzero(read).tolist() if read.any() else None
        return kwargs | {"readout": True, "columns": columns}

    def _views(self) -> list[tuple[str, int]]:
        return self.input_.views or [("features", self.input_.layout.n_times)]

    @torch.no_grad()
    def _before_passes(self, train: Any) -> None:
        """Fit the read-outs, and average them with those of earlier calls."""
        if not (module := self.module_).readout:
            return
        dataset, rows = unwrap(train)
        inputs, y = dataset.batch(rows)
        given = (inputs.get(name) for name in ("x", "adjacency"))
        nodes = module.nodes(*(v if v is None else v.to(self.device) for v in given))
        x = nodes.clamp_(-READOUT_CLIP, READOUT_CLIP).cpu().numpy()
        views, scale = self._views(), np.nan_to_num(self.input_.scaler.scale, posinf=0)
        if module.edge_features:
            views = [*views, ("edges", x.shape[1])]
        n_classes = len(self.classes_)
        folds = np.ceil(_N_FOLDS * inputs["place"].numpy())
        found = fit_readout(x, views, scale, self._judge(train), folds, n_classes)
        self.n_epochs_seen_ = len(y) + (self.n_epochs_seen_ if self.history else 0)
        for name in ("weight", "bias"):
            old = getattr(module, f"readout_{name}")
            old.lerp_(
                old.new_tensor(getattr(found, name)), len(y) / self.n_epochs_seen_
            )
        self.view_weights_ = found.shares
        dataset.extra["linear"] = torch.zeros(len(dataset), n_classes)
        dataset.extra["linear"][rows] = torch.from_numpy(found.held_out).float()

    @torch.no_grad()
    def _after_passes(self, train: Any) -> None:
        """Weigh families and read-out anew, now without dropout."""
        if not (module := self.module_).readout:
            return
        parts = []
        for inputs, _ in Batches(train, 256):
            inputs = to_device(inputs, self.device)
            logits = module.members(inputs["x"], inputs.get("adjacency"))
            absent = _left_out(inputs["place"], logits.shape[1])
            unseen = (logits * absent[..., None]).sum(dim=1)
            parts.append(torch.cat([unseen, inputs["linear"][None]]).cpu())
        scores = torch.cat(parts, dim=1).numpy()
        if np.isfinite(scores).all():
            judge = self._judge(train)
            mix = np.maximum(judge.blend(scores), 1e-9)
            offset = judge.prior(scores.shape[2]) - mix @ judge.centres(scores)[:, 0]
            module.set_weights(mix[:2].tolist(), float(mix[2]), offset.tolist())

    def _judge(self, train: Any) -> Judge:
        dataset, rows = unwrap(train)
        y, subjects = dataset.y[rows].numpy(), dataset.extra["subject"][rows].numpy()
        weights = (
            np.ones(len(y)) if self.class_weight_ is None else self.class_weight_[y]
        )
        if dataset.weights is not None:
            weights = weights * dataset.weights[rows].numpy()
        return Judge(y, weights, effective_size(y, subjects))

    def _losses(self, inputs: Fields, y: Tensor) -> tuple[Any, Losses]:
        module = self.module_
        if not module.training:
            output = module(inputs["x"], inputs.get("adjacency"))
            return output, {"loss": self.criterion_(output, y)}
        logits, linear = (
            module.members(inputs["x"], inputs.get("adjacency")),
            inputs.get("linear"),
        )
        output = module.combine(logits.mean(dim=1), linear)
        absent = _left_out(inputs["place"], logits.shape[1])
        # Each member has its own loss, or they would learn to lean on one another.
        seen, labels = logits[:, ~absent], y.expand_as(absent)[~absent]
        unseen = (logits.detach() * absent[..., None]).sum(dim=1)
        return output, {
            "member_loss": self.criterion_(seen.flatten(0, 1), labels.repeat(2)),
            "held_out_loss": self.criterion_(module.combine(unseen, linear), y),
        }

    def _after_step(self) -> None:
        # The optimiser has applied one of the four parts.
        decay = vars(self).get("optimizer__weight_decay", self.weight_decay)
        keep = 1 - 3 * self.optimizer_.param_groups[0]["lr"] * decay
        for name, weight in self.module_.direction.named_parameters():
            if name.endswith("weight") and weight.requires_grad:
                weight.data.mul_(max(0, keep))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Give the probability of each class; see :class:`BaseClassifier`."""
        proba = super().predict_proba(X) / self._stakes()
        return proba / proba.sum(axis=1, keepdims=True)

    def _decide(self, proba: np.ndarray) -> np.ndarray:
        return (proba * self._stakes()).argmax(axis=1)

    def _stakes(self) -> Any:
        """Give the class weights that predict, not predict_proba, is to apply."""
        weights = self.class_weight_ if self.calibrate else None
        return 1.0 if weights is None else np.maximum(weights, 1e-12)

    @property
    def family_weights_(self) -> np.ndarray:
        """The weights of the families ``direction`` and ``size``, shape (2,)."""
        return self.module_.family_weights().detach().cpu().numpy()
