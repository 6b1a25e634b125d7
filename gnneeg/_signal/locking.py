"""Telling windows that were cut at events from those that slide along a recording."""

import numpy as np
from scipy.stats import chi2

#: The seconds over which the waveform is averaged, and those over which power is.
_WAVE_BIN, _POWER_BIN = 1 / 16, 3 / 8
#: Fewer windows than this would hide all but the strongest response.
_LEAST_WINDOWS = 100
#: A mean squared z above this shows a response in many bins and electrodes.
_BROAD = 2.0


def may_be_event_locked(x: np.ndarray, classes: np.ndarray, sfreq: float) -> bool:
    """Tell whether the time within a window may matter.

    In windows that start at arbitrary times, the mean waveform and the mean power of
    every class are flat. A response to an event shows in one of them, either broadly
    or as a peak at one electrode.

    Parameters
    ----------
    x : ndarray, shape (n_epochs, n_channels, n_times)
        The windows, in any unit.
    classes : ndarray, shape (n_epochs,)
        Each window's class. Responses of opposite sign would cancel in one mean.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    bool
        False only if there are enough windows, and they show no such response.
    """
    if len(x) < _LEAST_WINDOWS:
        return True
    x = _equal_sizes(x)
    power = np.log(_bins(x, round(_POWER_BIN * sfreq)).var(axis=-1) + 1e-9)
    for course in (_waveform(x, sfreq), power):
        scores = _squared_z(course, classes)
        peak = chi2.isf(0.01 / scores.size, df=1)
        if scores.mean() > _BROAD or scores.max() > peak:
            return True
    return False


def has_evoked_response(x: np.ndarray, classes: np.ndarray, sfreq: float) -> bool:
    """Tell whether the classes' mean waveforms show a broad response to an event.

    The parameters are those of :func:`may_be_event_locked`.
    """
    return bool(_squared_z(_waveform(_equal_sizes(x), sfreq), classes).mean() > _BROAD)


def _equal_sizes(x: np.ndarray) -> np.ndarray:
    """Scale each window, so that people with large signals do not outweigh others."""
    return x / (x.std(axis=(1, 2), keepdims=True) + 1e-30)


def _waveform(x: np.ndarray, sfreq: float) -> np.ndarray:
    return _bins(x, round(_WAVE_BIN * sfreq)).mean(axis=-1)


def _bins(x: np.ndarray, length: int) -> np.ndarray:
    """Cut the last axis into whole bins, shape (..., n_bins, length)."""
    length = min(length, x.shape[-1])
    n_bins = x.shape[-1] // length
    return x[..., : n_bins * length].reshape(*x.shape[:-1], n_bins, length)


def _squared_z(course: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Test each bin's departure from its window's mean, in each class.

    The result has shape (n_classes, n_channels, n_bins). Chance gives 1 on average.
    """
    changes = course - course.mean(axis=-1, keepdims=True, dtype=float)
    by_class = [changes[classes == k] for k in np.unique(classes)]
    sums = np.stack([part.sum(axis=0) for part in by_class])
    squares = np.stack([(part**2).sum(axis=0) for part in by_class])
    return sums**2 / (squares + 1e-12)
