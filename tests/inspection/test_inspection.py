import base64
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import torch
from _registry import CLASSIFIERS, QUICK, name
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import recall_score, roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from gnneeg import (
    DGCNNClassifier,
    GraphBuilder,
    MHGSLClassifier,
    inspection,
    viz,
)
from gnneeg.connectivity import CoherenceAdjacency
from gnneeg.datasets import make_eeg_classification
from gnneeg.estimators._baseline import de_svm
from gnneeg.model_selection import (
    CrossSubjectKFold,
    PooledScorer,
    evaluate,
    pool_predictions,
)
from gnneeg.viz import _plots
from gnneeg.viz._explanations import Explainer
from gnneeg.viz._methods import methods

plt.switch_backend("agg")
LONGER = QUICK | {"max_epochs": 10}


@pytest.mark.parametrize(
    ("model", "fill"),
    [
        (de_svm(), "permute"),
        (DGCNNClassifier(**LONGER), "permute"),
        (MHGSLClassifier(n_linked=0, **LONGER), "zero"),
    ],
    ids=["svm", "dgcnn", "mhgsl"],
)
def test_the_planted_channel_and_band_are_found(planted, model, fill):
    epochs, y = planted
    model, held = clone(model).fit(epochs[:200], y[:200]), (epochs[200:], y[200:])
    drops = inspection.channel_occlusion(model, *held, fill=fill)
    assert drops.shape == (2, 8)
    assert epochs.ch_names[drops.mean(axis=0).argmax()] == "C3"
    assert inspection.band_importance(model, *held, fill=fill).argmax() == 2


@pytest.fixture(scope="module")
def coupled():
    cap = ["Fp1", "F4", "C3", "P4", "T7", "O1"]
    options = {
        "power_effect": 0,
        "coupling_effect": 0.99,
        "subject_spread": 0.05,
        "band": (8, 24),
    }
    return make_eeg_classification(6, 80, channels=cap, random_state=0, **options)


def strongest(matrix, names):
    return {
        names[i]
        for i in np.unravel_index(np.triu(matrix + matrix.T, 1).argmax(), matrix.shape)
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_planted_edge_is_found(coupled, seed):
    epochs, y = coupled
    builder = GraphBuilder(edges=CoherenceAdjacency((8, 24)))
    model = make_pipeline(builder, DGCNNClassifier(random_state=seed))
    model.fit(epochs[:320], y[:320])
    importance = inspection.edge_importance(model, epochs[320:], y[320:])
    assert strongest(importance, epochs.ch_names) == {"F4", "P4"}


def test_band_importance_by_class(planted):
    epochs, y = planted
    model, held = de_svm().fit(epochs[:200], y[:200]), (epochs[200:], y[200:])
    each = inspection.band_importance(model, *held, per_class=True)
    assert each.argmax(axis=1).tolist() == [2, 2]
    recalls = recall_score(held[1], model.predict(held[0]), average=None)
    overall = inspection.band_importance(model, *held, scoring="balanced_accuracy")
    assert_allclose(recalls @ each / recalls.sum(), overall, atol=1e-12)


def test_only_correct_epochs_are_explained(epochs, y):
    model = MHGSLClassifier(**QUICK).fit(epochs, y)
    right = model.predict(epochs) == y
    assert 0 < right.mean() < 1
    assert_allclose(
        inspection.gradient_weighted_graphs(model, epochs, y),
        inspection.gradient_weighted_graphs(
            model, epochs[right], y[right], correct_only=False
        ),
        atol=1e-4,
    )


def test_gradient_weighted_graphs_by_finite_differences(epochs, y):
    model = MHGSLClassifier(**QUICK).fit(epochs, y)
    ours = inspection.gradient_weighted_graphs(
        model, epochs[7], [1], correct_only=False
    )
    module = model.module_.double()
    with torch.no_grad():
        nodes, graphs = module.analyze(
            model.get_dataset(epochs[7]).fields["x"].double()
        )
        nudged = graphs + 1e-6 * torch.eye(128).view(128, 2, 8, 8)
        logits = module.classify(nodes.expand(128, -1, -1), nudged) - module.classify(
            nodes, graphs
        )
    weighted = (
        (logits[:, 1].view(2, -1).norm(dim=1)[:, None, None] * graphs[0])
        .mean(0)
        .numpy()
    )
    clipped = weighted.clip(
        weighted.mean() - 2 * weighted.std(), weighted.mean() + 2 * weighted.std()
    )
    assert_allclose(ours[1], (clipped - clipped.min()) / np.ptp(clipped), atol=1e-3)
    assert np.isnan(ours[0]).all()


@pytest.mark.parametrize("model", CLASSIFIERS, ids=name)
def test_the_graph_of_every_graph_model(model, epochs, y):
    model = clone(model).fit(epochs, y)
    if name(model) in ("SSFormerClassifier", "GEEGAClassifier"):
        with pytest.raises(ValueError, match="no graph between electrodes"):
            inspection.learned_adjacency(model, epochs)
        return
    graph = inspection.learned_adjacency(model, epochs)
    assert graph.shape == (len(model.ch_names_),) * 2
    assert graph.std() > 0
    if hasattr(model, "adjacency_"):
        assert_allclose(graph, inspection.learned_adjacency(model), atol=1e-6)


def test_robustness(planted):
    epochs, y = planted
    model, held = de_svm().fit(epochs[:200], y[:200]), (epochs[200:], y[200:])
    table = inspection.robustness(
        model, *held, noise=[0, 5], dropped=[0.25], n_repeats=2
    )
    clean, silent, loud, dropped = table["score"]
    assert clean == silent == model.score(*held)
    assert max(loud, dropped) < clean - 0.2
    mended = inspection.robustness(
        model, *held, noise=[], dropped=[0.25], fill="interpolate"
    )
    assert mended["score"].iloc[-1] > dropped


def test_pooling(epochs, subjects):
    y = np.array(["b", "b", "a", "a"])[subjects]
    model = DGCNNClassifier(**QUICK).fit(epochs, y)
    means = model.predict_proba(epochs).reshape(4, 10, 2).mean(axis=1)
    assert_allclose(pool_predictions(model, epochs), means)
    assert pool_predictions(model, epochs, ["subject", "trial"]).shape == (8, 2)
    assert PooledScorer("roc_auc")(model, epochs, y) == roc_auc_score(
        y[::10], means[:, 1]
    )
    options = {"cv": CrossSubjectKFold(2), "scoring": PooledScorer("neg_log_loss")}
    ours = evaluate(model, epochs, y, inner_cv=None, **options).scores
    assert_allclose(cross_val_score(model, epochs, y, **options), ours, 1e-5)
    with pytest.raises(ValueError, match="subject 0 have different labels"):
        PooledScorer()(model, epochs, np.tile(["a", "b"], 20))


def test_the_plots_show_the_strongest_edge(epochs):
    graph = np.full((8, 8), 0.1)
    graph[2, 5] = graph[5, 2] = 1
    ax = viz.plot_scalp_graph(graph, epochs.info, n_edges=1).axes[0]
    place = {text.get_text(): text.get_position() for text in ax.texts}
    assert_allclose(ax.collections[0].get_segments(), [[place["F4"], place["P4"]]])
    assert place["C3"][0] < 0 < place["Fp1"][1]
    circle = viz.plot_connectivity_circle(graph, epochs.ch_names, n_edges=1).axes[0]
    angle = {text.get_text(): text.get_position()[0] for text in circle.texts}
    assert np.cos(angle["T7"]) < 0 < np.cos(angle["F4"])
    with pytest.raises(ValueError, match="values for 3 channels"):
        viz.plot_channel_importance(np.ones(3), epochs.info)
    plt.close("all")


def test_the_report_keeps_labels_as_text(epochs, y, tmp_path):
    labels = np.array(["<script>alert(1)</script>", r"$\nosuch{$"])[y]
    model = DGCNNClassifier(**QUICK)
    result, baseline = (
        evaluate(m, epochs, labels, cv=2, inner_cv=2) for m in (model, de_svm())
    )
    report = viz.make_report(result, model, epochs, baseline=baseline, title="<i>title")
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text()
    assert "<script>alert" not in page
    assert "<i>title" not in page
    assert "&lt;script&gt;alert" in page
    assert f"{result.mean:.3f}" in page
    assert page.count("data:image/png") >= 7
    assert "Not available" not in page
    # A sheared picture wraps its content round into the side margins.
    pictures = re.findall(r'<img class="figure-img[^>]*base64,([^"]+)', page)
    assert len(pictures) >= 7
    for picture in pictures:
        pixels = plt.imread(io.BytesIO(base64.b64decode(picture)))
        assert pixels[:, [0, -1], :3].min() == 1


def test_the_report_explains_all_folds_without_fitting_again(coupled, monkeypatch):
    epochs, y = coupled
    model = make_pipeline(
        GraphBuilder(edges=CoherenceAdjacency((8, 24))), DGCNNClassifier(random_state=0)
    )
    result = evaluate(model, epochs, y, cv=3, inner_cv=None, keep_estimators=True)
    for own, (_, test) in zip(result.estimators, result.splits, strict=True):
        assert_allclose(own.predict_proba(epochs[test]), result.probabilities[test])
    monkeypatch.setattr(DGCNNClassifier, "fit", None)
    drawn = []
    monkeypatch.setattr(
        _plots, "plot_scalp_graph", lambda a, *_, **__: drawn.append(a) or ""
    )
    page = "".join(viz.make_report(result, model, epochs).html)
    assert strongest(drawn[0], epochs.ch_names) == {"F4", "P4"}
    assert np.count_nonzero(drawn[0]) <= 4
    order = [
        "better than chance",
        "Each probe",
        "We classified 480 windows",
        "ROC",
        "Errors by",
    ]
    assert sorted(order, key=page.index) == order


def test_an_untrained_graph_has_no_edge_that_holds(epochs, y):
    model = DGCNNClassifier(max_epochs=0, random_state=0)
    result = evaluate(model, epochs, y, cv=2, inner_cv=None)
    assert Explainer(model, epochs, result).graph().startswith("No edge")


def test_the_methods_name_what_is_done_to_the_channels(epochs, y):
    model = make_pipeline(
        GraphBuilder(max_channels=4, reference="average"), DGCNNClassifier(**QUICK)
    )
    result = evaluate(model, epochs, y, cv=2, inner_cv=None)
    text = methods(result, model, epochs, None)
    assert "up to 4 channels" in text
    assert "average reference" in text
    assert "rebuilt" not in text
    assert "first step" not in methods(result, model[-1], epochs, None)
