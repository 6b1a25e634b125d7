"""Edge weights and even subsets from positions, and sparsifying, in plain NumPy."""

import numpy as np

from .._core.channels import sphere_directions
from .._core.checks import check_count, check_positive, check_range


def fill_diagonal(adjacency: np.ndarray, value: float = 1.0) -> np.ndarray:
    """Set the diagonal of each matrix, in place."""
    np.einsum("...ii->...i", adjacency)[...] = value
    return adjacency


def geodesic_weights(positions: np.ndarray) -> np.ndarray:
    """Weigh each pair by one over its angle on the sphere that fits the cap.

    Parameters
    ----------
    positions : ndarray, shape (n_channels, 3)
        Head coordinates in metres.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        In 1/radian. The diagonal is 1.
    """
    directions = sphere_directions(positions)
    angles = fill_diagonal(np.arccos(np.clip(directions @ directions.T, -1, 1)))
    if angles.min() < 1e-4:
        i, j = np.argwhere(angles < 1e-4)[0]
        raise ValueError(
            f"Channels {i} and {j} (counting from 0) lie at the same place, so their "
            "weight would be infinite. Drop one, or correct the montage."
        )
    return 1 / angles


def distance_weights(positions: np.ndarray, delta: float | None = None) -> np.ndarray:
    """Weigh each pair by ``min(1, delta / distance**2)``, as RGNN does.

    Parameters
    ----------
    positions : ndarray, shape (n_channels, 3)
        Head coordinates in metres.
    delta : float, optional
        In square metres. The default gives a fifth of the pairs a weight over 0.1,
        whatever the size of the cap.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        In (0, 1]. The diagonal is 1.
    """
    squared = ((positions[:, None] - positions) ** 2).sum(axis=-1)
    if delta is None:
        apart = squared[squared > 0]
        delta = 0.1 * float(np.percentile(apart, 20)) if apart.size else 1.0
    check_positive("delta", delta)
    return delta / np.maximum(squared, delta)


def sparsify(
    adjacency: np.ndarray,
    *,
    threshold: float | None = None,
    n_neighbors: int | None = None,
) -> np.ndarray:
    """Set weak edges to zero. Strength is absolute weight; the diagonal stays.

    Parameters
    ----------
    adjacency : ndarray, shape (..., n_channels, n_channels)
        Edge weights.
    threshold : float, optional
        Edges weaker than this go.
    n_neighbors : int, optional
        An edge stays if it is among this many strongest of either of its nodes,
        so a symmetric graph stays symmetric. Edges that tie for last place stay.

    Returns
    -------
    ndarray, shape (..., n_channels, n_channels)
        The edges that meet both conditions.
    """
    if threshold is None and n_neighbors is None:
        return adjacency
    diagonal = np.eye(adjacency.shape[-1], dtype=bool)
    strength = np.where(diagonal, -np.inf, np.abs(adjacency))
    keep = np.ones(adjacency.shape, dtype=bool)
    if n_neighbors is not None:
        check_count("n_neighbors", n_neighbors)
        last = max(0, len(diagonal) - n_neighbors)
        keep = strength >= np.partition(strength, last, axis=-1)[..., last, None]
        keep = keep | keep.swapaxes(-1, -2)
    if threshold is not None:
        check_range("threshold", threshold)
        keep &= strength >= threshold
    return np.where(keep | diagonal, adjacency, 0.0)


def spread_channels(positions: np.ndarray, count: int) -> np.ndarray:
    """Choose electrodes that cover a cap evenly.

    The choice makes the mean squared distance from an electrode to the nearest
    chosen one small (k-medoids).

    Parameters
    ----------
    positions : ndarray, shape (n_channels, 3)
        Head coordinates in metres.
    count : int
        How many to choose.

    Returns
    -------
    ndarray of int, shape (count,)
        Their indices, sorted.
    """
    check_count("channels", count)
    if count > len(positions):
        raise ValueError(f"Cannot choose {count} of {len(positions)} channels.")
    points = sphere_directions(positions)
    # Rounded, so that the precision of a file does not decide a tie.
    cost = ((points[:, None] - points) ** 2).sum(axis=-1).round(4)

    def cost_of_adding(others: list[int]) -> np.ndarray:
        """Give the cap's total cost if each electrode in turn joins ``others``."""
        to_nearest = cost[others].min(axis=0, initial=np.inf)
        total = np.minimum(to_nearest, cost).sum(axis=1)
        total[others] = np.inf
        return total

    # Add the best electrode each time, then swap for as long as that helps.
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(int(cost_of_adding(chosen).argmin()))
    improved = True
    while improved:
        improved = False
        for k in range(count):
            total = cost_of_adding(chosen[:k] + chosen[k + 1 :])
            if total.min() < total[chosen[k]] - 1e-6:
                chosen[k] = int(total.argmin())
                improved = True
    return np.sort(chosen)
