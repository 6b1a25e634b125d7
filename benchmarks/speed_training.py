"""Time training, nested CV and one prediction against the same from other parts."""

import warnings
from functools import partial

import mne
import numpy as np
import torch
from _common import race
from _spectra import WELCH, entropy, in_chunks
from joblib import Parallel, delayed
from sklearn.model_selection import GroupKFold, ParameterGrid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skorch import NeuralNetClassifier
from skorch.dataset import Dataset
from skorch.helper import predefined_split

from gnneeg import DGCNNClassifier, GraphBuilder
from gnneeg.datasets import make_eeg_classification
from gnneeg.datasets._faced import _CHANNELS
from gnneeg.model_selection import NestedCV
from gnneeg.models import DGCNN

TRAINING = {
    "criterion": torch.nn.CrossEntropyLoss,
    "optimizer": torch.optim.AdamW,
    "optimizer__fused": True,
    "batch_size": 256,
    "iterator_train__shuffle": True,
    "iterator_valid__batch_size": 1024,
    "train_split": None,
    "verbose": 0,
}


class SparseSGC(torch.nn.Module):
    """GNN4EEG's network: message passing over each edge of a complete graph."""

    def __init__(self):
        from torch_geometric.nn import SGConv

        super().__init__()
        self.edges = torch.ones(30, 30).nonzero().T
        self.weights = torch.nn.Parameter(torch.rand(900))
        self.conv = SGConv(5, 40, K=2, add_self_loops=False)
        self.head = torch.nn.Sequential(
            torch.nn.Linear(1200, 64), torch.nn.ReLU(), torch.nn.Linear(64, 2)
        )

    def forward(self, x):
        edges = (self.edges[:, None] + 30 * torch.arange(len(x))[:, None]).flatten(1)
        nodes = self.conv(x.flatten(0, 1), edges, self.weights.abs().repeat(len(x)))
        return self.head(nodes.view(len(x), -1))


def braindecode_dgcnn(info, n_hidden=40, **options):
    """Give its Chebyshev network, with three terms and a dense layer as ours has."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        from braindecode import EEGClassifier

    sizes = {"n_filters": n_hidden, "mlp_dims": (64,), "cheb_order": 3}
    options |= {f"module__{name}": value for name, value in sizes.items()}
    options |= {"module__chs_info": info["chs"], "iterator_train__drop_last": False}
    return EEGClassifier("DGCNN", **TRAINING, **options)


def skorch_dgcnn(info, n_hidden=40, **options):
    """Give our own module in skorch's loop, since no library has its filter."""
    sizes = {"n_outputs": 2, "n_chans": 30, "n_features": 5, "n_hidden": n_hidden}
    options |= {f"module__{name}": value for name, value in sizes.items()}
    return NeuralNetClassifier(DGCNN, **TRAINING, **options)


PEERS = {
    "chebyshev": ("braindecode's DGCNN", braindecode_dgcnn),
    "power": ("our module in skorch's loop", skorch_dgcnn),
}


def ours(**options):
    """Give our network without its whitening, which the peers do not have either."""
    options["whitening"] = None
    return DGCNNClassifier(n_hidden=40, batch_size=256, random_state=0, **options)


def on_threads(count, function, *args):
    usual = torch.get_num_threads()
    torch.set_num_threads(count)
    function(*args)
    torch.set_num_threads(usual)


def fitting():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((10_240, 30, 5), dtype=np.float32)
    y = rng.integers(2, size=len(x))
    info = mne.create_info(_CHANNELS, 250.0, "eeg").set_montage("colin27_1005")
    for kind, (name, make) in PEERS.items():
        peer = make(info, max_epochs=5)
        ways = {
            f"{name}, {count} threads": partial(on_threads, count, peer.fit, x, y)
            for count in {1, torch.get_num_threads()}
        }
        own = partial(ours(max_epochs=5, graph_filter=kind).fit, x, y)
        race(f"a pass of DGCNN, {kind}", own, ways, 7, 5)
    peer = NeuralNetClassifier(SparseSGC, max_epochs=5, **TRAINING)
    way = {"slow path: SGConv on each edge": partial(peer.fit, x, y)}
    race("a pass of DGCNN, power", own, way, 3, 5)


def stock_entropy(epochs, way="torch.stft"):
    rate, x = round(epochs.info["sfreq"]), epochs.get_data(copy=False)
    return in_chunks(lambda x: entropy(WELCH[way](x, rate)), x, 12).astype(np.float32)


def stock_run(net, x, y, train, test, scored=True):
    scaler = StandardScaler().fit(x[train].reshape(len(train), -1))
    x = scaler.transform(x.reshape(len(x), -1)).reshape(x.shape)
    if not scored:
        return net.fit(x[train], y[train]).score(x[test], y[test])
    net.set_params(train_split=predefined_split(Dataset(x[test], y[test])))
    return net.fit(x[train], y[train]).history[:, "valid_acc"]


def stock_nested(epochs, y, make, grid, n_passes):
    """Do as NestedCV does: features once, and one run for all numbers of passes."""
    x, subjects = stock_entropy(epochs), epochs.metadata["subject"].to_numpy()
    outer, points = list(GroupKFold(3).split(x, y, subjects)), ParameterGrid(grid)
    make = partial(make, epochs.info)
    curves = Parallel(-1)(
        delayed(stock_run)(make(max_epochs=n_passes, **point), x, y, pool[a], pool[b])
        for pool, _ in outer
        for point in points
        for a, b in GroupKFold(3).split(pool, groups=subjects[pool])
    )
    means = np.reshape(curves, (3, len(points), 3, -1)).mean(axis=2)
    best = [np.unravel_index(mean.argmax(), mean.shape) for mean in means]
    return Parallel(-1)(
        delayed(stock_run)(make(max_epochs=int(t) + 1, **points[p]), x, y, *rows, False)
        for rows, (p, t) in zip(outer, best, strict=True)
    )


def nested():
    epochs, y = make_eeg_classification(18, 120, channels=_CHANNELS, random_state=0)
    grid = {"lr": [1e-3, 1e-2], "n_hidden": [20, 40]}
    options = {"outer_cv": GroupKFold(3), "inner_cv": GroupKFold(3), "n_jobs": -1}
    for kind, (name, make) in PEERS.items():
        model = ours(max_epochs=15, graph_filter=kind)
        search = NestedCV(model, grid, refit=False, progress=False, **options)
        peer = {f"{name}, joblib": partial(stock_nested, epochs, y, make, grid, 15)}
        race(f"NestedCV, 2 x 2, {kind}", partial(search.fit, epochs, y), peer, 3)


def latency():
    epochs, y = make_eeg_classification(
        1, 20, channels="biosemi64", sfreq=160, window=4
    )
    model = ours(max_epochs=1, graph_filter="chebyshev")
    pipe, one = make_pipeline(GraphBuilder(), model).fit(epochs, y), epochs[0]
    peer = braindecode_dgcnn(epochs.info, max_epochs=1).fit(stock_entropy(epochs), y)
    ways = {
        f"{way} and braindecode": lambda way=way: peer.predict(stock_entropy(one, way))
        for way in WELCH
    }
    race("one window, 64 channels", partial(pipe.predict, one), ways, 200)


def main():
    mne.set_log_level("error")
    fitting()
    latency()
    nested()


if __name__ == "__main__":
    main()
