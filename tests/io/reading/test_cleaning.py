import mne
import numpy as np
import pytest
from _files import RATE, at, fif, raw, table
from numpy.testing import assert_allclose

from gnneeg.channels import CHANNELS_1020
from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

CAP, STARTS = list(CHANNELS_1020), range(0, 20, 2)


def test_bad_and_absent_electrodes_are_interpolated_as_mne_does(tmp_path):
    whole = raw(names=CAP).set_montage("colin27_1020")
    marked, lacking = whole.copy(), whole.copy().drop_channels("Pz")
    marked.info["bads"] = ["C3"]
    files = fif(tmp_path, marked), fif(tmp_path, lacking, "b")
    with pytest.raises(ValueError, match='Set bads to "interpolate"'):
        load_recordings(table(*files))
    with pytest.warns(GnneegWarning, match="Interpolated C3 in a_raw.fif, Pz in b"):
        X, _ = load_recordings(table(*files), bads="interpolate")
    assert X.ch_names == CAP
    for rows, name in (slice(10), "C3"), (slice(10, 20), "Pz"):
        whole.info["bads"] = [name]
        expected = whole.copy().interpolate_bads(origin="auto").get_data()
        assert_allclose(X.get_data()[rows], at(expected, STARTS), atol=1e-6)


@pytest.mark.parametrize("reference", ["average", ["O1", "O2"]])
def test_reference(tmp_path, reference):
    X, _ = load_recordings(fif(tmp_path, raw()), label=None, reference=reference)
    expected = raw().set_eeg_reference(reference).get_data()
    assert_allclose(X, at(expected, STARTS), atol=1e-15)


def test_notch_removes_the_harmonics_too(tmp_path):
    X, _ = load_recordings(fif(tmp_path, raw(sfreq=256)), label=None, notch=50)
    expected = raw(sfreq=256).notch_filter([50, 100]).get_data()
    assert_allclose(X, at(expected, STARTS, 512, 256), atol=2e-8)
    with pytest.raises(ValueError, match="holds no 200 Hz"):
        load_recordings(tmp_path / "a_raw.fif", label=None, notch=200)


def test_reject_drops_and_counts(tmp_path):
    made = raw()
    made[2, 5 * RATE] = 3e-4
    with pytest.warns(GnneegWarning, match="Dropped 1 windows over the limit"):
        X, _ = load_recordings(fif(tmp_path, made), label=None, reject=200e-6)
    assert np.setdiff1d(STARTS, X.metadata["onset"]).tolist() == [4]
    with pytest.raises(ValueError, match="reject is in volts"):
        load_recordings(tmp_path / "a_raw.fif", label=None, reject=200)


def test_no_sample_changes_unasked(tmp_path):
    made = raw().apply_function(lambda x: x + 1e-2)
    X, _ = load_recordings(fif(tmp_path, made), label=None)
    assert np.array_equal(X.get_data(), at(made.get_data(), STARTS))
    assert isinstance(X, mne.BaseEpochs)
