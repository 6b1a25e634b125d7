import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gnneeg.channels import channel_positions, channel_types, standard_name


@pytest.mark.parametrize(
    ("written", "standard"),
    [
        ("EEG Fp1", "Fp1"),
        ("EEG FP1-REF", "Fp1"),
        ("EEG Fp1-Ref", "Fp1"),
        ("EEG T3-LE", "T7"),
        ("Fp1-A1", "Fp1"),
        ("C3:M2", "C3"),
        ("Fc5.", "FC5"),
        ("Cz..", "Cz"),
        ("T3", "T7"),
        ("t6", "P8"),
        ("EEG.AF3", "AF3"),
        ("RAW_TP9", "TP9"),
        ("FP1-F7", "Fp1-F7"),
        ("T3-T5", "T7-P7"),
        ("EEG A2-A1", "A2-A1"),
        ("E12", "E12"),
        ("EEG 001", "EEG 001"),
        ("my sensor", "my sensor"),
    ],
)
def test_standard_name(written, standard):
    assert standard_name(written) == standard


def montage_info(name):
    montage = mne.channels.make_standard_montage(name)
    return mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)


def locations(info):
    return np.array([ch["loc"][:3] for ch in info["chs"]])


def test_names_give_the_positions_that_mne_would_set():
    info = mne.create_info(["Fp1", "FC5", "T7"], 100.0, "eeg").set_montage(
        "colin27_1005"
    )
    assert_allclose(channel_positions(["EEG Fp1", "Fc5.", "T3"]), locations(info))


def test_the_montage_wins_over_the_name():
    info = mne.create_info(["C3", "C4"], 100.0, "eeg")
    info["chs"][0]["loc"][:3] = [0.01, 0.02, 0.03]
    expected = [[0.01, 0.02, 0.03], channel_positions(["C4"])[0]]
    assert_allclose(channel_positions(info), expected)


def test_bipolar_lies_midway():
    first, second, pair = channel_positions(["Fp1", "F7", "FP1-F7"])
    assert_allclose(pair, (first + second) / 2)


@pytest.mark.parametrize("cap", ["biosemi128", "GSN-HydroCel-128", "GSN-HydroCel-257"])
def test_numbered_caps(cap):
    info = montage_info(cap)
    assert_allclose(channel_positions(info["ch_names"]), locations(info), atol=1e-9)


def test_biosemi_banks_are_not_ears_or_central_electrodes():
    names = [f"{bank}{i}" for bank in "AB" for i in range(1, 33)]
    assert_allclose(channel_positions(names), locations(montage_info("biosemi64")))
    # Too few to tell the size of the cap, so none may be guessed.
    assert np.isnan(channel_positions(["A1", "B7", "C3", "D32"], strict=False)).all()


def test_types_from_names():
    names = {
        "EEG Fp1": "eeg",
        "A1": "eeg",
        "E7": "eeg",
        "TP9": "eeg",
        "ECG ECG": "ecg",
        "EEG EKG1-REF": "ecg",
        "VEOG": "eog",
        "EEG ROC-REF": "eog",
        "POL E": "misc",
        "POL $A1": "misc",
        "EEG A2-A1": "misc",
        "Status": "stim",
    }
    assert channel_types(mne.create_info(list(names), 100.0, "eeg")) == [
        *names.values()
    ]
