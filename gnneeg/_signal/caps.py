"""What suits a cap: which of its electrodes to keep, and which reference to take."""

import re

import numpy as np

from .._core.channels import CHANNELS_1020, sphere_directions, standard_name
from .._core.layout import Layout
from .geometry import spread_channels

#: The average reference takes one channel's worth of signal, which fewer cannot spare.
_FEWEST_FOR_AVERAGE = 6
#: Electrodes whose mean direction is longer than this lie on one patch of the head.
_PATCH = 0.8
#: From this many up, even the electrodes of a patch can spare their average.
_FEWEST_IN_PATCH = 16


def mirror_groups(positions: np.ndarray) -> list[list[int]]:
    """Pair each electrode with its mirror image; those of the midline stand alone."""
    points = sphere_directions(positions)
    distances = ((points[:, None] * [-1, 1, 1] - points) ** 2).sum(axis=-1)
    twins = distances.argmin(axis=1).tolist()
    groups = {
        tuple(sorted({k, twin})) if twins[twin] == k else (k,)
        for k, twin in enumerate(twins)
    }
    return [list(group) for group in sorted(groups)]


def symmetric_subset(cap: Layout, count: int) -> np.ndarray:
    """Choose electrodes that cover a cap evenly, and both hemispheres alike.

    Those of the 10-20 system come first, if there is room for them all. Then the widest
    gap is filled each time, by a pair of electrodes or by one on the midline.

    Parameters
    ----------
    cap : Layout
        The electrodes, with their positions.
    count : int
        How many to choose.

    Returns
    -------
    ndarray of int, shape (count,)
        Their indices, sorted.
    """
    if count < len(CHANNELS_1020):
        return spread_channels(cap.placed(), count)
    points = sphere_directions(cap.placed())
    # Rounded, so that the precision of a file does not decide a tie.
    distances = ((points[:, None] - points) ** 2).sum(axis=-1).round(4)
    names = [standard_name(name) for name in cap.names()]
    chosen = [names.index(name) for name in CHANNELS_1020 if name in names]
    if len(chosen) < len(CHANNELS_1020) / 2:
        chosen = []  # On a numbered cap, C3 and C4 are other places.
    groups = mirror_groups(cap.placed())
    while len(chosen) < count:
        room = count - len(chosen)
        unused = ([k for k in group if k not in chosen] for group in groups)
        candidates = [group for group in unused if group]
        # A last place that only half of a pair would fit goes to the midline.
        fitting = [group for group in candidates if len(group) <= room]
        candidates = fitting or [group[:1] for group in candidates]
        to_nearest = distances[chosen].min(axis=0, initial=np.inf)
        chosen += max(candidates, key=lambda group: to_nearest[group].mean())
    return np.sort(chosen)


def is_bipolar(name: str) -> bool:
    """Tell whether a standard name is that of a pair of electrodes or contacts."""
    return re.fullmatch(r"[A-Za-z']+\d*-[A-Za-z']+\d*(-\d)?", name) is not None


def suits_average_reference(cap: Layout) -> bool:
    """Tell whether a cap loses little to the average reference.

    It does if it has six electrodes or more, spread over the head. Bipolar leads have
    no common reference to replace. The average of a few electrodes on one patch of the
    head holds the very signal that they were put there for.
    """
    is_eeg = np.array(cap.ch_types or ["eeg"] * cap.n_channels) == "eeg"
    if is_eeg.sum() < _FEWEST_FOR_AVERAGE:
        return False
    names = [standard_name(name) for name in np.array(cap.names())[is_eeg]]
    # C3-Cz and C4-Cz do share a reference; Fp1-F7 and F7-T7 do not.
    references = {name.split("-")[1] for name in names if is_bipolar(name)}
    if len(references) > 1:
        return False
    if is_eeg.sum() >= _FEWEST_IN_PATCH:
        return True
    if cap.positions is None or not np.isfinite(cap.positions[is_eeg]).all():
        return True
    mean_direction = sphere_directions(cap.positions[is_eeg]).mean(axis=0)
    return bool(np.linalg.norm(mean_direction) < _PATCH)
