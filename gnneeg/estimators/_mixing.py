"""Weights for several models, from their predictions on subjects they have not seen."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

#: Where no model has shown any skill, their even mix still decides between classes.
_LEAST = 1e-3


def effective_size(y: np.ndarray, subjects: np.ndarray) -> float:
    """Count the independent labels: the subjects if each has one, else up to all."""
    counts = np.zeros((subjects.max() + 1, y.max() + 1))
    np.add.at(counts, (subjects, y), 1)
    sizes, prior = counts.sum(axis=1, keepdims=True), counts.sum(axis=0) / len(y)
    between = ((counts - sizes * prior) ** 2 / np.maximum(sizes, 1)).sum() / len(y)
    share = between / max(1 - prior @ prior, 1e-12)
    return len(y) / (1 + (len(y) / np.count_nonzero(sizes) - 1) * share)


@dataclass
class Judge:
    """The labels by which held-out scores, (n_models, n_epochs, n_classes), are mixed.

    ``weights`` are those of the epochs, and ``size`` is :func:`effective_size`.
    """

    y: np.ndarray
    weights: np.ndarray
    size: float

    def centres(self, scores: np.ndarray) -> np.ndarray:
        """Give each model's mean score, which a mix must leave out: (n_models, 1, n).

        A model overfits a rare class most, so on new data it leans to the others.
        """
        return np.average(scores, 1, self.weights, keepdims=True)

    def prior(self, n_classes: int) -> np.ndarray:
        """Give the logits of the classes' weighted shares, which a mix must add."""
        return np.log(
            np.bincount(self.y, self.weights, n_classes) / self.weights.sum() + 1e-9
        )

    def stack(self, scores: np.ndarray, caution: float = 0.5) -> np.ndarray:
        """Give the non-negative mix with the least log loss, under a normal prior."""
        truth, weights = (
            np.eye(scores.shape[2])[self.y],
            self.weights / self.weights.sum(),
        )
        scores, prior = scores - self.centres(scores), self.prior(scores.shape[2])
        spread = scores.std(axis=(1, 2), dtype=float) + 1e-12
        scores, penalty = scores / spread[:, None, None], caution / self.size

        def loss(mix: np.ndarray) -> tuple[float, np.ndarray]:
            logs = log_softmax(np.tensordot(mix, scores, 1) + prior, axis=1)
            slope = np.tensordot(scores, (np.exp(logs) - truth) * weights[:, None], 2)
            value = -weights @ (logs * truth).sum(axis=1)
            return value + penalty * mix @ mix, slope + 2 * penalty * mix

        start, bounds = np.zeros(len(scores)), [(_LEAST, None)] * len(scores)
        options = {"ftol": 1e-13, "gtol": 1e-8}
        return (
            minimize(loss, start, jac=True, bounds=bounds, options=options).x / spread
        )

    def blend(self, scores: np.ndarray) -> np.ndarray:
        """Give a calibrated mix in which models that do about as well count alike.

        :meth:`stack` would give all to the best, since a few dozen subjects cannot show
        the gain from averaging similar models.
        """
        scales = np.concatenate([self.stack(own[None]) for own in scores])
        scores, prior = scores - self.centres(scores), self.prior(scores.shape[2])
        logs = log_softmax(scales[:, None, None] * scores + prior, axis=2) - prior
        logs = logs[:, np.arange(len(self.y)), self.y]
        gains = np.average(logs, 1, self.weights)
        mix = scales * (np.maximum(gains, 1e-9) / max(gains.max(), 1e-9)) ** 2
        return mix * self.stack(np.tensordot(mix, scores, 1)[None])
