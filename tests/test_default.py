import numpy as np
import pytest
from numpy.testing import assert_allclose
from skorch.callbacks import Callback

from gnneeg import EnsembleGNNClassifier, default_pipeline
from gnneeg.datasets import make_eeg_classification


@pytest.mark.parametrize(
    ("cap", "sfreq", "window"),
    [
        (["C3", "C4"], 64, 0.25),
        (["TP9", "C3", "AF8", "TP10"], 1000, 3),
        ("biosemi32", 173.6, 1),
    ],
)
def test_it_learns_on_any_cap_rate_and_window(cap, sfreq, window):
    options = {"channels": cap, "sfreq": sfreq, "window": window, "power_effect": 5}
    epochs, y = make_eeg_classification(6, 20, random_state=0, **options)
    assert (
        default_pipeline(0).fit(epochs[:80], y[:80]).score(epochs[80:], y[80:]) > 0.75
    )


def test_it_is_inductive_and_blind_to_units_and_mains(epochs, y):
    x, model = epochs.get_data(), default_pipeline(0, sfreq=128)
    expected = model.fit(x, y).predict_proba(x)
    assert_allclose(model.predict_proba(x[3:4]), expected[3:4], atol=1e-6)
    hum = 0.3 * x.std() * np.sin(2 * np.pi * 50 * epochs.times)
    assert_allclose(model.predict_proba(x + hum), expected, atol=0.02)
    assert_allclose(model.fit(1e6 * x, y).predict_proba(1e6 * x), expected, atol=1e-4)


@pytest.mark.parametrize("family", [0, 1], ids=["direction", "size"])
def test_the_family_that_generalises_is_trusted(family, rng):
    def data(n):
        x, y = rng.standard_normal((n, 4, 20)), np.arange(n) % 2
        x[y == 1] = 1.7 * x[y == 1] if family else x[y == 1] + 0.25
        return x, y

    model = EnsembleGNNClassifier(random_state=0).fit(*data(400))
    assert model.family_weights_.argmax() == family
    assert model.score(*data(400)) > 0.75


def test_members_leave_out_whole_subjects_in_any_order(rng):
    subjects = rng.permutation(np.arange(64) % 10)
    x, y = rng.standard_normal((64, 3, 2)), subjects % 2
    seen = []

    class Spy(Callback):
        def on_train_begin(self, net, X, **kwargs):
            seen.append((4 * X.extra["place"]).ceil().numpy())

    EnsembleGNNClassifier(max_epochs=1, callbacks=[Spy()]).fit(x, y, groups=subjects)
    assert len(set(zip(subjects, seen[0], strict=True))) == 10
    assert len(set(zip(y, seen[0], strict=True))) == 8


def test_a_dense_cap_is_thinned():
    epochs, _ = make_eeg_classification(1, 2, channels="biosemi128", random_state=0)
    builder = default_pipeline()[0]
    graphs = builder.fit_transform(epochs)
    assert graphs.shape[1] == 64
    fewer = epochs.copy().pick(graphs.info["ch_names"])
    assert_allclose(builder.fit_transform(fewer).x, graphs.x)
    bare = builder.set_params(info=epochs.info).fit_transform(epochs.get_data())
    assert_allclose(bare.x, graphs.x)
