"""The factor from what a reader gives to volts."""

import numpy as np

from .._common.units import (
    decades_outside_eeg,
    is_implausible,
    typical_amplitude,
    unit_name,
    volts_per,
)
from .._formats import Recording


def amplitude_in_volts(
    stretches: list[np.ndarray], scale: np.ndarray, channels: np.ndarray
) -> float:
    """Give the typical deviation of the masked channels under a scale, or NaN."""
    return typical_amplitude([x[channels] * scale[channels, None] for x in stretches])


def find_scale(
    recording: Recording,
    stretches: list[np.ndarray],
    is_eeg: np.ndarray,
    unit: str | None,
    overrule: bool,
) -> np.ndarray:
    """Give each channel's factor to volts, shape (n_channels,).

    Parameters
    ----------
    recording : Recording
        The file.
    stretches : list of ndarray, shape (n_channels, n_times)
        A few seconds of it, as read.
    is_eeg : ndarray of bool, shape (n_channels,)
        The electrodes. Other channels keep the unit that they state.
    unit : str or None
        The user's unit, for electrodes that state none or an implausible one.
    overrule : bool
        Whether ``unit`` holds whatever the file states.
    """
    stated, applied = recording.stated_units, recording.applied_scale
    unstated = is_eeg & ~(stated > 0)
    scale = np.where(stated > 0, stated / applied, 1e-6 if recording.unitless else 1.0)
    if unit is None:
        if unstated.any() and not recording.unitless:
            volts = _guess_unit(recording, stretches, unstated)
            scale = np.where(unstated, volts / applied, scale)
        return scale

    def implausibility(candidate: np.ndarray) -> float:
        return decades_outside_eeg(amplitude_in_volts(stretches, candidate, is_eeg))

    volts = volts_per(unit)
    scale = np.where(is_eeg if overrule else unstated, volts / applied, scale)
    if overrule or unstated.any() or np.allclose(stated[is_eeg], volts, atol=0):
        recording.options_used.add("unit")
    # The unit may be that of the stored numbers, or of those that MNE shows.
    as_stored = np.where(is_eeg, volts / applied, scale)
    as_shown = np.where(is_eeg, volts * scale, scale)
    best = min((scale, as_stored, as_shown), key=implausibility)
    if best is scale:
        return scale
    recording.options_used.add("unit")
    return best


def _guess_unit(
    recording: Recording, stretches: list[np.ndarray], channels: np.ndarray
) -> float:
    """Give the volts of the first unit that makes amplitudes an EEG's, and say so."""
    guess = 1e-6
    for volts in (1e-6, 1.0, 1e-3):
        scale = volts / recording.applied_scale
        if not is_implausible(amplitude_in_volts(stretches, scale, channels)):
            guess = volts
            break
    recording.notes.append(
        f"No unit is stated, so the amplitudes were taken for {unit_name(guess)}. "
        "Set unit to confirm or change that"
    )
    return guess
