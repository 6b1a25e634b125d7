import mne
import numpy as np
import pytest
import scipy
import torch
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg._signal.image_maps import project
from gnneeg.channels import CHANNELS_1020, channel_positions
from gnneeg.features import (
    DEFAULT_BANDS,
    BandPower,
    DifferentialEntropy,
    LogCovariance,
    PowerSpectrum,
    SpectralTopomaps,
    Spectrograms,
    differential_entropy,
    fine_spectrum,
    power_spectrum,
    waveform,
)


@pytest.mark.parametrize(("sfreq", "overlap"), [(128, 0.5), (125, 0.5), (160, 0.0)])
def test_spectrum_equals_scipy(rng, sfreq, overlap):
    x = rng.standard_normal((3, 4, 500)) + 50
    psd, freqs = power_spectrum(
        x, sfreq, fmin=0, fmax=sfreq / 2, segment_overlap=overlap
    )
    f, expected = scipy.signal.welch(
        x, sfreq, nperseg=sfreq, noverlap=int(overlap * sfreq)
    )
    assert_allclose(freqs, f[f < sfreq / 2])
    assert_allclose(psd, expected[..., f < sfreq / 2], rtol=1e-8)


def test_spectrum_equals_mne(epochs):
    step = PowerSpectrum(2, 41).fit(epochs)
    spectrum = epochs.compute_psd(
        "welch", fmin=2, fmax=40, n_fft=128, n_overlap=64, window="hann"
    )
    assert_allclose(step.freqs_, spectrum.freqs)
    assert_allclose(step.transform(epochs), spectrum.get_data(), rtol=1e-8)
    assert_allclose(
        step.set_params(log=True).transform(epochs), np.log(spectrum.get_data())
    )


def test_band_power_of_sines():
    t = np.arange(512) / 128
    x = (3 * np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * 20 * t))[None, None]

    def power(**kwargs):
        return BandPower(sfreq=128, **kwargs).fit_transform(x)[0, 0]

    assert_allclose(power(), [0, 0, 4.5, 0.5, 0], atol=1e-12)
    assert_allclose(power(relative=True), [0, 0, 0.9, 0.1, 0], atol=1e-12)
    assert_allclose(power(log=True)[2:4], np.log([4.5, 0.5]))
    # A Hann window spreads a sine over three bins, as 1:4:1. Low is in, high is out.
    assert_allclose(power(bands={"a": (5, 10), "b": (10, 15)}), [0.75, 3.75])


@pytest.mark.parametrize("method", ["spectrum", "filter"])
def test_entropy_of_a_gaussian_in_its_own_unit(rng, method):
    x = 2e-5 * rng.standard_normal((1, 2, 200_000))
    expected = 0.5 * np.log(2 * np.pi * np.e * 4e-10)
    # Noise confined to the band has all of its variance there.
    narrow = mne.filter.filter_data(x, 200, 20, 25)
    narrow *= 2e-5 / narrow.std(axis=-1, keepdims=True)
    step = DifferentialEntropy({"wide": (8, 40)}, method=method, sfreq=200)
    assert_allclose(step.fit_transform(narrow), expected, atol=0.01)
    assert_allclose(step.transform(1e6 * narrow) - step.transform(narrow), np.log(1e6))


@pytest.mark.filterwarnings("ignore:filter_length")
@pytest.mark.parametrize("n_times", [250, 2000])
def test_filter_method_equals_mne(rng, n_times):
    x = rng.standard_normal((2, 3, n_times))
    x -= x.mean(axis=-1, keepdims=True)
    variance = [
        mne.filter.filter_data(x, 250, *b).var(-1) for b in DEFAULT_BANDS.values()
    ]
    expected = 0.5 * np.log(2 * np.pi * np.e * np.stack(variance, axis=-1))
    assert_allclose(differential_entropy(x, 250, method="filter"), expected, atol=1e-9)


def test_integers_are_read_as_numbers(rng):
    x = rng.integers(-30_000, 30_000, (2, 3, 256), dtype=np.int16)
    step = BandPower(sfreq=128)
    assert_array_equal(step.fit_transform(x), step.fit_transform(x.astype(float)))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (BandPower({"high": (50, 70)}), "'high'.*Nyquist frequency, 64 Hz"),
        (DifferentialEntropy({"high": (50, 70)}, method="filter"), "'high'.*Nyquist"),
        (BandPower({"thin": (8.2, 8.8)}), "'thin'.*no frequency bin"),
        (BandPower({"upside": (13, 8)}), "'upside' must be"),
        (BandPower([(8, 13)]), "must be a dict"),
        (BandPower(segment=-1), "segment must be"),
        (DifferentialEntropy(method="fft"), "method must be one of"),
    ],
)
def test_bad_parameters_fail_in_fit(epochs, step, message):
    with pytest.raises(ValueError, match=message):
        step.fit(epochs)


def test_log_covariance_equals_scipy(rng):
    mixing = rng.standard_normal((3, 3))
    x = mixing @ rng.standard_normal((1, 3, 200_000))
    bands = {"low": (0, 10), "high": (10, 50)}
    rows = LogCovariance(bands, shrinkage=0, sfreq=100).fit_transform(x)[0]
    expected = [scipy.linalg.logm(share * mixing @ mixing.T) for share in (0.2, 0.8)]
    assert_allclose(rows, np.hstack(expected), atol=0.03)


@pytest.mark.parametrize("cap", [["TP9", "AF7", "AF8", "TP10"], CHANNELS_1020])
def test_topomaps_equal_simpson_and_a_spline(rng, cap):
    x = rng.standard_normal((1, len(cap), 512))
    x[0, 1] *= 5
    info = mne.create_info(list(cap), 128.0, "eeg")
    maps = SpectralTopomaps(info=info).fit_transform(x)
    assert maps.shape == (1, 5, 32, 32)
    power = scipy.integrate.simpson(
        scipy.signal.welch(x[0], 128, nperseg=128)[1][:, 13:30]
    )
    pixels = np.stack(
        np.meshgrid(np.linspace(-1, 1, 32), np.linspace(1, -1, 32)), axis=-1
    )
    spline = scipy.interpolate.RBFInterpolator(
        project(channel_positions(cap)), np.log(power)
    )
    assert_allclose(maps[0, 3].ravel(), spline(pixels.reshape(-1, 2)), atol=1e-6)
    # The loud channel is frontal: AF7 on the left, or Fp2 on the right.
    row, column = np.unravel_index(maps[0, 3].argmax(), (32, 32))
    assert row < 8
    assert (column < 16) == (cap[1] == "AF7")


def test_spectrograms_equal_scipy_and_torch(rng):
    x = rng.standard_normal((2, 3, 640))
    power = scipy.signal.spectrogram(x, 128, "hann", 128, 64)[2][:, :, 1:47]
    expected = torch.nn.functional.interpolate(
        torch.from_numpy(np.log(power)), (32, 32), mode="bilinear", antialias=True
    )
    assert_allclose(Spectrograms(sfreq=128).fit_transform(x), expected, atol=1e-9)


def test_the_waveform_holds_the_slow_part_and_nothing_else():
    t = (np.arange(200) + 0.5) / 100
    slow, fast = np.cos(2 * np.pi * 3.25 * t), np.cos(2 * np.pi * 20 * t)
    values = waveform((7 + 2 * slow + fast)[None], 100, normalize=False)
    assert_allclose(values, [20 * (np.arange(1, 64) == 13)], atol=1e-10)
    scaled = waveform(np.array([[slow, 3 * slow], [0 * t, 0 * t]]), 100)
    assert_allclose((scaled**2).mean(axis=(1, 2)), [1, 0])


def test_the_fine_spectrum_is_scipys_periodogram(rng):
    x = rng.normal(size=(2, 3, 1000))
    freqs, density = scipy.signal.periodogram(x, 100, ("tukey", 0.2))
    inside = density[..., (freqs >= 1) & (freqs < 47)]
    assert_allclose(fine_spectrum(x, 100, resolution=0.1), np.log(inside))
    assert_allclose(fine_spectrum(x, 100), np.log(inside.reshape(2, 3, -1, 2).mean(-1)))
