"""Node features: from the signal to (n_epochs, n_channels, n_features)."""

from .._signal.spectra import DEFAULT_BANDS
from ._covariance import LogCovariance, band_covariance, log_covariance
from ._entropy import DifferentialEntropy, differential_entropy
from ._images import SpectralTopomaps, Spectrograms, spectral_topomaps, spectrograms
from ._peaks import WhitenedSpectrum, whitened_spectrum
from ._periodogram import FineSpectrum, fine_spectrum
from ._power import BandPower, PowerSpectrum, band_power, power_spectrum
from ._waveform import Waveform, waveform

__all__ = [
    "DEFAULT_BANDS",
    "BandPower",
    "DifferentialEntropy",
    "FineSpectrum",
    "LogCovariance",
    "PowerSpectrum",
    "SpectralTopomaps",
    "Spectrograms",
    "Waveform",
    "WhitenedSpectrum",
    "band_covariance",
    "band_power",
    "differential_entropy",
    "fine_spectrum",
    "log_covariance",
    "power_spectrum",
    "spectral_topomaps",
    "spectrograms",
    "waveform",
    "whitened_spectrum",
]
