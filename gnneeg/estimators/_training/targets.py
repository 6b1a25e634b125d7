"""Numbers as targets: their scale, and folds that each span their range."""

import numpy as np
import pandas as pd

#: The stretches that stand in for subjects, where nothing tells these apart.
_N_STRETCHES = 12


def learn_scale(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and the standard deviation of each column of y."""
    constant = np.ptp(y, axis=0) == 0
    if constant.any():
        column = constant.argmax()
        what = "y" if y.shape[1] == 1 else f"Column {column} of y"
        raise ValueError(
            f"{what} is {y[0, column]:g} in every epoch, so there is nothing to learn. "
            "Training needs two or more values, in the first partial_fit too."
        )
    # Squares of very large or very small numbers would leave the range of floats.
    size = np.abs(y).max(axis=0)
    return size * (y / size).mean(axis=0), size * (y / size).std(axis=0)


def terciles(y: np.ndarray) -> np.ndarray:
    """Give each epoch's third of the first column of y; equal values stay together."""
    ranks = pd.Series(y[:, 0]).rank().to_numpy() - 0.5
    return (3 * ranks / len(y)).astype(np.int64)


def subjects_or_stand_ins(ids: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    """Give codes from 0 for the groups of epochs that must be held out together.

    These are the subjects, if there are three or more. Otherwise, epochs that share a
    target are likely to be of one person or trial, and so are neighbouring epochs.
    """
    if "subject" in ids and ids["subject"].nunique() >= 3:
        return pd.factorize(ids["subject"], use_na_sentinel=False)[0]
    values, codes = np.unique(y, axis=0, return_inverse=True)
    if 6 <= len(values) <= len(y) / 2:
        return codes.ravel()
    return np.arange(len(y)) * min(_N_STRETCHES, len(y)) // len(y)


def _ranks(subjects: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Rank subjects 0, 1, ... by their mean of the first column of y."""
    means = np.bincount(subjects, y[:, 0]) / np.bincount(subjects)
    return np.argsort(np.argsort(means, kind="stable"))


def balanced_folds(subjects: np.ndarray, y: np.ndarray, n_folds: int) -> np.ndarray:
    """Give each epoch's fold. Subjects stay whole, and the folds get like means."""
    subjects = np.unique(subjects, return_inverse=True)[1]
    turn, place = np.divmod(_ranks(subjects, y), n_folds)
    # Dealing there and back, or the last fold would get the highest of each turn.
    return np.where(turn % 2 == 0, place, n_folds - 1 - place)[subjects]


def hold_out_across_range(
    subjects: np.ndarray, y: np.ndarray, fraction: float, seed: int
) -> np.ndarray:
    """Mask whole subjects: one from each of as many stretches of the target's range."""
    ranks = _ranks(subjects, y)
    if len(ranks) < 2:
        raise ValueError(
            "Early stopping holds out whole subjects and needs two or more. Add "
            "subjects, or set patience=None."
        )
    n_held = int(np.clip(round(fraction * len(ranks)), 1, len(ranks) - 1))
    rng = np.random.default_rng(seed)
    stretches = np.array_split(np.arange(len(ranks)), n_held)
    return np.isin(ranks, [rng.choice(stretch) for stretch in stretches])[subjects]
