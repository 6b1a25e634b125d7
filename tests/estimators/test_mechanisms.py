"""Each mechanism, worked out apart from the code, inside the network that uses it.

A positive control shows that a model gains. These show that the gain's supposed cause
is really computed, so that a network which has lost it cannot pass.
"""

import mne
import numpy as np
import pytest
import torch
from _registry import QUICK
from numpy.testing import assert_allclose
from torch_geometric.nn import DenseGCNConv, DenseSAGEConv

import gnneeg
from gnneeg.models._gefm_graph import convolve_patches
from gnneeg.nn import DenseAdapter

CAP = ["F3", "F4", "C3", "C4", "P3", "P4"]


@pytest.fixture
def two_types(epochs):
    return epochs.set_channel_types({"Fp1": "ecg", "O1": "ecg"})


def test_the_gtn_weighs_each_type_of_edge(two_types, y, rng):
    """Yun et al.'s layers, from one adjacency matrix for each type of edge."""
    model = gnneeg.HetEmotionNetClassifier(n_layers=2, max_epochs=0, random_state=0)
    module = model.fit(two_types, y).module_
    gtn = module.streams[0].gtn
    gtn.logits.data *= 4
    adjacency = rng.random((8, 8))
    is_eeg = 1 - np.isin(two_types.ch_names, ["Fp1", "O1"]).astype(int)
    # Edges within the ECG, between the organs, and within the EEG.
    by_type = [adjacency * (is_eeg[:, None] + is_eeg == k) for k in range(3)]
    shares = gtn.logits.softmax(dim=-1).detach().numpy()
    first, second, third = np.tensordot(shares, by_type, 1)
    paths = first @ second
    paths[:, range(8), range(8)] = 1
    expected = paths / paths.sum(axis=-1, keepdims=True) @ third
    with torch.no_grad():
        graphs = gtn(torch.tensor(adjacency[None]).float(), module.types)[0]
    assert_allclose(graphs, expected, rtol=1e-4)


def test_the_gtn_learns_its_choice_of_types(two_types, y):
    start, trained = (
        gnneeg.HetEmotionNetClassifier(**QUICK | {"max_epochs": n}).fit(two_types, y)
        for n in (0, 2)
    )
    for before, after in zip(
        start.module_.streams, trained.module_.streams, strict=True
    ):
        assert (after.gtn.logits != before.gtn.logits).all()


def test_topology_is_distilled_on_the_teachers_own_pairs(epochs, y, monkeypatch):
    """Each window's positive pairs are traced in the teacher's graph of that window."""
    teacher = gnneeg.GraphTransformerClassifier(**QUICK).fit(epochs, y)
    few = ["O1", "C3", "Fp1", "C4", "T7"]
    model = gnneeg.DistillationClassifier(few, teacher=teacher, mixing=0, **QUICK)
    model.set_params(max_epochs=1, batch_size=-1, iterator_train__shuffle=False)
    seen = []

    def spy(nodes, teacher_nodes, positives, *args, **kwargs):
        seen.append(positives)
        return nodes.mean()

    monkeypatch.setattr("gnneeg.nn._distillation.topology_distillation_loss", spy)
    model.fit(epochs, y)
    with torch.no_grad():
        graphs = teacher.module_.graphs(**teacher.get_dataset(epochs).fields).numpy()
    kept = [epochs.ch_names.index(name) for name in model.ch_names_]
    removed = set(range(8)) - set(kept)
    for graph, positives in zip(graphs, seen[0], strict=True):
        np.fill_diagonal(graph, 0)
        edges = {frozenset((i, j)) for i in range(8) for j in np.argsort(graph[i])[-2:]}
        for a, b in np.ndindex(5, 5):
            i, j = kept[a], kept[b]
            bridged = any({i, k} in edges and {k, j} in edges for k in removed)
            assert positives[a, b] == (i != j and ({i, j} in edges or bridged))
    assert 0.1 < seen[0].float().mean() < 0.7


@pytest.mark.parametrize("objective", ["joint", "autoencoder"])
def test_gcmae_learns_to_rebuild_masked_features(objective, rng):
    """All electrodes of a window hold one vector, so a masked one can be inferred.

    The joint objective also learns that from contrasting its reconstructions, so there
    it is the recorded loss that shows the term.
    """
    x = rng.normal(size=(1000, 1, 4)) + 0.1 * rng.normal(size=(1000, 6, 4))
    info = mne.create_info(CAP, 128.0, "eeg")
    source = gnneeg.GCMAEPretrainer(
        CAP[:3],
        objective=objective,
        info=info,
        batch_size=32,
        max_epochs=6,
        random_state=0,
    ).fit(x)
    branch, features = source.module_.teacher, source.get_dataset(x).fields["x"]
    masked = features.clone()
    with torch.no_grad():
        masked[:, 0] = branch.mask_token
        nodes, _ = branch.encoder(masked, torch.zeros(1000, 6, 6))
        error = (branch.decoder(nodes)[:, 0] - features[:, 0]).square().mean()
    assert error < 0.3 * features.var()
    first, *_, last = source.history[:, "train_teacher_feature_loss"]
    assert 0 < last < first / 2


def test_the_git_term_of_geega_pulls_and_pushes(epochs, y):
    options = {"max_epochs": 1, "batch_size": -1, "lr": 1e-12, "drop_prob": 0}
    model = gnneeg.GEEGAClassifier(git_weight=1, random_state=0, **options).fit(
        epochs, y
    )
    with torch.no_grad():
        embeddings = model.module_.embed(model.get_dataset(epochs).fields["x"])
    pull = push = 0
    for points in (e.numpy() for e in embeddings.values()):
        centers = np.array([points[y == k].mean(axis=0) for k in (0, 1)])
        pull += ((points - centers[y]) ** 2).sum(axis=1).mean() / 2
        push += (1 / (1 + ((points - centers[1 - y]) ** 2).sum(axis=1))).mean()
    assert min(pull, push) > 0.01 * (pull + push), "both terms must count"
    assert model.history[0, "train_git_loss"] == pytest.approx(pull + push, rel=1e-3)


@pytest.mark.parametrize("kind", [DenseGCNConv, DenseSAGEConv])
@pytest.mark.parametrize("widths", [(3, 6), (6, 3)])
def test_gefms_patches_pass_through_torch_geometrics_layers(kind, widths):
    torch.manual_seed(0)
    layer = kind(*widths)
    for weight in layer.parameters():
        torch.nn.init.normal_(weight)
    graph, x = torch.rand(5, 5), torch.randn(7, 5, widths[0])
    graph[2] = graph[:, 2] = 0  # An absent electrode.
    ours = convolve_patches(DenseAdapter(layer), x.transpose(0, 1), graph)
    torch.testing.assert_close(ours.transpose(0, 1), layer(x, graph))
