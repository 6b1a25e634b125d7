"""Bipolar channels, as the difference of two channels of a referential file."""

import re
from typing import NamedTuple

from ..._core.channels import is_electrode, standard_name
from .cap import Cap

# Labs write the ears and the mastoids for each other, and "REF" for no name at all.
_SAME_REFERENCE = {"M1": "A1", "M2": "A2", "REF": ""}


class Derivation(NamedTuple):
    """A channel that is ``anode`` minus ``cathode``.

    Each is a channel as the file names it, or an electrode that the file lacks.
    The anode is None if the cathode was recorded against it, so that it is zero.
    """

    anode: str | None
    cathode: str


def _is_one_electrode(name: str) -> bool:
    return is_electrode(name) and "-" not in name


def _split(name: str) -> tuple[str, str] | None:
    """Give the electrode of a channel and its reference, which is "" if unnamed."""
    match = re.fullmatch(r"(.*\w)\s*[-:]\s*(\w+)", name.strip(" ."))
    if match and _is_one_electrode(standard_name(match[1])):
        return standard_name(match[1]), standard_name(match[2])
    if _is_one_electrode(standard_name(name)):
        return standard_name(name), ""
    return None


def _plain(reference: str) -> str:
    return _SAME_REFERENCE.get(reference.upper(), reference.upper())


def electrode_pair(name: str) -> tuple[str, str] | None:
    """Give the two electrodes of a name such as "FP1-F7" or "C3-M2", if it is one."""
    parts = _split(name)
    return parts if parts and _is_one_electrode(parts[1]) else None


def is_bipolar(standard: str) -> bool:
    """Tell whether a standard name is that of two electrodes on the scalp."""
    return is_electrode(standard) and "-" in standard


def _channels_by_reference(cap: Cap, electrode: str) -> dict[str, str]:
    """Give the file's channels that record an electrode, under their references."""
    channels = {}
    for name in cap.names_in_file:
        parts = _split(name)
        if parts and parts[0] == electrode:
            channels[_plain(parts[1])] = name
    return channels


def find_derivation(cap: Cap, name: str) -> Derivation | None:
    """Say how to derive a channel; None if the file has it, or cannot give it."""
    pair = electrode_pair(name)
    if pair is None or name in cap.names_in_file:
        return None
    anode, cathode = pair
    anodes = _channels_by_reference(cap, anode)
    cathodes = _channels_by_reference(cap, cathode)
    on_scalp = is_bipolar(standard_name(name))
    if _plain(cathode) in anodes or (on_scalp and cap.column(name) is not None):
        return None
    for reference in anodes:
        if reference in cathodes:
            return Derivation(anodes[reference], cathodes[reference])
    if _plain(anode) in cathodes:
        return Derivation(None, cathodes[_plain(anode)])
    if not on_scalp:
        return None  # Without a channel M2, "C3-M2" is the file's C3.

    if not any(map(_is_one_electrode, cap.names(cap.is_eeg))):
        return None  # The file is bipolar itself.
    in_file = []
    for electrode in pair:
        column = cap.column(electrode)
        in_file.append(None if column is None else cap.names_in_file[column])
    if None not in in_file:
        raise ValueError(
            f"has {in_file[0]} and {in_file[1]} against different references, so "
            f"their difference is not {name}. Export it with one reference."
        )
    return Derivation(in_file[0] or anode, in_file[1] or cathode)
