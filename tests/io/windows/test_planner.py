import mne
import numpy as np
import pytest
from _files import RATE, fif, raw, table
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning
from gnneeg.model_selection import CrossTrialKFold, IntraSubjectKFold

ONSETS, CODES = [2, 6, 10, 14], [1, 2, 1, 2]
CUES = [(t, 0, str(code)) for t, code in zip(ONSETS, CODES, strict=True)]


def test_locked_windows_equal_mne_epochs(tmp_path):
    made = raw(events=CUES, first_samp=300).set_eeg_reference(projection=True)
    options = {"tmin": -0.25, "baseline": (None, 0)}
    with pytest.warns(GnneegWarning, match="Projectors were applied"):
        X, _ = load_recordings(fif(tmp_path, made), events=[1, 2], window=1, **options)
    expected = mne.Epochs(made, tmax=0.75 - 1 / RATE, **options)
    assert_allclose(X.times, expected.times)
    assert_allclose(X.get_data(), expected.get_data(), atol=1e-11)


def test_short_events_give_a_window_and_those_that_cannot_are_counted(tmp_path):
    events = [(1, 1.9, "left"), (5, 4, "right"), (19, 0, "left")]
    with pytest.warns(GnneegWarning, match="Dropped 1 events whose window would cross"):
        X, y = load_recordings(fif(tmp_path, raw(events=events)), label="events")
    assert y.tolist() == ["left", "right", "right"]
    assert X.metadata["onset"].tolist() == [1, 5, 7]


def test_no_window_has_two_labels(tmp_path):
    file = fif(tmp_path, raw(events=[(0, 12, "stage 2"), (6, 4, "arousal")]))
    with pytest.warns(GnneegWarning, match="Dropped 2 windows that would have two"):
        X, y = load_recordings(file, label="events")
    assert X.metadata["onset"].tolist() == [0, 2, 4, 6, 8, 10]
    assert (y == "arousal").tolist() == [False] * 3 + [True] * 2 + [False]


def test_background_labels_the_rest_and_a_day_without_events(tmp_path):
    files = fif(tmp_path, raw(12, [(3, 4, "seizure")])), fif(tmp_path, raw(4), "b")
    X, y = load_recordings(table(*files), events=["seizure"], background="none")
    assert X.metadata["onset"].tolist() == [0, 3, 5, 7, 9, 0, 2]
    assert y.tolist() == ["none", "seizure", "seizure"] + ["none"] * 4


@pytest.mark.parametrize("splitter", [CrossTrialKFold(3), IntraSubjectKFold(3)])
def test_no_sample_is_both_trained_and_tested_on(tmp_path, splitter):
    cues = [(t, 0, "ab"[int(t) % 2]) for t in np.arange(0, 58, 0.5)]
    options = {"label": "events"}
    if isinstance(splitter, IntraSubjectKFold):
        options = {"label": None, "overlap": 1.5}
    X, y = load_recordings(fif(tmp_path, raw(60, cues)), **options)
    onsets, tested = X.metadata["onset"].to_numpy(), []
    for train, test in splitter.split(X, y):
        assert np.abs(onsets[train, None] - onsets[test]).min() == 2
        assert len(train) > len(X) / 2
        tested += [*test]
    assert_array_equal(np.sort(tested), np.arange(len(X)))
