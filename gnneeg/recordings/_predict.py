"""Applying a fitted model to recordings."""

from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator

from ..io._listing import Source
from ..io._options import Options
from ..io._study import Study
from ..model_selection._run import flatten


def predict_recordings(
    model: BaseEstimator, recordings: Source, **options: Any
) -> pd.DataFrame:
    """Give probabilities for each recording and for each of its windows."""
    inherited = frozenset(model.preparation_) - set(options)
    study = Study(
        recordings, Options(**model.preparation_ | options, inherited=inherited)
    )
    _, net = flatten(model)[-1]
    names = [f"p_{label}" for label in model.classes_]
    parts = []
    for X, _ in study.batches():
        ids = X.metadata.filter(["file", "subject", "onset", "event"])
        parts.append(ids.join(pd.DataFrame(model.predict_proba(X), columns=names)))
    windows = pd.concat(parts, ignore_index=True)
    pooled = windows.groupby(["file", "subject"], sort=False)[names].mean()
    table = pd.concat(
        [pooled.reset_index().assign(level="recording"), windows.assign(level="window")]
    )
    table["prediction"] = model.classes_[net._decide(table[names].to_numpy())]
    return table.filter(
        ["level", "file", "subject", "onset", "prediction", *names, "event"]
    )
