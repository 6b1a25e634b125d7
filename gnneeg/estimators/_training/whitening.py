"""Fitting a network's whitening, and choosing its strength on held-out subjects."""

import numpy as np
import pandas as pd
import torch
from scipy.special import softmax
from torch.utils.data import Subset

from ...models._base import EEGModule
from ...nn._whitening import Whitening
from .batches import Batches, Rows, spread_rows, unwrap
from .classes import effective_size
from .targets import balanced_folds, subjects_or_stand_ins

#: The candidates, beside features of variance 1: from full whitening to hardly any.
SHRINKAGES = np.geomspace(0.01, 100, 9)
#: Where the data cannot tell, the choice stays near this, give or take a factor of 10.
USUAL_SHRINKAGE = 1.0
_N_FOLDS = 10
#: With fewer epochs than this, held-out scores are noise and the usual value is taken.
_LEAST_EPOCHS = 100
#: The most epochs, and the most values of the input, that it is fitted on.
_MAX_EPOCHS, _MAX_VALUES = 20_000, 2**28


def needs_whitening(module: torch.nn.Module) -> bool:
    """Tell whether a module has a whitening layer that is yet to be fitted."""
    layers = (layer for layer in module.modules() if isinstance(layer, Whitening))
    return hasattr(module, "whitenings") and any(
        not layer.is_fitted for layer in layers
    )


@torch.no_grad()
def fit_whitening(
    module: EEGModule,
    train: Rows,
    ids: pd.DataFrame,
    shrinkage: float | str,
    factor: float,
) -> None:
    """Fit each whitening layer of a module to the training epochs.

    Parameters
    ----------
    module : EEGModule
        The network.
    train : Tensors or a Subset of them
        The epochs that it will train on.
    ids : DataFrame
        The ids of all epochs, of which ``train`` may be a part.
    shrinkage : float or "auto"
        The layers' shrinkage. "auto" follows :func:`choose_shrinkage`.
    factor : float
        What the chosen shrinkage is multiplied by.
    """
    dataset, rows = unwrap(train)
    if dataset.weights is not None:
        rows = rows[dataset.weights[rows] > 0]
    n_values = dataset.batch(rows[:1])[0]["x"].numel()
    rows = spread_rows(dataset.y, rows, min(_MAX_EPOCHS, _MAX_VALUES // n_values))
    device = next(module.parameters()).device
    batches = [
        module.whitenings(inputs["x"].to(device))
        for inputs, _ in Batches(Subset(dataset, rows.tolist()), 256)
    ]
    for layer in batches[0]:
        features = torch.cat([batch[layer] for batch in batches])
        layer.fit(features)
        if isinstance(shrinkage, str):
            patterns = layer.patterns(features).flatten(1).cpu().numpy()
            y = dataset.y[rows].numpy()
            if y.dtype.kind == "f":
                subjects = subjects_or_stand_ins(ids.iloc[rows.numpy()], y)
            else:
                subjects = _subjects(ids, rows.numpy())
            layer.shrinkage.fill_(factor * choose_shrinkage(patterns, y, subjects))
        else:
            layer.shrinkage.fill_(shrinkage)


def _subjects(ids: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Give subject codes. With under three, runs of neighbouring epochs stand in."""
    if "subject" in ids and ids["subject"].iloc[rows].nunique() >= 3:
        return pd.factorize(ids["subject"].iloc[rows])[0]
    return np.arange(len(rows)) // np.clip(len(rows) // _N_FOLDS, 1, 30)


def choose_shrinkage(
    patterns: np.ndarray, y: np.ndarray, subjects: np.ndarray
) -> float:
    """Choose the shrinkage of :class:`~gnneeg.nn.Whitening`.

    A strongly penalised network on whitened features starts out as a linear
    discriminant with the same shrinkage, and that has a closed form. Each candidate is
    weighted by how well it predicts held-out subjects. Taking the best one would
    follow the noise in a small study.

    Parameters
    ----------
    patterns : ndarray, shape (n_epochs, n_patterns)
        Centred features that are nearly uncorrelated.
    y : ndarray
        Classes from 0; or standardised targets, as floats (n_epochs, n_targets), for
        which ridge regression stands in for the discriminant.
    subjects : ndarray of int, shape (n_epochs,)
        The subject of each epoch, from 0.

    Returns
    -------
    float
        The candidate that is nearest to the weighted geometric mean of all.
    """
    if len(y) < _LEAST_EPOCHS:
        return USUAL_SHRINKAGE
    if y.dtype.kind == "f":
        targets, weights = y - y.mean(axis=0), np.ones((len(y), 1))
        folds = balanced_folds(subjects, y, _N_FOLDS)
        scores = _held_out_ridge(patterns, targets, folds)
        n_labels = effective_size(y, subjects) * y.shape[1]
    else:
        y = np.unique(y, return_inverse=True)[1]
        indicators = np.eye(y.max() + 1, dtype=np.float32)[y]
        targets = indicators - 1 / indicators.shape[1]
        # Every class counts alike, however rare.
        weights = 1 / indicators.sum(axis=0)[y, None]
        scores = _held_out_scores(patterns, indicators, _folds(y, subjects))
        n_labels = effective_size(y, subjects) * (indicators.shape[1] - 1)
    scores -= np.average(scores, axis=1, weights=weights[:, 0], keepdims=True)
    covariance = (weights * scores * targets).sum(axis=(1, 2))
    spread = (weights * scores**2).sum(axis=(1, 2)) * (weights * targets**2).sum()
    correlation = np.clip(covariance / np.sqrt(spread + 1e-30), 0, 0.999)
    log_likelihood = -n_labels / 2 * np.log1p(-(correlation**2))
    log_prior = -(np.log10(SHRINKAGES / USUAL_SHRINKAGE) ** 2) / 2
    mean_index = softmax(log_likelihood + log_prior) @ np.arange(len(SHRINKAGES))
    return float(SHRINKAGES[round(mean_index)])


def _folds(y: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Give each epoch's fold. Subjects stay whole, and classes are dealt out evenly."""
    subjects = np.unique(subjects, return_inverse=True)[1]
    mean_class = np.bincount(subjects, y) / np.bincount(subjects)
    rank = np.argsort(np.argsort(mean_class, kind="stable"))
    return rank[subjects] % _N_FOLDS


def _held_out_ridge(
    patterns: np.ndarray, targets: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """Give a ridge's predictions, shape (n_shrinkages, n_epochs, n_targets)."""
    gains = 1 / (patterns.var(axis=0) + SHRINKAGES[:, None, None].astype(np.float32))
    scores = np.zeros((len(SHRINKAGES), *targets.shape))
    for fold in np.unique(folds):
        held = folds == fold
        # Centred on the rest, and 0 in the fold, so that the patterns need no copy.
        centred = np.where(held[:, None], 0, targets - targets[~held].mean(axis=0))
        coefficients = gains * (centred.T @ patterns) / np.count_nonzero(~held)
        midpoint = ~held @ patterns / np.count_nonzero(~held)
        scores[:, held] = (patterns[held] - midpoint) @ coefficients.swapaxes(1, 2)
    return scores


def _held_out_scores(
    patterns: np.ndarray, indicators: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """Give the discriminant's scores, shape (n_shrinkages, n_epochs, n_classes)."""
    gains = 1 / (patterns.var(axis=0) + SHRINKAGES[:, None, None].astype(np.float32))
    class_sums, class_counts = indicators.T @ patterns, indicators.sum(axis=0)
    scores = np.zeros((len(SHRINKAGES), *indicators.shape))
    for fold in np.unique(folds):
        held = folds == fold
        counts = class_counts - indicators[held].sum(axis=0)
        if not counts.all():
            continue
        means = (class_sums - indicators[held].T @ patterns[held]) / counts[:, None]
        midpoint = means.mean(axis=0)
        coefficients = gains * (means - midpoint)
        scores[:, held] = (patterns[held] - midpoint) @ coefficients.swapaxes(1, 2)
    return scores
