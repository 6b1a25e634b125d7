"""Warnings and errors of gnneeg."""

import warnings


class GnneegWarning(UserWarning):
    """The category of every warning that gnneeg gives."""


class LeakageWarning(GnneegWarning):
    """Training and test data are not independent, so a score will flatter."""


class NotLearnedWarning(GnneegWarning):
    """Training has left a network no better than guessing."""


class UnlikeTrainingWarning(GnneegWarning):
    """New data differs from the training data in rate, reference, band or scale."""


class DivergenceError(FloatingPointError):
    """A network's loss or output is no longer finite."""


def _warn(message: str, category: type[Warning] = GnneegWarning) -> None:
    warnings.warn(message, category, stacklevel=3)
