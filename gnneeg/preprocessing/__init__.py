"""Steps that give back the kind of data that they were given."""

from .._signal.geometry import spread_channels
from ._align import SubjectAligner
from ._pick import CHANNEL_PRESETS, PickChannels
from ._select import SelectChannels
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
    "SelectChannels",
    "SubjectAligner",
    "SubjectScaler",
    "lds_smooth",
    "running_normalize",
    "spread_channels",
]
