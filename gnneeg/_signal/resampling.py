"""Changing the sampling rate."""

from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly


def resample(x: np.ndarray, old: float, new: float) -> np.ndarray:
    """Resample the last axis, with a polyphase filter against aliasing."""
    ratio = Fraction(new / old).limit_denominator(1000)
    if ratio == 1:
        return x
    return resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="line")
