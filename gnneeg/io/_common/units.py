"""Units of voltage, however spelled, and whether amplitudes fit them."""

import re
import unicodedata

import numpy as np

#: Scalp EEG deviates by this many volts within a second.
PLAUSIBLE = (2e-7, 2e-3)
#: Files whose amplitudes differ by this factor are unlikely to share a unit.
MAX_SPREAD = 100

_VOLT = r"(?:v|volts?|в)"
_PREFIXES = {
    "": 1.0,
    "m|milli|м": 1e-3,
    # The micro sign also as it arrives through a wrong code page, or lost.
    "u|μ|mu|mc|micro|mikro|мк|âμ|î1⁄4|\x83ê|æ|\\?+|\ufffd+": 1e-6,
    "n|nano": 1e-9,
}
_UNSTATED = ("", "n/a", "na", "none", "unknown", "au", "?")
_NAMES = {1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV"}


def volts_per(unit: str) -> float:
    """Give the volts in a unit: NaN if none is stated, and 0 if it is no voltage."""
    text = unicodedata.normalize("NFKC", str(unit)).lower()
    text = re.sub(r"[\s\0()\[\]._-]", "", text)
    for prefix, volts in _PREFIXES.items():
        if re.fullmatch(f"(?:{prefix}){_VOLT}", text):
            return volts
    return np.nan if text in _UNSTATED else 0.0


def unit_name(volts: float) -> str:
    """Give the usual spelling of a unit."""
    return _NAMES[volts]


def typical_amplitude(stretches: list[np.ndarray]) -> float:
    """Give the median deviation in stretches of (n_channels, n_times), or NaN."""
    # Without its first sample, a flat channel deviates by exactly zero.
    with np.errstate(invalid="ignore"):
        deviations = np.concatenate([(x - x[:, :1]).std(axis=1) for x in stretches])
    deviations = deviations[deviations > 0]
    return float(np.median(deviations)) if len(deviations) else np.nan


def is_implausible(volts: float) -> bool:
    """Tell whether an amplitude is known, and is not that of scalp EEG."""
    return volts < PLAUSIBLE[0] or volts > PLAUSIBLE[1]


def decades_outside_eeg(volts: float) -> float:
    """Give the powers of ten by which an amplitude is implausible, or 0."""
    if not is_implausible(volts):
        return 0.0
    return float(np.log10(max(PLAUSIBLE[0] / volts, volts / PLAUSIBLE[1])))


def format_volts(volts: float) -> str:
    """Write an amplitude with a fitting prefix."""
    unit = next((unit for unit in _NAMES if volts >= unit), 1e-9)
    return f"{volts / unit:.3g} {_NAMES[unit]}"
