import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnneeg import default_pipeline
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
