"""The audit and the explanations, where y is a number."""

import numpy as np
import pandas as pd
import pytest
from _registry import with_data
from mne.decoding import Vectorizer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import gnneeg
from gnneeg import GNNRegressor, inspection
from gnneeg.connectivity import PearsonAdjacency
from gnneeg.datasets import make_eeg_classification
from gnneeg.features import DifferentialEntropy
from gnneeg.inspection._audit_text import audit_notes
from gnneeg.inspection._permutation import TargetShuffleTest

CAP = ["Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "Pz"]


@pytest.fixture(scope="module")
def study():
    epochs, _ = make_eeg_classification(20, 12, channels=CAP, random_state=0)
    epochs.metadata = epochs.metadata[["subject"]]
    return epochs


def with_sine(epochs, hertz, size, channels=slice(None), samples=slice(None)):
    data = epochs.get_data()
    wave = data.std() * np.sin(2 * np.pi * hertz * epochs.times)
    data[:, channels, samples] += size[:, None, None] * wave[samples]
    return with_data(epochs, data)


def test_the_audit_flags_what_follows_age_and_nothing_else(study, rng):
    subjects = study.metadata["subject"].to_numpy()
    ages = rng.uniform(20, 80, 20)[subjects]
    epochs = with_sine(study, 50, ages / 80)
    epochs.metadata = epochs.metadata.assign(
        age=ages, site=np.where(ages > 50, "a", "b"), height=rng.random(20)[subjects]
    )
    table = inspection.audit(epochs, epochs.metadata["age"])
    assert set(table.index[table["flagged"]]) == {"mains", "site"}
    assert "age" not in table.index
    assert table.loc["mains", "score"] > 0.9
    text = str(audit_notes(table))
    assert "Mains noise predicts age" in text
    assert "correlation 0.9" in text
    assert "classes" not in text

    both = pd.DataFrame({"score": rng.normal(size=20)[subjects], "age": ages})
    table = inspection.audit(epochs, both)
    assert table.loc[table["flagged"], "target"].to_dict() == {
        "mains": "age",
        "site": "age",
    }


def test_ratings_that_rise_with_time_are_flagged(study, rng):
    ratings = np.tile(np.arange(12), 20) // 2 + rng.integers(1, 4, 240)
    table = inspection.audit(study, ratings, task="regression")
    assert table.index[table["flagged"]].tolist() == ["order"]


def test_four_subjects_cannot_be_cleared(study):
    table = inspection.audit(
        study[:48], np.repeat([30, 41, 55, 70], 12), task="regression"
    )
    assert table.loc["noise floor", "status"] == "inconclusive"


@pytest.mark.parametrize("drifts", [False, True])
def test_unrelated_targets_pass_the_shuffles_as_seldom_as_they_should(drifts, rng):
    subjects = np.repeat(np.arange(12), 20)

    def draw(n_columns):
        steps = rng.normal(size=(12, 20 if drifts else 1, n_columns)).cumsum(axis=1)
        return np.broadcast_to(steps, (12, 20, n_columns)).reshape(240, -1)

    p_values = []
    for seed in range(200):
        test = TargetShuffleTest(
            draw(1)[:, 0], subjects, 39, np.random.RandomState(seed)
        )
        scores = test.scores(draw(3))
        p_values.append(np.mean(scores >= scores[0]))
    assert 0.01 < np.mean(np.array(p_values) <= 0.05) < 0.1


def test_explanations_find_the_channel_the_band_and_the_time(study, rng):
    y = rng.uniform(0, 1, 240)
    epochs = with_sine(study, 20, np.exp(2 * y), slice(2, 3), slice(0, 128))
    model = make_pipeline(DifferentialEntropy(), Vectorizer(), Ridge())
    model.fit(epochs[:160], y[:160])
    held_out = model, epochs[160:], y[160:]
    falls = inspection.channel_occlusion(*held_out)
    assert falls.shape == (1, 8)
    # Another epoch's value errs by twice the variance.
    assert falls[0, 2] == pytest.approx(2, abs=0.6)
    assert np.delete(falls, 2).max() < 0.1
    bands = inspection.band_importance(*held_out)
    assert bands.argmax() == 3
    assert bands[3] == pytest.approx(falls[0, 2], abs=0.2)
    assert inspection.time_importance(*held_out, 2).argmax() == 0
    scores = inspection.robustness(*held_out, noise=[3], dropped=[])["score"]
    assert scores[0] == model.score(*held_out[1:]) > scores[1]
    with pytest.raises(ValueError, match="no classes"):
        inspection.band_importance(*held_out, per_class=True)
    with pytest.raises(ValueError, match="same in all"):
        inspection.channel_occlusion(model, epochs[:4], np.ones(4))


def test_the_edge_that_holds_the_target_is_found(study, rng):
    data = rng.normal(size=study.get_data().shape)
    coupling = rng.uniform(0, 1.5, 240)
    data[:, 4] += coupling[:, None] * data[:, 1]
    epochs = with_data(study, 1e-5 * data / data.std(axis=-1, keepdims=True))
    net = GNNRegressor("dgcnn", max_epochs=5, calibration_folds=None, random_state=0)
    model = make_pipeline(gnneeg.GraphBuilder(edges=PearsonAdjacency()), net)
    model.fit(epochs[:160], coupling[:160])
    edges = inspection.edge_importance(model, epochs[160:], coupling[160:])
    assert np.unravel_index(edges.argmax(), edges.shape) == (1, 4)
    assert edges[1, 4] == pytest.approx(model.score(epochs[160:], coupling[160:]), 0.3)
    assert inspection.learned_adjacency(model).shape == (8, 8)


def test_each_target_gets_its_own_explanation(epochs, rng):
    y = rng.normal(size=(40, 2))
    model = GNNRegressor("mhgsl", max_epochs=1, calibration_folds=None, random_state=0)
    graphs = inspection.gradient_weighted_graphs(model.fit(epochs, y), epochs, y)
    assert graphs.shape == (2, 8, 8)
    assert not np.allclose(*graphs)
    assert inspection.channel_occlusion(model, epochs, y).shape == (2, 8)
