"""The result of a protocol."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import get_scorer_names

from .._core.checks import check_range
from ._statistics import Comparison, Estimate, Outputs, standard_error, t_test

_SHARES = ("accuracy", "balanced_accuracy", "roc_auc", "roc_auc_ovr")


class _Jackknife(NamedTuple):
    score: float
    #: The score without each subject in turn.
    left_out: np.ndarray
    chance: float
    least_error: float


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
    estimators: list[Any] | None = None

    @property
    def mean(self) -> float:
        """The mean score, with each fold weighted alike."""
        return float(self.scores.mean())

    @property
    def standard_error(self) -> float:
        """The standard error over folds. It runs low; see :meth:`interval`."""
        count = len(self.scores)
        return float(self.scores.std(ddof=1) / count**0.5) if count > 1 else np.nan

    @property
    def chance(self) -> float:
        """What the metric gives without skill; NaN for a scorer of your own."""
        metric, by_subject = self._fold_metric()
        if metric not in get_scorer_names():
            return np.nan
        outputs = self._outputs()
        return (outputs.by_unit() if by_subject else outputs).chance(metric)

    @property
    def one_label_a_subject(self) -> bool:
        """Whether each subject has one label, as in a clinical study."""
        if self.subjects is None:
            return False
        return bool(pd.Series(self.y).groupby(self.subjects).nunique().max() == 1)

    def _fold_metric(self) -> tuple[str, bool]:
        return self.metric.removesuffix(" by subject"), self.metric.endswith(
            " by subject"
        )

    def _outputs(self) -> Outputs:
        """Give the tested epochs. Without several subjects, the folds are the units."""
        folds = np.zeros(len(self.y), int) if self.folds is None else self.folds
        predicted = self.y if self.predictions is None else np.asarray(self.predictions)
        units = (
            folds
            if self.subjects is None
            else pd.factorize(self.subjects, sort=True)[0]
        )
        calibrated = self.probabilities is not None
        return Outputs(
            self.classes,
            np.searchsorted(self.classes, self.y),
            np.searchsorted(self.classes, predicted),
            self.probabilities if calibrated else self.decisions,
            calibrated,
            units if units.max() > 0 else folds,
        )[folds >= 0]

    def _jackknife(self, metric: str | None, by_subject: bool) -> _Jackknife:
        """Give the score, those without each unit, chance, and the least error."""
        if self.optimistic:
            raise ValueError(
                f"A {self.protocol.upper()} score is optimistic by an unknown amount, "
                'so it has no interval. Use protocol="ncv".'
            )
        as_run = metric is None and not by_subject
        if metric is None:
            metric, pooled = self._fold_metric()
            by_subject |= pooled
        if as_run and metric not in get_scorer_names():
            others = (self.scores.sum() - self.scores) / max(len(self.scores) - 1, 1)
            return _Jackknife(self.mean, others, np.nan, 0.0)
        if by_subject and not self.one_label_a_subject:
            raise ValueError(
                "A score by subject needs subject ids, and one label each."
            )
        outputs = self._outputs().by_unit() if by_subject else self._outputs()
        score, least, count = (
            self.mean if as_run else outputs.score(metric),
            0.0,
            len(outputs.y),
        )
        if metric in _SHARES:
            # Subjects who all agree do not make a share of few cases certain.
            share = (count * score + 1) / (count + 2)
            least = (share * (1 - share) / count) ** 0.5
        return _Jackknife(
            score, outputs.left_out(metric), outputs.chance(metric), least
        )

    def estimate(
        self,
        metric: str | None = None,
        *,
        by_subject: bool = False,
        level: float = 0.95,
    ) -> Estimate:
        """Give a score with its uncertainty, treating subjects as the unit.

        The error is the jackknife's over subjects, or over folds if there is only one.
        Its variance is doubled, since each subject also trains the other folds' models.

        Parameters
        ----------
        metric : str, optional
            The name of a scikit-learn scorer, applied to all out-of-fold predictions at
            once. The default is the evaluation's own, whose score is ``mean``.
        by_subject : bool, default=False
            Score one prediction a subject: the class that most of their epochs get.
        level : float, default=0.95
            The interval's coverage.

        Returns
        -------
        Estimate
            With ``score``, ``low``, ``high``, ``chance`` and ``p``.
        """
        check_range("level", level, 0, 1)
        score, left_out, chance, least = self._jackknife(metric, by_subject)
        error = np.maximum(standard_error(left_out), least)
        half, p = t_test(score - chance, error, len(left_out), level)
        bounds = (
            (0, 1)
            if (metric or self._fold_metric()[0]) in _SHARES
            else (-np.inf, np.inf)
        )
        low, high = np.clip([score - half, score + half], *bounds).tolist()
        return Estimate(score, low, high, chance, p)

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
        check_range("level", level, 0, 1)
        ours, theirs = (r._jackknife(metric, by_subject) for r in (self, other))
        parts = (
            (getattr(r, n) for r in (self, other)) for n in ("y", "folds", "subjects")
        )
        if not all(np.array_equal(*pair) for pair in parts):
            raise ValueError("The two differ in labels, subjects or folds. Use one cv.")
        if metric is None and self.metric != other.metric:
            raise ValueError(
                f"One is {self.metric} and one {other.metric}. Pass metric=."
            )
        difference = ours.score - theirs.score
        error = standard_error(ours.left_out - theirs.left_out)
        half, p = t_test(abs(difference), error, len(ours.left_out), level)
        return Comparison(difference, difference - half, difference + half, 2 * p)

    @property
    def recalls(self) -> pd.Series | None:
        """The share of each class's tested epochs that were predicted right."""
        if self.predictions is None:
            return None
        outputs = self._outputs()
        right = pd.Series(outputs.predicted == outputs.y).groupby(outputs.y).mean()
        return (
            right.reindex(range(len(self.classes)))
            .set_axis(self.classes)
            .rename("recall")
        )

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
        return self.protocol.upper() + (f" ({', '.join(notes)})" if notes else "")

    @property
    def subject_scores(self) -> pd.Series | None:
        """Each subject's out-of-fold accuracy, if subjects and predictions are known.

        It is accuracy whatever the scorer, as a subject may have one class only.
        """
        if self.subjects is None or self.predictions is None or self.folds is None:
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
        return (
            f"<Evaluation | {self.label}: {self.mean:.3f} ± {self.standard_error:.3f}, "
            f"{len(self.scores)} folds>"
        )
