"""The base of the adjacency transformers."""

import numpy as np

from .._core.gate import EEGData
from .._core.transformer import SignalTransformer
from .._signal.geometry import sparsify


class AdjacencyTransformer(SignalTransformer):
    """Computes ``_weights`` for each epoch and sparsifies them."""

    threshold: float | None
    n_neighbors: int | None

    def _weights(self, x: np.ndarray, data: EEGData) -> np.ndarray:
        raise NotImplementedError

    def _compute(self, x: np.ndarray, data: EEGData) -> np.ndarray:
        return sparsify(
            self._weights(x, data),
            threshold=self.threshold,
            n_neighbors=self.n_neighbors,
        )
