"""Labels as class indices: their weights, and a split that holds each class."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch

from ..._core.checks import check_option, listing


def class_weights(
    given: Any, classes: np.ndarray, counts: np.ndarray
) -> np.ndarray | None:
    """Give each class's weight, from ``class_weight`` and the epochs seen so far."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        # As in scikit-learn: a fold may lack a class, but then no other may be unnamed.
        names = set(classes.tolist())
        if (unknown := set(given) - names) and names - set(given):
            raise ValueError(
                f"class_weight names {listing(unknown)}, but the classes are "
                f"{listing(classes)}."
            )
        return np.array([given.get(c, 1.0) for c in classes], dtype=float)
    check_option("class_weight", given, ("balanced", None))
    seen = counts > 0
    return np.where(seen, counts.sum() / (seen.sum() * np.where(seen, counts, 1)), 1)


def sample_weights(given: Any, n_epochs: int) -> torch.Tensor | None:
    """Check ``sample_weight``; None if all epochs count alike."""
    weights = np.asarray(1 if given is None else given, dtype=float)
    if weights.shape not in ((), (n_epochs,)) or not (
        np.isfinite(weights).all() and weights.min() >= 0 < weights.sum()
    ):
        raise ValueError(
            f"sample_weight must be {n_epochs} numbers, one an epoch: none below zero, "
            "and some above."
        )
    return torch.tensor(weights) if np.ptp(weights) else None


def encode_labels(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Give each label's index in ``classes``."""
    codes = pd.Index(classes).get_indexer(labels)
    if (codes < 0).any():
        raise ValueError(
            f"y holds {labels[codes.argmin()]}, which is not among the classes "
            f"({listing(classes)}). Call fit, or name all classes in the first "
            "partial_fit."
        )
    return codes.astype(np.int64)


def effective_size(y: np.ndarray, subjects: np.ndarray) -> float:
    """Count the independent labels: the subjects if each has one, else up to all."""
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
    shows = np.zeros((subjects.max() + 1, y.max() + 1), dtype=bool)
    shows[subjects, y] = True
    order = np.random.default_rng(seed).permutation(len(shows))
    held = np.zeros(len(shows), dtype=bool)
    for k in np.flatnonzero(shows.any(axis=0)):
        wanted = max(1, round(fraction * shows[:, k].sum()))
        for subject in order[shows[order, k]]:
            spare = (shows[~held].sum(axis=0)[shows[subject]] > 1).all()
            if spare and shows[held, k].sum() < wanted:
                held[subject] = True
        if not shows[held, k].any():
            raise ValueError(
                "Early stopping holds out whole subjects and needs two or more of "
                "each class. Add subjects, or set patience=None."
            )
    return held[subjects]
