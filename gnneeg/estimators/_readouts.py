"""Linear read-outs of each view of the nodes, weighed on subjects they have not seen.

Ridge regression has a closed form, and so have its predictions for any held-out rows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from scipy.linalg import lapack

from ._mixing import Judge

Map = Callable[[np.ndarray], np.ndarray]

#: Penalties for 1,000 epochs, on features whose variances sum to 1.
PENALTIES, JOINT_PENALTY = (3.0, 25.0), 8.0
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
    """Give dual coefficients without each masked fold in turn, and last with all."""
    system = gram.copy()
    system.flat[:: len(gram) + 1] += penalties
    factor, _ = lapack.spotrf(system.T, overwrite_a=True)
    inverse, _ = lapack.spotri(factor, overwrite_c=True)
    inverse = inverse + np.triu(inverse, 1).T
    whole = inverse @ targets
    parts = [
        whole
        - inverse[rows].T @ np.linalg.solve(inverse[np.ix_(rows, rows)], whole[rows])
        for rows in map(np.flatnonzero, folds)
    ]
    return np.stack([*parts, whole], axis=1)


@dataclass
class _View:
    """Some columns of the nodes after a linear map, with variances that sum to 1."""

    name: str
    columns: slice
    values: np.ndarray
    #: From weights on ``values`` to weights on the columns.
    backward: Map


def _views(
    x: np.ndarray, parts: list[tuple[str, int]], scale: np.ndarray
) -> Iterator[_View]:
    stop = 0
    for number, (kind, width) in enumerate(parts):
        columns = slice(stop, stop := stop + width)
        twins = [k for k, (other, _) in enumerate(parts) if other == kind]
        tag = f" {twins.index(number) + 1}" * (len(twins) > 1)
        for name, forward, backward in _maps(kind, x[..., columns], scale[:, columns]):
            values = forward(x[..., columns])
            size = np.sqrt(np.einsum("ncf,ncf->", values, values) / len(x)) + 1e-12
            undo = partial(_scaled, backward, values.shape[1:], size)
            yield _View(name + tag, columns, (values / size).reshape(len(x), -1), undo)


def _scaled(
    backward: Map, shape: tuple[int, ...], size: float, w: np.ndarray
) -> np.ndarray:
    return backward(w.reshape(-1, *shape) / size)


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
    judge: Judge,
    folds: np.ndarray,
    n_classes: int,
) -> Readout:
    """Fit on standardised float32 nodes; ``scale`` is what they were divided by."""
    weights = np.maximum(judge.weights / judge.weights.mean(), 1e-6).astype(np.float32)
    targets = np.eye(n_classes, dtype=np.float32)[judge.y]
    targets -= weights @ targets / len(x)
    center = np.tensordot(weights / len(x), x, 1)
    views = list(_views(x - center, parts, scale))
    # Each model is a ridge on the mean kernel of some views.
    models = [(v.name, [k], p) for k, v in enumerate(views) for p in PENALTIES]
    joint = [k for k, v in enumerate(views) if not v.name.startswith(NARROW_VIEWS)]
    models += [("together", joint, JOINT_PENALTY)] * (len(joint) > 1)
    masks = folds == np.unique(folds)[:, None]
    duals = np.zeros((len(models), len(x), len(masks) + 1, n_classes), dtype=np.float32)
    n_parts, order = -(-len(x) // MAX_ROWS), np.argsort(judge.y, kind="stable")
    for rows in (np.sort(order[k::n_parts]) for k in range(n_parts)):
        grams = [own @ own.T for own in (v.values[rows] for v in views)]
        for k, (_, members, penalty) in enumerate(models):
            gram = reduce(np.add, (grams[m] for m in members)) / len(members)
            penalties = penalty * len(rows) / 1000 / weights[rows]
            dual = _ridge(gram, targets[rows], penalties, masks[:, rows])
            duals[k, rows] = dual / (n_parts * len(members))
    scores, fitted = np.zeros((len(models), *targets.shape)), []
    for k, (_, members, _) in enumerate(models):
        for view in (views[m] for m in members):
            primal = np.tensordot(duals[k], view.values, (0, 0))
            for mask, own in zip(masks, primal, strict=False):
                scores[k, mask] += view.values[mask] @ own.T
            fitted.append((k, view, primal[-1]))
    mix, weight = judge.stack(scores, caution=4), np.zeros((n_classes, *x.shape[1:]))
    for k, view, own in fitted:
        weight[..., view.columns] += mix[k] * view.backward(own)
    sizes = mix * scores.std(axis=(1, 2))
    shares = dict.fromkeys((name for name, *_ in models), 0.0)
    for (name, *_), size in zip(models, sizes / (sizes.sum() or 1), strict=True):
        shares[name] += float(size)
    shift = judge.prior(n_classes) - mix @ judge.centres(scores)[:, 0]
    bias = shift - np.tensordot(weight, center, 2)
    return Readout(weight, bias, np.tensordot(mix, scores, 1) + shift, shares)
