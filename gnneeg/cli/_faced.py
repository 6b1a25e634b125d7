"""The four FACED tasks, with GNN4EEG's folds, grid and penalties."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import LinearSVC
from skorch.callbacks import GradientNormClipping

from .._core.container import EEGGraphs
from .._core.ids import subject_codes
from ..estimators._baseline import de_svm
from ..exceptions import LeakageWarning, _warn
from ..model_selection import CrossSubjectKFold, IntraSubjectKFold
from ..model_selection._run import takes
from ..model_selection._split import Split
from ..preprocessing import LDSSmoother, RunningNormalizer, SubjectScaler

PENALTIES = {"cross-9": 0.005, "cross-2": 0.003, "intra-9": 0.003, "intra-2": 0.001}
GRID = {"n_hidden": [20, 40, 80], "lr": [1e-4, 1e-3, 1e-2]}


class _InnerFolds(CrossSubjectKFold):
    """Consecutive folds of whole outer folds: 36, 36 and 39 subjects on FACED."""

    def __init__(self, n_splits: int, outer_size: int) -> None:
        super().__init__(n_splits, consecutive=True)
        self.outer_size = outer_size

    def _splits(self, X: Any, y: Any, groups: Any) -> list[Split]:
        subjects = subject_codes(X, groups, "The FACED benchmark")
        count = subjects.max() + 1
        size = max(1, min(self.outer_size, count // self.n_splits))
        blocks = np.minimum(subjects // size, count // size - 1)
        return super()._splits(X, y, blocks)


def _folds(task: str, n_subjects: int, n_outer: int, n_inner: int) -> tuple[Any, Any]:
    """Give the outer and the inner splitter."""
    if task.startswith("intra"):
        return IntraSubjectKFold(n_outer), IntraSubjectKFold(n_inner)
    inner = _InnerFolds(n_inner, max(1, n_subjects // n_outer))
    return CrossSubjectKFold(n_outer, consecutive=True), inner


def _preparation(graphs: EEGGraphs) -> list[tuple[str, Any]]:
    """Give the steps between differential entropy and the model."""
    assert graphs.metadata is not None
    scaler = [("scale", SubjectScaler())]
    if "smoothed" in graphs.metadata:
        return scaler
    if "presentation" not in graphs.metadata:
        _warn(
            "The viewing order is unknown, so features are normalised in clip order, "
            "which gives the label away. Put FACED's After_remarks beside the data.",
            LeakageWarning,
        )
    return [("normalize", RunningNormalizer()), ("smooth", LDSSmoother()), *scaler]


def _configure(model: Any, task: str) -> Any:
    """Give a classifier the benchmark's settings, as far as it has them."""
    settings = {
        "graph_filter": "power",
        "l1_penalty": PENALTIES[task],
        "l2_penalty": PENALTIES[task],
        "weight_decay": 0.0,
        "edge_features": False,
        "drop_prob": 0.5,
        "batch_size": 256,
        "max_epochs": 100,
        "callbacks": [GradientNormClipping(20)],
    }
    known = model.get_params(deep=False)
    return model.set_params(**{k: v for k, v in settings.items() if k in known})


def study(
    model: Any, graphs: EEGGraphs, task: str, n_outer: int, n_inner: int
) -> tuple[Pipeline, Pipeline, dict[str, Any], str]:
    """Give the model, the baseline, evaluate's arguments and what folds hold out."""
    assert graphs.metadata is not None
    outer, inner = _folds(task, graphs.metadata["subject"].nunique(), n_outer, n_inner)
    steps = _preparation(graphs)
    # NodeDAT, to which the benchmark credits RGNN's lead across subjects.
    adapts = task.startswith("cross") and takes(model.fit, "X_target")
    arrays = FunctionTransformer(np.asarray)
    # A kernel SVM would take hours a fold on FACED's 100,000 samples.
    baseline = [("array", arrays), *de_svm().steps[1:-1], ("svm", LinearSVC(C=0.01))]
    return (
        Pipeline([*steps, ("model", _configure(model, task))]),
        Pipeline([*steps, *baseline]),
        {"cv": outer, "inner_cv": inner, "param_grid": GRID, "transductive": adapts},
        "whole subjects"
        if task.startswith("cross")
        else "a block of time in each clip",
    )
