"""What the loader offers to a saved model, and to an audit."""

import numpy as np
import pytest
from _files import NAMES, at, raw
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg.exceptions import GnneegWarning
from gnneeg.io import load_recordings
from gnneeg.io._options import Options
from gnneeg.io._study import Study

STARTS = range(0, 20, 2)


def test_a_raw_is_loaded_and_left_as_it_is():
    made = raw(events=[(2, 4, "task"), (10, 1, "BAD_move")])
    X, y = load_recordings([made, made], label="events", band_pass=(4, 30))
    assert y.tolist() == ["task"] * 4
    assert X.metadata["subject"].tolist() == ["raw 0"] * 2 + ["raw 1"] * 2
    assert_array_equal(made.get_data(), raw().get_data())
    with pytest.raises(TypeError, match="List several files in a table"):
        load_recordings(["a.edf", "b.edf"])


@pytest.mark.parametrize("events", [[], [(3, 4, "N2")]])
def test_a_recording_is_covered_with_or_without_events(events):
    study = Study(raw(events=events), Options(label="events", cover=True))
    X, y = study.load()
    assert y is None
    assert X.metadata["onset"].tolist() == list(STARTS)
    assert len(study.files[0].events.chosen) == len(events)


def test_bad_and_absent_electrodes_can_be_left_to_the_model():
    made = raw().drop_channels("O2")
    made.info["bads"] = ["C3"]
    channels = [*NAMES, "C3-C4", "Fp1-Fp2"]
    options = Options(label=None, channels=channels, bads="mark")
    ((X, _),) = Study(made, options).batches()
    assert X.info["bads"] == ["C3", "O2", "C3-C4"]
    assert not X.get_data(X.info["bads"]).any()
    assert_allclose(X.get_data("C4"), at(made.get_data("C4"), STARTS))


def test_a_models_reference_may_be_the_one_that_was_recorded_against():
    made = raw()
    recorded = made.copy().set_eeg_reference(["O1"]).drop_channels("O1")
    keywords = {"label": None, "channels": NAMES, "reference": ["O1", "O2"]}
    with pytest.raises(ValueError, match="lacks channel O1"):
        Study(recorded, Options(**keywords))
    with pytest.warns(GnneegWarning, match="no channel O1"):
        X, _ = Study(
            recorded, Options(**keywords, inherited=frozenset(keywords))
        ).load()
    expected = made.set_eeg_reference(["O1", "O2"]).get_data()
    assert_allclose(np.hstack(X.get_data()), expected, atol=1e-15)


def test_windows_for_an_audit_keep_the_eog_and_emg_of_all_files():
    files = [raw(names=[*NAMES, "EOG left", name]) for name in ("EMG chin", "ECG")]
    with pytest.warns(GnneegWarning, match="Left out EOG left"):
        study = Study(files, Options(label=None, band_pass=(4, 30)))
    X, _ = study.unfiltered(100)
    assert X.get_channel_types() == ["eeg"] * 6 + ["eog"]
    assert_allclose(X[:10], at(files[0].get_data()[:7], STARTS))
