"""The default's classifier: linear read-outs and graph networks, weighed together."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from skorch.utils import to_device
from torch import Tensor

from ..._core.checks import check_count
from ...models._ensemble import READOUT_CLIP, EnsembleGNN
from .._training.batches import Batches, Fields, Rows, Tensors, unwrap
from .._training.classes import effective_size
from .._training.classifier import BaseClassifier
from .._training.net import Losses
from .mixing import Stacker
from .readouts import NARROW_VIEWS, fit_readout

_N_FOLDS = 10


def _left_out(place: Tensor, n_members: int) -> Tensor:
    """Mask the member that never trains on each epoch, shape (n_members, batch)."""
    members = torch.arange(n_members, device=place.device)[:, None]
    return members == (place * n_members).ceil() - 1


def _assign_parts(dataset: Tensors, ids: pd.DataFrame, n_members: int) -> None:
    """Give each epoch a ``subject``, and a ``place`` from 0 to 1 that decides its part.

    The place is how far into its class an epoch lies, once subjects are kept together.
    Any stretch of places is then a part with whole subjects of every class.
    """
    assert dataset.y is not None
    has_subjects = "subject" in ids
    subjects = pd.factorize(ids["subject"])[0] if has_subjects else 0
    epochs = pd.DataFrame({"y": dataset.y.numpy(), "subject": subjects})
    place = epochs.groupby("y")["subject"].rank(method="first", pct=True)
    if epochs["subject"].nunique() >= n_members:
        place = place.groupby(epochs["subject"]).transform("mean")
    dataset.extra["place"] = torch.tensor(place.to_numpy(np.float32))
    if not has_subjects:
        # Neighbouring epochs may well be of one person.
        subjects = np.arange(len(epochs)) // 30
    dataset.extra["subject"] = torch.tensor(subjects)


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

    def _learn(self, train: Rows, valid: Rows | None, ids: pd.DataFrame) -> None:
        """Fit the read-outs, train the networks, and weigh them all."""
        _assign_parts(unwrap(train)[0], ids, self.n_members)
        if self.module_.readout:
            self._fit_readouts(train)
        super()._learn(train, valid, ids)
        if self.module_.readout:
            self._weigh(train)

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
    def _fit_readouts(self, train: Rows) -> None:
        """Fit the read-outs, and average them with those of earlier calls."""
        module, n_classes = self.module_, len(self.classes_)
        dataset, rows = unwrap(train)
        inputs, y = dataset.batch(rows)
        folds = np.ceil(_N_FOLDS * inputs["place"].numpy())
        inputs = to_device(inputs, self.device)
        nodes = module.nodes(inputs["x"], inputs.get("adjacency"))
        x = nodes.clamp_(-READOUT_CLIP, READOUT_CLIP).cpu().numpy()
        views = self._views()
        if module.edge_features:
            views = [*views, ("edges", x.shape[1])]
        scale = np.nan_to_num(self.input_.scaler.scale, posinf=0)
        readout = fit_readout(x, views, scale, self._stacker(train), folds, n_classes)

        n_earlier = self.n_epochs_seen_ if self.history else 0
        self.n_epochs_seen_ = n_earlier + len(y)
        share = len(y) / self.n_epochs_seen_
        weight, bias = module.readout_weight, module.readout_bias
        weight.lerp_(weight.new_tensor(readout.weight), share)
        bias.lerp_(bias.new_tensor(readout.bias), share)
        self.view_weights_ = readout.shares
        dataset.extra["linear"] = torch.zeros(len(dataset), n_classes)
        dataset.extra["linear"][rows] = torch.from_numpy(readout.held_out).float()

    @torch.no_grad()
    def _weigh(self, train: Rows) -> None:
        """Weigh the two families and the read-out by their logits on unseen parts."""
        batches = []
        for inputs, _ in Batches(train, 256):
            inputs = to_device(inputs, self.device)
            logits = self.module_.members(inputs["x"], inputs.get("adjacency"))
            left_out = _left_out(inputs["place"], logits.shape[1])
            held_out = (logits * left_out[..., None]).sum(dim=1)
            batches.append(torch.cat([held_out, inputs["linear"][None]]).cpu())
        scores = torch.cat(batches, dim=1).numpy()
        if not np.isfinite(scores).all():
            return
        stacker = self._stacker(train)
        mix = np.maximum(stacker.blend(scores), 1e-9)
        self.module_.set_weights(
            families=mix[:2].tolist(),
            readout=float(mix[2]),
            offset=stacker.offset(mix, scores).tolist(),
        )

    def _stacker(self, train: Rows) -> Stacker:
        dataset, rows = unwrap(train)
        y = dataset.y[rows].numpy()
        weights = self._epoch_weights(dataset)[rows.numpy()]
        return Stacker(
            y, weights, effective_size(y, dataset.extra["subject"][rows].numpy())
        )

    def _network_logits(self, inputs: Fields) -> Tensor:
        logits = self.module_.members(inputs["x"], inputs.get("adjacency"))
        return logits.mean(dim=(0, 1))

    def _losses(self, inputs: Fields, y: Tensor) -> tuple[Tensor | None, Losses]:
        module = self.module_
        if not module.training:
            output = module(inputs["x"], inputs.get("adjacency"))
            return output, {"loss": self.criterion_(output, y)}
        # Shape (2 families, n_members, batch, n_classes).
        logits = module.members(inputs["x"], inputs.get("adjacency"))
        linear = inputs.get("linear")
        output = module.combine(logits.mean(dim=1), linear)
        left_out = _left_out(inputs["place"], logits.shape[1])
        # Each member has its own loss, or they would learn to lean on one another.
        seen = logits[:, ~left_out].flatten(0, 1)
        labels = y.expand_as(left_out)[~left_out].repeat(2)
        held_out = (logits.detach() * left_out[..., None]).sum(dim=1)
        return output, {
            "member_loss": self.criterion_(seen, labels),
            "held_out_loss": self.criterion_(module.combine(held_out, linear), y),
        }

    def _after_step(self) -> None:
        # ``direction`` decays four times as fast, of which the optimiser has done one.
        decay = vars(self).get("optimizer__weight_decay", self._penalty("weight_decay"))
        keep = 1 - 3 * self.optimizer_.param_groups[0]["lr"] * decay
        for name, weight in self.module_.direction.named_parameters():
            if name.endswith("weight") and weight.requires_grad:
                weight.data.mul_(max(0, keep))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Give the probability of each class; see :class:`BaseClassifier`."""
        proba = super().predict_proba(X) / self._decision_weights()
        return proba / proba.sum(axis=1, keepdims=True)

    def _decide(self, proba: np.ndarray) -> np.ndarray:
        return (proba * self._decision_weights()).argmax(axis=1)

    def _decision_weights(self) -> np.ndarray | float:
        """Give the class weights that predict, not predict_proba, is to apply."""
        if not self.calibrate or self.class_weight_ is None:
            return 1.0
        return np.maximum(self.class_weight_, 1e-12)

    @property
    def family_weights_(self) -> np.ndarray:
        """The weights of the families ``direction`` and ``size``, shape (2,)."""
        return self.module_.family_weights().detach().cpu().numpy()
