"""Every classifier that starts from a pre-trainer."""

import pytest
import torch
from _registry import QUICK, name
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV

import gnneeg
from gnneeg.model_selection import CrossSubjectKFold, evaluate

# The classifier, its pre-trainer, and where the encoder lies in each.
PAIRS = [
    (
        gnneeg.GraphTransformerClassifier,
        gnneeg.GCMAEPretrainer(encoder="dgcnn"),
        "encoder",
        "teacher.encoder",
    ),
    (
        gnneeg.DistillationClassifier,
        gnneeg.GCMAEPretrainer(3),
        "encoder",
        "student.encoder",
    ),
    (gnneeg.MHGSLClassifier, gnneeg.SimCLRPretrainer(d_model=8), "encoder", "encoder"),
    (
        gnneeg.SSFormerClassifier,
        gnneeg.ForecastPretrainer(n_hidden=4),
        "encoder",
        "encoder",
    ),
    (gnneeg.GEFMClassifier, gnneeg.GEFMPretrainer(gnn="sage"), "backbone.gnn", "gnn"),
]


def same(a, b):
    first, second = a.state_dict(), b.state_dict()
    return all(torch.equal(first[key], second[key]) for key in first)


@pytest.mark.parametrize(
    ("kind", "source", "ours", "theirs"), PAIRS, ids=[p[0].__name__ for p in PAIRS]
)
def test_frozen_and_tuned(kind, source, ours, theirs, epochs, y, tmp_path):
    with pytest.raises(ValueError, match="not fitted"):
        kind(pretrained=source).fit(epochs, y)
    with pytest.raises(ValueError, match="random weights"):
        kind(freeze=True).fit(epochs, y)
    source = clone(source).set_params(**QUICK).fit(epochs)
    embedded, encoder = source.transform(epochs), source.module_.get_submodule(theirs)
    frozen = clone(kind(pretrained=source, freeze=True, **QUICK)).fit(epochs, y)
    tuned = clone(frozen).set_params(freeze=False).fit(epochs, y)
    assert same(frozen.module_.get_submodule(ours), encoder)
    assert not same(tuned.module_.get_submodule(ours), encoder)
    assert_array_equal(
        source.transform(epochs), embedded, "the pre-trainer was changed"
    )
    gnneeg.save(tuned, tmp_path / "model")
    loaded = gnneeg.load(tmp_path / "model")
    assert_array_equal(loaded.predict_proba(epochs), tuned.predict_proba(epochs))
    assert_array_equal(loaded.pretrained.transform(epochs), embedded)


def test_a_pretrainer_in_a_grid(epochs, y):
    source = gnneeg.GCMAEPretrainer(**QUICK).fit(epochs)
    model, cv = gnneeg.GraphTransformerClassifier(**QUICK), CrossSubjectKFold(2)
    options = {"cv": cv, "scoring": "neg_log_loss"}
    ours = evaluate(
        model, epochs, y, protocol="fcv", param_grid={"pretrained": [source]}, **options
    )
    theirs = GridSearchCV(model, {"pretrained": [FrozenEstimator(source)]}, **options)
    assert theirs.fit(epochs, y).best_score_ == pytest.approx(
        ours.curves[0, :, -1].mean(), 1e-4
    )


@pytest.mark.parametrize("source", [pair[1] for pair in PAIRS[1:]], ids=name)
def test_pretraining_lowers_its_loss(source, planted):
    history = (
        clone(source)
        .set_params(**QUICK | {"max_epochs": 8})
        .fit(planted[0][:96])
        .history
    )
    # The queue starts with random keys, which are easier than real ones.
    assert history[-1, "train_loss"] < 0.99 * max(history[:4, "train_loss"])
