"""Time training, nested CV and one prediction against the same from other parts."""

import time
import warnings
from functools import partial

import mne
import numpy as np
import torch
from _common import best_time, report
from joblib import Parallel, delayed
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skorch import NeuralNetClassifier
from skorch.dataset import Dataset
from skorch.helper import predefined_split

from gnneeg import DGCNNClassifier, GraphBuilder, default_pipeline
from gnneeg.channels import CHANNELS_1020
from gnneeg.datasets import make_eeg_classification
from gnneeg.datasets._faced import _CHANNELS
from gnneeg.features import DEFAULT_BANDS
from gnneeg.model_selection import NestedCV
from gnneeg.models import DGCNN

TRAINING = {
    "criterion": torch.nn.CrossEntropyLoss,
    "optimizer": torch.optim.Adam,
    "verbose": 0,
}
TRAINING |= {"batch_size": 256, "iterator_train__shuffle": True, "train_split": None}
FILTERS = ("power", "chebyshev")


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


def braindecode_dgcnn(info, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        from braindecode import EEGClassifier

    sizes = {
        "module__n_filters": 40,
        "module__mlp_dims": (64,),
        "module__cheb_order": 3,
    }
    return EEGClassifier(
        "DGCNN", module__chs_info=info["chs"], **sizes, **TRAINING, **options
    )


def ours(**options):
    return DGCNNClassifier(n_hidden=40, batch_size=256, random_state=0, **options)


def fitting():
    rng = np.random.default_rng(0)
    x, y = (
        rng.standard_normal((10_240, 30, 5), dtype=np.float32),
        rng.integers(2, size=10_240),
    )
    info = mne.create_info(_CHANNELS, 250.0, "eeg").set_montage("colin27_1005")

    def a_pass(model, repeats=3):
        return best_time(lambda: model.fit(x, y), repeats) / model.max_epochs

    dense = a_pass(braindecode_dgcnn(info, max_epochs=3))
    sparse = a_pass(NeuralNetClassifier(SparseSGC, max_epochs=1, **TRAINING), 2)
    for kind in FILTERS:
        work, own = (
            f"a pass of fit, {kind}",
            a_pass(ours(max_epochs=10, graph_filter=kind)),
        )
        report(work, "braindecode DGCNN, EEGClassifier", own, dense, 2.5)
        report(work, "SGConv on a complete graph, skorch", own, sparse, 12)


def mne_entropy(epochs):
    n_fft = round(epochs.info["sfreq"])
    options = {
        "n_fft": n_fft,
        "n_overlap": n_fft // 2,
        "window": "hann",
        "verbose": "error",
    }
    psd, f = epochs.compute_psd("welch", fmin=1, fmax=47, **options).get_data(
        return_freqs=True
    )
    power = [
        psd[..., (f >= low) & (f < high)].sum(-1)
        for low, high in DEFAULT_BANDS.values()
    ]
    return (0.5 * np.log(2 * np.pi * np.e * np.stack(power, -1))).astype(np.float32)


def skorch_curve(x, y, train, test, kind, point, n_passes, scored=True):
    scaler = StandardScaler().fit(x[train].reshape(len(train), -1))
    x = scaler.transform(x.reshape(len(x), -1)).reshape(x.shape)
    sizes = {"n_outputs": 2, "n_chans": 30, "n_features": 5, "graph_filter": kind}
    net = NeuralNetClassifier(DGCNN, max_epochs=n_passes, lr=point["lr"], **TRAINING)
    net.set_params(
        module__n_hidden=point["n_hidden"],
        **{f"module__{k}": v for k, v in sizes.items()},
    )
    if not scored:
        return net.fit(x[train], y[train]).score(x[test], y[test])
    net.set_params(train_split=predefined_split(Dataset(x[test], y[test])))
    return net.fit(x[train], y[train]).history[:, "valid_acc"]


def nested_from_parts(epochs, y, kind, points, n_passes):
    x, subjects = mne_entropy(epochs), epochs.metadata["subject"].to_numpy()
    outer = list(GroupKFold(3).split(x, y, subjects))
    curves = Parallel(2)(
        delayed(skorch_curve)(x, y, pool[a], pool[b], kind, point, n_passes)
        for pool, _ in outer
        for point in points
        for a, b in GroupKFold(3).split(pool, groups=subjects[pool])
    )
    means = np.reshape(curves, (3, len(points), 3, -1)).mean(axis=2)
    best = [np.unravel_index(mean.argmax(), mean.shape) for mean in means]
    return Parallel(2)(
        delayed(skorch_curve)(x, y, *split, kind, points[p], t + 1, False)
        for split, (p, t) in zip(outer, best, strict=True)
    )


def nested():
    epochs, y = make_eeg_classification(18, 120, channels=_CHANNELS, random_state=0)
    grid = {"lr": [1e-3, 1e-2], "n_hidden": [20, 40]}
    points = [{"lr": lr, "n_hidden": n} for lr in grid["lr"] for n in grid["n_hidden"]]
    for kind in FILTERS:
        times = []
        for n_passes in (1, 15):  # The first round starts the workers, and is not used.
            model = ours(max_epochs=n_passes, graph_filter=kind)
            search = NestedCV(
                model, grid, outer_cv=GroupKFold(3), inner_cv=GroupKFold(3)
            )
            start = time.perf_counter()
            search.set_params(refit=False, n_jobs=2, progress=False).fit(epochs, y)
            middle = time.perf_counter()
            nested_from_parts(
                epochs if n_passes > 1 else epochs[::12],
                y if n_passes > 1 else y[::12],
                kind,
                points,
                n_passes,
            )
            times = [middle - start, time.perf_counter() - middle]
        report(
            f"NestedCV, 2 x 2 grid, {kind}", "MNE, skorch and scikit-learn", *times, 3
        )


def latency():
    epochs, y = make_eeg_classification(
        1, 20, channels="biosemi64", sfreq=160, window=4
    )
    pipe = make_pipeline(GraphBuilder(), ours(max_epochs=1)).fit(epochs, y)
    peer = braindecode_dgcnn(epochs.info, max_epochs=1, iterator_train__drop_last=False)
    peer.fit(mne_entropy(epochs), y)
    one = epochs[0]
    own = best_time(lambda: pipe.predict(one), 100)
    theirs = best_time(lambda: peer.predict(mne_entropy(one)), 20)
    report("one window, 64 channels", "MNE and braindecode", own, theirs, 5)


def default_fit():
    for cap in (CHANNELS_1020, "biosemi64"):
        epochs, y = make_eeg_classification(20, 100, channels=cap, sfreq=250)
        seconds = best_time(partial(default_pipeline().fit, epochs, y), 1)
        print(
            f"default_pipeline, 2,000 x {epochs.info['nchan']} x 500: {seconds:.1f} s"
        )


def main():
    mne.set_log_level("error")
    fitting()
    latency()
    nested()
    default_fit()


if __name__ == "__main__":
    main()
