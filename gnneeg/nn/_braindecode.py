"""The parts of braindecode in use. It loads slowly, so import this only on demand."""

import warnings

with warnings.catch_warnings():
    # Some of its models build a deprecated montage when they are imported.
    warnings.simplefilter("ignore", FutureWarning)
    from braindecode.augmentation import GaussianNoise, SmoothTimeMask, TimeReverse
    from braindecode.models import BENDR

__all__ = ["BENDR", "GaussianNoise", "SmoothTimeMask", "TimeReverse"]
