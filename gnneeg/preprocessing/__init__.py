"""Steps that give back the kind of data that they were given."""

from ._pick import CHANNEL_PRESETS, PickChannels, spread_channels
from ._sequences import (
    LDSSmoother,
    RunningNormalizer,
    SubjectScaler,
    lds_smooth,
    running_normalize,
)

__all__ = [
    "CHANNEL_PRESETS",
    "LDSSmoother",
    "PickChannels",
    "RunningNormalizer",
    "SubjectScaler",
    "lds_smooth",
    "running_normalize",
    "spread_channels",
]
