"""Linear read-outs of each view of the nodes, weighed on subjects they have not seen.

Ridge regression has a closed form, and so have its predictions for any held-out rows.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import lapack

from .mixing import Stacker

Map = Callable[[np.ndarray], np.ndarray]

#: Penalties for 1,000 epochs, on features whose variances sum to 1.
PENALTIES = (3.0, 25.0)
JOINT_PENALTY = 8.0
#: Views that are mostly noise, unless the study is of their kind. They stand alone.
NARROW_VIEWS = ("FineSpectrum", "Waveform")
#: A larger study is fitted in interleaved parts, whose weights are averaged.
MAX_ROWS = 2200


def _same(x: np.ndarray) -> np.ndarray:
    return x


def _shape(x: np.ndarray) -> np.ndarray:
    return x - x.mean(axis=-1, keepdims=True)


def _pooled_shape(x: np.ndarray) -> np.ndarray:
    return _shape(x.mean(axis=1, keepdims=True))


def _whitening(x: np.ndarray, scale: np.ndarray, shrinkage: float) -> tuple[Map, Map]:
    """Give the graph filter that decorrelates centred nodes, after scaling them."""
    scale = (scale / (scale.max() or 1)).astype(np.float32)
    nodes = (x * scale).swapaxes(0, 1).reshape(x.shape[1], -1)
    values, vectors = np.linalg.eigh(nodes @ nodes.T / nodes.shape[1])
    values = np.maximum(values, 0) + shrinkage * values.mean() + 1e-12
    graph = vectors / np.sqrt(values) @ vectors.T
    return lambda x: graph @ (x * scale), lambda w: graph @ w * scale


def _maps(
    view: str, x: np.ndarray, scale: np.ndarray
) -> Iterator[tuple[str, Map, Map]]:
    """Yield a view's linear maps, each with its name and its transpose."""
    if view == "Waveform":
        # Gently for few or noisy trials; and fully, over frequencies too, for many.
        yield view, *_whitening(x, scale, 0.2)
        flat = scale / (scale.mean(axis=0) + 1e-30)
        yield f"{view}, whitened", *_whitening(x, flat, 0.003)
    elif view == "FineSpectrum":
        yield view, _pooled_shape, lambda w: _shape(w) / x.shape[1]
    else:
        yield view, _same, _same
    if view == "PowerSpectrum":
        yield f"{view}, relative", _shape, _shape


def _ridge(
    gram: np.ndarray, targets: np.ndarray, penalties: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """Give dual coefficients without each masked fold in turn, and last with all.

    Their shape is (n_epochs, n_folds + 1, n_classes).
    """
    system = gram.copy()
    system.flat[:: len(gram) + 1] += penalties
    factor, _ = lapack.spotrf(system.T, overwrite_a=True)
    inverse, _ = lapack.spotri(factor, overwrite_c=True)
    inverse = inverse + np.triu(inverse, 1).T
    with_all = inverse @ targets
    without_fold = []
    for rows in map(np.flatnonzero, folds):
        residuals = np.linalg.solve(inverse[np.ix_(rows, rows)], with_all[rows])
        without_fold.append(with_all - inverse[rows].T @ residuals)
    return np.stack([*without_fold, with_all], axis=1)


@dataclass
class _View:
    """Some columns of the nodes after a linear map, with variances that sum to 1."""

    name: str
    columns: slice
    #: Shape (n_epochs, n_values).
    values: np.ndarray
    #: The map's transpose, the shape of its output, and what that was divided by.
    transpose: Map
    shape: tuple[int, ...]
    norm: float

    def on_columns(self, weights: np.ndarray) -> np.ndarray:
        """Turn weights on ``values`` into weights on the nodes' columns."""
        return self.transpose(weights.reshape(-1, *self.shape) / self.norm)


def _views(
    x: np.ndarray, parts: list[tuple[str, int]], scale: np.ndarray
) -> Iterator[_View]:
    """Yield the views of centred nodes, whose parts have these kinds and widths."""
    kinds = [kind for kind, _ in parts]
    start = 0
    for k, (kind, width) in enumerate(parts):
        columns = slice(start, start + width)
        start += width
        suffix = ""
        if kinds.count(kind) > 1:
            suffix = f" {kinds[: k + 1].count(kind)}"
        for name, forward, transpose in _maps(kind, x[..., columns], scale[:, columns]):
            values = forward(x[..., columns])
            norm = np.sqrt(np.einsum("ncf,ncf->", values, values) / len(x)) + 1e-12
            flat = (values / norm).reshape(len(x), -1)
            yield _View(name + suffix, columns, flat, transpose, values.shape[1:], norm)


@dataclass
class _Ridge:
    """A ridge regression on the mean kernel of some views, given by their indices."""

    name: str
    views: list[int]
    penalty: float


def _candidates(views: list[_View]) -> list[_Ridge]:
    """List a ridge for each view and penalty, and one for the broad views together."""
    ridges = [
        _Ridge(view.name, [k], penalty)
        for k, view in enumerate(views)
        for penalty in PENALTIES
    ]
    broad = [
        k for k, view in enumerate(views) if not view.name.startswith(NARROW_VIEWS)
    ]
    if len(broad) > 1:
        ridges.append(_Ridge("together", broad, JOINT_PENALTY))
    return ridges


def _dual_coefficients(
    ridges: list[_Ridge],
    views: list[_View],
    y: np.ndarray,
    weights: np.ndarray,
    fold_masks: np.ndarray,
    n_classes: int,
) -> np.ndarray:
    """Solve each ridge; shape (n_ridges, n_epochs, n_folds + 1, n_classes)."""
    targets = np.eye(n_classes, dtype=np.float32)[y]
    targets -= weights @ targets / len(y)
    shape = len(ridges), len(y), len(fold_masks) + 1, n_classes
    duals = np.zeros(shape, dtype=np.float32)
    n_parts = math.ceil(len(y) / MAX_ROWS)
    by_class = np.argsort(y, kind="stable")
    for part in range(n_parts):
        rows = np.sort(by_class[part::n_parts])
        grams = [values @ values.T for values in (view.values[rows] for view in views)]
        for k, ridge in enumerate(ridges):
            gram = reduce(np.add, (grams[v] for v in ridge.views)) / len(ridge.views)
            penalties = ridge.penalty * len(rows) / 1000 / weights[rows]
            dual = _ridge(gram, targets[rows], penalties, fold_masks[:, rows])
            duals[k, rows] = dual / (n_parts * len(ridge.views))
    return duals


@dataclass
class Readout:
    """The weighted sum of all read-outs, which is one linear map.

    Attributes
    ----------
    weight : ndarray, shape (n_classes, n_nodes, n_features)
    bias : ndarray, shape (n_classes,)
    held_out : ndarray, shape (n_epochs, n_classes)
        Each epoch's logits, from read-outs that were fitted without its fold.
    shares : dict
        Each view's share in those logits.
    """

    weight: np.ndarray
    bias: np.ndarray
    held_out: np.ndarray
    shares: dict[str, float]


def fit_readout(
    x: np.ndarray,
    parts: list[tuple[str, int]],
    scale: np.ndarray,
    stacker: Stacker,
    folds: np.ndarray,
    n_classes: int,
) -> Readout:
    """Fit a ridge to each view, and add them up by their skill on held-out folds.

    Parameters
    ----------
    x : ndarray of float32, shape (n_epochs, n_nodes, n_features)
        Standardised nodes.
    parts : list of (str, int)
        The kind and the width of each stretch of the features.
    scale : ndarray, shape (n_nodes, n_features)
        What the nodes were divided by.
    stacker : Stacker
        Has the labels and the epochs' weights.
    folds : ndarray, shape (n_epochs,)
        The fold of each epoch.
    n_classes : int
        The number of classes.

    Returns
    -------
    Readout
        One linear map.
    """
    weights = stacker.weights / stacker.weights.mean()
    weights = np.maximum(weights, 1e-6).astype(np.float32)
    center = np.tensordot(weights / len(x), x, 1)
    views = list(_views(x - center, parts, scale))
    ridges = _candidates(views)
    fold_masks = folds == np.unique(folds)[:, None]
    duals = _dual_coefficients(ridges, views, stacker.y, weights, fold_masks, n_classes)

    scores = np.zeros((len(ridges), len(x), n_classes))
    fitted_on_all = []
    for k, ridge in enumerate(ridges):
        for view in (views[v] for v in ridge.views):
            *without_fold, with_all = np.tensordot(duals[k], view.values, (0, 0))
            for mask, coefficients in zip(fold_masks, without_fold, strict=True):
                scores[k, mask] += view.values[mask] @ coefficients.T
            fitted_on_all.append((k, view, with_all))

    mix = stacker.stack(scores, prior_strength=4)
    weight = np.zeros((n_classes, *x.shape[1:]))
    for k, view, coefficients in fitted_on_all:
        weight[..., view.columns] += mix[k] * view.on_columns(coefficients)
    offset = stacker.offset(mix, scores)
    return Readout(
        weight=weight,
        bias=offset - np.tensordot(weight, center, 2),
        held_out=np.tensordot(mix, scores, 1) + offset,
        shares=_shares(ridges, mix * scores.std(axis=(1, 2))),
    )


def _shares(ridges: list[_Ridge], sizes: np.ndarray) -> dict[str, float]:
    """Sum the sizes of the ridges' logits by view, as shares of the whole."""
    shares = dict.fromkeys((ridge.name for ridge in ridges), 0.0)
    for ridge, share in zip(ridges, sizes / (sizes.sum() or 1), strict=True):
        shares[ridge.name] += float(share)
    return shares
