"""Channel names, as clinics and devices write them, to standard names and positions."""

from ._core.channels import (
    CHANNELS_1020,
    channel_positions,
    channel_types,
    sphere_directions,
    standard_name,
)

__all__ = [
    "CHANNELS_1020",
    "channel_positions",
    "channel_types",
    "sphere_directions",
    "standard_name",
]
