"""The one evaluation engine: training runs over folds and grid points."""

import pickle
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import ParameterGrid
from tqdm.auto import tqdm

from .._core.checks import PathLike
from .._core.ids import wants_groups
from .._core.labels import check_classes
from .._core.sources import open_source
from .._core.transformer import is_per_epoch
from ..exceptions import _warn
from ..persistence._fingerprint import data_fingerprint, fingerprint
from ._leaks import Split, warn_of_leaks
from ._overlap import COLUMNS, Spans
from ._pooling import PooledScorer
from ._run import (
    Run,
    fit_final,
    fit_transformers,
    flatten,
    run,
    takes,
    trains_in_passes,
)
from ._split import CrossSubjectKFold
from ._store import RunStore

Grid = Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Sequence[Any]]]


@dataclass
class Task:
    """One run: a grid point on a split, for its curve or for ``n_passes``."""

    point: int
    split: Split
    each_pass: bool = True
    n_passes: int | None = None
    keep: bool = False


class Engine:
    """Holds the data, computes shared steps once, and runs tasks in parallel."""

    def __init__(
        self,
        estimator: Any,
        param_grid: Grid | None,
        X: Any,
        y: Any,
        groups: Any,
        *,
        scoring: Any,
        transductive: bool,
        n_jobs: int | None,
        progress: bool,
        checkpoint_dir: PathLike | None,
    ) -> None:
        if isinstance(scoring, list | tuple | set | dict):
            raise ValueError("scoring must be one scorer, since it has to choose.")
        self.X = X
        self.source = open_source(X)
        given = self.source.given(y, groups)
        self.y, self.ids = given.labels, given.ids
        self.classes = check_classes(self.y)
        self.groups, self.spans = groups, Spans.of(given)
        self.scorer = check_scoring(estimator, scoring)
        self.params = list(ParameterGrid(param_grid or {}))
        self.models = [
            clone(estimator).set_params(
                **{k: _own_copy(k, v) for k, v in point.items()}
            )
            for point in self.params
        ]
        self.steps = [[step for _, step in flatten(model)] for model in self.models]
        if transductive and not all(takes(s[-1].fit, "X_target") for s in self.steps):
            raise ValueError(
                "transductive=True hands held-out data to fit as X_target, which this "
                "estimator does not take. Use RGNNClassifier, or leave it False."
            )
        self.hand_over = transductive
        self.transductive = transductive or self._any_step("_transductive")
        self.n_jobs = n_jobs
        self.progress = progress
        self.metric = (
            scoring if isinstance(scoring, str) else "score" if scoring else "accuracy"
        )
        if isinstance(scoring, PooledScorer) and scoring.by == "subject":
            self.metric = f"{scoring.scoring} by subject"
        self.store = None
        if checkpoint_dir is not None:
            self.store = RunStore(checkpoint_dir, self.classes)
            self._key = fingerprint(
                data_fingerprint(self.source), self.y, self.ids, scoring, transductive
            )
        self._computed: dict[str, Any] = {}
        #: The fitted steps that were computed once, by grid point.
        self.leading: dict[int, list[Any]] = {}
        self._sent: dict[int, Any] = {}

    def _any_step(self, flag: str) -> bool:
        return any(getattr(step, flag, False) for steps in self.steps for step in steps)

    def splits(self, cv: Any, rows: np.ndarray | None = None) -> list[Split]:
        """Split some rows; an integer means that many folds of whole subjects."""
        rows = np.arange(len(self.y)) if rows is None else rows
        if isinstance(cv, Integral):
            cv = CrossSubjectKFold(int(cv), stratify=True)
        if hasattr(cv, "split"):
            # The splitter sees ids, not samples, and sees them as the user gave them.
            table = self.source.ids.iloc[rows].drop(columns="smoothed", errors="ignore")
            if self.spans is not None:
                table[COLUMNS] = np.c_[self.spans.starts, self.spans.ends][rows]
            groups = None if self.groups is None else _rows_of(self.groups, rows)
            foreign = not cv.__module__.startswith("gnneeg.")
            if foreign and wants_groups(cv) and "subject" in self.ids:
                groups = self.ids["subject"].to_numpy()[rows]
            elif (
                foreign and hasattr(cv, "get_metadata_routing") and not wants_groups(cv)
            ):
                groups = None
            cv = cv.split(table, self.y[rows], groups)
        elif len(rows) < len(self.y) or not isinstance(cv, Iterable):
            raise ValueError(f"Expected a splitter or a number of folds; got {cv!r}.")
        splits = [(rows[train], rows[test]) for train, test in cv]
        for k, (train, test) in enumerate(splits):
            if not len(test) or np.isin(test, train).any():
                raise ValueError(
                    f"The test rows of fold {k} are empty or also in training. "
                    "Use fewer folds, or another splitter."
                )
        for *_, final in self.steps if len(rows) == len(self.y) else ():
            for train, test in splits if hasattr(final, "_check_unseen") else ():
                final._check_unseen(self.ids.iloc[test], self.ids.iloc[train])
        if len(rows) == len(self.y):
            warn_of_leaks(self.ids, self.y, self.spans, splits)
        return splits

    def _prepared(self, point: int) -> tuple[list[Any], Any]:
        """Give the steps that learn, and their input for all rows."""
        steps, X, key = list(self.steps[point]), self.X, ""
        self.leading[point] = []
        while len(steps) > 1 and is_per_epoch(steps[0]):
            X, key = self._once(point, steps.pop(0), X, key)
        if len(steps) == 1 and hasattr(steps[0], "_leading_step"):
            builder = steps[0]._leading_step(X)
            if builder is not None:
                X, key = self._once(point, builder, X, key)
        return steps, X

    def _once(self, point: int, step: Any, X: Any, key: str) -> tuple[Any, str]:
        key = fingerprint(key, step)
        if key not in self._computed:
            self._computed[key] = (step := clone(step)), step.fit_transform(X)
        self.leading[point].append(self._computed[key][0])
        return self._computed[key][1], key

    def _send(self, X: Any) -> Any:
        """Bundle the data. Dask gets it once, and hands it to each worker that asks."""
        client = getattr(joblib.parallel.get_active_backend()[0], "client", None)
        if client is None or self.n_jobs == 1:
            return X, self.y, self.ids
        if id(X) not in self._sent:
            with warnings.catch_warnings():
                # Unlike scattered data, a task's result is made again if a worker dies.
                warnings.filterwarnings("ignore", "Sending large graph")
                sent = client.submit(
                    pickle.loads, pickle.dumps((X, self.y, self.ids)), pure=False
                )
            self._sent[id(X)] = sent
        return self._sent[id(X)]

    def run(self, tasks: Sequence[Task], label: str) -> list[Run]:
        """Run the tasks that no checkpoint holds, and give all results in order."""
        done: dict[int, Run] = {}
        keys, calls, prepared = [], [], {}
        for number, task in enumerate(tasks):
            if self.store is not None:
                keys.append(
                    fingerprint(
                        self._key,
                        self.steps[task.point],
                        vars(task) | {"point": 0, "keep": False},
                    )
                )
                if (result := self.store.get(keys[-1])) is not None:
                    done[number] = result
                    continue
            if task.point not in prepared:
                prepared[task.point] = self._prepared(task.point)
            (*steps, final), X = prepared[task.point]
            if task.n_passes is not None:
                final = clone(final).set_params(max_epochs=task.n_passes)
            options = task.split, self.scorer, task.each_pass, self.hand_over, task.keep
            calls.append(
                joblib.delayed(_numbered)(
                    number, [*steps, final], self._send(X), *options
                )
            )
        backend = joblib.parallel.get_active_backend()[0]
        # torch cannot train in a forked process, so loky stands in for multiprocessing.
        forks = isinstance(backend, joblib.parallel.MultiprocessingBackend)
        eager = forks or backend.supports_return_generator
        mode = "generator_unordered" if eager else "list"
        results = joblib.Parallel(
            self.n_jobs, "loky" if forks else None, mode, batch_size=1
        )
        # disable=None hides the bar where no one watches, as in a log file.
        hidden = None if self.progress else True
        with tqdm(
            None,
            label,
            len(tasks),
            False,
            initial=len(done),
            disable=hidden,
            unit="fit",
        ) as bar:
            for number, result in results(calls):
                done[number] = result
                if self.store is not None:
                    self.store.put(keys[number], result)
                bar.update()
        return [done[number] for number in range(len(tasks))]

    def curves(self, groups_of_splits: Sequence[list[Split]]) -> list[np.ndarray]:
        """Give scores of shape (n_points, n_folds, n_passes) for each set of folds.

        A run that stops early keeps its last score. Passes that a grid point does
        not make, or in which it diverged, are NaN.
        """
        points = range(len(self.params))
        tasks = [
            Task(p, s) for splits in groups_of_splits for p in points for s in splits
        ]
        runs = iter(self.run(tasks, "Validation"))
        lengths = [self.max_passes(point) or 1 for point in points]
        tables, diverged = [], set()
        for splits in groups_of_splits:
            table = np.full((len(points), len(splits), max(lengths)), np.nan)
            for point, fold in np.ndindex(table.shape[:2]):
                result = next(runs)
                if result.diverged:
                    diverged.add(point)
                else:
                    table[point, fold, : lengths[point]] = result.curve[-1]
                table[point, fold, : len(result.curve)] = result.curve
            tables.append(table)
        for point in sorted(diverged):
            _warn(f"Training diverged with {self.params[point]}. Lower lr.")
        return tables

    def max_passes(self, point: int) -> int | None:
        """Give a grid point's ``max_epochs``, or None if it is no network."""
        final = self.steps[point][-1]
        return final.max_epochs if trains_in_passes(final) else None

    def choose(self, curves: np.ndarray) -> tuple[int, int | None]:
        """Give the grid point and number of passes with the best mean over folds."""
        point, index = best_index(curves.mean(axis=1))
        return point, None if self.max_passes(point) is None else index + 1

    def describe(self, point: int, n_passes: int | None) -> dict[str, Any]:
        """Give a choice as parameters of the estimator."""
        prefix = flatten(self.models[point])[-1][0]
        passes = {} if n_passes is None else {f"{prefix}max_epochs": n_passes}
        return self.params[point] | passes

    def refit(self, point: int, n_passes: int | None) -> Any:
        """Fit a choice on all rows."""
        model = clone(self.models[point])
        *steps, final = (step for _, step in flatten(model))
        if n_passes is not None:
            final.set_params(max_epochs=n_passes)
        X = fit_transformers(steps, self.X, self.y, self.ids)
        fit_final(final, X, self.y, self.ids)
        return model


def _numbered(
    number: int, steps: list[Any], data: Any, *options: Any
) -> tuple[int, Run]:
    return number, run(steps, *data, *options)


def best_index(scores: np.ndarray) -> tuple[int, ...]:
    """Give the place of the first highest score."""
    if np.isnan(scores).all():
        raise ValueError(
            "No grid point has a score in every fold. Either training diverged (lower "
            "lr), or the scorer is undefined on a fold with one class (stratify)."
        )
    return tuple(map(int, np.unravel_index(np.nanargmax(scores), scores.shape)))


def _rows_of(groups: Any, rows: np.ndarray) -> Any:
    return groups.iloc[rows] if hasattr(groups, "iloc") else np.asarray(groups)[rows]


def _own_copy(name: str, value: Any) -> Any:
    """Clone a grid value, unless it is a fitted network that is only read."""
    shared = name.rpartition("__")[2] in ("pretrained", "teacher")
    shared = shared and getattr(value, "initialized_", True)
    return value if shared else clone(value, safe=False)
