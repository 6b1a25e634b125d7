"""Windows that outlast a trial, a band-pass, and all subjects in one call."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnneeg.datasets import load_eegbci
from gnneeg.exceptions import GnneegWarning


def write_run(folder, subject, sfreq=160):
    """Write run 4: cues of 4 s at 4, 12 and 20 s, and padding from 25 s on."""
    times = np.arange(27 * sfreq) / sfreq
    data = 1e-5 * np.sin(2 * np.pi * np.array([[2.1], [15.1]]) * times)
    data[:, times >= 25] = 0
    raw = mne.io.RawArray(data, mne.create_info(["C3", "C4"], sfreq, "eeg"))
    cues = ["T0", "T1", "T0", "T2", "T0", "T1"]
    raw.set_annotations(mne.Annotations(4 * np.arange(6), 4, cues))
    (folder / f"S{subject:03d}").mkdir()
    raw.export(folder / f"S{subject:03d}" / f"S{subject:03d}R04.edf")
    return data


def test_a_window_outlasts_its_trial_but_not_the_recording(tmp_path):
    data = write_run(tmp_path, 1)
    epochs, y = load_eegbci(tmp_path, runs=4, window=6)
    assert y.tolist() == [0, 1]
    assert_allclose(epochs.get_data()[1], data[:, 12 * 160 : 18 * 160], atol=1e-9)
    with pytest.raises(ValueError, match="would reach the next cue"):
        load_eegbci(tmp_path, runs=4, window=9)


def test_a_band_is_passed_and_padding_is_still_left_out(tmp_path):
    data = write_run(tmp_path, 1)
    epochs, y = load_eegbci(tmp_path, runs=4, window=6, band=(8, 30))
    assert len(y) == 2
    slow, fast = epochs.get_data()[0]
    assert np.abs(slow).max() < 1e-7
    assert_allclose(fast, data[1, 4 * 160 : 10 * 160], atol=1e-7)
    with pytest.raises(ValueError, match="between 0 and 80"):
        load_eegbci(tmp_path, runs=4, band=(8, 90))


def test_all_subjects_are_those_of_the_folder_at_one_rate(tmp_path):
    for subject, sfreq in {3: 160, 7: 160, 88: 128}.items():
        write_run(tmp_path, subject, sfreq)
    with pytest.warns(GnneegWarning, match="128 Hz: subject 88"):
        epochs, _ = load_eegbci(tmp_path, subjects="all", runs=4)
    assert set(epochs.metadata["subject"]) == {3, 7}
    epochs, _ = load_eegbci(tmp_path, subjects="all", runs=4, resample=160)
    assert set(epochs.metadata["subject"]) == {3, 7, 88}
