"""scikit-learn's scorers by name, also for classes that are named in words."""

import re
from collections.abc import Callable

import numpy as np
from sklearn import metrics

#: The metrics that are about one of two classes, by their scorers' names.
OF_ONE_CLASS = {
    "f1": metrics.f1_score,
    "precision": metrics.precision_score,
    "recall": metrics.recall_score,
    "jaccard": metrics.jaccard_score,
    "average_precision": metrics.average_precision_score,
}


def is_for_numbers(metric: str) -> bool:
    """Tell whether a scorer's name is that of a regressor's metric."""
    return bool(re.search("r2$|error|variance|deviance|pinball|tweedie", metric))


def check_regression(y: np.ndarray, scoring: object) -> None:
    """Refuse a target that does not vary, and a scorer of classes."""
    if (np.ptp(y, axis=0) == 0).any():
        raise ValueError(
            "A target has the same value throughout, so there is nothing to predict. "
            "Check y."
        )
    is_known = isinstance(scoring, str) and scoring in metrics.get_scorer_names()
    if is_known and not is_for_numbers(str(scoring)):
        raise ValueError(
            f"The scorer {scoring!r} is for classes, but the estimator is a regressor. "
            "Set scoring to r2 or neg_mean_absolute_error, or leave it out."
        )


def positive_class(y: np.ndarray) -> object:
    """Give the label 1, as scikit-learn does, or else the rarer class."""
    classes, counts = np.unique(y, return_counts=True)
    if 1 in classes.tolist():
        return 1
    # Reversed, so that of two equal classes the later one is taken.
    return classes.tolist()[::-1][counts[::-1].argmin()]


def named_scorer(metric: str, n_classes: int, positive: object) -> Callable[..., float]:
    """Give the scorer of a name, told which class is the positive one."""
    if metric not in metrics.get_scorer_names():
        raise ValueError(
            f"scikit-learn has no scorer {metric!r}. Set scoring to one such as "
            "balanced_accuracy or roc_auc, or for a regressor r2 or "
            "neg_mean_absolute_error."
        )
    if metric not in OF_ONE_CLASS or n_classes != 2 or positive == 1:
        return metrics.get_scorer(metric)
    reads = ["predict"]
    if metric == "average_precision":
        reads = ["decision_function", "predict_proba"]
    return metrics.make_scorer(
        OF_ONE_CLASS[metric], response_method=reads, pos_label=positive
    )
