import mne
import numpy as np
import pytest
import sklearn
from _registry import QUICK
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from gnneeg import DGCNNClassifier, GraphBuilder
from gnneeg.channels import CHANNELS_1020, channel_positions
from gnneeg.connectivity import PearsonAdjacency
from gnneeg.datasets import make_eeg_classification
from gnneeg.exceptions import GnneegWarning, LeakageWarning
from gnneeg.features import DifferentialEntropy
from gnneeg.model_selection import (
    CrossSubjectKFold,
    CrossTrialKFold,
    IntraSubjectKFold,
    evaluate,
)
from gnneeg.preprocessing import (
    CHANNEL_PRESETS,
    LDSSmoother,
    PickChannels,
    RunningNormalizer,
    SubjectScaler,
    lds_smooth,
)


@pytest.fixture
def graphs(epochs):
    return GraphBuilder(edges=PearsonAdjacency()).fit_transform(epochs)


def test_subject_scaler_equals_scikit_learn(graphs, subjects, y):
    scaled = SubjectScaler().fit(graphs[:20]).transform(graphs)
    assert_allclose(scaled.x[30:].reshape(10, -1), scale(graphs.x[30:].reshape(10, -1)))
    assert_array_equal(scaled.adjacency, graphs.adjacency)
    assert_array_equal(
        SubjectScaler().fit_transform(graphs.x, y, groups=subjects), scaled.x
    )
    with pytest.warns(GnneegWarning, match="one label"):
        SubjectScaler().fit(graphs, subjects % 2)
    with pytest.raises(ValueError, match="one epoch"):
        SubjectScaler().fit_transform(graphs[0])


def test_running_normalizer_by_the_formula(graphs):
    train, x = graphs.x[:30].reshape(3, 10, 8, 5), graphs.x[30:]
    m0, v0 = train.mean(axis=(0, 1)), train.var(axis=1).mean(axis=0)
    step = RunningNormalizer(0.8).fit(graphs[:30])
    out = step.transform(graphs[30:]).x
    for t in range(10):
        w, past = 0.8**t, x[: t + 1]
        expected = (x[t] - w * m0 - (1 - w) * past.mean(0)) / np.sqrt(
            w * v0 + (1 - w) * past.var(0)
        )
        assert_allclose(out[t], expected, rtol=1e-4)
    backwards = graphs[39:29:-1]
    backwards.metadata["presentation"] = -np.arange(10)
    assert_allclose(step.transform(backwards).x, out[::-1])


def test_lds_by_hand():
    # From the mean, 3: gains 1/2 and (1/2 + 1)/(5/2).
    assert_allclose(lds_smooth(np.array([1.0, 5]), 1, 1), [2, 3.8])


def test_lds_restarts_at_each_trial(graphs):
    assert_allclose(
        LDSSmoother().fit_transform(graphs).x[5:10], lds_smooth(graphs.x[5:10])
    )
    assert_allclose(
        LDSSmoother("subject").fit_transform(graphs).x[:10], lds_smooth(graphs.x[:10])
    )


@pytest.mark.parametrize("step", [SubjectScaler, RunningNormalizer, LDSSmoother])
def test_ids_are_needed_in_transform_too(graphs, subjects, step):
    with pytest.raises(ValueError, match="Pass groups="):
        step().fit(graphs.x, groups=subjects).transform(graphs.x)


def test_groups_reach_the_scaler_through_routing_and_the_engine(epochs, y, subjects):
    net, cv = DGCNNClassifier(**QUICK), CrossSubjectKFold(2)
    expected = cross_val_score(
        make_pipeline(GraphBuilder(), SubjectScaler(), net), epochs, y, cv=cv
    )
    bare = make_pipeline(DifferentialEntropy(sfreq=128), SubjectScaler(), net)
    X = epochs.get_data()
    result = evaluate(bare, X, y, groups=subjects, cv=cv, inner_cv=None)
    assert result.transductive
    assert_allclose(result.scores, expected)
    with sklearn.config_context(enable_metadata_routing=True):
        assert_allclose(
            cross_val_score(bare, X, y, cv=cv, params={"groups": subjects}), expected
        )


def test_cutting_a_smoothed_trial_draws_a_warning(graphs, y):
    smoothed, net = LDSSmoother().fit_transform(graphs), DGCNNClassifier(**QUICK)
    with pytest.warns(LeakageWarning, match="cuts through"):
        next(IntraSubjectKFold(2).split(smoothed))
    shuffled = {"cv": KFold(2, shuffle=True, random_state=0), "inner_cv": None}
    with pytest.warns(LeakageWarning, match="cuts through"):
        evaluate(net, smoothed, y, **shuffled)
    evaluate(net, smoothed, y, cv=CrossTrialKFold(2), inner_cv=None)


def test_a_smoother_in_the_pipeline_never_mixes_the_two_sides(graphs, y):
    """So changing the test rows leaves what the model learns as it was."""
    train, test = next(IntraSubjectKFold(2).split(graphs))
    model, learned = make_pipeline(LDSSmoother(), DGCNNClassifier(**QUICK)), []

    def keep(fitted, X, y):
        learned.append(fitted.adjacency_)
        return 0

    other = graphs.replace(x=graphs.x.copy())
    other.x[test] += 1
    for X in (graphs, other):
        with pytest.warns(LeakageWarning, match="parts of one trial"):
            evaluate(model, X, y, cv=[(train, test)], inner_cv=None, scoring=keep)
    assert_array_equal(*learned)


def test_pick_gives_back_the_same_kind(epochs, graphs):
    step = PickChannels(["T3", "C3"])
    picked = step.fit_transform(epochs)
    assert isinstance(picked, mne.BaseEpochs)
    assert picked.ch_names == ["T7", "C3"]
    assert picked.metadata.equals(epochs.metadata)
    assert_array_equal(picked.get_data(), epochs.get_data(["T7", "C3"]))
    assert_array_equal(
        step.fit_transform(graphs).adjacency[:, 0, 1], graphs.adjacency[:, 6, 3]
    )
    assert_array_equal(
        step.set_params(info=epochs.info).fit_transform(graphs.x), graphs.x[:, [6, 3]]
    )


def test_presets():
    epochs, _ = make_eeg_classification(1, 2, channels="colin27_1005", window=0.5)
    counts = {
        "64": 64,
        "32": 32,
        "16": 16,
        "8": 8,
        "muse": 4,
        "emotiv": 14,
        "emotiv-insight": 5,
    }
    assert {
        p: len(PickChannels(p).fit(epochs).ch_names_) for p in CHANNEL_PRESETS
    } == counts


def test_a_count_spreads_over_the_cap(rng):
    info, x = mne.create_info(list(CHANNELS_1020), 100.0, "eeg"), np.ones((1, 19, 4))
    positions = channel_positions(info)
    chosen = channel_positions(PickChannels(4, info=info).fit(x).ch_names_)
    assert len({(p[0] > 0, p[1] > positions[:, 1].mean()) for p in chosen}) == 4

    def cover(points):
        return (
            np.linalg.norm(positions[:, None] - points, axis=-1).min(axis=1) ** 2
        ).mean()

    assert cover(chosen) < np.percentile(
        [cover(rng.permutation(positions)[:4]) for _ in range(200)], 2
    )
