"""Caps that number their electrodes, so that a name's place depends on the size."""

import re

import numpy as np

from ..._core.channels import channel_positions
from .._options import Options
from .cap import Cap

#: Two caps differ if half of their namesakes lie further apart than this, in metres.
_SAME_PLACE = 0.03


def _numbered(cap: Cap) -> list[str]:
    """Give the names in the manner of BioSemi and EGI: A1 to H32, and E1 to E257."""
    return [name for name in cap.names(cap.is_eeg) if re.fullmatch(r"[A-H]\d+", name)]


def _distance(first: Cap, second: Cap) -> float:
    """Give the median distance in metres between electrodes of one number, or 0.

    It counts only as far as both the files' positions and their names show it.
    """
    shared = sorted(set(_numbered(first)) & set(_numbered(second)))
    in_files, by_names = [], []
    for cap in (first, second):
        names = cap.layout.names()
        rows = [names.index(name) for name in shared]
        in_files.append(cap.positions[rows])
        by_names.append(channel_positions(names, strict=False)[rows])
    distances = np.minimum(
        np.linalg.norm(np.subtract(*in_files), axis=1),
        np.linalg.norm(np.subtract(*by_names), axis=1),
    )
    distances = distances[np.isfinite(distances)]
    return float(np.median(distances)) if len(distances) else 0.0


def mark_other_sizes(caps: dict[str, Cap], options: Options) -> None:
    """Refuse caps of several sizes, or mark the larger ones to be interpolated."""
    smallest = min(caps, key=lambda file: len(_numbered(caps[file])))
    size = len(_numbered(caps[smallest]))
    for file, cap in caps.items():
        if len(_numbered(cap)) == size:
            continue
        distance = _distance(cap, caps[smallest])
        if distance <= _SAME_PLACE:
            continue
        if options.bads != "interpolate":
            raise ValueError(
                f"{file} and {smallest} are from caps of different sizes, whose "
                f"electrodes of one name lie about {100 * distance:.0f} cm apart. Set "
                'bads to "interpolate" to compute the smaller cap\'s positions from '
                "the larger one."
            )
        cap.of_other_size = True
