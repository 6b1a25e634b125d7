"""The label distributions of EmotionDL."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core.checks import check_option, check_range, listing
from ...datasets._faced import EMOTIONS
from ...exceptions import _warn


def _seed(e: float) -> dict[str, list[float]]:
    return {
        "negative": [1 - 2 * e / 3, 2 * e / 3, 0],
        "neutral": [e / 3, 1 - 2 * e / 3, e / 3],
        "positive": [0, 2 * e / 3, 1 - 2 * e / 3],
    }


def _seed_iv(e: float) -> dict[str, list[float]]:
    return {
        "neutral": [1 - 3 * e / 4, e / 4, e / 4, e / 4],
        "sad": [e / 3, 1 - 2 * e / 3, e / 3, 0],
        "fear": [e / 4, e / 4, 1 - 3 * e / 4, e / 4],
        "happy": [e / 3, 0, e / 3, 1 - 2 * e / 3],
    }


def _faced(_: float) -> dict[str, list[float]]:
    s = 0.05 / 3
    # Aroused negative, sadness, neutral, aroused positive, tenderness.
    between = np.array(
        [
            [0.03, 0.05, 0.05, s, 0],
            [s, 0, 0.05, 0, 0.05],
            [s, 0.05, 0, s, 0.05],
            [s, 0, 0.05, 0.03, 0.05],
            [0, 0.05, 0.05, s, 0],
        ]
    )
    group = [0, 0, 0, 1, 2, 3, 3, 3, 4]
    table = between[np.ix_(group, group)]
    np.fill_diagonal(table, np.take([0.79, 0.85, 0.80, 0.79, 0.85], group))
    return dict(zip(EMOTIONS, table.tolist(), strict=True))


_PUBLISHED = {"seed": _seed, "seed-iv": _seed_iv, "faced": _faced}


def label_table(table: Any, classes: np.ndarray, noise: float) -> np.ndarray:
    """Give the target distribution of each class, in the order of ``classes``."""
    if isinstance(table, str):
        check_option("label_distribution", table, _PUBLISHED)
        check_range("label_noise", noise, 0, 1)
        table = _PUBLISHED[table](noise)
        if classes.dtype.kind in "iuf":
            if np.array_equal(classes, range(len(table))) and [*table] != sorted(table):
                _warn(
                    f"label_distribution takes the labels 0, 1, ... for "
                    f"{listing(table)}. Voting, stacking and cross_val_predict number "
                    "labels by the alphabet: there, pass an array in that order. Using "
                    "the names as labels ends this warning."
                )
            table = list(table.values())
    if isinstance(table, Mapping):
        names = list(table)
        if set(names) != set(classes.tolist()):
            raise ValueError(
                f"label_distribution is for the classes {listing(names)}, but y has "
                f"{listing(classes)}. Use those labels, or pass your own table."
            )
        order = [names.index(c) for c in classes.tolist()]
        table = _checked(list(table.values()), len(classes))[np.ix_(order, order)]
    return _checked(table, len(classes))


def _checked(table: Any, n_classes: int) -> np.ndarray:
    rows = np.asarray(table, dtype=float)
    if rows.shape != (n_classes, n_classes):
        raise ValueError(
            f"label_distribution has shape {rows.shape}, but y has {n_classes} "
            "classes. Give a row and a column a class."
        )
    if (rows < 0).any() or not np.allclose(rows.sum(axis=1), 1):
        raise ValueError("Each row of label_distribution must be >= 0 and sum to 1.")
    return rows
