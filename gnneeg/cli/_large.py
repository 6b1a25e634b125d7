"""What the commands say when they keep only the features of a study."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..graphs import GraphBuilder
from ..io._study import Study
from ..model_selection import _large
from ..model_selection._large import feature_step

__all__ = ["feature_step", "read_features"]


def read_features(
    study: Study, builders: Sequence[GraphBuilder]
) -> tuple[list[Any], np.ndarray, list[GraphBuilder]]:
    """Say why only features are kept, and read them."""
    print(
        f"The windows would take {_large.gigabytes(study):.1f} GB, which leaves too "
        "little for the model, so only their features are kept.",
        flush=True,
    )
    return _large.read_features(study, builders)
