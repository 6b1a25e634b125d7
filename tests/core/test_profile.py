"""Telling that new data is unlike the training data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gnneeg
from gnneeg import DGCNNClassifier, GraphBuilder
from gnneeg.datasets import make_eeg_classification
from gnneeg.exceptions import UnlikeTrainingWarning
from gnneeg.features import DifferentialEntropy

CHANGES = {
    "its reference is the average": lambda e: e.set_eeg_reference("average"),
    "the mean of T7 and T8": lambda e: e.set_eeg_reference(["T7", "T8"]),
    "seems to have another reference": lambda e: e.apply_function(
        lambda x: x - (x[:, [3]] + x[:, [4]] + x[:, [5]]) / 3, channel_wise=False
    ),
    "far weaker at 30-47 Hz": lambda e: e.filter(None, 25, h_trans_bandwidth=5),
    "far weaker at 1-4 Hz": lambda e: e.filter(6, None),
}


@pytest.fixture(scope="module")
def halves():
    """Four subjects to train on, with their labels, and two new ones."""
    epochs, y = make_eeg_classification(6, 20, random_state=0)
    return epochs[:80], y[:80], epochs[80:]


@pytest.fixture(scope="module")
def model(halves):
    return DGCNNClassifier(max_epochs=1, random_state=0).fit(*halves[:2])


def test_new_people_draw_no_warning(model, halves):
    assert len(model.predict(halves[2])) == 40


@pytest.mark.parametrize("message", CHANGES)
def test_predict_names_the_difference(model, halves, message):
    with pytest.warns(UnlikeTrainingWarning, match=message):
        model.predict(CHANGES[message](halves[2].copy()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("its reference is the average", "training had the average"),
        ("far weaker at 30-47 Hz", "far stronger at 30-47 Hz"),
    ],
)
def test_a_step_of_training_that_new_data_lacks_is_named(halves, change, message):
    builder = GraphBuilder().fit(CHANGES[change](halves[0].copy()))
    builder.transform(CHANGES[change](halves[2].copy()))
    with pytest.warns(UnlikeTrainingWarning, match=message):
        builder.transform(halves[2])


@pytest.mark.filterwarnings("ignore:Channel Cz is flat")
def test_an_electrode_as_reference_is_named_on_a_small_cap(halves):
    train, new = (half.copy().pick(["C3", "Cz", "C4"]) for half in halves[::2])
    with pytest.warns(UnlikeTrainingWarning, match="its reference is Cz"):
        GraphBuilder().fit(train).transform(new[:5].set_eeg_reference(["Cz"]))


def test_what_the_features_do_not_show_is_not_named(halves):
    train, _, new = halves
    alpha = DifferentialEntropy({"alpha": (8, 13)})
    builder = GraphBuilder(alpha, reference="average").fit(train)
    changed = new.copy().set_eeg_reference(["Cz"]).filter(None, 25)
    assert_allclose(builder.transform(changed).x, builder.transform(new).x, atol=0.02)


def test_artefacts_in_some_windows_and_electrodes_pass(model, halves, rng):
    new = halves[2].copy()
    x = new.get_data(copy=False)
    x[::5] += 1e-3 * rng.normal(size=x[::5].shape)
    x[:, 0] *= 3
    assert np.isfinite(model.predict_proba(new)).all()


def test_a_loaded_model_still_compares(model, halves, tmp_path):
    gnneeg.save(model, tmp_path / "m")
    with pytest.warns(UnlikeTrainingWarning, match="average"):
        gnneeg.load(tmp_path / "m").predict(halves[2].copy().set_eeg_reference())


def test_a_number_for_each_window_leaves_the_subjects_apart(epochs):
    numbers = np.arange(len(epochs)) / 7
    assert len(gnneeg.GraphBuilder().fit(epochs, numbers).profile_["amplitude"]) == 4
