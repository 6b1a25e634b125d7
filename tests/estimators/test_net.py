"""The shared skorch base, through DGCNN."""

import pickle
import signal

import numpy as np
import pytest
import torch
from _registry import QUICK, with_data
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold
from skorch.callbacks import Callback, EpochScoring, LRScheduler
from skorch.dataset import Dataset, ValidSplit
from skorch.helper import predefined_split

from gnneeg import DGCNNClassifier, GraphBuilder
from gnneeg.connectivity import CoherenceAdjacency
from gnneeg.exceptions import DivergenceError, GnneegWarning


def net(**kwargs):
    return DGCNNClassifier(**(QUICK | kwargs))


class Spy(Callback):
    def on_train_begin(self, net, **kwargs):
        self.labels = []

    def on_batch_end(self, net, batch, training, **kwargs):
        self.labels += batch[1].tolist() * training

    def on_epoch_end(self, net, dataset_train, dataset_valid, **kwargs):
        self.sets = dataset_train, dataset_valid


def test_training_in_parts_equals_training_in_one_go(epochs, y):
    halfway = pickle.loads(pickle.dumps(net().partial_fit(epochs, y)))
    halfway.partial_fit(epochs, y)
    assert halfway.history[:, "epoch"] == [1, 2, 3, 4]
    expected = net(max_epochs=4).fit(epochs, y).predict_proba(epochs)
    assert_array_equal(halfway.predict_proba(epochs), expected)


def test_partial_fit_with_classes(epochs, y):
    model = net().partial_fit(epochs[y == 0], y[y == 0], classes=[0, 1, 2])
    assert model.predict_proba(epochs).shape == (40, 3)
    with pytest.raises(ValueError, match="holds 5, which is not among"):
        model.partial_fit(epochs, y + 5)


def test_skorch_parameters_and_callbacks(epochs, y, capsys):
    words = np.array(["a", "b"])[y]
    model = net(
        module__n_hidden=7,
        optimizer=torch.optim.SGD,
        optimizer__momentum=0.9,
        train_split=predefined_split(Dataset(epochs.get_data(), words)),
        callbacks=[
            EpochScoring("accuracy", lower_is_better=False),
            EpochScoring("roc_auc", lower_is_better=False),
            LRScheduler("StepLR", step_size=1, gamma=0.5),
        ],
        verbose=1,
    ).fit(epochs, words)
    assert model.module_.conv.linear.out_features == 7
    assert model.optimizer_.param_groups[0]["lr"] == pytest.approx(model.lr / 4)
    assert model.history[-1, "accuracy"] == model.score(epochs, words)
    assert "valid_loss" in capsys.readouterr().out
    with pytest.raises(ValueError, match="n_hiden"):
        net(n_hiden=3).fit(epochs, y)


def test_valid_split_gets_the_subjects(epochs, y, subjects):
    spy = Spy()
    net(train_split=ValidSplit(GroupKFold(2)), callbacks=[spy]).fit(epochs, y)
    train, valid = (set(subjects[s.indices]) for s in spy.sets)
    assert len(train) == len(valid) == 2
    assert not train & valid


@pytest.mark.parametrize("batch_size", [13, 1000, -1])
def test_every_epoch_is_trained_on(epochs, y, batch_size):
    spy = Spy()
    net(max_epochs=1, batch_size=batch_size, callbacks=[spy]).fit(epochs, y)
    assert sorted(spy.labels) == sorted(y)


def test_undersampling_and_class_weights(epochs):
    rare, spy = (np.arange(40) < 5).astype(int), Spy()
    net(undersample=True, callbacks=[spy]).fit(epochs, rare)
    assert np.bincount(spy.labels).tolist() == [10, 10]
    balanced = net(class_weight="balanced").fit(epochs, rare)
    assert_allclose(balanced.criterion_.weight, [40 / 70, 4], rtol=1e-6)
    heavy, plain = (
        net(class_weight=w, max_epochs=5).fit(epochs, rare) for w in ({1: 100}, None)
    )
    assert heavy.predict(epochs).mean() > plain.predict(epochs).mean()


def test_early_stopping_holds_out_a_subject_of_each_class(epochs, subjects):
    spy, labels = Spy(), subjects // 2
    model = net(patience=2, max_epochs=200, lr=0.01, callbacks=[("spy", spy)])
    model.fit(epochs, labels)
    train, valid = (np.array(s.indices) for s in spy.sets)
    assert not set(subjects[train]) & set(subjects[valid])
    assert set(labels[train]) == set(labels[valid]) == {0, 1}
    assert len(model.history) < 200
    proba = model.predict_proba(epochs[valid])[np.arange(20), labels[valid]]
    assert -np.log(proba).mean() == pytest.approx(
        min(model.history[:, "valid_loss"]), 1e-3
    )
    with pytest.raises(ValueError, match="two or more of each class"):
        model.fit(epochs, subjects == 0)


def test_ctrl_c_is_not_swallowed(epochs, y):
    class Interrupt(Callback):
        def on_batch_end(self, net, **kwargs):
            signal.raise_signal(signal.SIGINT)

    # A shell starts background jobs with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        net(callbacks=[Interrupt()]).fit(epochs, y)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_callback_may_end_training_at_any_point(epochs, y):
    class Stop(Callback):
        def on_batch_end(self, net, **kwargs):
            raise KeyboardInterrupt

    assert len(net(callbacks=[Stop()], max_epochs=3).fit(epochs, y).history) == 1


def test_divergence_stops_with_a_message(epochs, y):
    model = net(optimizer=torch.optim.SGD, lr=1e12, weight_decay=7, max_epochs=5)
    with (
        pytest.warns(GnneegWarning, match="half or more of each weight"),
        pytest.raises(DivergenceError, match="Lower lr"),
    ):
        model.fit(epochs, y)
    with pytest.raises(ValueError, match="not fitted"):
        model.predict(epochs)


def test_the_automatic_decay_never_takes_most_of_a_weight(epochs, y):
    model = net(lr=0.05).fit(epochs, y)
    decays = [group["weight_decay"] for group in model.optimizer_.param_groups]
    assert 0.05 * max(decays) == pytest.approx(0.25)


def test_features_signal_and_units_are_not_confused(epochs, y):
    graphs = GraphBuilder().fit_transform(epochs)
    on_signal, on_features = net().fit(epochs, y), net().fit(graphs.x, y)
    assert_array_equal(
        on_features.predict_proba(graphs.x), on_signal.predict_proba(graphs)
    )
    with pytest.raises(ValueError, match="fitted on features"):
        on_features.predict(epochs)
    with pytest.raises(ValueError, match="3 features a channel but fit saw 5"):
        on_features.predict(graphs.x[..., :3])
    with pytest.warns(GnneegWarning, match="same unit"):
        on_signal.predict(with_data(epochs, 1e6 * epochs.get_data()))
    with pytest.warns(GnneegWarning, match="set sfreq="):
        net().fit(epochs.get_data(), y)


def test_a_graph_is_given_both_times_or_never(epochs, y):
    graphs = GraphBuilder(edges=CoherenceAdjacency()).fit_transform(epochs)
    with pytest.raises(ValueError, match="has no adjacency"):
        net().fit(graphs, y).predict(graphs.replace(adjacency=None))


@pytest.mark.parametrize("graph_filter", ["chebyshev", "power"])
def test_dgcnn_edges_are_learned_and_never_negative(epochs, y, graph_filter):
    start = net(max_epochs=0, graph_filter=graph_filter).fit(epochs, y).adjacency_
    model = net(lr=0.05, l1_penalty=1, graph_filter=graph_filter).fit(epochs, y)
    assert start.min() > 0
    assert model.module_.graph.weight.min() == 0
    assert model.adjacency_.sum() < start.sum()
    assert_array_equal(model.adjacency_, model.adjacency_.T)


def test_penalties_equal_autograd(epochs, y):
    options = {"optimizer": torch.optim.SGD, "batch_size": -1, "drop_prob": 0}
    options |= {"weight_decay": 0, "l1_penalty": 0.3, "l2_penalty": 0.2}
    start, stepped = (net(max_epochs=n, **options).fit(epochs, y) for n in (0, 1))
    module = start.module_
    loss = torch.nn.functional.cross_entropy(
        module(**start.get_dataset(epochs).fields), torch.tensor(y)
    )
    loss += 0.3 * module.graph().tril().abs().sum()
    loss += 0.2 * sum(
        (p**2).sum() for n, p in module.named_parameters() if "graph" not in n
    )
    loss.backward()
    for before, after in zip(
        module.parameters(), stepped.module_.parameters(), strict=True
    ):
        torch.testing.assert_close(
            after, before - start.lr * before.grad, atol=1e-7, rtol=1e-6
        )


@pytest.mark.filterwarnings("ignore::gnneeg.exceptions.NotLearnedWarning")
def test_warm_up_cosine_and_plateau(epochs, y):
    def rates(**kwargs):
        return (
            np.array(
                net(batch_size=-1, lr=1e-12, **kwargs).fit(epochs, y).history[:, "lr"]
            )
            * 1e12
        )

    middle = np.arange(4) + 0.5
    assert_allclose(rates(max_epochs=4, warmup_epochs=2), [0.25, 0.75, 1, 1])
    assert_allclose(
        rates(max_epochs=4, lr_schedule="cosine"), np.cos(np.pi * middle / 8) ** 2
    )
    # At this rate nothing is learned, so the loss never falls after the first pass.
    assert_allclose(
        rates(max_epochs=9, lr_schedule="plateau", drop_prob=0), [1] * 7 + [0.1] * 2
    )


def test_a_pass_ends_at_the_mean_of_its_weights(epochs, y):
    seen = []

    class Watch(Callback):
        def on_batch_end(self, net, **kwargs):
            seen.append(net.module_.final_layer.weight.detach().clone())

    model = net(max_epochs=1, average_weights=True, callbacks=[Watch()]).fit(epochs, y)
    torch.testing.assert_close(
        model.module_.final_layer.weight, torch.stack(seen).mean(0)
    )


def test_the_default_penalty_leaves_a_graph(planted):
    edges = DGCNNClassifier(batch_size=8, random_state=0).fit(*planted).adjacency_
    assert 1 - np.trace(edges) / edges.sum() > 0.02
