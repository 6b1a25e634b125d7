"""Which training epochs each member and each read-out leaves out."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ..._core.ids import trials_or_epochs
from .._training.batches import Tensors
from .._training.targets import subjects_or_stand_ins

#: Without subject ids, a study of no more epochs is taken to be of one person.
_MOST_OF_ONE_PERSON = 500
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def left_out_member(place: Tensor, n_members: int) -> Tensor:
    """Mask the member that never trains on each epoch, shape (n_members, batch)."""
    members = torch.arange(n_members, device=place.device)[:, None]
    return members == (place * n_members).ceil() - 1


def is_of_one_person(ids: pd.DataFrame) -> bool:
    """Tell whether a model is one person's own."""
    if "subject" in ids:
        return ids["subject"].nunique() == 1
    return len(ids) <= _MOST_OF_ONE_PERSON


def assign_parts(dataset: Tensors, ids: pd.DataFrame, n_members: int) -> None:
    """Give each epoch its ``subject``, ``trial``, and the ``place`` that sets its part.

    Places go from 0 to 1. Any stretch of them is a part with whole subjects, and with
    every class or the whole range of the target.
    """
    assert dataset.y is not None
    y = dataset.y.numpy()
    if dataset.y.is_floating_point():
        subjects = subjects_or_stand_ins(ids, y)
        place = _place_by_target(y, subjects)
    elif "subject" in ids:
        subjects = pd.factorize(ids["subject"])[0]
        place = _place_in_class(y, subjects, n_members)
    else:
        # Neighbouring epochs may well be of one person.
        subjects = np.arange(len(y)) // 30
        place = _place_in_class(y, np.zeros_like(y), n_members)
    dataset.extra["place"] = torch.tensor(place, dtype=torch.float32)
    dataset.extra["subject"] = torch.tensor(subjects)
    dataset.extra["trial"] = torch.tensor(trials_or_epochs(ids))


def _place_in_class(y: np.ndarray, subjects: np.ndarray, n_members: int) -> np.ndarray:
    """Give how far into its class an epoch lies, once subjects are kept together."""
    epochs = pd.DataFrame({"y": y, "subject": subjects})
    place = epochs.groupby("y")["subject"].rank(method="first", pct=True)
    if epochs["subject"].nunique() >= n_members:
        place = place.groupby(epochs["subject"]).transform("mean")
    return place.to_numpy()


def _place_by_target(y: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Give each subject a place far from those of the subjects with like targets."""
    ranks = pd.Series(y[:, 0]).groupby(subjects).mean().rank(method="first")
    # Steps of the golden ratio around a circle fill every stretch of it evenly.
    place = (ranks * _GOLDEN_RATIO % 1).rank(pct=True)
    return place.loc[subjects].to_numpy()
