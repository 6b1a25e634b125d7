"""Which of a file's channels are electrodes, under which names, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._core.channels import is_electrode, standard_name
from .._core.checks import listing
from .._core.layout import Layout, find_channels, whole_layout
from ._options import Options
from ._recording import Recording
from ._units import amplitude, is_implausible, unit_name, volts_per

# T1, CB2, Ch 7, EEG 012, EXG Channel 0: electrodes that no montage here knows.
_LIKE_ELECTRODE = re.compile(
    r"EEG.*|(EXG )?CH(AN(NEL)?)?[ _]?\d+|[A-Z]{1,3}(\d+H?|Z)('|-\w+)?", re.IGNORECASE
)
_N_STRETCHES = 7


@dataclass
class Cap:
    """All channels of a file.

    Attributes
    ----------
    layout : Layout
        Under their standard names, and with their true types.
    own_names : list of str
        The names in the file.
    bad : ndarray of bool, shape (n_channels,)
        Marked as bad, or without any value.
    scale : ndarray, shape (n_channels,)
        The factor from what is read to volts.
    offsets : ndarray, shape (n_channels,)
        Each channel's typical value, as read.
    amplitude : float
        The typical deviation of the EEG in volts, or NaN.
    """

    layout: Layout
    own_names: list[str]
    bad: np.ndarray
    scale: np.ndarray
    offsets: np.ndarray
    amplitude: float

    @property
    def eeg(self) -> np.ndarray:
        """Mask the electrodes, good and bad."""
        return np.array(self.layout.ch_types) == "eeg"

    def names(self, mask: np.ndarray) -> list[str]:
        """Give the standard names of some channels."""
        return [self.layout.names()[k] for k in np.flatnonzero(mask)]

    def column(self, name: str) -> int | None:
        """Find a channel by the file's name for it, or by a standard one."""
        if name in self.own_names:
            return self.own_names.index(name)
        try:
            return int(find_channels(self.layout.names(), [name])[0])
        except ValueError as error:
            if "lacks" not in str(error):
                raise
        return None


def _stretches(recording: Recording) -> list[np.ndarray]:
    """Read a few seconds from all over a file."""
    bounds, length = recording.clock.bounds, max(2, round(recording.sfreq))
    starts = np.unique(
        np.linspace(0, max(0, bounds[-1] - length), _N_STRETCHES, dtype=int)
    )
    stops = np.minimum(starts + length, bounds[recording.clock.segment(starts) + 1])
    columns = np.arange(len(recording.info["ch_names"]))
    return [recording.read(columns, *span) for span in zip(starts, stops, strict=True)]


def _true_types(layout: Layout, recording: Recording) -> list[str]:
    """Beside known electrodes, a channel needs more to be one than an unknown name."""
    assert layout.positions is not None
    assert layout.ch_types is not None
    eeg = np.array(layout.ch_types) == "eeg"
    known = np.isfinite(layout.positions).all(axis=1)
    known |= [is_electrode(name) for name in layout.names()]
    other = recording.stated == 0
    if (known & eeg).any() and not recording.typed:
        other |= [not _LIKE_ELECTRODE.fullmatch(name) for name in layout.names()]
    elif not (eeg & ~other).any():
        other[:] = False
    return np.where(eeg & ~known & other, "misc", layout.ch_types).tolist()


def _renamed(layout: Layout, recording: Recording, given: Sequence[str]) -> Layout:
    """Put ``ch_names`` in place of names that say nothing of where electrodes are."""
    eeg = np.flatnonzero(np.array(layout.ch_types) == "eeg")
    names = np.array(layout.names(), dtype=object)
    if {*map(standard_name, given)} <= {*map(standard_name, names)}:
        recording.used.add("ch_names")  # They agree.
        return layout
    columns = eeg if len(given) == len(eeg) else np.arange(len(names))
    if len(given) != len(columns) or any(map(is_electrode, names[eeg])):
        return layout
    recording.used.add("ch_names")
    info = recording.info.copy()
    info.rename_channels(dict(zip(names[columns], given, strict=True)))
    recording.info = info
    fresh = whole_layout(info, 0)
    return replace(fresh, ch_types=_true_types(fresh, recording))


def _standard_names(layout: Layout, sample: np.ndarray) -> Layout:
    own, types = layout.names(), list(layout.ch_types or ())
    names = [standard_name(name) for name in own]
    for k, name in enumerate(own):
        # MNE numbers a name that stands twice. An exact copy is of no use.
        stem, _, number = name.rpartition("-")
        if number.isdigit() and {f"{stem}-0", f"{stem}-1"} <= set(own):
            first = own.index(f"{stem}-0")
            if k == first:
                names[k] = standard_name(stem)
            elif np.array_equal(sample[k], sample[first]):
                types[k] = "misc"
    # Fp1-A1 and Fp1-A2 side by side must stay apart.
    unique = [n if names.count(n) == 1 else o for n, o in zip(names, own, strict=True)]
    return replace(layout, ch_names=unique, ch_types=types)


def _scale(
    recording: Recording,
    stretches: list[np.ndarray],
    eeg: np.ndarray,
    unit: str | None,
    firm: bool,
) -> tuple[np.ndarray, float]:
    """Give each channel's factor to volts, and the amplitude that results."""

    def size(scale: np.ndarray, rows: np.ndarray = eeg) -> float:
        return amplitude([x[rows] * scale[rows, None] for x in stretches])

    stated, applied = recording.stated, recording.applied
    unknown = eeg & ~(stated > 0)
    scale = np.where(stated > 0, stated / applied, 1e-6 if recording.bare else 1.0)
    if unit is not None:
        volts = volts_per(unit)
        scale = np.where(unknown | (eeg & firm), volts / applied, scale)
        if firm or unknown.any() or np.allclose(stated[eeg], volts, atol=0):
            recording.used.add("unit")
        # The unit may be that of the stored numbers, or of those that MNE shows.
        for other in (
            np.where(eeg, volts / applied, scale),
            np.where(eeg, volts * scale, scale),
        ):
            if is_implausible(size(scale)) and not is_implausible(size(other)):
                scale = other
                recording.used.add("unit")
    elif unknown.any() and not recording.bare:
        fitting = (
            v
            for v in (1e-6, 1.0, 1e-3)
            if not is_implausible(size(v / applied, unknown))
        )
        volts = next(fitting, 1e-6)
        scale = np.where(unknown, volts / applied, scale)
        recording.notes.append(
            f"No unit is stated, so the amplitudes were taken for {unit_name(volts)}. "
            "Set unit to confirm or change that"
        )
    return scale, size(scale)


def describe_cap(recording: Recording, options: Options, unit: str | None) -> Cap:
    """Look at a file's channels. A ``unit`` of its own overrules what it states."""
    layout = whole_layout(recording.info, 0)
    layout = replace(layout, ch_types=_true_types(layout, recording))
    if options.ch_names is not None and "ch_names" not in recording.used:
        layout = _renamed(layout, recording, list(options.ch_names))
    own, stretches = layout.names(), _stretches(recording)
    sample = np.concatenate(stretches, axis=1)
    layout = _standard_names(layout, sample)
    finite = np.isfinite(sample)
    empty = ~finite.any(axis=1)
    for k in np.flatnonzero(empty):
        whole = recording.read(np.array([k]), 0, recording.clock.n_times)
        empty[k] = not np.isfinite(whole).any()
    bad = empty | np.isin(own, recording.info["bads"])
    eeg = np.array(layout.ch_types) == "eeg"
    if (eeg & empty).any() and not (eeg & ~empty).any():
        raise ValueError(
            f"has no value in channel {listing(np.array(own)[eeg])}. Export it again."
        )
    scale, size = _scale(
        recording, stretches, eeg, unit or options.unit, unit is not None
    )
    offsets = np.where(finite, sample, 0).sum(axis=1) / np.maximum(
        finite.sum(axis=1), 1
    )
    return Cap(layout, own, bad, scale, offsets, size)


def shared_channels(caps: dict[str, Cap], options: Options) -> Layout:
    """Give the channels of the study, each placed as in the first file that has it."""
    repair = options.bads == "interpolate"
    if isinstance(options.channels, str):
        usable = {
            f: cap.names(cap.eeg & (repair | ~cap.bad)) for f, cap in caps.items()
        }
        names = _agreed(usable, options.channels, repair)
    else:
        names = list(options.channels)
    parts = []
    for name in names:
        found = ((cap, cap.column(name)) for cap in caps.values())
        cap, k = next((pair for pair in found if pair[1] is not None), (None, None))
        if cap is None or k is None:
            parts.append(
                whole_layout(mne.create_info([standard_name(name)], 1, "eeg"), 0)
            )
        else:
            own = cap.layout.subset([k])
            # A saved model may ask for a repeated channel by its numbered name.
            numbered = re.search(r"-\d$", name) and name in cap.own_names
            parts.append(replace(own, ch_names=[name]) if numbered else own)
    names = [part.names()[0] for part in parts]
    if twice := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"Channel {listing(twice)} is asked for twice. Name it once.")
    types = [kind for part in parts for kind in part.ch_types or ()]
    positions = np.concatenate(
        [part.positions for part in parts if part.positions is not None]
    )
    return Layout(len(names), 0, None, names, types, positions)


def _agreed(usable: dict[str, list[str]], channels: str, repair: bool) -> list[str]:
    for file, own in usable.items():
        if not own:
            raise ValueError(
                f"{file} has no good channel of type eeg. Name the channels to use in "
                "channels."
            )
    if channels == "same" and repair:
        return list(dict.fromkeys(name for own in usable.values() for name in own))
    (first, names), *others = usable.items()
    for file, own in others:
        if channels == "same" and (odd := set(names) ^ set(own)):
            raise ValueError(
                f"{file} and {first} differ in the good channel "
                f'{listing(sorted(odd))}. Set bads to "interpolate", or channels to '
                '"common" to use those that all files have.'
            )
        if not (names := [name for name in names if name in own]):
            raise ValueError(f"{file} shares no channel with the files before it.")
    return names
