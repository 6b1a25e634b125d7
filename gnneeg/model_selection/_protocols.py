"""The three protocols of GNN4EEG: CV, FCV and nested CV."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from .._core.checks import PathLike, check_option
from .._core.labels import Groups
from ._engine import Choice, Engine, Grid, Task, best_index
from ._leaks import Split
from ._result import Evaluation
from ._run import Run


def _result(engine: Engine, protocol: str, **parts: Any) -> Evaluation:
    subjects = engine.ids["subject"].to_numpy() if "subject" in engine.ids else None
    return Evaluation(
        protocol,
        metric=engine.metric,
        params=engine.params,
        transductive=engine.transductive,
        y=engine.y,
        classes=engine.classes,
        subjects=subjects,
        **parts,
    )


def flat(engine: Engine, cv: Any, protocol: str) -> Evaluation:
    """Choose on the folds that are reported: a pass for each (CV) or for all (FCV)."""
    splits = engine.splits(cv)
    (curves,) = engine.curves([splits])
    if protocol == "cv":
        (point,) = best_index(np.fmax.reduce(curves, axis=2).mean(axis=1))
        passes = np.nanargmax(curves[point], axis=1)
    else:
        point, index = best_index(curves.mean(axis=1))
        passes = np.full(curves.shape[1], index)
    is_network = engine.max_passes(point) is not None
    choices = [Choice(point, int(k) + 1 if is_network else None) for k in passes]
    return _result(
        engine,
        protocol,
        scores=curves[point, np.arange(len(passes)), passes],
        choices=[engine.describe(choice) for choice in choices],
        curves=curves,
        splits=splits,
    )


def _gathered(
    engine: Engine, splits: list[Split], runs: list[Run], name: str
) -> np.ndarray | None:
    """Join the folds' values for each class. One that a fold lacked gets the least."""
    table = np.full((len(engine.y), len(engine.classes)), np.nan)
    for (_, test), run in zip(splits, runs, strict=True):
        values = getattr(run, name)
        if values is None or run.classes is None:
            continue
        if values.shape[1] == len(run.classes):
            table[test] = min(0, values.min())
            table[test[:, None], np.searchsorted(engine.classes, run.classes)] = values
    return None if np.isnan(table).all() else table


def nested(
    engine: Engine,
    outer_cv: Any,
    inner_cv: Any,
    refit: bool = False,
    keep: bool = False,
) -> tuple[Evaluation, Choice | None]:
    """Choose within each outer training set, then train anew and test once.

    With ``refit``, also give the choice that the same rule makes on all rows.
    """
    outer = engine.splits(outer_cv)
    pools = [train for train, _ in outer]
    if refit:
        pools.append(np.arange(len(engine.y)))
    if len(engine.params) == 1 and (inner_cv is None or engine.max_passes(0) is None):
        choices = [Choice(0, None) for _ in pools]
        curves = np.full((1, len(outer), 1), np.nan)
    elif inner_cv is None:
        raise ValueError("Choosing from a grid needs inner folds. Set inner_cv.")
    else:
        inner = engine.curves([engine.splits(inner_cv, rows) for rows in pools])
        choices = [engine.choose(table) for table in inner]
        curves = np.stack([table.mean(axis=1) for table in inner[: len(outer)]], axis=1)
    final_choice = choices.pop() if refit else None
    tasks = [
        Task(choice.point, split, each_pass=False, n_passes=choice.n_passes, keep=keep)
        for choice, split in zip(choices, outer, strict=True)
    ]
    runs = engine.run(tasks, "Test")

    folds = np.full(len(engine.y), -1)
    predictions = np.full(len(engine.y), engine.classes[0], dtype=engine.y.dtype)
    for k, ((_, test), run) in enumerate(zip(outer, runs, strict=True)):
        folds[test], predictions[test] = k, run.predictions
    if (folds < 0).any():
        predictions = np.ma.array(predictions, mask=folds < 0)
    result = _result(
        engine,
        "ncv",
        scores=np.array([run.curve[-1] for run in runs]),
        choices=[engine.describe(choice) for choice in choices],
        curves=curves,
        fit_times=np.array([run.fit_time for run in runs]),
        splits=outer,
        folds=folds,
        predictions=predictions,
        probabilities=_gathered(engine, outer, runs, "probabilities"),
        decisions=_gathered(engine, outer, runs, "decisions"),
    )
    if keep and all(run.steps for run in runs):
        result.estimators = [
            make_pipeline(*engine.leading[task.point], *(run.steps or []))
            for task, run in zip(tasks, runs, strict=True)
        ]
    return result, final_choice


def evaluate(
    estimator: BaseEstimator,
    X: Any,
    y: Any,
    *,
    groups: Groups = None,
    protocol: str = "ncv",
    param_grid: Grid | None = None,
    cv: Any = 5,
    inner_cv: Any = 3,
    scoring: Any = None,
    transductive: bool = False,
    n_jobs: int | None = None,
    progress: bool = True,
    checkpoint_dir: PathLike | None = None,
    keep_estimators: bool = False,
) -> Evaluation:
    """Score an estimator under one of GNN4EEG's three protocols.

    Each chooses a grid point and, for a network, a number of passes up to its
    ``max_epochs``. Only "ncv" chooses without the data that it reports.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Any scikit-learn classifier.
    X : Epochs, EEGGraphs or array
        The data.
    y : array-like, shape (n_epochs,)
        The labels.
    groups : array-like, shape (n_epochs,), optional
        Subject ids, if they are not in the metadata.
    protocol : {"ncv", "fcv", "cv"}, default="ncv"
        "ncv" is nested, as in :class:`NestedCV`. "fcv" reports the best pass of the
        mean over folds and "cv" each fold's own best pass; both are optimistic.
    param_grid : dict or list of dict, optional
        Parameters to choose from, as in ``GridSearchCV``.
    cv : splitter or int, default=5
        The folds that are reported. An integer holds out whole subjects.
    inner_cv : splitter, int or None, default=3
        The folds in which "ncv" chooses. None chooses nothing, and scores the
        estimator as it is.
    scoring : str or callable, optional
        A scikit-learn scorer. The default is accuracy.
    transductive : bool, default=False
        Hand each fold's held-out data, without labels, to ``fit`` as ``X_target``.
    n_jobs : int, optional
        Runs in parallel, through joblib.
    progress : bool, default=True
        Show a progress bar in a terminal or notebook.
    checkpoint_dir : path-like, optional
        A folder that keeps each finished run, so that an interrupted call resumes.
        Runs on other data or with other parameters are never reused.
    keep_estimators : bool, default=False
        Keep each fold's fitted model in the result, which spares a report new fits.

    Returns
    -------
    Evaluation
        Scores, choices and curves.
    """
    check_option("protocol", protocol, ("ncv", "fcv", "cv"))
    engine = Engine(
        estimator,
        param_grid,
        X,
        y,
        groups,
        scoring=scoring,
        transductive=transductive,
        n_jobs=n_jobs,
        progress=progress,
        checkpoint_dir=checkpoint_dir,
    )
    if protocol == "ncv":
        return nested(engine, cv, inner_cv, keep=keep_estimators)[0]
    return flat(engine, cv, protocol)
