"""Electrodes that are absent, bad, dead or interpolated, and other references."""

import mne
import numpy as np
import pytest
from _registry import CLASSIFIERS, name
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from gnneeg import DGCNNClassifier, EEGGraphs, GraphBuilder, default_pipeline, graphs
from gnneeg._signal import splines
from gnneeg.connectivity import PearsonAdjacency
from gnneeg.datasets import make_eeg_classification
from gnneeg.exceptions import GnneegWarning
from gnneeg.model_selection import CrossSubjectKFold, evaluate

BADS = ["Fp2", "T7", "Cz", "P3"]


@pytest.fixture(scope="module")
def study():
    return make_eeg_classification(10, 40, window=1, power_effect=3, random_state=0)


def marked(X, bads=BADS):
    X = X.copy()
    X.info["bads"] = list(bads)
    return X


DAMAGE = {
    "absent": lambda X: X.copy().drop_channels(BADS),
    "marked as bad": lambda X: marked(X).apply_function(lambda x: x * np.nan, BADS),
    "dead": lambda X: X.copy().apply_function(lambda x: 0 * x + 1e-3, BADS),
    "interpolated": lambda X: marked(X).interpolate_bads(),
}


@pytest.fixture(scope="module")
def fitted(study):
    return default_pipeline(0).fit(study[0][:240], study[1][:240])


@pytest.mark.parametrize("kind", DAMAGE)
def test_the_default_copes_and_says_so(study, fitted, kind):
    X, y = study[0][240:], study[1][240:]
    with pytest.warns(GnneegWarning, match=rf"Fp2, T7, Cz, P3 \({kind}\)"):
        score = fitted.score(DAMAGE[kind](X), y)
    assert score > fitted.score(X, y) - 0.04 > 0.8


def test_covariances_of_rebuilt_electrodes_follow_the_measured_ones():
    rng = np.random.default_rng(0)
    x = np.tensordot(rng.normal(size=(300, 3)), rng.normal(size=(3, 6, 14)), 1)
    views, mask = [("other", 2), ("LogCovariance", 12)], np.zeros((300, 6), bool)
    lost = np.zeros(x.shape, bool)
    mask[200:250, 1] = lost[200:250, 1, 2:] = lost[200:250, :, 3::6] = True
    mask[250:, 4] = lost[250:, 4, 2:] = lost[250:, :, 6::6] = True
    whole = EEGGraphs(x, views=views, rebuilt=np.zeros_like(mask))
    damaged = whole.replace(x=np.where(lost, 9, x), rebuilt=mask)
    net = DGCNNClassifier(max_epochs=0).fit(whole[:200], np.arange(200) % 2)
    true, ours = (net.get_dataset(X).fields["x"].numpy() for X in (whole, damaged))
    assert_array_equal(ours[~lost], true[~lost])
    assert np.std(ours[lost] - true[lost]) < 0.2 * np.std(true[lost])


@pytest.mark.parametrize("reference", ["average", ["Cz"], ["T7", "T8"]])
def test_the_reference_does_not_matter(study, fitted, reference):
    X = study[0][240:280]
    other = X.copy().set_eeg_reference(reference)
    assert_allclose(fitted.predict_proba(other), fitted.predict_proba(X), atol=1e-4)


def test_the_field_is_mnes_and_the_own_signal_is_of_the_usual_size(study, monkeypatch):
    X = study[0][:20]
    builder = GraphBuilder("signal", missing="interpolate").fit(X)
    columns = [X.ch_names.index(bad) for bad in BADS]
    field = marked(X).interpolate_bads().get_data()[:, columns]
    with pytest.warns(GnneegWarning):
        rebuilt = builder.transform(marked(X))
    assert np.flatnonzero(rebuilt.rebuilt[0]).tolist() == columns
    true, ours = X.get_data()[:, columns] - field, rebuilt.x[:, columns] - field
    assert 0.4 < ours.std() / true.std() < 1.5
    monkeypatch.setattr(splines, "_OWN_GAIN", 0)
    with pytest.warns(GnneegWarning):
        assert_allclose(builder.transform(marked(X)).x[:, columns], field, atol=1e-7)


def test_another_spline_is_recognised_by_the_rank_it_takes(study):
    X = study[0][:20]
    other = marked(X, ["T7"]).interpolate_bads(origin=(0, 0, 0.02))
    with pytest.warns(GnneegWarning, match=r"needed: T7 \(interpolated\)"):
        GraphBuilder(missing="interpolate").fit(X).transform(other)


@pytest.mark.parametrize("n_removed", [2, 10, 30])
def test_removed_components_are_not_taken_for_interpolation(rng, n_removed):
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    x = 1e-5 * rng.lognormal(0, 0.6, (64, 1)) * rng.normal(size=(4, 64, 256))
    removed = np.linalg.qr(rng.normal(size=(64, n_removed)))[0]
    X = mne.EpochsArray(x - removed @ removed.T @ x, mne.create_info(names, 128, "eeg"))
    assert not GraphBuilder(missing="interpolate").fit_transform(X).rebuilt.any()


def test_evaluate_repairs_as_a_plain_fit_does(epochs, y):
    epochs.get_data(copy=False)[:10, 2:4] = 0
    model = DGCNNClassifier(missing="interpolate", max_epochs=2, random_state=0)
    options = {"cv": CrossSubjectKFold(2), "scoring": "neg_log_loss"}
    with pytest.warns(GnneegWarning):
        ours = evaluate(model, epochs, y, inner_cv=None, **options).scores
        expected = cross_val_score(model, epochs, y, **options)
    assert_allclose(ours, expected, atol=1e-5)


def test_sound_data_is_left_as_it_is_in_any_blocks(study, monkeypatch):
    X, edges = study[0][:30], PearsonAdjacency()
    monkeypatch.setattr(graphs, "BLOCK_SIZE", 20_000)
    ours = GraphBuilder(
        edges=edges, missing="interpolate", reference="average"
    ).fit_transform(X)
    expected = GraphBuilder(edges=edges).fit_transform(X.copy().set_eeg_reference())
    assert_allclose(ours.x, expected.x)
    assert_allclose(ours.adjacency, expected.adjacency, atol=1e-12)
    assert not ours.rebuilt.any()
    assert ours.metadata.equals(expected.metadata)


@pytest.mark.parametrize("model", CLASSIFIERS, ids=name)
def test_every_classifier_repairs_on_request(model, epochs, y):
    model = clone(model).set_params(missing="interpolate").fit(epochs, y)
    with pytest.warns(GnneegWarning, match=r"C3 \(absent\)"):
        absent = model.predict_proba(epochs.copy().drop_channels("C3"))
    with pytest.warns(GnneegWarning, match=r"C3 \(marked as bad\)"):
        bad = model.predict_proba(
            marked(epochs, ["C3"]).apply_function(lambda x: np.exp(x), "C3")
        )
    assert_allclose(absent, bad, atol=1e-5)
    plain = clone(model).set_params(missing="raise").fit(epochs, y)
    assert_array_equal(model.predict_proba(epochs), plain.predict_proba(epochs))


def test_what_cannot_be_rebuilt_is_refused(study, fitted):
    X = study[0][:4]
    with pytest.raises(ValueError, match="over half of the 19"):
        fitted.predict(X.copy().pick(BADS))
    X = X.copy().set_channel_types({"Fp2": "ecg"})
    builder = GraphBuilder(picks=["eeg", "ecg"], missing="interpolate").fit(X)
    with pytest.raises(ValueError, match="Fp2 is absent or bad. Only EEG"):
        builder.transform(X.copy().drop_channels("Fp2"))


def test_a_cap_without_positions_gets_the_mean(rng):
    info = mne.create_info([f"Ch {k}" for k in range(5)], 100.0, "eeg")
    X = mne.EpochsArray(
        rng.normal(size=(3, 1, 100)) + 0.01 * rng.normal(size=(3, 5, 100)), info
    )
    builder = GraphBuilder("signal", missing="interpolate").fit(X)
    with pytest.warns(GnneegWarning, match="Ch 2"):
        rebuilt = builder.transform(X.copy().drop_channels("Ch 2"))
    assert_allclose(rebuilt.x, X.get_data(), atol=0.06)
