import mne
import numpy as np
import pytest
from _files import NAMES, RATE, edf, fif, noise, raw, table
from numpy.testing import assert_allclose

from gnneeg.channels import channel_positions
from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning


@pytest.mark.parametrize(
    ("unit", "gain"),
    [
        *(
            (u, 1)
            for u in (b"uv", b"UV", b"\xb5V", b"\xc2\xb5V", b"\xce\xbcV", b"microV")
        ),
        (b"mv", 1e-3),
    ],
)
def test_each_spelling_of_a_unit(tmp_path, unit, gain):
    file = edf(tmp_path / "a.edf", unit="########", gain=gain)
    file.write_bytes(file.read_bytes().replace(b"########", unit.ljust(8)))
    X, _ = load_recordings(file, label=None)
    assert_allclose(np.hstack(X.get_data()), raw().get_data(), atol=1e-8)


def test_a_blank_or_wrong_unit_is_pointed_out_and_settled(tmp_path):
    good = edf(tmp_path / "b.edf")
    for unit, message in ("", "No unit is stated"), ("V", "implausible.* in a.edf"):
        study = table(edf(tmp_path / "a.edf", unit=unit), good)
        with pytest.warns(GnneegWarning, match=message):
            load_recordings(study)
        data = load_recordings(study, unit="uV")[0].get_data()
        assert_allclose(data[:10], data[10:], atol=1e-8)
    files = edf(tmp_path / "a.edf", gain=150), edf(good, gain=0.15)
    with pytest.warns(GnneegWarning, match="differ by orders of magnitude"):
        load_recordings(table(*files))
    data = load_recordings(table(*files, unit=["nV", "uV"]))[0].get_data()
    assert_allclose(data[:10], data[10:], atol=1e-8)


@pytest.mark.parametrize(
    "option", [{"sfreq": 99}, {"ch_names": [*"abcdef"]}, {"unit": "V"}]
)
def test_an_option_without_an_effect_is_named(tmp_path, option):
    with pytest.warns(GnneegWarning, match=f"{next(iter(option))} has no effect"):
        X, _ = load_recordings(edf(tmp_path / "a.edf"), label=None, **option)
    assert (X.ch_names, X.info["sfreq"]) == (NAMES, RATE)
    assert_allclose(np.hstack(X.get_data()), raw().get_data(), atol=1e-8)


def test_a_variable_that_no_file_has_is_refused(tmp_path):
    with pytest.raises(ValueError, match="variable cannot be used"):
        load_recordings(edf(tmp_path / "a.edf"), label=None, variable="x")


def test_sensors_of_a_sleep_study_set_neither_channels_nor_rate(tmp_path):
    names = ["C3-M2", "C4-M1", "E1-M2", "IEOG", "SNORE", "POSITION", "Flow", "-", "ECG"]
    file = edf(tmp_path / "a.edf", names, rates=[RATE] * 8 + [512])
    with pytest.warns(GnneegWarning, match="Left out E1-M2, IEOG"):
        X, _ = load_recordings(file, label=None)
    assert (X.ch_names, X.info["sfreq"]) == (["C3", "C4"], RATE)


def test_a_repeated_channel_is_placed(tmp_path):
    X, _ = load_recordings(edf(tmp_path / "a.edf", ["T8-P8", "T8-P8"]), label=None)
    middle = channel_positions(["T8", "P8"]).mean(axis=0)
    assert_allclose(channel_positions(X.info), [middle] * 2, atol=1e-6)


def test_an_empty_channel_is_named(tmp_path):
    file = fif(tmp_path, raw().apply_function(lambda x: x * np.nan, picks="C3"))
    with pytest.warns(GnneegWarning, match="Left out C3"):
        assert len(load_recordings(file, label=None)[0]) == 10


@pytest.mark.parametrize("cap", ["biosemi128", "biosemi160", "biosemi256"])
def test_large_biosemi_caps_are_placed_by_name(cap):
    names = mne.channels.make_standard_montage(cap).ch_names
    true = channel_positions(mne.create_info(names, 256, "eeg").set_montage(cap))
    assert_allclose(channel_positions(names), true, atol=1e-6)


def test_caps_of_two_sizes_are_matched_by_position(tmp_path):
    large = [f"{bank}{k}" for bank in "ABCD" for k in range(1, 33)]
    files = []
    for names in (large, large[:64]):
        # A smooth field: each electrode's height times one signal.
        data = 1e-5 * channel_positions(names)[:, 2:] * noise(1, 2 * RATE)
        made = mne.io.RawArray(data, mne.create_info(names, RATE, "eeg"))
        files.append(fif(tmp_path, made, f"cap{len(names)}"))
    for channels in ("same", "common", ["A1"]):
        with pytest.raises(ValueError, match="caps of different sizes"):
            load_recordings(table(*files), channels=channels)
    with pytest.warns(GnneegWarning, match="positions of the smaller one"):
        X, _ = load_recordings(table(*files), bads="interpolate")
    from_large, small = X.get_data()
    assert (from_large - small).std() < 0.02 * small.std()


def test_sensors_beside_channels_that_are_only_called_eeg(tmp_path):
    file = edf(tmp_path / "a.edf", ["EEG", "EEG(sec)", "H.R.", "SOUND"])
    with pytest.warns(GnneegWarning, match="Left out H.R., SOUND"):
        assert load_recordings(file, label=None)[0].ch_names == ["EEG", "EEG(sec)"]
    file = edf(tmp_path / "b.edf", ["Ch1", "Ch2", "forehead"])
    assert len(load_recordings(file, label=None)[0].ch_names) == 3


def test_depth_contacts_are_not_renamed_as_scalp_electrodes(tmp_path):
    names = ["T2", "T3", "T4"]
    made = raw(names=names).set_channel_types(dict.fromkeys(names, "seeg"))
    X, _ = load_recordings(fif(tmp_path, made), label=None, channels=names)
    assert X.ch_names == names


def test_a_unit_is_applied_although_drift_keeps_amplitudes_large(tmp_path):
    made = raw()
    made[:] = 1e6 * made.get_data() + 12_000 * made.times
    with pytest.warns(GnneegWarning, match="implausible"):
        X, _ = load_recordings(fif(tmp_path, made), label=None, unit="uV")
    assert_allclose(np.hstack(X.get_data()), 1e-6 * made.get_data())
