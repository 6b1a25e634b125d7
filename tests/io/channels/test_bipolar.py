import mne
import numpy as np
import pytest
from _files import at, edf, fif, raw, table
from numpy.testing import assert_allclose

from gnneeg.channels import CHANNELS_1020
from gnneeg.exceptions import GnneegWarning
from gnneeg.io import load_recordings

CAP, STARTS = list(CHANNELS_1020), range(0, 20, 2)


def differences(made, pairs):
    rows = [np.subtract(*made.get_data(pair.split("-"))) for pair in pairs]
    return at(np.array(rows), STARTS)


@pytest.mark.parametrize("spelling", ["{}", "EEG {}-REF", "{}-A1", "{}-CS2"])
def test_the_double_banana_is_derived_whatever_the_reference(tmp_path, spelling):
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    names = [spelling.format(old.get(name, name).upper()) for name in CAP]
    file = fif(tmp_path, raw(names=names))
    X, _ = load_recordings(file, label=None, channels="double_banana")
    assert len(X.ch_names) == 18
    assert X.ch_names[:4] == ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"]
    assert_allclose(X, differences(raw(names=CAP), X.ch_names), atol=1e-15)


def test_a_bipolar_and_a_referential_file_make_one_study(tmp_path):
    made, pairs = raw(names=CAP), ["Fp1-F7", "Fz-Cz", "Cz-Pz"]
    against_cz = made.copy().set_eeg_reference(["Cz"]).drop_channels("Cz")
    against_cz.rename_channels(lambda name: f"{name}-Cz")
    signal = np.hstack(differences(made, pairs))
    bipolar = mne.io.RawArray(signal, mne.create_info(pairs, 128, "eeg"))
    files = fif(tmp_path, made), fif(tmp_path, against_cz, "b")
    X, _ = load_recordings(table(*files, fif(tmp_path, bipolar, "c")), channels=pairs)
    assert_allclose(X, np.tile(differences(made, pairs), (3, 1, 1)), atol=1e-15)


def test_a_mastoid_is_subtracted_only_where_it_is_a_channel(tmp_path):
    made = raw(names=["C3", "M2"])
    X, _ = load_recordings(fif(tmp_path, made), label=None, channels=["C3-M2"])
    assert X.ch_names == ["C3-M2"]
    assert_allclose(X, differences(made, ["C3-M2"]), atol=1e-15)
    file = fif(tmp_path, raw(names=["C3-A2", "M2"]))
    X, _ = load_recordings(file, label=None, channels=["C3-M2"])
    assert_allclose(X, at(made.get_data([0]), STARTS))


def test_electrodes_are_interpolated_before_they_are_subtracted(tmp_path):
    file = fif(tmp_path, raw(names=CAP).drop_channels("F7"))
    with pytest.raises(ValueError, match="lacks channel F7"):
        load_recordings(file, label=None, channels=["Fp1-F7"])
    options = {"label": None, "bads": "interpolate"}
    with pytest.warns(GnneegWarning, match="Interpolated F7"):
        X, _ = load_recordings(file, channels=["Fp1-F7", "Fp1", "F7"], **options)
    pair, anode, cathode = X.get_data().swapaxes(0, 1)
    assert_allclose(pair, anode - cathode, atol=1e-15)
    assert cathode.std() > 1e-6


def test_what_is_no_difference_of_electrodes_is_refused(tmp_path):
    file = edf(tmp_path / "a.edf", ["C3-A2", "C4-A1"])
    with pytest.raises(ValueError, match="against different references"):
        load_recordings(file, label=None, channels=["C3-C4"])
    file = edf(tmp_path / "b.edf", ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"])
    with pytest.raises(ValueError, match="too few to interpolate C3"):
        load_recordings(file, label=None, channels=["C3"], bads="interpolate")
