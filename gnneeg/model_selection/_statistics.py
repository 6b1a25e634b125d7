"""Scores of out-of-fold predictions, and their errors with subjects as the unit."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import get_scorer

#: A subject is tested once but also trains the other folds' models. Under random
#: labels, that up to doubles the variance that the subjects alone show.
INFLATION = 2.0
_MOST_UNITS = 200


class Estimate(NamedTuple):
    """A score with its interval, its chance level and the one-sided p against that."""

    score: float
    low: float
    high: float
    chance: float
    p: float


class Comparison(NamedTuple):
    """The difference of two scores, with its interval and its two-sided p."""

    difference: float
    low: float
    high: float
    p: float

    @property
    def interval(self) -> tuple[float, float]:
        """``low`` and ``high``."""
        return self.low, self.high


class _Replay(ClassifierMixin, BaseEstimator):
    """Presents stored outputs to a scikit-learn scorer as if it had made them."""

    def predict(self, X: "Outputs") -> np.ndarray:
        return self.classes_[X.predicted]

    def predict_proba(self, X: "Outputs") -> np.ndarray:
        if not X.calibrated or X.values is None:
            raise ValueError("This metric needs probabilities, which the model lacks.")
        return X.values


@dataclass
class Outputs:
    """Tested epochs: class indices, probabilities or decision values, and units."""

    classes: np.ndarray
    y: np.ndarray
    predicted: np.ndarray
    values: np.ndarray | None
    calibrated: bool
    units: np.ndarray

    def __getitem__(self, rows: Any) -> "Outputs":
        values = None if self.values is None else self.values[rows]
        own = {name: getattr(self, name)[rows] for name in ("y", "predicted", "units")}
        return replace(self, values=values, **own)

    def by_unit(self) -> "Outputs":
        """Give a row a subject, with the class that most of their epochs are given."""
        table = pd.DataFrame(np.eye(len(self.classes))[self.predicted])
        votes, values = table.groupby(self.units).mean().to_numpy(), self.values
        if values is not None:
            values = pd.DataFrame(values).groupby(self.units).mean().to_numpy()
            votes = votes + 1e-9 * np.tanh(values)
        first = self[np.unique(self.units, return_index=True)[1]]
        return replace(first, predicted=votes.argmax(axis=1), values=values)

    def score(self, metric: str) -> float:
        """Give a scikit-learn metric; ROC-AUC is each class's against the rest."""
        right, present = self.predicted == self.y, np.unique(self.y)
        if metric == "accuracy":
            return float(right.mean())
        if metric == "balanced_accuracy":
            return float(np.mean([right[self.y == k].mean() for k in present]))
        if metric in ("roc_auc", "roc_auc_ovr"):
            if self.values is None or len(present) < 2:
                return np.nan
            ranks, truth = (
                stats.rankdata(self.values[:, present], axis=0),
                self.y[:, None] == present,
            )
            counts = truth.sum(axis=0)
            above = (ranks * truth).sum(axis=0) - counts * (counts + 1) / 2
            return float(np.mean(above / (counts * (len(self.y) - counts))))
        replay = _Replay()
        replay.classes_ = self.classes
        with warnings.catch_warnings(
            action="ignore"
        ):  # Of classes that a subset lacks.
            return float(get_scorer(metric)(replay, self, self.classes[self.y]))

    def chance(self, metric: str) -> float:
        """Give what naming the commonest class scores, or shuffled outputs if more."""
        prior = np.bincount(self.y, minlength=len(self.classes)) / len(self.y)
        constant = np.full(len(self.y), prior.argmax())
        values = np.tile(prior, (len(self.y), 1))
        blind = replace(self, predicted=constant, values=values, calibrated=True).score(
            metric
        )
        if metric.startswith(("accuracy", "balanced", "roc_auc", "neg_")):
            return blind
        rng = np.random.default_rng(0)
        shuffled = [
            replace(self, y=rng.permutation(self.y)).score(metric) for _ in range(20)
        ]
        return max(blind, float(np.mean(shuffled)))

    def left_out(self, metric: str) -> np.ndarray:
        """Give the score without each unit in turn."""
        units = self.units % _MOST_UNITS
        return np.array([self[units != k].score(metric) for k in np.unique(units)])


def standard_error(left_out: np.ndarray) -> float:
    """Give the jackknife's standard error, widened for the dependence of folds."""
    count = len(left_out)
    return (
        float(np.sqrt(INFLATION * (count - 1) * np.var(left_out)))
        if count > 1
        else np.nan
    )


def t_test(
    effect: float, error: float, count: int, level: float
) -> tuple[float, float]:
    """Give half the interval's width, and the p that the effect is not above zero."""
    freedom = max(count - 1, 1)
    half = error * stats.t.ppf((1 + level) / 2, freedom)
    return float(half), float(stats.t.sf(effect / np.maximum(error, 1e-12), freedom))
