"""FACED needs registration, so these tests use noise in files of the same layout."""

import os
import pickle
import tracemalloc

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg import DGCNNClassifier, EEGGraphs, RGNNClassifier
from gnneeg.cli import main
from gnneeg.connectivity import MutualInformationAdjacency, mutual_information
from gnneeg.datasets import load_faced
from gnneeg.exceptions import LeakageWarning
from gnneeg.model_selection import faced_benchmark


@pytest.fixture(scope="module")
def signal():
    return np.random.default_rng(0).standard_normal((28, 32, 7500), dtype=np.float32)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, signal):
    root = tmp_path_factory.mktemp("faced")
    (root / "Processed_data").mkdir()
    for subject, protocol in enumerate((3, 4, 5)):
        name = f"sub{subject:03d}"
        (root / "Processed_data" / f"{name}.pkl").write_bytes(
            pickle.dumps(signal, protocol)
        )
        (root / "After_remarks" / name).mkdir(parents=True)
        records = np.zeros(
            (28, 1), dtype=[(field, "O") for field in ("score", "trial", "vid")]
        )
        records["vid"][:, 0] = np.roll(np.arange(1, 29), 3)
        scipy.io.savemat(
            root / "After_remarks" / name / "After_remarks.mat",
            {"After_remark": records},
        )
    return root


def test_epochs_and_labels(folder, signal):
    epochs, y = load_faced(folder, subjects=1)
    assert_array_equal(y[::30], np.repeat(range(9), [3, 3, 3, 3, 4, 3, 3, 3, 3]))
    assert_allclose(
        epochs[64].get_data()[0], 1e-6 * signal[2, :30, 1000:1250], rtol=1e-6
    )
    assert epochs.ch_names[-1] == "O2"
    assert epochs.metadata["presentation"][::30].tolist() == [*range(3, 28), 0, 1, 2]
    two, y = load_faced(folder, 2, subjects=2)
    assert y.tolist() == [0] * 360 + [1] * 360
    assert set(two.metadata["trial"]) == {*range(1, 13), *range(17, 29)}


def test_features_follow_the_recipe_one_subject_at_a_time(folder, signal):
    tracemalloc.start()
    graphs, _ = load_faced(folder, 2, features=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * 720 * 30 * 250 * 8
    alpha = mne.filter.filter_data(signal[16, :30].astype(float), 250, 8, 13)
    expected = 0.5 * np.log(2 * np.pi * np.e * alpha.reshape(30, 30, 250).var(axis=-1))
    assert_allclose(graphs.x[720 + 360 : 720 + 390, :, 2], expected.T)


def test_finished_features(tmp_path, rng):
    table = rng.standard_normal((2, 720, 150))
    scipy.io.savemat(tmp_path / "de_lds_fold0.mat", {"de_lds": table})
    graphs, _ = load_faced(tmp_path / "de_lds_fold0.mat", 2)
    assert graphs.x[720 + 5, 7, 3] == table[1, 5, 3 * 30 + 7]
    assert graphs.metadata["smoothed"].all()
    with pytest.raises(ValueError, match="check n_classes"):
        load_faced(tmp_path / "de_lds_fold0.mat", 9)


def test_a_pickle_cannot_run_code(tmp_path):
    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    for content in (Payload(), np.array([Payload()]), [1, 2]):
        (tmp_path / "sub000.pkl").write_bytes(pickle.dumps(content))
        with pytest.raises(ValueError, match="sub000.pkl is not a pickled array"):
            load_faced(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_the_benchmarks_folds_and_penalties():
    graphs = EEGGraphs(np.ones((123, 1, 1)), metadata={"subject": range(123)})
    with pytest.warns(LeakageWarning, match="viewing order"):
        benchmark = faced_benchmark(DGCNNClassifier(), graphs)
    model = benchmark.model
    outer = list(benchmark.cv.split(graphs))
    assert [len(test) for _, test in outer] == [12] * 9 + [15]
    for k, sizes in ((0, [36, 36, 39]), (9, [36, 36, 36])):
        assert [
            len(test) for _, test in benchmark.inner_cv.split(graphs[outer[k][0]])
        ] == sizes
    assert (model[-1].l2_penalty, model[-1].batch_size, model[-1].max_epochs) == (
        0.005,
        256,
        100,
    )
    assert (model[-1].whitening, model[-1].weight_decay) == (None, 0)


@pytest.mark.parametrize("task", ["cross-9", "intra-2"])
def test_the_command(tmp_path, rng, capsys, task):
    for subject in range(4):
        features = rng.standard_normal((28, 32, 30, 5))
        (tmp_path / f"sub{subject:03d}.pkl.pkl").write_bytes(pickle.dumps(features))
    small = "--folds 2 --inner-folds 2 --max-epochs 1 --n-hidden 4 --model rgnn"
    assert (
        main(
            f"evaluate --dataset faced --path {tmp_path} --task {task} {small}".split()
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert "transductive" in out
    assert "cuts through a smoothed trial" not in err, "each side is smoothed apart"


def test_the_benchmark_runs_from_python(rng):
    y = np.arange(80) % 2
    metadata = {"subject": np.arange(80) // 20, "smoothed": True}
    graphs = EEGGraphs(rng.normal(size=(80, 3, 2)), metadata=metadata)
    net = DGCNNClassifier(random_state=0)
    benchmark = faced_benchmark(net, graphs, "cross-2", n_folds=2, n_inner_folds=2)
    assert net.batch_size != benchmark.model[-1].batch_size, "it works on a copy"
    benchmark.model.set_params(model__max_epochs=1)
    benchmark.param_grid = {"model__n_hidden": [2, 4]}
    result = benchmark.evaluate(graphs, y)
    assert result.folds.tolist() == [0] * 40 + [1] * 40
    assert result.curves.shape == (2, 2, 1)


def test_rgnn_runs_node_dat_across_subjects_only():
    graphs = EEGGraphs(
        np.ones((20, 1, 1)), metadata={"subject": range(20), "smoothed": True}
    )
    adapts = [
        faced_benchmark(model, graphs, task).transductive
        for model in (RGNNClassifier(), DGCNNClassifier())
        for task in ("cross-9", "intra-9")
    ]
    assert adapts == [True, False, False, False]


def test_edges_are_made_from_each_second(folder, signal):
    edges = MutualInformationAdjacency()
    graphs, _ = load_faced(folder, 2, subjects=0, features=True, edges=edges)
    second = signal[1, :30, 250:500].astype(float)
    assert_allclose(graphs.adjacency[31], mutual_information(second), atol=1e-3)
