"""Weights for several models, from their predictions on subjects they have not seen."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

#: Where no model has shown any skill, their even mix still decides between classes.
_LEAST_WEIGHT = 1e-3


@dataclass
class Stacker:
    """Finds the weights with which to add up the logits of several models.

    Its methods take held-out ``scores`` of shape (n_models, n_epochs, n_classes).

    Attributes
    ----------
    y : ndarray of int, shape (n_epochs,)
        The classes, from 0.
    weights : ndarray, shape (n_epochs,)
        How much each epoch counts.
    n_independent : float
        The number of independent labels; see ``effective_size``.
    """

    y: np.ndarray
    weights: np.ndarray
    n_independent: float

    def mean_scores(self, scores: np.ndarray) -> np.ndarray:
        """Give each model's mean score, shape (n_models, 1, n_classes).

        A mix must leave it out. A model overfits a rare class most, so on new data it
        leans to the others.
        """
        return np.average(scores, 1, self.weights, keepdims=True)

    def log_prior(self, n_classes: int) -> np.ndarray:
        """Give the logits of the classes' weighted shares, which a mix must add."""
        shares = np.bincount(self.y, self.weights, n_classes) / self.weights.sum()
        return np.log(shares + 1e-9)

    def offset(self, mix: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Give what to add to the mixed logits, shape (n_classes,)."""
        return self.log_prior(scores.shape[2]) - mix @ self.mean_scores(scores)[:, 0]

    def stack(self, scores: np.ndarray, prior_strength: float = 0.5) -> np.ndarray:
        """Give the non-negative mix with the least log loss, under a normal prior."""
        n_models, _, n_classes = scores.shape
        truth = np.eye(n_classes)[self.y]
        weights = self.weights / self.weights.sum()
        log_prior = self.log_prior(n_classes)
        scores = scores - self.mean_scores(scores)
        spread = scores.std(axis=(1, 2), dtype=float) + 1e-12
        scores = scores / spread[:, None, None]
        penalty = prior_strength / self.n_independent

        def loss_and_gradient(mix: np.ndarray) -> tuple[float, np.ndarray]:
            log_proba = log_softmax(np.tensordot(mix, scores, 1) + log_prior, axis=1)
            errors = (np.exp(log_proba) - truth) * weights[:, None]
            loss = -weights @ (log_proba * truth).sum(axis=1)
            gradient = np.tensordot(scores, errors, 2)
            return loss + penalty * mix @ mix, gradient + 2 * penalty * mix

        result = minimize(
            loss_and_gradient,
            np.zeros(n_models),
            jac=True,
            bounds=[(_LEAST_WEIGHT, None)] * n_models,
            options={"ftol": 1e-13, "gtol": 1e-8},
        )
        return result.x / spread

    def blend(self, scores: np.ndarray) -> np.ndarray:
        """Give a calibrated mix in which models that do about as well count alike.

        :meth:`stack` would give all to the best, since a few dozen subjects cannot show
        the gain from averaging similar models.
        """
        # Calibrate each model alone, and see how far it then beats the prior.
        scales = np.concatenate([self.stack(model[None]) for model in scores])
        scores = scores - self.mean_scores(scores)
        log_prior = self.log_prior(scores.shape[2])
        logits = scales[:, None, None] * scores + log_prior
        log_ratios = log_softmax(logits, axis=2) - log_prior
        of_true_class = log_ratios[:, np.arange(len(self.y)), self.y]
        gains = np.average(of_true_class, 1, self.weights)
        mix = scales * (np.maximum(gains, 1e-9) / max(gains.max(), 1e-9)) ** 2
        # Then calibrate their sum.
        return mix * self.stack(np.tensordot(mix, scores, 1)[None])
