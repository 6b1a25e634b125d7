"""scikit-learn's scorers by name, also for classes that are named in words."""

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


def positive_class(y: np.ndarray) -> object:
    """Give the label 1, as scikit-learn does, or else the rarer class."""
    classes, counts = np.unique(y, return_counts=True)
    if 1 in classes.tolist():
        return 1
    # Reversed, so that of two equal classes the later one is taken.
    return classes.tolist()[::-1][counts[::-1].argmin()]


def named_scorer(metric: str, n_classes: int, positive: object) -> Callable[..., float]:
    """Give the scorer of a name, told which class is the positive one."""
    if metric not in OF_ONE_CLASS or n_classes != 2 or positive == 1:
        return metrics.get_scorer(metric)
    reads = ["predict"]
    if metric == "average_precision":
        reads = ["decision_function", "predict_proba"]
    return metrics.make_scorer(
        OF_ONE_CLASS[metric], response_method=reads, pos_label=positive
    )
