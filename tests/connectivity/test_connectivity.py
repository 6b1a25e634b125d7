import mne
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mutual_info_score

from gnneeg.channels import CHANNELS_1020, channel_positions
from gnneeg.connectivity import (
    CoherenceAdjacency,
    DistanceAdjacency,
    GeodesicAdjacency,
    MutualInformationAdjacency,
    PearsonAdjacency,
    SpectralAdjacency,
    coherence,
    distance_weights,
    geodesic_weights,
    mutual_information,
    sparsify,
)


def test_pearson_equals_numpy(epochs):
    expected = np.array([np.corrcoef(x) for x in epochs.get_data()])
    assert_allclose(PearsonAdjacency().fit_transform(epochs), expected, atol=1e-12)
    assert_allclose(
        PearsonAdjacency(absolute=True).fit_transform(epochs), abs(expected)
    )


@pytest.mark.parametrize("band", [(8, 13), (1, 40)])
def test_coherence_equals_scipy(rng, band):
    x = rng.standard_normal((4, 4)) @ rng.standard_normal((3, 4, 400)) + 5
    f, expected = scipy.signal.coherence(x[:, :, None], x[:, None], 100, nperseg=100)
    expected = expected[..., (f >= band[0]) & (f < band[1])].mean(axis=-1)
    assert_allclose(CoherenceAdjacency(band, sfreq=100).fit_transform(x), expected)


def test_coherence_equals_mne_connectivity(rng):
    from mne_connectivity import spectral_connectivity_epochs

    x = rng.standard_normal((3, 3)) @ rng.standard_normal((3, 256 * 12))
    segments = x.reshape(3, 12, 256).swapaxes(0, 1)
    theirs = spectral_connectivity_epochs(
        segments, method="coh", mode="fourier", sfreq=256, fmin=8, fmax=12
    )
    # It gives the magnitude, and its Hann window is the symmetric one.
    expected = (theirs.get_data("dense") ** 2).mean(axis=-1)
    ours = coherence(x, 256, (8, 13), segment_overlap=0)
    assert_allclose(np.tril(ours, -1), expected, atol=3e-3)


def test_one_segment_is_refused_but_short_epochs_work(epochs):
    with pytest.raises(ValueError, match="only one segment"):
        CoherenceAdjacency(segment=1.5).fit(epochs)
    assert CoherenceAdjacency().fit_transform(epochs.crop(tmax=0.99)).mean() < 0.8


def test_geodesic_on_a_known_sphere():
    axes = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1]])
    weights = geodesic_weights(0.09 * axes + [0.01, 0.02, 0.04])
    assert_allclose(weights[0], [1, 1 / np.pi, 2 / np.pi, 2 / np.pi, 2 / np.pi], 1e-6)
    with pytest.raises(ValueError, match="same place"):
        geodesic_weights(0.09 * axes[[0, 1, 2, 3, 4, 4]])


def test_geodesic_of_a_headband_agrees_with_the_whole_cap():
    band = ["TP9", "AF7", "AF8", "TP10"]
    whole = geodesic_weights(channel_positions([*band, *CHANNELS_1020]))[:4, :4]
    assert_allclose(geodesic_weights(channel_positions(band)), whole, rtol=0.1)


def test_distance_by_hand_and_free_of_units():
    line = np.array([[0, 0, 0], [1, 0, 0], [4, 0, 0.0]])
    assert_allclose(distance_weights(line, 2)[0], [1, 1, 2 / 16])
    positions = channel_positions(CHANNELS_1020)
    weights = distance_weights(positions)
    assert_allclose(distance_weights(100 * positions), weights)
    assert (weights[np.triu_indices(19, 1)] > 0.1).mean() == pytest.approx(
        0.2, abs=0.01
    )


@pytest.mark.parametrize("step", [GeodesicAdjacency, DistanceAdjacency])
def test_unplaced_channels_stop_only_spatial_graphs(rng, step):
    info = mne.create_info(["C3", "left", "Cz"], 100.0, "eeg")
    x = rng.standard_normal((2, 3, 100))
    assert PearsonAdjacency(info=info).fit_transform(x).shape == (2, 3, 3)
    with pytest.raises(ValueError, match="No position is known for channel left"):
        step(info=info).fit(x)
    with pytest.raises(ValueError, match="info="):
        step().fit(x)


def test_sparsify_by_hand():
    a = np.array([[0.1, 9, 2, 1], [9, 1, -5, 1], [2, -5, 1, 3], [1, 1, 3, 1]])
    chain = [[0.1, 9, 0, 0], [9, 1, -5, 0], [0, -5, 1, 3], [0, 0, 3, 1]]
    assert_array_equal(sparsify(a, threshold=3), chain)
    assert_array_equal(sparsify(a[None], n_neighbors=1)[0], chain)
    assert_array_equal(sparsify(a, n_neighbors=10), a)
    assert np.count_nonzero(sparsify(a, n_neighbors=1, threshold=6)) == 6


@pytest.mark.parametrize(
    "step", [PearsonAdjacency, CoherenceAdjacency, GeodesicAdjacency, DistanceAdjacency]
)
def test_every_graph_sparsifies(epochs, step):
    options = {"n_neighbors": 2, "threshold": 0.05}
    expected = sparsify(step().fit_transform(epochs), **options)
    assert (expected == 0).any()
    assert_array_equal(step(**options).fit_transform(epochs), expected)


def test_mutual_information_equals_scikit_learn(rng):
    x = rng.standard_normal((4, 4)) @ rng.standard_normal((2, 4, 300))
    x[1] = np.round(3 * x[1])  # Whole numbers fall on the edges of bins.
    ours = MutualInformationAdjacency(7).fit_transform(x)
    for epoch, i, j in np.ndindex(ours.shape):
        counts = np.histogram2d(x[epoch, i], x[epoch, j], 7)[0]
        expected = mutual_info_score(None, None, contingency=counts)
        assert ours[epoch, i, j] == pytest.approx(expected, abs=1e-12)


def test_phase_measures_tell_lag_from_volume_conduction(rng):
    phase = (
        2 * np.pi * 10 * np.arange(1024) / 128
        + 0.1 * rng.standard_normal(1024).cumsum()
    )
    x = np.array([np.sin(phase), np.sin(phase), np.cos(phase), 0 * phase])
    x = (x + 0.2 * rng.standard_normal(x.shape))[None]
    plv, wpli = (
        SpectralAdjacency(m, (9, 12), sfreq=128).fit_transform(x)[0]
        for m in ("plv", "wpli")
    )
    assert_array_equal(plv, plv.T)
    assert plv[0, 1] > 0.95 > 0.5 > plv[0, 3]
    assert wpli[0, 2] > 0.95 > 0.5 > wpli[0, 1]


def test_rounding_does_not_move_samples_on_the_edge_of_a_bin(rng):
    counts = rng.integers(-7, 14, (4, 5, 300))
    expected = mutual_information(counts)
    volts = 1e-6 * counts
    assert_allclose(mutual_information(volts), expected)
    assert_allclose(mutual_information(np.float32(volts)), expected)
