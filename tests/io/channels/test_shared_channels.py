import numpy as np
import pytest
from _short_study import SIGNAL, raw, table_of, write
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:mne")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "eeg").mkdir()
    for name in ("a", "é", "Ж"):
        np.save(tmp_path / "eeg" / f"{name}.npy", SIGNAL)
    return tmp_path


def test_clinical_names_and_orders_are_brought_into_line(tmp_path):
    clinical = [
        "EEG O1-REF",
        "EEG C4-REF",
        "EEG C3-REF",
        "EEG FP1-REF",
        "ECG EKG",
        "POL E",
    ]
    write(tmp_path / "a.edf", raw())
    write(tmp_path / "b.edf", raw(clinical, np.vstack([SIGNAL[::-1], SIGNAL[:2]])))
    with pytest.warns(GnneegWarning, match="Left out ECG EKG, POL E"):
        epochs, _ = load_recordings(table_of(tmp_path, "a.edf", "b.edf"))
    assert_allclose(epochs.get_data()[3:], epochs.get_data()[:3], atol=1e-8)


def test_other_channels_and_rates_are_refused_by_name(tmp_path):
    write(tmp_path / "a.fif", raw())
    write(tmp_path / "b.fif", raw(["Fp1", "C3", "C4", "Cz"]).resample(200))
    table = table_of(tmp_path, "a.fif", "b.fif")
    with pytest.raises(
        ValueError, match="b.fif and a.fif differ in the good channel Cz, O1"
    ):
        load_recordings(table)
    with pytest.raises(ValueError, match="b.fif is at 200 Hz"):
        load_recordings(table, channels="common")
    with pytest.raises(ValueError, match="b.fif lacks channel O1"):
        load_recordings(table, channels=["O1"], resample=100)
    options = {"resample": 100, "band_pass": (4, 30), "window": 3, "overlap": 1.5}
    with pytest.warns(GnneegWarning, match="Left out O1, Cz"):
        epochs, _ = load_recordings(table, channels="common", **options)
    expected = raw().filter(4, 30).get_data()[:3, 150:450]
    assert epochs.metadata["onset"].tolist() == [0, 1.5, 3] * 2
    assert_allclose(epochs.get_data()[[1, 4]], [expected] * 2, atol=2e-7)
