"""Which electrodes of a cap are kept, and which reference it gets."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnneeg import GraphBuilder
from gnneeg.channels import CHANNELS_1020
from gnneeg.datasets import make_eeg_classification

OCCIPITAL = ["Oz", "O1", "O2", "PO3", "POz", "PO7", "PO8", "PO4"]
BANANA = ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp2-F8", "F8-T8", "T8-P8", "P8-O2"]
AGAINST_CZ = [f"{name}-Cz" for name in ("Fp1", "Fp2", "T7", "T8", "O1", "O2")]


@pytest.mark.parametrize("count", [19, 24, 32])
@pytest.mark.parametrize("cap", ["biosemi64", "biosemi128", "GSN-HydroCel-128"])
def test_a_thinned_cap_mirrors_left_and_right(cap, count):
    epochs, _ = make_eeg_classification(1, 2, channels=cap, random_state=0)
    layout = GraphBuilder("signal", max_channels=count).fit(epochs).layout_
    assert layout.n_channels == count
    mirrored = layout.positions * [-1, 1, 1]
    gaps = np.linalg.norm(mirrored[:, None] - layout.positions, axis=-1)
    assert gaps.min(axis=1).max() < 0.005
    if cap == "biosemi64":
        assert set(CHANNELS_1020) <= set(layout.ch_names)


@pytest.mark.parametrize(
    ("names", "averaged"),
    [
        (list(CHANNELS_1020), True),
        (["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"], True),
        (AGAINST_CZ, True),
        (["C3", "Cz", "C4"], False),
        (BANANA, False),
        (OCCIPITAL, False),
    ],
)
def test_the_average_reference_is_taken_only_where_it_costs_little(
    names, averaged, rng
):
    x = rng.normal(size=(2, len(names), 64))
    epochs = mne.EpochsArray(x, mne.create_info(names, 128, "eeg"))
    builder = GraphBuilder("signal", reference="auto")
    expected = x - x.mean(axis=1, keepdims=True) if averaged else x
    assert_allclose(builder.fit_transform(epochs).x, expected, atol=1e-12)
    assert builder.reference_ == ("average" if averaged else None)
