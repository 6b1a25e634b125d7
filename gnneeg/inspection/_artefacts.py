"""The probes of eye and muscle activity, which brain activity can resemble.

Each compares the electrodes next to its source with the whole cap. An artefact is to
blame only if those alone do about as well, and the classes differ most there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import mne
import numpy as np
import scipy.fft
from scipy.signal.windows import hann
from scipy.stats import rankdata

from .._core.channels import (
    CHANNELS_1020,
    channel_positions,
    channel_types,
    sphere_directions,
)
from .._signal.geometry import spread_channels
from ._probes import MAINS, NotTested, segment_means

#: In Hz. Eye movements and blinks lie below the first; muscle is sought in the second.
_EYE_BAND, _MUSCLE_BAND = (0.0, 4.0), (30.0, 100.0)
_OTHER_BANDS = ((4.0, 8.0), (8.0, 13.0), (13.0, 30.0))
#: Muscle activity reaches down to about here, where the probe would meet beta rhythms.
_LOWEST_MUSCLE = 20.0
_N_SEGMENTS = 12
#: Of a denser cap, this many evenly spread electrodes stand for the whole.
_MOST_ELECTRODES = 32
#: "About as well" is this share of the cap's lead over chance, and "most" this share
#: of the largest difference in amplitude elsewhere.
_NEARLY = 0.8
#: A band with less than this share of the strongest band's power has been filtered out.
_FILTERED = {"eyes": 1e-2, "muscle": 1e-4}


@dataclass
class Sites:
    """The good channels that the probes read, as columns of X.

    ``eeg`` are the placed electrodes, ``spread`` those that stand for the cap, and
    ``near`` the electrodes and EOG or EMG channels next to each probe's source.
    """

    eeg: np.ndarray
    spread: np.ndarray
    near: dict[str, np.ndarray]

    @classmethod
    def of(cls, info: mne.Info) -> "Sites":
        """Find the sites by the channels' types and positions."""
        good = ~np.isin(info["ch_names"], info["bads"])
        types = np.where(good, channel_types(info), "bad")
        positions = channel_positions(info, strict=False)
        placed = (types == "eeg") & np.isfinite(positions).all(axis=1)
        # The 10-20 cap helps to find the head's centre if the electrodes are few.
        cap = np.vstack([positions[placed], channel_positions(CHANNELS_1020)])
        right, front, up = sphere_directions(cap)[: placed.sum()].T
        elevation = np.degrees(np.arcsin(up))
        from_nose = np.degrees(np.abs(np.arctan2(right, front)))
        # The ring through Fp1, T7 and O1, which rises at the back, and all below it.
        rim = elevation < np.where(from_nose > 120, 12, 4)
        over_temples = rim & (from_nose > 45) & (from_nose < 135)
        eeg = np.flatnonzero(placed)
        at_eyes = eeg[rim & (from_nose < 62)]
        at_muscles = eeg[rim] if over_temples.sum() > 1 else eeg[:0]
        spread = eeg
        if len(eeg) > _MOST_ELECTRODES:
            spread = eeg[spread_channels(positions[eeg], _MOST_ELECTRODES)]
        elif not len(eeg):
            eeg = spread = np.flatnonzero(types == "eeg")
        near = {
            "eyes": np.r_[np.flatnonzero(types == "eog"), at_eyes],
            "muscle": np.r_[np.flatnonzero(types == "emg"), at_muscles],
        }
        return cls(eeg, spread, near)


def removed_by(band_pass: tuple[float | None, float | None] | None) -> list[str]:
    """Name the artefacts that a filter keeps from a model."""
    low, high = band_pass or (None, None)
    names = []
    if low is not None and low >= _EYE_BAND[1]:
        names.append("eyes")
    if high is not None and high <= _LOWEST_MUSCLE:
        names.append("muscle")
    return names


def measure(x: np.ndarray, sfreq: float) -> dict[str, np.ndarray]:
    """Give the slow waveform and the band powers of windows, for all channels."""
    x = np.nan_to_num(x, posinf=0, neginf=0)  # A channel that is not read may hold NaN.
    x = x - x.mean(axis=-1, keepdims=True)
    n_times = x.shape[-1]
    spectrum = scipy.fft.rfft(x * hann(n_times, sym=False))
    power = spectrum.real**2 + spectrum.imag**2
    freqs = scipy.fft.rfftfreq(n_times, 1 / sfreq)
    lines = np.outer(MAINS, [1, 2]).ravel()
    width = 2 + 2 * sfreq / n_times
    usable = np.abs(freqs[:, None] - lines).min(axis=1) > width
    bands = [_EYE_BAND, *_OTHER_BANDS, _MUSCLE_BAND]
    members = np.array([(freqs >= low) & (freqs < high) for low, high in bands])
    return {
        "waveform": segment_means(x, _N_SEGMENTS),
        "power": power @ (members & usable).T.astype(float),
    }


@dataclass
class ArtefactProbe:
    """The features at an artefact's source, and what they are compared with.

    Attributes
    ----------
    features : ndarray, shape (n_windows, n_features)
        Of the channels next to the source.
    rivals : list of ndarray
        Features of the whole cap: the same kind, and band powers.
    peaks_there : bool
        Whether the classes differ about as much there as anywhere else.
    """

    features: np.ndarray
    rivals: list[np.ndarray]
    peaks_there: bool

    def is_to_blame(
        self, score: float, chance: float, score_of: Callable[[np.ndarray], float]
    ) -> bool:
        """Tell whether the source alone, with this score, explains the whole cap."""
        if not self.peaks_there:
            return False
        best = max(score_of(features) for features in self.rivals)
        return score - chance >= _NEARLY * (best - chance)


def artefact_probes(
    info: mne.Info, measures: dict[str, np.ndarray], y: np.ndarray, sfreq: float
) -> dict[str, ArtefactProbe | NotTested]:
    """Give both probes, from the joined results of :func:`measure`."""
    sites = Sites.of(info)
    return {
        name: _obstacle(name, sites, measures["power"], sfreq)
        or _probe(name, sites, measures, y)
        for name in ("eyes", "muscle")
    }


def _obstacle(
    name: str, sites: Sites, power: np.ndarray, sfreq: float
) -> NotTested | None:
    near = sites.near[name]
    if not len(near) and name == "eyes":
        return NotTested("there is no EOG channel and no electrode beside the eyes")
    if not len(near):
        return NotTested("there is no EMG channel and no electrodes over the temples")
    if len(np.setdiff1d(sites.eeg, near)) < 2:
        return NotTested("the cap has too few other electrodes to compare with")
    if name == "muscle" and sfreq / 2 < _MUSCLE_BAND[0] + 5:
        return NotTested(f"a rate of {sfreq:g} Hz is too low to hold muscle activity")
    usual = np.median(power[:, near], axis=0)
    in_band = usual[:, 0] if name == "eyes" else usual[:, -1]
    if (in_band <= _FILTERED[name] * usual.max(axis=1)).all():
        band = "below 4 Hz" if name == "eyes" else "above 30 Hz"
        return NotTested(f"the windows hold next to nothing {band}")
    return None


def _probe(
    name: str, sites: Sites, measures: dict[str, np.ndarray], y: np.ndarray
) -> ArtefactProbe:
    power, waveform = measures["power"], measures["waveform"]
    near = sites.near[name]
    band = power[..., :1] if name == "eyes" else power[..., -1:]
    # Gaze shows in the waveform. Blinks and muscle come at any time, and show in power.
    values = np.concatenate([waveform, band], axis=2) if name == "eyes" else band
    elsewhere = np.setdiff1d(sites.eeg, near)
    if name == "eyes" and _contrast(waveform[:, near], y) > _contrast(band[:, near], y):
        difference = _class_differences(waveform, y, np.mean)
    else:
        difference = np.sqrt(_class_differences(band, y, np.median))
    return ArtefactProbe(
        features=values[:, near].reshape(len(y), -1),
        rivals=[kind[:, sites.spread].reshape(len(y), -1) for kind in (values, power)],
        peaks_there=difference[near].max() >= _NEARLY * difference[elsewhere].max(),
    )


def _class_differences(
    values: np.ndarray, y: np.ndarray, centre: Callable[..., np.ndarray]
) -> np.ndarray:
    """Give how far the classes lie apart in each channel, in the unit of the values."""
    centres = np.array([centre(values[y == k], axis=0) for k in np.unique(y)])
    return np.sqrt(centres.var(axis=0).mean(axis=-1))


def _contrast(values: np.ndarray, y: np.ndarray) -> float:
    """Give the largest difference between the classes' mean ranks in any feature."""
    ranks = rankdata(values.reshape(len(y), -1), axis=0)
    return float(np.std([ranks[y == k].mean(axis=0) for k in np.unique(y)], 0).max())
