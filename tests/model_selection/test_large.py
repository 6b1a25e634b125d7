"""Studies of which only the features are kept."""

import pytest
from _files import fif, raw, table
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg import DGCNNClassifier, MHGSLClassifier, default_pipeline
from gnneeg.datasets import load_recordings
from gnneeg.io._options import Options
from gnneeg.io._study import Study
from gnneeg.model_selection import _large, load_features


@pytest.fixture
def study(tmp_path):
    return table(*(fif(tmp_path, raw(8), f"r{k}") for k in range(4)))


@pytest.mark.parametrize("model", [default_pipeline(0), DGCNNClassifier()])
def test_features_are_those_of_the_whole_study(study, model):
    graphs, y, builder, classifier = load_features(study, model, window=1)
    epochs, labels = load_recordings(study, window=1)
    assert_allclose(graphs.x, builder.transform(epochs).x, rtol=1e-5, atol=1e-12)
    assert_array_equal(y, labels)
    assert graphs.metadata["subject"].tolist() == epochs.metadata["subject"].tolist()
    assert hasattr(classifier, "predict")
    assert load_features(study, model, label=None).y is None


def test_a_model_of_the_signal_is_refused(study):
    with pytest.raises(ValueError, match="all windows at once"):
        load_features(study, MHGSLClassifier())


def test_features_that_outgrow_their_windows_count_too(study, monkeypatch):
    opened = Study(study, Options(window=0.5, overlap=0.46))
    monkeypatch.setattr(_large, "_memory", lambda: 2 * 8 * 2 * opened.n_values)
    assert _large.feature_step(DGCNNClassifier(), opened) is None
    assert _large.feature_step(default_pipeline(0), opened) is not None
