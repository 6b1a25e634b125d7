"""The result of a protocol."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import get_scorer_names
from sklearn.pipeline import Pipeline

from .._core.checks import check_range
from ..exceptions import _warn
from . import _statistics
from ._outputs import Outputs
from ._scorers import positive_class
from ._statistics import Comparison, Estimate

#: A score that unstratified folds may have lowered by more than this draws a warning.
_LARGE_BIAS = 0.05
_SCORERS = frozenset(get_scorer_names())


@dataclass(eq=False, repr=False)
class Evaluation:
    """Scores by fold, and how they came about.

    Attributes
    ----------
    protocol : {"ncv", "fcv", "cv"}
        The protocol.
    metric : str
        The scorer's name.
    splits : list of (train, test)
        The rows of each fold.
    scores : ndarray, shape (n_folds,)
        The score of each fold.
    choices : list of dict
        Each fold's grid point, with ``max_epochs`` for a network.
    params : list of dict
        The grid points.
    curves : ndarray, shape (n_points, n_folds, n_passes)
        The scores that were chosen from: those of the folds themselves, or for
        "ncv" the mean of each fold's inner folds. NaN where nothing was run.
    transductive : bool
        Whether the model saw unlabelled data of those it was tested on.
    fit_times : ndarray, shape (n_folds,), or None
        Seconds that each fold's last fit took, without the steps that all folds
        share. This and the rest are for "ncv" only.
    y : ndarray, shape (n_epochs,)
        The labels.
    classes : ndarray, shape (n_classes,)
        The sorted classes.
    subjects : ndarray, shape (n_epochs,), or None
        Each epoch's subject.
    folds : ndarray of int, shape (n_epochs,), or None
        The last fold that tested each epoch, or -1 if none did.
    predictions : ndarray, shape (n_epochs,), or None
        Out-of-fold labels; a masked array if some epochs were never tested.
    probabilities : ndarray, shape (n_epochs, n_classes), or None
        Out-of-fold probabilities, if the estimator gives them.
    decisions : ndarray, shape (n_epochs, n_classes), or None
        Its decision values, if it gives those instead.
    estimators : list of Pipeline or None
        Each fold's fitted model, with ``keep_estimators``.
    all_tests : dict of ndarray, or None
        Only if some epochs were tested more than once, as in repeated
        cross-validation: ``predictions``, ``probabilities`` and ``decisions`` for the
        test rows of all ``splits`` in turn. The attributes above hold the last test.
    trials : ndarray of int, shape (n_epochs,), or None
        Each epoch's trial, numbered from 0.
    regression : bool
        Whether the estimator was a regressor. Then only the folds' scores are used.
    version : str or None
        The version of gnneeg that ran the evaluation, from 0.2.0 on.
    """

    protocol: str
    metric: str
    splits: list[tuple[np.ndarray, np.ndarray]]
    scores: np.ndarray
    choices: list[dict[str, Any]]
    params: list[dict[str, Any]]
    curves: np.ndarray
    transductive: bool
    y: np.ndarray
    classes: np.ndarray
    subjects: np.ndarray | None = None
    fit_times: np.ndarray | None = None
    folds: np.ndarray | None = None
    predictions: np.ndarray | None = None
    probabilities: np.ndarray | None = None
    decisions: np.ndarray | None = None
    estimators: list[Pipeline] | None = None
    all_tests: dict[str, np.ndarray | None] | None = None
    trials: np.ndarray | None = None
    regression: bool = False
    version: str | None = None

    @property
    def mean(self) -> float:
        """The mean of the folds' scores. The score to report is :meth:`estimate`'s.

        The two differ if the folds differ in size. If a fold lacks a class, its
        balanced accuracy has another chance level, and this mean is misleading.
        """
        return float(self.scores.mean())

    @property
    def standard_error(self) -> float:
        """The standard error over folds. It runs low; see :meth:`interval`."""
        count = len(self.scores)
        return float(self.scores.std(ddof=1) / count**0.5) if count > 1 else np.nan

    @property
    def chance(self) -> float:
        """What the metric gives without skill; NaN for a scorer of your own."""
        metric, by_subject = self._resolve(None, False)
        if not self._can_rescore(metric):
            return np.nan
        return self._outputs(by_subject).chance(metric)

    @property
    def one_label_a_subject(self) -> bool:
        """Whether each subject has one label, as in a clinical study."""
        if self.subjects is None:
            return False
        subjects, names = pd.factorize(self.subjects, use_na_sentinel=False)
        cells = subjects * len(self.classes) + np.searchsorted(self.classes, self.y)
        return len(np.unique(cells)) == len(names)

    def _resolve(self, metric: str | None, by_subject: bool) -> tuple[str, bool]:
        """Put the evaluation's own metric in the place of None."""
        if metric is not None:
            return metric, by_subject
        metric = self.metric.removesuffix(" by subject")
        return metric, by_subject or metric != self.metric

    def _can_rescore(self, metric: str) -> bool:
        """Tell whether a metric can be computed from the stored predictions."""
        return not self.regression and metric in _SCORERS

    def _outputs(self, by_subject: bool = False) -> Outputs:
        """Give every test of an epoch, or of a subject."""
        if by_subject and not self.one_label_a_subject:
            raise ValueError(
                "A score by subject needs subject ids, and one label each."
            )
        tests = [test for _, test in self.splits]
        rows = np.concatenate(tests)
        folds = np.repeat(np.arange(len(tests)), [len(test) for test in tests])
        y = np.searchsorted(self.classes, self.y)
        n_classes = len(self.classes)
        priors = [
            np.bincount(y[train], minlength=n_classes) / len(train)
            for train, _ in self.splits
        ]
        n_tests, repeats = np.zeros(len(y), dtype=int), []
        for test in tests:
            repeats.append(n_tests[test])
            n_tests[test] += 1
        unit, units = self._units(rows, folds)
        predictions = self._of_tests("predictions", rows)
        probabilities = self._of_tests("probabilities", rows)
        calibrated = probabilities is not None
        outputs = Outputs(
            classes=self.classes,
            y=y[rows],
            predicted=y[rows]
            if predictions is None
            else np.searchsorted(self.classes, predictions),
            values=probabilities if calibrated else self._of_tests("decisions", rows),
            calibrated=calibrated,
            units=units,
            folds=folds,
            repeats=np.concatenate(repeats),
            priors=np.array(priors)[folds],
            unit=unit,
            positive=positive_class(self.y),
        )
        return outputs.by_subject() if by_subject else outputs

    def _units(self, rows: np.ndarray, folds: np.ndarray) -> tuple[str, np.ndarray]:
        """Say what counts as independent, and give the unit of each test of a row."""
        if self.subjects is not None and len(pd.unique(self.subjects)) > 1:
            subjects = self.subjects[rows]
            return "subject", pd.factorize(subjects, sort=True, use_na_sentinel=False)[
                0
            ]
        # In one subject, folds allow for drift, but not for a few long trials.
        if self.trials is not None:
            n_trials = pd.Series(self.trials).groupby(self.y).nunique()
            if n_trials.min() < _statistics.MANY_UNITS and self.trials.max() > 0:
                return "trial", np.unique(self.trials[rows], return_inverse=True)[1]
        # Folds that share windows are not independent, so a window's first one counts.
        first_folds = np.zeros(len(self.y), dtype=int)
        first_folds[rows[::-1]] = folds[::-1]
        return "fold", np.unique(first_folds[rows], return_inverse=True)[1]

    def _of_tests(self, name: str, rows: np.ndarray) -> np.ndarray | None:
        if self.all_tests is not None:
            return self.all_tests[name]
        values = getattr(self, name)
        return None if values is None else np.asarray(values)[rows]

    def _check_request(self, metric: str | None, level: float) -> None:
        check_range("level", level, 0, 1)
        if self.optimistic:
            raise ValueError(
                f"A {self.protocol.upper()} score is optimistic by an unknown amount, "
                'so it has no interval. Use protocol="ncv".'
            )
        if metric is not None and not self._can_rescore(metric):
            raise ValueError(
                f"The predictions cannot be scored by {metric!r}. Name one of "
                "scikit-learn's scorers of a classifier, or leave metric out."
            )

    def _caveat(self, metric: str, by_subject: bool) -> str | None:
        """Say what a reader of this score must know, if anything."""
        if not self._can_rescore(metric):
            if len(self.scores) > 1 and np.isfinite(self.scores).all():
                return None
            return "There is no interval, because it needs scores of several folds."
        outputs = self._outputs(by_subject)
        obstacle = _statistics.obstacle(outputs, metric)
        if obstacle:
            return f"There is no interval and no p-value, because {obstacle}."
        if _statistics.prior_bias(outputs, metric) > _LARGE_BIAS:
            return (
                "The score may be too low, because a class that is held out becomes "
                "rarer in training. The interval allows for that. Fewer folds, with "
                "every class in each, avoid it."
            )
        return None

    def _estimate(self, metric: str, by_subject: bool, level: float = 0.95) -> Estimate:
        if self._can_rescore(metric):
            return _statistics.estimate(self._outputs(by_subject), metric, level)
        mean, low, high, _ = _statistics.over_folds(self.scores, level)
        return Estimate(mean, low, high, chance=np.nan, p=np.nan)

    def estimate(
        self,
        metric: str | None = None,
        *,
        by_subject: bool = False,
        level: float = 0.95,
    ) -> Estimate:
        """Give the score of all out-of-fold predictions, with its uncertainty.

        Subjects are the unit. With only one subject the folds are, or the trials if
        those are few. :ref:`false-alarms` describes the method. If the study
        cannot support an interval, as when a class has a single subject, ``low``,
        ``high`` and ``p`` are NaN and a warning gives the reason.

        Parameters
        ----------
        metric : str, optional
            The name of a scikit-learn scorer. The default is the evaluation's own. For
            a scorer of your own, the score is the mean over folds.
        by_subject : bool, default=False
            Score one prediction a subject: the class that most of their epochs get.
        level : float, default=0.95
            The interval's coverage.

        Returns
        -------
        Estimate
            With ``score``, ``low``, ``high``, ``chance`` and ``p``.
        """
        self._check_request(metric, level)
        metric, by_subject = self._resolve(metric, by_subject)
        if by_subject and not self._can_rescore(metric):
            raise ValueError('A score by subject needs a metric, such as "accuracy".')
        caveat = self._caveat(metric, by_subject)
        if caveat:
            _warn(caveat)
        return self._estimate(metric, by_subject, level)

    def interval(self, level: float = 0.95, **options: Any) -> tuple[float, float]:
        """Give the confidence interval of the score; see :meth:`estimate`."""
        return self.estimate(level=level, **options)[1:3]

    def p_value(self, **options: Any) -> float:
        """Give the one-sided p against chance; see :meth:`estimate`."""
        estimate = self.estimate(**options)
        if np.isnan(estimate.chance):
            raise ValueError(
                'Chance is unknown for this scorer. Pass metric="accuracy".'
            )
        return estimate.p

    def compare(
        self,
        other: "Evaluation",
        metric: str | None = None,
        *,
        by_subject: bool = False,
        level: float = 0.95,
    ) -> Comparison:
        """Give this score less another's, paired by subject.

        Parameters
        ----------
        other : Evaluation
            Of another model, on the same data and folds.
        metric, by_subject, level
            As in :meth:`estimate`.

        Returns
        -------
        Comparison
            With ``difference``, ``low``, ``high`` and the two-sided ``p``.
        """
        self._check_request(metric, level)
        other._check_request(metric, level)
        if not self._has_same_tests(other):
            raise ValueError("The two differ in labels, subjects or folds. Use one cv.")
        if metric is None and self.metric != other.metric:
            raise ValueError(
                f"One is {self.metric} and one {other.metric}. Pass metric=."
            )
        metric, by_subject = self._resolve(metric, by_subject)
        comparison = self._compare(other, metric, by_subject, level)
        if np.isnan(comparison.p):
            caveats = [result._caveat(metric, by_subject) for result in (self, other)]
            _warn(" ".join(dict.fromkeys(filter(None, caveats))))
        return comparison

    def _has_same_tests(self, other: "Evaluation") -> bool:
        if len(self.splits) != len(other.splits):
            return False
        pairs: list[tuple[Any, Any]] = [
            (self.y, other.y),
            (self.subjects, other.subjects),
        ]
        for (_, ours), (_, theirs) in zip(self.splits, other.splits, strict=True):
            pairs.append((ours, theirs))
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)

    def _compare(
        self, other: "Evaluation", metric: str, by_subject: bool, level: float = 0.95
    ) -> Comparison:
        if not self._can_rescore(metric):
            return _statistics.over_folds(self.scores - other.scores, level)
        ours, theirs = self._outputs(by_subject), other._outputs(by_subject)
        return _statistics.compare(ours, theirs, metric, level)

    @property
    def recalls(self) -> pd.Series | None:
        """The share of each class's tested epochs that were predicted right."""
        if self.predictions is None or self.regression:
            return None
        outputs = self._outputs()
        counts = pd.Series(outputs.counts.sum(axis=0), index=self.classes)
        return (outputs.hits.sum(axis=0) / counts).rename("recall")

    @property
    def nested(self) -> bool:
        """Whether inner folds of each training set chose any setting."""
        return not self.optimistic and bool(np.isfinite(self.curves).any())

    @property
    def optimistic(self) -> bool:
        """Whether the protocol chose on the data that it reports."""
        return self.protocol != "ncv"

    @property
    def label(self) -> str:
        """The protocol's name with its caveats, to show beside the score."""
        notes = []
        if self.optimistic:
            notes.append("optimistic")
        if self.transductive:
            notes.append("transductive")
        name = self.protocol.upper() if self.optimistic or self.nested else "held out"
        return f"{name} ({', '.join(notes)})" if notes else name

    @property
    def subject_scores(self) -> pd.Series | None:
        """Each subject's out-of-fold accuracy, if subjects and predictions are known.

        It is accuracy whatever the scorer, as a subject may have one class only.
        """
        if self.subjects is None or self.predictions is None or self.folds is None:
            return None
        if self.regression:
            return None
        tested = self.folds >= 0
        correct = pd.Series(np.asarray(self.predictions)[tested] == self.y[tested])
        by_subject = correct.groupby(self.subjects[tested]).mean()
        return by_subject.rename("accuracy").rename_axis("subject")

    def to_frame(self, curves: bool = False) -> pd.DataFrame:
        """Give the result as a table.

        Parameters
        ----------
        curves : bool, default=False
            Give a row for each grid point, fold and pass instead of one a fold.

        Returns
        -------
        pandas.DataFrame
            With ``fold``, ``score``, the parameters, ``protocol``, ``optimistic`` and
            ``transductive``; with ``curves`` also ``epoch``.
        """
        if curves:
            rows = [
                {"fold": fold, "epoch": index + 1, "score": score} | self.params[point]
                for (point, fold, index), score in np.ndenumerate(self.curves)
                if not np.isnan(score)
            ]
        else:
            pairs = enumerate(zip(self.scores, self.choices, strict=True))
            rows = [
                {"fold": k, "score": score} | choice for k, (score, choice) in pairs
            ]
        return pd.DataFrame(rows).assign(
            protocol=self.protocol,
            optimistic=self.optimistic,
            transductive=self.transductive,
        )

    def __repr__(self) -> str:
        metric, by_subject = self._resolve(None, False)
        score = self.mean
        if not self.optimistic and self._can_rescore(metric):
            score = self._outputs(by_subject).score(metric)
        return (
            f"<Evaluation | {self.label}: {self.metric} {score:.3f}, "
            f"{len(self.scores)} folds>"
        )
