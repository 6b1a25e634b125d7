import numpy as np
import pytest
import scipy.signal
import torch
from torch.testing import assert_close
from torch_geometric import nn as pyg

from gnneeg import nn
from gnneeg.features import DifferentialEntropy
from gnneeg.models import DGCNN


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("kind", ["GCNConv", "SGConv", "ChebConv"])
def test_dense_layers_equal_torch_geometric(kind, shared):
    x = torch.randn(3, 6, 4)
    upper = (torch.rand(3, 6, 6) * (torch.rand(3, 6, 6) > 0.3)).triu(1)
    adjacency = (upper + upper.mT)[0 if shared else slice(None)]
    order = {"GCNConv": (), "SGConv": (2,), "ChebConv": (4,)}[kind]
    ours, theirs = getattr(nn, kind)(4, 5, *order), getattr(pyg, kind)(4, 5, *order)
    weights = ours.linear.weight.data.split(4, dim=1)
    for linear, weight in zip(
        getattr(theirs, "lins", None) or [theirs.lin], weights, strict=True
    ):
        linear.weight.data = weight
    (theirs.lin if kind == "SGConv" else theirs).bias.data = ours.linear.bias.data
    expected = []
    for nodes, graph in zip(x, adjacency.expand(3, 6, 6), strict=True):
        extra = {"lambda_max": 2.0} if kind == "ChebConv" else {}
        expected.append(theirs(nodes, graph.nonzero().T, graph[graph != 0], **extra))
    assert_close(ours(x, adjacency), torch.stack(expected))


def test_the_adapter_keeps_the_direction_of_edges():
    layer = nn.DenseAdapter(pyg.SimpleConv())
    x, adjacency = torch.randn(2, 4, 3), torch.rand(2, 4, 4).triu()
    assert_close(layer(x, adjacency), adjacency @ x)


def test_signed_normalisation_by_hand():
    adjacency = torch.tensor([[1.0, -3, 0], [-3, 6, 0], [0, 0, 0]], requires_grad=True)
    normalized = nn.normalize_adjacency(adjacency)
    assert_close(
        normalized, torch.tensor([[1 / 4, -1 / 2, 0], [-1 / 2, 2 / 3, 0], [0, 0, 0]])
    )
    normalized.sum().backward()
    assert adjacency.grad.isfinite().all()


def test_a_zero_edge_can_come_back():
    graph = nn.LearnedAdjacency(-torch.ones(2, 2))
    graph().sum().backward()
    assert graph.weight.tolist() == [0, 0, 0]
    assert graph.weight.grad.tolist() == [1, 2, 1]


def test_dropout():
    x, layer = torch.ones(200, 501), nn.Dropout(0.25)
    assert_close(layer(x).unique(), torch.tensor([0, 4 / 3]))
    assert (layer(x) == 0).float().mean() == pytest.approx(0.25, abs=0.005)
    assert layer.eval()(x) is x


def test_gradient_reversal():
    x = torch.tensor([2.0], requires_grad=True)
    reversed_ = nn.reverse_gradient(x, 0.5)
    (3 * reversed_).backward()
    assert (reversed_.item(), x.grad.item()) == (2, -1.5)


def test_band_entropy_equals_the_transformer(epochs):
    x = torch.tensor(epochs.get_data(), dtype=torch.float32)
    expected = torch.tensor(DifferentialEntropy().fit_transform(epochs))
    assert_close(nn.BandEntropy(128, 192)(x), expected.float())


def test_transformer_layer_equals_torch():
    ours = nn.TransformerLayer(8, 2, 16, 0)
    theirs = torch.nn.TransformerEncoderLayer(
        8, 2, 16, 0, "gelu", batch_first=True, norm_first=True
    )
    theirs.norm1, theirs.norm2 = ours.project[0], ours.feed_forward[0]
    theirs.linear1, theirs.linear2 = ours.feed_forward[1], ours.feed_forward[3]
    attention = theirs.self_attn
    attention.in_proj_weight, attention.in_proj_bias = ours.project[1].parameters()
    attention.out_proj = ours.merge[0]
    x, bias = torch.randn(3, 5, 8), torch.randn(3, 5, 5)
    assert_close(ours(x, bias)[0], theirs(x, bias.repeat_interleave(2, 0)))


@pytest.mark.parametrize("n_times", [5, 50])
def test_slconv_equals_a_direct_convolution(n_times):
    layer, x = nn.SLConv(2, kernel_size=3, n_scales=3), torch.randn(1, 2, n_times)
    taps = layer.taps.detach().numpy()[:, 1]
    kernel = np.concatenate([4 * taps[0], 2 * taps[1], taps[2].repeat(2)])
    full = scipy.signal.convolve(x[0, 1], kernel / np.linalg.norm(kernel))
    expected = torch.tensor(full[6 : 6 + n_times]) + layer.skip[1] * x[0, 1]
    assert_close(layer(x)[0, 1], expected)


@pytest.mark.parametrize("n_linked", [0, 1])
def test_masked_conv_links_only_what_it_should(n_linked):
    layer = nn.MaskedConv(3, 2, 2, n_linked)
    reach = layer(torch.eye(6)[None])[0] != 0
    expected = torch.block_diag(*torch.ones(3, 2, 2)).bool()
    expected[::2, ::2] |= bool(n_linked)
    assert torch.equal(reach, expected)


@pytest.mark.parametrize("shape", [None, (5, 5), (3, 5, 5)])
@pytest.mark.parametrize("kind", ["chebyshev", "power"])
def test_dgcnn_shortcuts_equal_its_layers_in_turn(kind, shape):
    torch.manual_seed(0)
    net = DGCNN(2, 5, n_features=4, graph_filter=kind, drop_prob=0).double()
    x = torch.randn(3, 5, 4, dtype=torch.float64, requires_grad=True)
    given = shape and torch.rand(shape, dtype=torch.float64)
    each = net.graph(given).expand(3, 5, 5)
    results = [
        (out, *torch.autograd.grad(out.square().sum(), [x, *net.parameters()]))
        for out in (net(x, given), net.final_layer(net.dense(net.conv(x, each))))
    ]
    assert_close(*results)
