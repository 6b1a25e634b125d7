"""Changing the sampling rate."""

from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly


def rate_ratio(old: float, new: float, fineness: int = 1000) -> Fraction:
    """Give the nearest ratio of two rates whose denominator is at most ``fineness``."""
    return Fraction(new / old).limit_denominator(fineness)


def resample(x: np.ndarray, old: float, new: float, fineness: int = 1000) -> np.ndarray:
    """Resample the last axis by :func:`rate_ratio`, with a filter against aliasing."""
    ratio = rate_ratio(old, new, fineness)
    if ratio == 1:
        return x
    return resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="line")
