import mne
import pytest
from _files import RATE, at, fif, raw
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.io import _study


def test_events_stay_on_their_sample_after_resampling(tmp_path):
    made = raw(1504, [(1500, 2, "cue")], ["Cz"], 500.2)
    made[0, round(1500.5 * 500.2)] = 1e-3
    X, _ = load_recordings(fif(tmp_path, made), label="events", resample=250)
    assert X.get_data()[0, 0].argmax() == 125


@pytest.mark.parametrize("mark", ["BAD boundary", "boundary", "New Segment/"])
def test_neither_windows_nor_filters_cross_a_break(tmp_path, mark):
    made = raw(events=[(9, 0, mark)])
    made[:, 9 * RATE :] = made.get_data()[:, 9 * RATE :] + 1e-2
    X, _ = load_recordings(fif(tmp_path, made), label=None, band_pass=(4, 30))
    assert X.metadata["onset"].tolist() == [0, 2, 4, 6, 9, 11, 13, 15, 17]
    after = mne.filter.filter_data(raw().get_data()[:, 9 * RATE :], RATE, 4, 30)
    assert_allclose(X.get_data()[4:], at(after, range(0, 10, 2)), atol=3e-8)


def test_blocks_do_not_show_in_the_windows(tmp_path, monkeypatch):
    file = fif(tmp_path, raw(120, sfreq=250))
    options = {"label": None, "band_pass": (2, 40), "resample": 100, "notch": 50}
    whole = load_recordings(file, **options)[0].get_data()
    monkeypatch.setattr(_study, "BLOCK_VALUES", (100, 100))
    parts = load_recordings(file, **options)[0].get_data()
    # Only the padding at the two ends of the recording depends on what was read.
    assert_allclose(parts[1:-1], whole[1:-1], atol=1e-12)
    assert_allclose(parts, whole, atol=1e-8)
