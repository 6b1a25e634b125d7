"""The container of EEG graphs, and the step that fills it."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import clone

from ._core.checks import check_count
from ._core.container import EEGGraphs
from ._core.gate import EEGData, check_input
from ._core.layout import Layout, Picks
from ._core.transformer import EEGTransformer, SignalTransformer, is_per_epoch
from ._signal.geometry import spread_channels
from .features import DifferentialEntropy

__all__ = ["EEGGraphs", "GraphBuilder"]


class GraphBuilder(EEGTransformer):
    """Turn epochs into :class:`EEGGraphs`, keeping their channels and metadata.

    Parameters
    ----------
    nodes : transformer, list of transformers or "signal", optional
        Gives node features of shape (n_epochs, n_channels, n_features); those of a
        list are joined. "signal" keeps the samples, for models that read them. The
        default is :class:`~gnneeg.features.DifferentialEntropy`.
    edges : transformer or array, optional
        Gives edges of shape (n_epochs, n_channels, n_channels). An array of shape
        (n_channels, n_channels) is the graph of all epochs. By default the edges
        that X brings are kept; without any, a model uses its own.
    picks : str or list of str, default="eeg"
        Channel types, of which the good channels are used, or channel names.
    max_channels : int, optional
        If more are picked and their positions are known, use this many, evenly spread.
    info : mne.Info, optional
        Describes the channels and the rate of a bare array.
    sfreq : float, optional
        The sampling rate of a bare array, in Hz.

    Attributes
    ----------
    nodes_ : list of transformers
        The fitted steps for the nodes.
    edges_ : transformer, ndarray or None
        The fitted step for the edges.
    info_ : mne.Info or None
        The chosen channels, with their positions.

    Notes
    -----
    The builder chooses the channels for nodes and edges alike, so set ``picks``,
    ``info`` and ``sfreq`` here. Transformers from other libraries get an array.
    """

    def __init__(
        self,
        nodes: Any = None,
        edges: Any = None,
        *,
        picks: Picks = "eeg",
        max_channels: int | None = None,
        info: mne.Info | None = None,
        sfreq: float | None = None,
    ) -> None:
        self.nodes = nodes
        self.edges = edges
        self.picks = picks
        self.max_channels = max_channels
        self.info = info
        self.sfreq = sfreq

    def _node_steps(self) -> list[Any]:
        if isinstance(self.nodes, str) and self.nodes == "signal":
            return []
        nodes = DifferentialEntropy() if self.nodes is None else self.nodes
        steps = list(nodes) if isinstance(nodes, list | tuple) else [nodes]
        if not steps or not all(hasattr(step, "get_params") for step in steps):
            raise ValueError(
                'nodes must be a transformer, a list of them or "signal"; got '
                f"{self.nodes!r}."
            )
        return steps

    def _steps(self) -> list[Any]:
        return self._node_steps() + [self.edges] * hasattr(self.edges, "fit")

    def _is_per_epoch(self) -> bool:
        return all(map(is_per_epoch, self._steps()))

    def _check_input(self, X: Any, fitted: Layout | None) -> EEGData:
        # A setting made on one of the steps holds for all of them.
        owners = [self, *(s for s in self._steps() if isinstance(s, SignalTransformer))]
        return check_input(
            X,
            info=next((o.info for o in owners if o.info is not None), None),
            sfreq=next((o.sfreq for o in owners if o.sfreq is not None), None),
            picks=next((o.picks for o in owners if o.picks != "eeg"), "eeg"),
            fitted=fitted,
            signal=True,
        )

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the channels and fit the steps for nodes and edges.

        Parameters
        ----------
        X : Epochs or array, shape (n_epochs, n_channels, n_times)
            The signal.
        y : array-like, shape (n_epochs,), optional
            Labels, for steps that use them.

        Returns
        -------
        self
        """
        data = self._check_input(X, None)
        if self.max_channels is not None:
            check_count("max_channels", self.max_channels)
            cap = data.layout
            placed = cap.positions is not None and np.isfinite(cap.positions).all()
            if placed and cap.n_channels > self.max_channels:
                fewer = cap.subset(spread_channels(cap.placed(), self.max_channels))
                data = self._check_input(X, fewer)
        self.nodes_ = [clone(s).fit(_feed(s, data), y) for s in self._node_steps()]
        if hasattr(self.edges, "fit"):
            self.edges_ = clone(self.edges).fit(_feed(self.edges, data), y)
        elif self.edges is None:
            self.edges_ = None
        elif np.shape(self.edges) == (data.layout.n_channels,) * 2:
            self.edges_ = np.array(self.edges, dtype=float)
        else:
            raise ValueError(
                "edges must be a transformer or an array of shape "
                f"{(data.layout.n_channels,) * 2}, one row a chosen channel."
            )
        self.layout_ = data.layout
        self.info_ = data.layout.to_info()
        return self

    def transform(self, X: Any) -> EEGGraphs:
        """Build one graph an epoch.

        Parameters
        ----------
        X : Epochs or array, shape (n_epochs, n_channels, n_times)
            The signal, with the channels seen at ``fit`` in any order.

        Returns
        -------
        EEGGraphs
            The graphs.
        """
        self._check_fitted()
        data = self._check_input(X, self.layout_)
        parts = [np.asarray(s.transform(_feed(s, data))) for s in self.nodes_]
        for step, part in zip(self.nodes_, parts, strict=True):
            if part.ndim != 3 or part.shape[:2] != (len(data), data.layout.n_channels):
                raise ValueError(
                    f"{type(step).__name__} gave shape {part.shape}. nodes must give "
                    "(n_epochs, n_channels, n_features)."
                )
        x = np.concatenate(parts, axis=-1) if parts else data.map(np.array)
        edges: Any = data.adjacency() if self.edges_ is None else self.edges_
        if hasattr(edges, "transform"):
            edges = edges.transform(_feed(edges, data))
            if isinstance(edges, np.ndarray) and edges.strides[0] == 0:
                edges = edges[0]
        return EEGGraphs(x, edges, self.info_, data.metadata, is_signal=not parts)


def _feed(step: Any, data: EEGData) -> Any:
    return data if isinstance(step, SignalTransformer) else np.array(data.read())
