"""Labels as class indices: their weights, and a split that holds each class."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike

from ..._core.checks import check_option, listing


def class_weights(
    class_weight: str | Mapping[Any, float] | None,
    classes: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray | None:
    """Give each class's weight, from ``class_weight`` and the epochs seen so far."""
    if class_weight is None:
        return None
    if isinstance(class_weight, Mapping):
        # As in scikit-learn: a fold may lack a class, but then no other may be unnamed.
        names = set(classes.tolist())
        unknown = set(class_weight) - names
        if unknown and names - set(class_weight):
            raise ValueError(
                f"class_weight names {listing(unknown)}, but the classes are "
                f"{listing(classes)}."
            )
        return np.array([class_weight.get(c, 1.0) for c in classes], dtype=float)
    check_option("class_weight", class_weight, ("balanced", None))
    seen = counts > 0
    weights = np.ones(len(counts))
    weights[seen] = counts.sum() / (seen.sum() * counts[seen])
    return weights


def sample_weights(
    sample_weight: ArrayLike | None, n_epochs: int
) -> torch.Tensor | None:
    """Check ``sample_weight``; None if all epochs count alike."""
    weights = np.asarray(1 if sample_weight is None else sample_weight, dtype=float)
    fits = weights.shape in ((), (n_epochs,)) and np.isfinite(weights).all()
    if not fits or weights.min() < 0 or weights.sum() == 0:
        raise ValueError(
            f"sample_weight must be {n_epochs} numbers, one an epoch: none below zero, "
            "and some above."
        )
    return torch.tensor(weights) if np.ptp(weights) else None


def encode_labels(
    labels: np.ndarray,
    classes: np.ndarray,
    remedy: str = "Call fit, or name all classes in the first partial_fit.",
) -> np.ndarray:
    """Give each label's index in ``classes``, or refuse a label with the remedy."""
    codes = pd.Index(classes).get_indexer(labels)
    if (codes < 0).any():
        raise ValueError(
            f"y holds {labels[codes.argmin()]}, which is not among the classes "
            f"({listing(classes)}). {remedy}"
        )
    return codes.astype(np.int64)


def effective_size(y: np.ndarray, subjects: np.ndarray) -> float:
    """Count the independent labels: the subjects if each has one, else up to all.

    y holds classes from 0, or floats of shape (n_epochs, n_targets).
    """
    if y.dtype.kind == "f":
        means = pd.DataFrame(y).groupby(subjects).transform("mean").to_numpy()
        share = means.var(axis=0).sum() / max(y.var(axis=0).sum(), 1e-12)
        return len(y) / (1 + (len(y) / len(np.unique(subjects)) - 1) * share)
    counts = np.zeros((subjects.max() + 1, y.max() + 1))
    np.add.at(counts, (subjects, y), 1)
    sizes, prior = counts.sum(axis=1, keepdims=True), counts.sum(axis=0) / len(y)
    between = ((counts - sizes * prior) ** 2 / np.maximum(sizes, 1)).sum() / len(y)
    share = between / max(1 - prior @ prior, 1e-12)
    return len(y) / (1 + (len(y) / np.count_nonzero(sizes) - 1) * share)


def hold_out(
    subjects: np.ndarray, y: np.ndarray, fraction: float, seed: int
) -> np.ndarray:
    """Mask whole subjects, so that each class is on both sides."""
    has_class = np.zeros((subjects.max() + 1, y.max() + 1), dtype=bool)
    has_class[subjects, y] = True
    order = np.random.default_rng(seed).permutation(len(has_class))
    held = np.zeros(len(has_class), dtype=bool)
    for k in np.flatnonzero(has_class.any(axis=0)):
        wanted = max(1, round(fraction * has_class[:, k].sum()))
        for subject in order[has_class[order, k]]:
            spare = (has_class[~held].sum(axis=0)[has_class[subject]] > 1).all()
            if spare and has_class[held, k].sum() < wanted:
                held[subject] = True
        if not has_class[held, k].any():
            raise ValueError(
                "Early stopping holds out whole subjects and needs two or more of "
                "each class. Add subjects, or set patience=None."
            )
    return held[subjects]
