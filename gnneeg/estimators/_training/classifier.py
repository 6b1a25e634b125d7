"""Labels, class balance, early stopping and prediction, for every classifier."""

import copy
import inspect
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from skorch.callbacks import EarlyStopping, EpochScoring
from skorch.dataset import Dataset as SkorchDataset
from torch import Tensor
from torch.utils.data import Subset

from ..._core.checks import check_count, check_option, check_positive, check_range
from ..._core.ids import subject_codes
from ..._core.labels import check_classes
from ..._core.sources import Source, open_source
from ..._signal.repair import check_missing, repaired
from ..._signal.spectra import bands_below
from ...features import DifferentialEntropy
from ...graphs import GraphBuilder
from .batches import Fields, Rows, Tensors, is_prepared
from .classes import class_weights, encode_labels, hold_out, sample_weights
from .diagnosis import warn_if_not_learned
from .inputs import FeatureInput, Input
from .net import BaseNet, Losses
from .scoring import named_scorers, with_labels
from .transfer import (
    HELD,
    fitted_copy,
    held_net,
    is_unfitted,
    subjects_of,
    warn_if_seen,
)
from .whitening import fit_whitening, needs_whitening


def _log_probabilities(
    criterion: torch.nn.Module, inputs: tuple[Tensor, Tensor]
) -> tuple[Tensor, Tensor]:
    return inputs[0].log_softmax(dim=1), inputs[1]


class BaseClassifier(ClassifierMixin, BaseNet):
    """The base of all classifiers, with the parameters that they share.

    Parameters
    ----------
    class_weight : "balanced" or dict, optional
        Weights of the classes in the loss, by label.
    undersample : bool, default=False
        In each pass, draw as many epochs of each class as the smallest has.
    patience : int, optional
        Hold out some training subjects, stop when their loss has not fallen for this
        many passes, and keep the best weights.
    validation_fraction : float, default=0.2
        The share of subjects held out for ``patience``; one of each class at least.
    missing : {"raise", "interpolate"}, default="raise"
        Refuse a signal that lacks an electrode which ``fit`` used, or rebuild it as
        :class:`~gnneeg.graphs.GraphBuilder` does. In a pipeline, set it on that.
    edge_features : bool, default=True
        If each epoch has a graph of its own, also give each node its row of it; see
        :class:`~gnneeg.nn.EdgeFeatures`. Without, edges only weigh messages.
    whitening : "auto", float or None, default="auto"
        In the models of features and in GEEGA, decorrelate the features first; see
        :class:`~gnneeg.nn.Whitening`. A number is the shrinkage: 0.01 whitens almost
        fully, and 100 hardly at all. "auto" chooses it on held-out training subjects,
        and None leaves the features as they are. A frozen encoder gets the plain
        features, on which it was pre-trained.
    classes : array-like, optional
        All labels, if the training data may lack some.
    cropped, aggregate_predictions : bool, default=False and True
        Accepted from braindecode's scripts. Cropped decoding is refused.
    **kwargs
        The parameters of :class:`BaseNet`.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The labels, in the order of the columns of ``predict_proba``.
    pretrained_ : pre-trainer or None
        The copy that ``fit`` trained, if ``pretrained`` was unfitted.
    """

    #: What ``pretrained`` may be, in a classifier that has that parameter.
    _pretrainer_class: ClassVar[type[BaseNet]] = BaseNet

    classes_: np.ndarray
    pretrained_: Any = None
    class_counts_: np.ndarray | int = 0

    def __init__(
        self,
        *,
        class_weight: str | Mapping[Any, float] | None = None,
        undersample: bool = False,
        patience: int | None = None,
        validation_fraction: float = 0.2,
        missing: str = "raise",
        edge_features: bool = True,
        whitening: float | str | None = "auto",
        classes: ArrayLike | None = None,
        cropped: bool = False,
        aggregate_predictions: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.class_weight = class_weight
        self.undersample = undersample
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.missing = missing
        self.edge_features = edge_features
        self.whitening = whitening
        self.classes = classes
        self.cropped = cropped
        self.aggregate_predictions = aggregate_predictions

    def _check_params(self) -> None:
        super()._check_params()
        check_missing(self.missing)
        if isinstance(self.whitening, str):
            check_option("whitening", self.whitening, ("auto", None))
        elif self.whitening is not None:
            check_positive("whitening", self.whitening)
        if self.cropped:
            raise ValueError(
                "cropped=True is not supported: a model gives one output a window. Cut "
                "shorter windows, and join them with pool_predictions."
            )

    def _source(self) -> Any:
        """Give the fitted pre-trainer, if there is one."""
        pretrainer = held_net(getattr(self, "pretrained", None), self._pretrainer_class)
        return self.pretrained_ if is_unfitted(pretrainer) else pretrainer

    def _make_input(self, X: Source) -> Input:
        info = X.info or self.info
        rate = self.sfreq or (np.inf if info is None else info["sfreq"])
        nodes = DifferentialEntropy(bands_below(rate))
        return FeatureInput(GraphBuilder(nodes), self.info, self.sfreq)

    def _leading_step(self, X: Any) -> GraphBuilder | None:
        """Give the per-epoch step that ``fit`` would apply to X, to run it once."""
        if self._augmentations() or is_unfitted(getattr(self, "pretrained", None)):
            return None
        source = open_source(X)
        return self._make_input(source).builder_for(source)

    def _check_unseen(self, ids: pd.DataFrame, trained: pd.DataFrame) -> None:
        """Warn if a teacher or pre-trainer has seen subjects that a fold holds out."""
        warn_if_seen(self, subjects_of(ids) - subjects_of(trained))

    def _module_kwargs(self) -> dict[str, Any]:
        kwargs = super()._module_kwargs() | {"n_outputs": len(self.classes_)}
        wanted = self.edge_features and self.input_.per_epoch_graph
        # A module of the user's own may know nothing of them.
        if wanted and "edge_features" in self._module_arguments():
            kwargs["edge_features"] = True
        whiten = self.whitening is not None and not getattr(self, "freeze", False)
        if whiten and "whiten" in self._module_arguments():
            kwargs["whiten"] = True
        return kwargs

    def _module_arguments(self) -> Collection[str]:
        kind = self.module if isinstance(self.module, type) else type(self.module)
        return inspect.signature(kind).parameters

    def _start(self, dataset: Tensors, X: Source) -> None:
        super()._start(dataset, X)
        if getattr(self.module_, "edge_features", False):
            assert dataset.y is not None
            graphs = dataset.extra["adjacency"]
            rows = slice(None, None, 1 + graphs.numel() // 2**25)
            self.module_.edges.fit(graphs[rows], dataset.y[rows])

    def _learn(self, train: Rows, valid: Rows | None, ids: pd.DataFrame) -> None:
        """Fit the whitening of a new network, train, and check that it has learned."""
        if self.whitening is not None and needs_whitening(self.module_):
            fit_whitening(self.module_, train, ids, self.whitening)
        super()._learn(train, valid, ids)
        warn_if_not_learned(self, train, by_loss=self._fits_labels())

    def _fits_labels(self) -> bool:
        """Tell whether training aims at the labels above all."""
        return True

    def _network_logits(self, inputs: Fields) -> Tensor:
        """Give the output of what has been trained by gradients."""
        return self.infer(inputs)

    def _epoch_weights(self, dataset: Tensors) -> np.ndarray:
        """Give each epoch's weight: that of its class, times its own."""
        assert dataset.y is not None
        weights = np.ones(len(dataset))
        if self.class_weight_ is not None:
            weights *= self.class_weight_[dataset.y.numpy()]
        if dataset.weights is not None:
            weights *= dataset.weights.numpy()
        return weights

    def _losses(self, inputs: Fields, y: Tensor) -> tuple[Tensor | None, Losses]:
        logits = self.module_(**inputs)
        return logits, {"loss": self.criterion_(logits, y)}

    def fit(
        self,
        X: Any,
        y: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        epochs: int | None = None,
    ) -> Self:
        """Train a new network, or go on training if ``warm_start`` is set.

        Parameters
        ----------
        X : Epochs, EEGGraphs or array, shape (n_epochs, n_channels, n)
            The training data.
        y : array-like, shape (n_epochs,)
            Labels of any type.
        groups : array-like, shape (n_epochs,), optional
            Subject ids, if needed and not in the metadata.
        sample_weight : array-like, shape (n_epochs,), optional
            In each pass, epochs are drawn in proportion to these.
        epochs : int, optional
            Passes to make this time, in place of ``max_epochs``.

        Returns
        -------
        self
        """
        return self._fit(
            open_source(X, y, groups), not self.warm_start, None, sample_weight, epochs
        )

    def partial_fit(
        self,
        X: Any,
        y: ArrayLike | None = None,
        classes: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        epochs: int | None = None,
    ) -> Self:
        """Train for ``max_epochs`` more passes; the first call fixes the input scale.

        Parameters
        ----------
        X : Epochs, EEGGraphs or array, shape (n_epochs, n_channels, n)
            The training data.
        y : array-like, shape (n_epochs,)
            Labels of any type.
        classes : array-like, optional
            All labels, if the first call does not show each.
        groups : array-like, shape (n_epochs,), optional
            Subject ids, if needed and not in the metadata.
        sample_weight : array-like, shape (n_epochs,), optional
            In each pass, epochs are drawn in proportion to these.
        epochs : int, optional
            Passes to make this time, in place of ``max_epochs``.

        Returns
        -------
        self
        """
        return self._fit(
            open_source(X, y, groups), False, classes, sample_weight, epochs
        )

    def _fit(
        self,
        X: Source,
        restart: bool,
        classes: ArrayLike | None,
        sample_weight: ArrayLike | None,
        epochs: int | None,
        **extra: Any,
    ) -> Self:
        self._check_params()
        labels = X.labels
        new = restart or not self.initialized_
        classes = self.classes if classes is None else classes
        weights = sample_weights(sample_weight, len(labels))
        if new:
            known = check_classes(labels if classes is None else np.asarray(classes))
        else:
            known = self.classes_
        codes = encode_labels(labels, known)
        counts = np.bincount(codes, weights, len(known))
        if not new:
            counts = counts + self.class_counts_
        balance = class_weights(self.class_weight, known, counts)
        if new:
            stage, dataset = self._new_input(X)
        else:
            stage, dataset = self.input_, self.input_.transform(X)
        dataset.y, dataset.weights = torch.from_numpy(codes), weights
        # Up to here, bad input has left an earlier fit as it was.
        if new:
            self.initialized_ = False
            self.input_, self.classes_ = stage, known
        self.class_counts_, self.class_weight_ = counts, balance
        if not new:
            self._initialize_criterion()
        with self._passes(epochs), self._training_on(dataset, X, **extra):
            return self._train(dataset, X)

    def _new_input(self, X: Source) -> tuple[Input, Tensors]:
        """Pre-train if that is to be done here, and learn the input."""
        pretrainer = held_net(getattr(self, "pretrained", None), self._pretrainer_class)
        earlier = self.pretrained_
        self.pretrained_ = (
            fitted_copy(pretrainer, self, X) if is_unfitted(pretrainer) else None
        )
        try:
            stage = self._make_input(X)
            return stage, stage.fit_transform(X)
        except BaseException:
            self.pretrained_ = earlier
            raise

    @contextmanager
    def _training_on(self, dataset: Tensors, X: Source, **extra: Any) -> Iterator[None]:
        """Add to the data set what a model needs besides inputs and labels."""
        yield

    def initialize_criterion(self) -> Self:
        """Build the loss, with the class weights."""
        self.criterion_ = self.initialized_instance(
            self.criterion, self.get_params_for("criterion")
        )
        if isinstance(self.criterion_, torch.nn.NLLLoss):
            self.criterion_ = copy.deepcopy(self.criterion_)
            self.criterion_.register_forward_pre_hook(_log_probabilities)
        self._weigh_criterion()
        return self

    def _weigh_criterion(self) -> None:
        if self.class_weight_ is None:
            return
        if not hasattr(self.criterion_, "weight") or "criterion__weight" in vars(self):
            raise ValueError(
                "class_weight needs a criterion with a weight, and sets that itself."
            )
        if self.criterion_ is self.criterion:
            self.criterion_ = copy.deepcopy(self.criterion)
        self.criterion_.weight = torch.tensor(self.class_weight_, dtype=torch.float32)

    def _yield_callbacks(self) -> Iterator[tuple[str, Any, bool]]:
        for name, callback, named in super()._yield_callbacks():
            if not isinstance(callback, str):
                yield name, callback, named
                continue
            for score_name, scoring in named_scorers(callback, self._validates()):
                yield score_name, scoring, True

    def initialize_callbacks(self) -> Self:
        """Build the callbacks. Those that score get the labels, not their indices."""
        super().initialize_callbacks()
        if hasattr(self, "classes_"):
            self.callbacks_: list[Any] = [
                (name, with_labels(c, self.classes_)) for name, c in self.callbacks_
            ]
        return self

    def _validates(self) -> bool:
        return bool(self.train_split) or self.patience is not None

    def _batching(self, training: bool) -> dict[str, Any]:
        balance = {"undersample": True} if training and self.undersample else {}
        return super()._batching(training) | balance

    @property
    def _default_callbacks(self) -> list[tuple[str, Any]]:
        callbacks = super()._default_callbacks
        if self._validates():
            callbacks.append(
                ("valid_acc", EpochScoring("accuracy", False, name="valid_acc"))
            )
        if self.patience is not None:
            stopping = EarlyStopping(patience=self.patience, load_best=True)
            callbacks.append(("early_stopping", stopping))
        return callbacks

    def _split(self, dataset: Tensors, ids: pd.DataFrame) -> tuple[Rows, Rows | None]:
        if self.patience is None or self.train_split:
            return super()._split(dataset, ids)
        check_count("patience", self.patience)
        check_range("validation_fraction", self.validation_fraction, 0, 1)
        assert dataset.y is not None
        subjects = subject_codes(ids, None, "Early stopping (patience)")
        held = hold_out(
            subjects, dataset.y.numpy(), self.validation_fraction, self.seed_
        )
        train, valid = (np.flatnonzero(rows).tolist() for rows in (~held, held))
        return Subset(dataset, train), Subset(dataset, valid)

    def get_dataset(self, X: Any, y: ArrayLike | None = None) -> Any:
        """Pass X through the gate, and give the tensors that the network reads."""
        # skorch's predefined_split hands over validation data with its labels.
        X, y = (X.X, X.y) if isinstance(X, SkorchDataset) else (X, y)
        holds_a_net = any(getattr(self, name, None) is not None for name in HELD)
        if holds_a_net and not _is_internal(X):
            X = open_source(X)
            warn_if_seen(self, subjects_of(X.ids) - set(self.subjects_))
        if check_missing(self.missing) and not _is_internal(X):
            X = open_source(X)
            if X.kind != "features" and self.input_.from_signal:
                X = repaired(X, self.input_.layout, self.info, self.sfreq)
        dataset = super().get_dataset(X)
        if y is not None:
            dataset.y = torch.from_numpy(encode_labels(np.asarray(y), self.classes_))
        return dataset

    def score(
        self, X: Any, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Give the accuracy on X. A braindecode data set needs no ``y``."""
        labels = y if _is_internal(X) else open_source(X, y).labels
        return super().score(X, labels, sample_weight)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Give the probability of each class.

        Parameters
        ----------
        X : Epochs, EEGGraphs or array, shape (n_epochs, n_channels, n)
            Data of the kind seen at ``fit``.

        Returns
        -------
        ndarray, shape (n_epochs, n_classes)
            In the order of ``classes_``.
        """
        logits = torch.cat(list(self.forward_iter(X)))
        # A callback's cache leaves them on the device, which may have no float64.
        logits = logits.detach().cpu().double()
        if self.predict_nonlinearity == "auto":
            return logits.softmax(dim=1).numpy()
        return self._get_predict_nonlinearity()(logits).numpy()

    def _decide(self, proba: np.ndarray) -> np.ndarray:
        """Give the index of the class to predict, for each row of probabilities."""
        return proba.argmax(axis=1)

    def predict(self, X: Any) -> np.ndarray:
        """Give the most probable class.

        Parameters
        ----------
        X : Epochs, EEGGraphs or array, shape (n_epochs, n_channels, n)
            Data of the kind seen at ``fit``.

        Returns
        -------
        ndarray, shape (n_epochs,)
            Labels from ``classes_``.
        """
        codes = self._decide(self.predict_proba(X))
        return self.classes_[codes]


def _is_internal(X: Any) -> bool:
    """Tell the network's own data set or batch, as callbacks pass it."""
    return is_prepared(X) or isinstance(X, Mapping)
