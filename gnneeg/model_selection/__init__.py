"""Splitters, and protocols that score a model on data it has not seen."""

from ._nested import NestedCV
from ._pooling import PooledScorer, pool_predictions
from ._protocols import evaluate
from ._result import Evaluation
from ._split import CrossSubjectKFold, CrossTrialKFold, IntraSubjectKFold
from ._statistics import Comparison, Estimate

__all__ = [
    "Comparison",
    "CrossSubjectKFold",
    "CrossTrialKFold",
    "Estimate",
    "Evaluation",
    "IntraSubjectKFold",
    "NestedCV",
    "PooledScorer",
    "evaluate",
    "pool_predictions",
]
