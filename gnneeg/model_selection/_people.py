"""Scores of a study with a model for each person: each one's own, and their mean.

Predictions are never pooled over people. If their classes have different shares, a
model that only names each person's commonest class would otherwise beat chance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from .._core.checks import listing
from ._shuffles import sign_flip_p
from ._statistics import ClassScores, Comparison, Estimate, is_share
from ._values import Values, is_error

#: With so many people, their scores' spread tells the error. Fewer rely on their own.
MANY_PEOPLE = 6
ALPHA = 0.05


@dataclass
class People:
    """The tests of each subject, whose units are that subject's trials or blocks."""

    scores: dict[Any, Any]  # All ClassScores, or all Values.

    @property
    def unit(self) -> str:
        """What counts as independent."""
        return "subject" if len(self.scores) > 1 else self._first.unit

    @property
    def n_units(self) -> int:
        """The number of those."""
        return len(self.scores) if len(self.scores) > 1 else self._first.n_units

    @property
    def n_testable(self) -> int:
        """The number of people who take part in the test of the mean."""
        return int(self._testable().sum())

    def _testable(self) -> np.ndarray:
        """Mask the people whose scores drift alone cannot raise.

        If everyone's blocks are sorted by class, that is likely the order of a table
        and not of time. They are then kept, and :meth:`order_note` speaks of it.
        """
        people = self.scores.values()
        testable = ~np.array([_is_confounded(person) for person in people])
        in_turn = testable & ~np.array([_is_sorted(person) for person in people])
        return in_turn if in_turn.any() else testable

    def order_note(self) -> str | None:
        """Name those whose blocks of one class all come before those of the next."""
        names = [
            name
            for name, person in self.scores.items()
            if _is_sorted(person) and not _is_confounded(person)
        ]
        if not names:
            return None
        note = "All recordings or trials"
        if len(names) < len(self.scores):
            note = f"For subject {listing(names)}, all recordings or trials"
        note += (
            " of one class are listed before those of the next. If they were made in "
            "that order, a slow drift can raise the score."
        )
        if not pd.Series(self._testable(), list(self.scores))[names].any():
            note += " These subjects take no part in the test of the mean."
        return note

    @property
    def in_blocks(self) -> bool:
        """Whether anyone's labels come in blocks of trials."""
        return any(person.unit == "block" for person in self.scores.values())

    @property
    def _first(self) -> ClassScores | Values:
        return next(iter(self.scores.values()))

    def each(self, metric: str) -> np.ndarray:
        """Give each person's score."""
        return np.array([person.score(metric) for person in self.scores.values()])

    def score(self, metric: str) -> float:
        """Give the mean of the people's scores."""
        return float(self.each(metric).mean())

    def chance(self, metric: str) -> float:
        """Give the mean of the people's chance levels."""
        return float(np.mean([one.chance(metric) for one in self.scores.values()]))

    def least_p(self) -> float:
        """Give the lowest p that the mean can have."""
        if len(self.scores) >= MANY_PEOPLE:
            return 0.5 ** len(self.scores)
        return _combined([person.least_p() for person in self.scores.values()])

    def caveat(self, metric: str) -> str | None:
        """Say what a reader of the mean must know, if anything."""
        if len(self.scores) == 1:
            return self._first.caveat(metric)
        if not np.isfinite(self.each(metric)).all():
            return "There is no interval and no p-value, because a score is undefined."
        confounded = [name for name, one in self.scores.items() if _is_confounded(one)]
        if confounded:
            return (
                "The score may flatter, because all trials of a class lie in one "
                f"recording or stretch of time for subject {listing(confounded)}. Such "
                "subjects take no part in the test against chance."
            )
        return None

    def estimate(self, metric: str, level: float) -> Estimate:
        """Give the mean score with its interval over people, and its p."""
        if len(self.scores) == 1:
            return self._first.estimate(metric, level)
        people = self.scores.values()
        table = pd.DataFrame([person.estimate(metric, level) for person in people])
        score, chance = self.score(metric), float(table["chance"].mean())
        if not np.isfinite(table["score"]).all():
            return Estimate(score, np.nan, np.nan, chance, np.nan)

        # No model is shared, so the people are independent and nothing is inflated.
        count, tail = len(table), (1 - level) / 2
        margin = table["score"].sem() * stdtrit(count - 1, 1 - tail)
        # People who happen to agree are still no surer than their own trials allow.
        below = _mean_margin(table["score"] - table["low"])
        above = _mean_margin(table["high"] - table["score"])
        if count >= MANY_PEOPLE and table["score"].sem() > 0:
            below = above = 0.0
        low, high = score - max(margin, below), score + max(margin, above)

        table = table[self._testable()]
        if len(table) >= MANY_PEOPLE:
            lead = table["score"] - table["chance"]
            p = _p_positive((-lead if is_error(metric) else lead).to_numpy())
        else:
            p = _combined(table["p"].dropna().tolist())
        if isinstance(self._first, ClassScores) and np.isfinite(p):
            low = min(low, chance) if p > tail else max(low, min(chance, score))
        low, high = np.clip([low, high], *_bounds(metric))
        return Estimate(score, float(low), float(high), chance, p)

    def compare(self, other: "People", metric: str, level: float) -> Comparison:
        """Give the mean difference of two models' scores, paired by person."""
        if len(self.scores) == 1:
            (ours,), (theirs,) = self.scores.values(), other.scores.values()
            return ours.compare(theirs, metric, level)
        gaps = self.each(metric) - other.each(metric)
        mean = float(gaps.mean())
        if np.isnan(mean):
            return Comparison(mean, np.nan, np.nan, np.nan)
        margin = gaps.std(ddof=1) / np.sqrt(len(gaps))
        margin *= stdtrit(len(gaps) - 1, (1 + level) / 2)
        p = min(1.0, 2 * _p_positive(np.sign(mean) * gaps))
        low, high = mean - margin, mean + margin
        if p > 1 - level:
            low, high = min(low, 0), max(high, 0)
        if is_share(metric):
            low, high = max(low, -1), min(high, 1)
        return Comparison(mean, float(low), float(high), p)

    def table(
        self, metric: str, level: float, left_out: dict[Any, str]
    ) -> pd.DataFrame:
        """Give each person's estimate, and then a row for each who was left out."""
        rows = {}
        for name, person in self.scores.items():
            estimate = person.estimate(metric, level)
            note = person.caveat(metric) or ""
            if np.isfinite(estimate.p) and person.least_p() >= ALPHA:
                note = f"The {person.unit}s are too few for a test against chance."
                estimate = estimate._replace(p=np.nan)
            rows[name] = estimate._asdict() | {"n_trials": person.n_units, "note": note}
        for name, cause in left_out.items():
            rows[name] = {"n_trials": 0, "note": f"Left out: the subject has {cause}."}
        table = pd.DataFrame(list(rows.values()), list(rows))
        table.insert(5, "p_corrected", _holm(table["p"].dropna()))
        table.insert(6, "above_chance", table["p"] < ALPHA)
        return table


def _is_confounded(person: ClassScores | Values) -> bool:
    """Tell whether a person's models had to learn from the blocks that tested them."""
    if isinstance(person, Values):
        return False
    n_blocks = np.count_nonzero(person.outputs.counts, axis=0)
    return person.unit == "block" and np.sum(n_blocks > 1) < 2


def _is_sorted(person: ClassScores | Values) -> bool:
    """Tell whether a person's blocks, or trials of many windows, go class by class."""
    if isinstance(person, Values) or person.n_units == len(person.outputs.y):
        return False
    labels = person.outputs.counts.argmax(axis=1)
    return int(np.count_nonzero(np.diff(labels))) < len(set(labels))


def _mean_margin(margins: pd.Series) -> float:
    """Give the margin of a mean of independent scores, from theirs."""
    return float(np.sqrt((margins**2).sum()) / len(margins))


def _p_positive(values: np.ndarray) -> float:
    """Give the one-sided p that the people's values lie above zero."""
    error = max(values.std(ddof=1) / np.sqrt(len(values)), 1e-150)
    p = stdtr(len(values) - 1, -values.mean() / error)
    if p >= 0.5:
        return float(p)
    return float(max(p, sign_flip_p(values / np.abs(values).max()) / 2))


def _combined(p_values: list[float]) -> float:
    """Give the p that anyone is above chance, by Stouffer's sum of z-scores."""
    if not p_values:
        return np.nan
    # A model that fails for one person says nothing against its working for another.
    z = -ndtri(np.clip(p_values, 1e-300, 0.95))
    return float(ndtr(-z.sum() / np.sqrt(len(z))))


def _holm(p: pd.Series) -> pd.Series:
    """Correct p-values for looking at all people, by Holm's method."""
    ascending = p.sort_values()
    return (ascending * np.arange(len(p), 0, -1)).cummax().clip(upper=1)


def _bounds(metric: str) -> tuple[float, float]:
    if is_share(metric):
        return 0, 1
    if is_error(metric):
        return 0, np.inf
    if metric.startswith("neg_"):
        return -np.inf, 0
    return {"r2": (-np.inf, 1), "correlation": (-1, 1)}.get(metric, (-np.inf, np.inf))
