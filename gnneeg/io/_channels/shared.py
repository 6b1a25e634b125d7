"""The channels that all windows of a study have."""

import re
from dataclasses import replace

import mne
import numpy as np

from ..._core.channels import standard_name
from ..._core.checks import listing
from ..._core.layout import Layout, whole_layout
from .._options import Options
from .bipolar import electrode_pair, find_derivation, is_bipolar
from .cap import Cap


def shared_channels(caps: dict[str, Cap], options: Options) -> Layout:
    """Give the channels of the study, each placed as in the first file that has it.

    ``caps`` has an item for each file, under the file's name.
    """
    caps = {file: cap for file, cap in caps.items() if not cap.of_other_size}
    wanted = options.channel_names or _agreed_names(caps, options)
    channels = [_describe_channel(name, caps) for name in wanted]
    names = [channel.names()[0] for channel in channels]
    repeated = {name for name in names if names.count(name) > 1}
    if repeated:
        raise ValueError(
            f"Channel {listing(repeated)} is asked for twice. Name it once."
        )
    types = [kind for channel in channels for kind in channel.ch_types or ()]
    positions = [c.positions for c in channels if c.positions is not None]
    return Layout(len(names), 0, None, names, types, np.concatenate(positions))


def _describe_channel(name: str, caps: dict[str, Cap]) -> Layout:
    """Give one channel as the first file has it, or else as its name implies."""
    pair = electrode_pair(name)
    # "C3-M2" is C3 by its standard name, but a saved model must derive it again.
    if pair and not is_bipolar(standard_name(name)):
        is_derived = any(find_derivation(cap, name) for cap in caps.values())
        if is_derived:
            return layout_of_names(["-".join(pair)])
    for cap in caps.values():
        column = cap.column(name)
        if column is None:
            continue
        channel = cap.layout.subset([column])
        # A saved model may ask for a repeated channel by its numbered name.
        if re.search(r"-\d$", name) and name in cap.names_in_file:
            return replace(channel, ch_names=[name])
        return channel
    return layout_of_names([standard_name(name)])


def layout_of_names(names: list[str]) -> Layout:
    """Give channels with the types and the positions that their names imply."""
    return whole_layout(mne.create_info(names, 1, "eeg"), 0)


def _agreed_names(caps: dict[str, Cap], options: Options) -> list[str]:
    """Give the electrodes of all files, as "same" or "common" asks."""
    interpolate = options.bads == "interpolate"
    usable = {}
    for file, cap in caps.items():
        usable[file] = cap.names(
            cap.is_eeg if interpolate else cap.is_eeg & ~cap.is_bad
        )
        if not usable[file]:
            raise ValueError(
                f"{file} has no good channel of type eeg. Name the channels to use in "
                "channels."
            )
    if options.channels == "same" and interpolate:
        return list(dict.fromkeys(name for names in usable.values() for name in names))

    first_file = next(iter(usable))
    shared = usable[first_file]
    for file, names in usable.items():
        differing = set(shared) ^ set(names)
        if options.channels == "same" and differing:
            raise ValueError(
                f"{file} and {first_file} differ in the good channel "
                f'{listing(sorted(differing))}. Set bads to "interpolate", or channels '
                'to "common" to use those that all files have.'
            )
        shared = [name for name in shared if name in names]
        if not shared:
            raise ValueError(f"{file} shares no channel with the files before it.")
    return shared
