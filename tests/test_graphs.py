import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import FunctionTransformer

from gnneeg import EEGGraphs, GraphBuilder
from gnneeg.connectivity import GeodesicAdjacency, PearsonAdjacency
from gnneeg.features import BandPower, DifferentialEntropy


def test_builder_equals_its_parts(epochs):
    epochs.info["bads"] = ["C4"]
    nodes = [DifferentialEntropy(), BandPower(relative=True)]
    graphs = GraphBuilder(nodes, PearsonAdjacency()).fit_transform(epochs)
    expected = np.concatenate([step.fit_transform(epochs) for step in nodes], axis=-1)
    assert graphs.shape == (40, 7, 10)
    assert_array_equal(np.asarray(graphs), expected)
    assert_array_equal(graphs.adjacency, PearsonAdjacency().fit_transform(epochs))
    assert "C4" not in graphs.info["ch_names"]
    assert graphs.info.get_montage() is not None
    assert graphs.metadata.equals(epochs.metadata)


def test_settings_of_a_step_and_foreign_steps(epochs):
    data = epochs.get_data()
    gram = FunctionTransformer(lambda x: x @ x.swapaxes(1, 2))
    graphs = GraphBuilder(DifferentialEntropy(sfreq=128), gram).fit_transform(data)
    assert_allclose(graphs.adjacency[3], data[3] @ data[3].T)
    with pytest.raises(ValueError, match="holds features"):
        BandPower().fit(graphs)
    with pytest.raises(ValueError, match=r"shape \(8, 8\)"):
        GraphBuilder(edges=np.eye(3)).fit(epochs)


def test_indexing_keeps_the_parts_together(epochs):
    graphs = GraphBuilder(edges=PearsonAdjacency()).fit_transform(epochs)
    part, _, rows, _ = train_test_split(graphs, np.arange(40), random_state=0)
    mask = np.arange(40) % 3 == 0
    for some, index in [(part, rows), (graphs[mask], mask), (graphs[-1], [39])]:
        assert_array_equal(some.x, graphs.x[index])
        assert_array_equal(some.adjacency, graphs.adjacency[index])
        assert_array_equal(some.metadata, graphs.metadata.iloc[index])
    with pytest.raises(IndexError, match="by epoch only"):
        graphs[:, 0]


def test_a_shared_graph_is_stored_once(epochs):
    graphs = GraphBuilder(edges=GeodesicAdjacency()).fit_transform(epochs)
    for some in (graphs[[3, 1, 2]], graphs[:1], pickle.loads(pickle.dumps(graphs))):
        assert some.adjacency.shape == (len(some), 8, 8)
        assert some.shared_adjacency.shape == (8, 8)
    extra = len(pickle.dumps(graphs)) - len(
        pickle.dumps(graphs.replace(adjacency=None))
    )
    assert extra < 2 * 8 * 8 * 8


def test_to_pyg():
    from torch_geometric.loader import DataLoader

    graphs = EEGGraphs(np.ones((2, 3, 4)), [[0, 2, 0], [0, 0, 0], [5, 0, 0]])
    first, _ = converted = graphs.to_pyg([1, 0])
    assert first.edge_index.tolist() == [[1, 0], [0, 2]]
    assert first.edge_weight.tolist() == [2, 5]
    batch = next(iter(DataLoader(converted, batch_size=2)))
    assert batch.x.shape == (6, 4)
    assert batch.y.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"adjacency": np.eye(2)}, "adjacency must"),
        ({"metadata": {"a": [1]}}, "1 rows"),
    ],
)
def test_parts_must_fit(kwargs, message):
    with pytest.raises(ValueError, match=message):
        EEGGraphs(np.ones((2, 3, 4)), **kwargs)
