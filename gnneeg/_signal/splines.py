"""Spherical splines: rebuilding electrodes, and telling which have been rebuilt."""

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial.legendre import legval

from .._core.channels import sphere_directions

#: MNE's settings, so that what it has interpolated lies on this spline.
_STIFFNESS, _N_TERMS, _RIDGE = 4, 50, 1e-5
#: An electrode with less than this share of the usual own variance is interpolated.
_HOLLOW = 0.004
#: Up to this share it is too, if the signal lacks a dimension for it.
_THIN = 0.35
_N_DONORS = 3
#: Part of a neighbour's error is only the spline's, and no signal of its own.
_OWN_GAIN = 0.7


def _lost_rank(x: np.ndarray) -> np.ndarray:
    """Count the dimensions that each window lacks, beyond that of its reference."""
    _, count, n_times = x.shape
    if n_times < 2 * count:
        return np.zeros(len(x))
    x = np.diff(x - x.mean(axis=1, keepdims=True))
    products = x @ x.mT
    size = np.einsum("ncc->n", products)[:, None, None] / count + 1e-100
    # Each empty direction adds 1 to this trace, and any other next to nothing.
    inverse = np.linalg.inv(products / size + 1 / count + 1e-9 * np.eye(count))
    return np.round(1e-9 * np.einsum("ncc->n", inverse))


class Spline:
    """What each electrode holds beyond a smooth field through the others.

    Parameters
    ----------
    positions : ndarray, shape (n_channels, 3)
        Head coordinates. If any is NaN, the field is the mean of the electrodes.
    """

    def __init__(self, positions: np.ndarray) -> None:
        count = len(positions)
        self.placed = bool(np.isfinite(positions).all())
        self.nearness = np.eye(count)
        self.kernel = _RIDGE * np.eye(count)
        if self.placed:
            directions = sphere_directions(positions)
            self.nearness = directions @ directions.T
            n = np.arange(1, _N_TERMS + 1)
            terms = (2 * n + 1) / (4 * np.pi * (n * (n + 1.0)) ** _STIFFNESS)
            self.kernel += legval(self.nearness, np.r_[0, terms])
        self._precision = lru_cache(maxsize=64)(self._invert)

    def _invert(self, members: tuple[int, ...]) -> np.ndarray:
        """Give the inverse kernel of some electrodes, blind to the reference."""
        inverse = np.linalg.inv(self.kernel[np.ix_(members, members)])
        sums = inverse.sum(axis=1)
        return inverse - np.outer(sums, sums) / sums.sum()

    def own_signals(self, x: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Give the members' errors when left out one by one, on a common scale."""
        precision = self._precision(tuple(members))
        scale = np.sqrt(np.maximum(precision.diagonal(), 1e-30))
        return precision / scale[:, None] @ x[..., members, :]

    def faults(
        self, x: np.ndarray, members: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Mask dead and interpolated members, each of shape (n_epochs, n_members)."""
        flat = np.ptp(x, axis=-1)[:, members] == 0
        if len(members) < 3:
            return flat, np.zeros_like(flat)
        # Differences, so that neither drifts nor offsets count.
        own = np.diff(self.own_signals(x, members))
        power = np.einsum("nct,nct->nc", own, own)
        usual = np.median(power, axis=1, keepdims=True)
        # One flat electrode that fits its neighbours is the reference, and is no fault.
        dead = flat & ((flat.sum(axis=1, keepdims=True) > 1) | (power > 4 * usual))
        hollow, thin = power < _HOLLOW * usual, power < _THIN * usual
        if (rows := np.flatnonzero((thin & ~hollow).any(axis=1))).size:
            # Another spline leaves more, but it too costs the signal a dimension.
            place = power[rows].argsort(axis=1).argsort(axis=1)
            hollow[rows] |= thin[rows] & (
                place < _lost_rank(x[rows][:, members])[:, None]
            )
        return dead, hollow & ~flat & self.placed

    def rebuild(self, x: np.ndarray, good: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """Give the lost electrodes, shape (n_epochs, n_lost, n_times).

        A bare spline is smoother than any real electrode, which shows in every
        covariance. So each gets a signal of its own too: that of its nearest good
        neighbours, with the same spectrum but scrambled in time.
        """
        precision = self._precision((*good, *lost))[len(good) :]
        spread = np.linalg.inv(precision[:, len(good) :])
        field = -spread @ precision[:, : len(good)] @ x[:, good]
        donors = np.argsort(-self.nearness[np.ix_(lost, good)], kind="stable")[
            :, :_N_DONORS
        ]
        own = scipy.fft.dct(self.own_signals(x, good)[:, donors], norm="ortho")
        # A fixed pattern, so that a window always gives the same result.
        signs = np.random.RandomState(0).choice([-1, 1], own.shape[1:])
        signs[..., 0] = 0
        extra = scipy.fft.idct((own * signs).sum(axis=2), norm="ortho")
        return field + _OWN_GAIN * np.linalg.cholesky(spread / donors.shape[1]) @ extra
