"""Ratings, split into two classes."""

import math

from .._options import Label


def as_rating(label: Label) -> float | None:
    """Give a label as a number, with a decimal point or comma; None if it is none."""
    try:
        rating = float(str(label).replace(",", "."))
    except ValueError:
        return None
    return rating if math.isfinite(rating) else None


def high_or_low(label: Label, threshold: float) -> str:
    """Give "high" for a rating above the threshold, and "low" for any other."""
    rating = as_rating(label)
    if rating is None:
        raise ValueError(
            f"threshold needs labels that are numbers, and {label!r} is none. Choose "
            "the ratings with label, event_column or events, or leave out threshold."
        )
    return "high" if rating > threshold else "low"
