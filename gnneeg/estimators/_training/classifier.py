"""Labels, class balance, early stopping and prediction, for every classifier."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from sklearn.base import ClassifierMixin, clone
from skorch.callbacks import EarlyStopping
from skorch.dataset import Dataset as SkorchDataset
from torch import Tensor
from torch.utils.data import Subset

from ..._core.checks import check_count, check_option, check_range, listing
from ..._core.ids import subject_codes
from ..._core.labels import check_classes
from ..._core.sources import Source, open_source
from ..._signal.repair import check_missing, repaired
from ..._signal.spectra import bands_below
from ...features import DifferentialEntropy
from ...graphs import GraphBuilder
from .batches import Fields, Tensors, is_prepared
from .inputs import FeatureInput, Input
from .net import BaseNet, Losses
from .transfer import (
    HELD,
    fitted_copy,
    held_net,
    is_unfitted,
    subjects_of,
    warn_if_seen,
)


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

    def __init__(
        self,
        *,
        class_weight: str | Mapping[Any, float] | None = None,
        undersample: bool = False,
        patience: int | None = None,
        validation_fraction: float = 0.2,
        missing: str = "raise",
        edge_features: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.class_weight = class_weight
        self.undersample = undersample
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.missing = missing
        self.edge_features = edge_features

    def _source(self) -> Any:
        """Give the fitted pre-trainer, if there is one."""
        given = held_net(getattr(self, "pretrained", None), self._pretrainer_class)
        return self.pretrained_ if is_unfitted(given) else given

    def set_params(self, **params: Any) -> Self:
        """Set parameters, also those of an unfitted ``pretrained`` or ``teacher``."""
        for name in filter(lambda name: hasattr(self, name), HELD):
            keys = [key for key in params if key.startswith(f"{name}__")]
            if not keys:
                continue
            if not is_unfitted(net := params.get(name, getattr(self, name))):
                raise ValueError(
                    f"To set {keys[0]}, {name} must be an unfitted network."
                )
            own = {key.removeprefix(f"{name}__"): params.pop(key) for key in keys}
            params[name] = clone(net).set_params(**own)
        return super().set_params(**params)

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
        return kwargs

    def _module_arguments(self) -> Collection[str]:
        kind = self.module if isinstance(self.module, type) else type(self.module)
        return inspect.signature(kind).parameters

    def _start(self, dataset: Tensors, X: Source) -> int:
        done = super()._start(dataset, X)
        if getattr(self.module_, "edge_features", False):
            assert dataset.y is not None
            graphs = dataset.extra["adjacency"]
            rows = slice(None, None, 1 + graphs.numel() // 2**25)
            self.module_.edges.fit(graphs[rows], dataset.y[rows])
        return done

    def _losses(self, inputs: Fields, y: Tensor) -> tuple[Any, Losses]:
        logits = self.module_(**inputs)
        return logits, {"loss": self.criterion_(logits, y)}

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Train a new network, or go on training if ``warm_start`` is set.

        Parameters
        ----------
        X : Epochs, EEGGraphs or array, shape (n_epochs, n_channels, n)
            The training data.
        y : array-like, shape (n_epochs,)
            Labels of any type.
        groups : array-like, shape (n_epochs,), optional
            Subject ids, if needed and not in the metadata.

        Returns
        -------
        self
        """
        return self._fit(open_source(X, y, groups), restart=not self.warm_start)

    def partial_fit(
        self, X: Any, y: Any = None, classes: Any = None, groups: Any = None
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

        Returns
        -------
        self
        """
        return self._fit(open_source(X, y, groups), restart=False, classes=classes)

    def _fit(self, X: Source, restart: bool, classes: Any = None, **extra: Any) -> Self:
        self._check_params()
        check_missing(self.missing)
        labels = X.labels
        new = restart or not self.initialized_
        if new:
            known = check_classes(labels if classes is None else np.asarray(classes))
        else:
            known = self.classes_
        codes = encode_labels(labels, known)
        stage, dataset = (
            self._new_input(X) if new else (self.input_, self.input_.transform(X))
        )
        dataset.y = torch.from_numpy(codes)
        # Up to here, bad input has left an earlier fit as it was.
        if new:
            self.initialized_ = False
            self.input_, self.classes_ = stage, known
            self.class_weight_ = self._class_weights(codes)
        with self._training_on(dataset, X, **extra):
            return self._train(dataset, X)

    def _new_input(self, X: Source) -> tuple[Input, Tensors]:
        """Pre-train if that is to be done here, and learn the input."""
        given = held_net(getattr(self, "pretrained", None), self._pretrainer_class)
        earlier = self.pretrained_
        self.pretrained_ = fitted_copy(given, self, X) if is_unfitted(given) else None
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

    def _class_weights(self, codes: np.ndarray) -> np.ndarray | None:
        if self.class_weight is None:
            return None
        if isinstance(self.class_weight, Mapping):
            if unknown := set(self.class_weight) - set(self.classes_.tolist()):
                raise ValueError(
                    f"class_weight names {listing(unknown)}, but the classes are "
                    f"{listing(self.classes_)}."
                )
            return np.array([self.class_weight.get(c, 1.0) for c in self.classes_])
        check_option("class_weight", self.class_weight, ("balanced", None))
        counts = np.bincount(codes, minlength=len(self.classes_))
        return len(codes) / (len(counts) * np.maximum(counts, 1))

    def initialize_criterion(self) -> Self:
        """Build the loss, with the class weights."""
        kwargs = self.get_params_for("criterion")
        if self.class_weight_ is not None:
            kwargs["weight"] = torch.tensor(self.class_weight_, dtype=torch.float32)
        self.criterion_ = self.initialized_instance(self.criterion, kwargs)
        return self

    def _batching(self, training: bool) -> dict[str, Any]:
        balance = {"undersample": True} if training and self.undersample else {}
        return super()._batching(training) | balance

    @property
    def _default_callbacks(self) -> list[tuple[str, Any]]:
        callbacks = super()._default_callbacks
        if self.patience is not None:
            stopping = EarlyStopping(patience=self.patience, load_best=True)
            callbacks.append(("early_stopping", stopping))
        return callbacks

    def _split(self, dataset: Tensors, ids: pd.DataFrame) -> tuple[Any, Any]:
        if self.patience is None or self.train_split:
            return super()._split(dataset, ids)
        check_count("patience", self.patience)
        check_range("validation_fraction", self.validation_fraction, 0, 1)
        assert dataset.y is not None
        subjects = subject_codes(ids, None, "Early stopping (patience)")
        held = _hold_out(
            subjects, dataset.y.numpy(), self.validation_fraction, self.seed_
        )
        train, valid = (np.flatnonzero(rows).tolist() for rows in (~held, held))
        return Subset(dataset, train), Subset(dataset, valid)

    def get_dataset(self, X: Any, y: Any = None) -> Any:
        """Pass X through the gate, and give the tensors that the network reads."""
        # skorch's predefined_split hands over validation data with its labels.
        X, y = (X.X, X.y) if isinstance(X, SkorchDataset) else (X, y)
        if not is_prepared(X) and any(getattr(self, n, None) is not None for n in HELD):
            X = open_source(X)
            warn_if_seen(self, subjects_of(X.ids) - set(self.subjects_))
        if check_missing(self.missing) and not is_prepared(X):
            X = open_source(X)
            if X.kind != "features" and self.input_.from_signal:
                X = repaired(X, self.input_.layout, self.info, self.sfreq)
        dataset = super().get_dataset(X)
        if y is not None:
            dataset.y = torch.from_numpy(encode_labels(np.asarray(y), self.classes_))
        return dataset

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Give the accuracy on X. A braindecode data set needs no ``y``."""
        return super().score(X, open_source(X, y).labels, sample_weight)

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
        return logits.detach().double().softmax(dim=1).numpy()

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
        # skorch's scoring callbacks compare with the batches' labels, which are codes.
        internal = is_prepared(X) or isinstance(X, Mapping)
        return codes if internal else self.classes_[codes]


def encode_labels(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Give each label's index in ``classes``."""
    codes = pd.Index(classes).get_indexer(labels)
    if (codes < 0).any():
        raise ValueError(
            f"y holds {labels[codes.argmin()]}, which is not among the classes "
            f"({listing(classes)}). Call fit, or name all classes in the first "
            "partial_fit."
        )
    return codes.astype(np.int64)


def _hold_out(
    subjects: np.ndarray, y: np.ndarray, fraction: float, seed: int
) -> np.ndarray:
    """Mask whole subjects, so that each class is on both sides."""
    shows = np.zeros((subjects.max() + 1, y.max() + 1), dtype=bool)
    shows[subjects, y] = True
    order = np.random.default_rng(seed).permutation(len(shows))
    held = np.zeros(len(shows), dtype=bool)
    for k in np.flatnonzero(shows.any(axis=0)):
        wanted = max(1, round(fraction * shows[:, k].sum()))
        for subject in order[shows[order, k]]:
            spare = (shows[~held].sum(axis=0)[shows[subject]] > 1).all()
            if spare and shows[held, k].sum() < wanted:
                held[subject] = True
        if not shows[held, k].any():
            raise ValueError(
                "Early stopping holds out whole subjects and needs two or more of "
                "each class. Add subjects, or set patience=None."
            )
    return held[subjects]
