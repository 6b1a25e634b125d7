"""An evaluation's predictions as a row for each test of a window, ready to score."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._core.ids import rows_by_code
from ._outputs import Outputs
from ._people import People
from ._scorers import positive_class
from ._statistics import MANY_UNITS, ClassScores
from ._timeline import natural_codes
from ._values import Values


class Stored(Protocol):
    """The attributes of an ``Evaluation`` that are read here."""

    splits: list[tuple[np.ndarray, np.ndarray]]
    y: np.ndarray
    classes: np.ndarray
    subjects: np.ndarray | None
    trials: np.ndarray | None
    blocks: np.ndarray | None
    all_tests: dict[str, np.ndarray | None] | None
    regression: bool


def are_same_tests(ours: Stored, theirs: Stored) -> bool:
    """Tell whether two evaluations have the same labels, subjects and test rows."""
    if len(ours.splits) != len(theirs.splits) or ours.regression != theirs.regression:
        return False
    pairs: list[tuple[Any, Any]] = [
        (ours.y, theirs.y),
        (ours.subjects, theirs.subjects),
    ]
    for (_, our_rows), (_, their_rows) in zip(ours.splits, theirs.splits, strict=True):
        pairs.append((our_rows, their_rows))
    return all(np.array_equal(*pair) for pair in pairs)


class Tests:
    """The test rows of all folds in turn.

    Attributes
    ----------
    rows, folds : ndarray of int, shape (n_tests,)
        The window and the fold of each test.
    repeats : ndarray of int, shape (n_tests,)
        How often the window had been tested before.
    """

    def __init__(self, result: Stored) -> None:
        self.result = result
        tests = [test for _, test in result.splits]
        self.rows = np.concatenate(tests)
        self.folds = np.repeat(np.arange(len(tests)), [len(test) for test in tests])
        n_tests, repeats = np.zeros(len(result.y), dtype=int), []
        for test in tests:
            repeats.append(n_tests[test])
            n_tests[test] += 1
        self.repeats = np.concatenate(repeats)

    def outputs(self) -> Outputs:
        """Give a classifier's tests."""
        result, rows = self.result, self.rows
        y = np.searchsorted(result.classes, result.y)
        priors = [
            np.bincount(y[train], minlength=len(result.classes)) / len(train)
            for train, _ in result.splits
        ]
        unit, units = self._units()
        predictions = self._stored("predictions")
        probabilities = self._stored("probabilities")
        calibrated = probabilities is not None
        predicted = y[rows]
        if predictions is not None:
            predicted = np.searchsorted(result.classes, predictions)
        return Outputs(
            classes=result.classes,
            y=y[rows],
            predicted=predicted,
            values=probabilities if calibrated else self._stored("decisions"),
            calibrated=calibrated,
            units=units,
            folds=self.folds,
            repeats=self.repeats,
            priors=np.array(priors)[self.folds],
            unit=unit,
            positive=positive_class(result.y),
        )

    def values(self, columns: list[int]) -> Values:
        """Give a regressor's tests, for some of its targets."""

        def table(values: np.ndarray) -> np.ndarray:
            return np.reshape(values, (len(values), -1)).astype(float)[:, columns]

        y, predictions = table(self.result.y), self._stored("predictions")
        trained_on = [y[train] for train, _ in self.result.splits]
        unit, units = self._units()
        return Values(
            y=y[self.rows],
            predicted=y[self.rows] if predictions is None else table(predictions),
            means=np.array([part.mean(axis=0) for part in trained_on])[self.folds],
            medians=np.array([np.median(part, 0) for part in trained_on])[self.folds],
            units=units,
            folds=self.folds,
            repeats=self.repeats,
            unit=unit,
        )

    def people(self, tests: Outputs | Values) -> People:
        """Give each subject's part of the tests, with their blocks as the units."""
        result = self.result
        assert result.blocks is not None
        subjects = np.zeros(len(self.rows), dtype=int)
        if result.subjects is not None:
            subjects = result.subjects[self.rows]
        codes = natural_codes(pd.DataFrame({"subject": subjects}), ["subject"])
        names = subjects[np.unique(codes, return_index=True)[1]]
        tests = replace(tests, units=result.blocks[self.rows])
        scores: dict[object, ClassScores | Values] = {}
        for name, places in zip(names.tolist(), rows_by_code(codes), strict=True):
            part, rows = tests[places], self.rows[places]
            n_trials = len(set(rows if result.trials is None else result.trials[rows]))
            part.unit = "block" if part.units.max() + 1 < n_trials else "trial"
            if isinstance(part, Outputs):
                scores[name] = ClassScores(part.without_absent_classes())
            else:
                scores[name] = part
        return People(scores)

    def _units(self) -> tuple[str, np.ndarray]:
        """Say what counts as independent, and give the unit of each test."""
        result, rows = self.result, self.rows
        if result.subjects is not None and len(pd.unique(result.subjects)) > 1:
            subjects = result.subjects[rows]
            codes, _ = pd.factorize(subjects, sort=True, use_na_sentinel=False)
            return "subject", codes
        # In one subject, folds allow for drift, but not for a few long trials.
        if result.trials is not None:
            labels = np.zeros(len(result.y)) if result.regression else result.y
            n_trials = pd.Series(result.trials).groupby(labels).nunique()
            if n_trials.min() < MANY_UNITS and result.trials.max() > 0:
                return "trial", np.unique(result.trials[rows], return_inverse=True)[1]
        # Folds that share windows are not independent, so a window's first one counts.
        first_folds = np.zeros(len(result.y), dtype=int)
        first_folds[rows[::-1]] = self.folds[::-1]
        return "fold", np.unique(first_folds[rows], return_inverse=True)[1]

    def _stored(self, name: str) -> np.ndarray | None:
        if self.result.all_tests is not None:
            return self.result.all_tests[name]
        values = getattr(self.result, name)
        return None if values is None else np.asarray(values)[self.rows]
