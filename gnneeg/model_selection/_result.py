"""The result of a protocol."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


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

    @property
    def mean(self) -> float:
        """The mean score, with each fold weighted alike."""
        return float(self.scores.mean())

    @property
    def standard_error(self) -> float:
        """The standard error over folds. Folds share training data, so it runs low."""
        count = len(self.scores)
        return float(self.scores.std(ddof=1) / count**0.5) if count > 1 else np.nan

    @property
    def chance(self) -> float:
        """The accuracy of always naming the most frequent class."""
        return float(np.unique(self.y, return_counts=True)[1].max() / len(self.y))

    @property
    def optimistic(self) -> bool:
        """Whether the protocol chose on the data that it reports."""
        return self.protocol != "ncv"

    @property
    def label(self) -> str:
        """The protocol's name with its caveats, to show beside the score."""
        notes = ["optimistic"] * self.optimistic + ["transductive"] * self.transductive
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
