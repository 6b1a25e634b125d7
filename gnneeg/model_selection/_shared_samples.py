"""Telling from the signal itself whether two windows overlap."""

import numpy as np
from scipy.signal import fftconvolve

from .._core.sources import Source

#: The pairs of windows that are looked at to judge a whole study.
N_PAIRS = 15
_N_CHANNELS = 8
#: The search for an unknown overlap needs this many shared samples.
_LEAST_SHARED = 16


def _scaled(pair: np.ndarray) -> np.ndarray:
    """Give some channels of two windows on one scale, so that none drowns the rest."""
    step = max(1, pair.shape[1] // _N_CHANNELS)
    pair = np.nan_to_num(np.asarray(pair[:, ::step], dtype=float), posinf=0, neginf=0)
    pair = pair - pair.mean(axis=2, keepdims=True)
    spread = pair.std(axis=(0, 2), keepdims=True)
    return pair / np.where(spread > 0, spread, 1)


def _mismatch(earlier: np.ndarray, later: np.ndarray, lag: float) -> float:
    """Give 0 if the later window repeats the earlier from ``lag`` on, 1 if not."""
    whole, fraction = int(lag + 1e-6), lag - int(lag + 1e-6)
    tail = earlier[:, whole:]
    if fraction > 1e-3:
        tail = (1 - fraction) * tail[:, :-1] + fraction * tail[:, 1:]
    head = later[:, : tail.shape[1]]
    # Variances, since each window may have had its own baseline subtracted.
    total = tail.var(axis=1).sum() + head.var(axis=1).sum()
    return float((tail - head).var(axis=1).sum() / total) if total > 0 else 1.0


def share_samples(pair: np.ndarray, lag: float, tolerance: float = 0.5) -> bool:
    """Tell whether the second window starts ``lag`` samples into the first.

    Filtering or resampling each window by itself leaves the shared part only similar.
    An evoked response or a steady rhythm makes windows similar too, but just as much
    when they are taken in the other order.
    """
    pair = _scaled(pair)
    if lag < 0.5:
        return _mismatch(pair[0], pair[1], 0) < 0.01
    # Differences serve where drifts dominate, and samples where noise does.
    for first, second in (np.diff(pair), pair):
        reverse = _mismatch(second, first, lag)
        if _mismatch(first, second, lag) < tolerance * min(reverse, 1):
            return True
    return False


def _likeliest_lag(pair: np.ndarray) -> int:
    first, second = np.diff(_scaled(pair))
    n_times = first.shape[1]
    products = fftconvolve(first, second[:, ::-1], axes=1).sum(axis=0)[n_times - 1 :]
    of_tails = np.cumsum((first**2).sum(axis=0)[::-1])[::-1]
    of_heads = np.cumsum((second**2).sum(axis=0))[::-1]
    correlations = products / np.sqrt(of_tails * of_heads + 1e-12)
    return 1 + int(correlations[1 : n_times - _LEAST_SHARED + 1].argmax())


def sliding_starts(X: Source) -> np.ndarray | None:
    """Give each window's first sample, if X slides along its recordings in even steps.

    This finds the overlap of windows that have lost their times, as in an array. A
    window that does not continue the one before it is placed well after that one.
    """
    n_windows, _, n_times = X.shape
    if n_windows < 4 or n_times < 2 * _LEAST_SHARED:
        return None
    probed = np.unique(np.linspace(0, n_windows - 2, N_PAIRS).astype(int))
    lags = []
    for k in probed:
        pair = X.read(np.array([k, k + 1]))
        lag = _likeliest_lag(pair)
        if share_samples(pair, lag, tolerance=0.25):
            lags.append(lag)
    if not lags:
        return None
    step = int(np.median(lags))
    if np.sum(np.abs(np.array(lags) - step) <= 1) < max(3, len(probed) / 3):
        return None
    # After resampling, the step need not be a whole number of samples.
    candidates = step + np.array([0, -0.5, 0.5, -1, 1])
    steps = np.full(n_windows - 1, 2 * n_times)
    for k in range(n_windows - 1):
        pair = X.read(np.array([k, k + 1]))
        if any(share_samples(pair, lag) for lag in candidates):
            steps[k] = step
    return np.concatenate([[0], np.cumsum(steps)])
