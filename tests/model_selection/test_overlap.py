"""Overlapping windows are seen whatever has been done to them since."""

import mne
import numpy as np
import pytest

from gnneeg.datasets import load_recordings
from gnneeg.model_selection import CrossTrialKFold

INFO = mne.create_info(["Fz", "Cz", "Pz"], 250.0, "eeg")


def through_a_file(X, folder):
    X.save(folder / "a-epo.fif")
    return folder / "a-epo.fif"


CHANGES = {
    "resampled": lambda X, _: X.resample(125),
    "resampled unevenly": lambda X, _: X.resample(77),
    "filtered": lambda X, _: X.filter(8, 13, method="iir"),
    "decimated": lambda X, _: X.filter(None, 25).decimate(3),
    "baseline": lambda X, _: X.apply_baseline((0, 0.2)),
    "list": lambda X, _: [X],
    "file": lambda X, folder: mne.read_epochs(through_a_file(X.resample(125), folder)),
    "loaded": lambda X, folder: load_recordings(through_a_file(X, folder), label=None)[
        0
    ],
    "without events": lambda X, _: mne.EpochsArray(X.get_data(), X.info),
    "array": lambda X, _: X.get_data(),
}


def least_gap(X, n_windows):
    trials = np.arange(n_windows)
    ids = np.c_[np.zeros_like(trials), trials]
    splits = CrossTrialKFold(3).split(X, trials // 10 % 2, ids)
    return min(np.abs(train[:, None] - test).min() for train, test in splits)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("sliding", [True, False])
def test_folds_keep_overlapping_windows_apart(rng, tmp_path, change, sliding):
    raw = mne.io.RawArray(1e-5 * rng.normal(size=(3, 250 * 60)), INFO)
    X = mne.make_fixed_length_epochs(raw, 2, overlap=1.5 * sliding, preload=True)
    assert least_gap(CHANGES[change](X, tmp_path), len(X)) == (4 if sliding else 1)


def test_uneven_events_are_followed_after_resampling(rng):
    raw = mne.io.RawArray(1e-5 * rng.normal(size=(3, 250 * 60)), INFO)
    samples = np.cumsum(rng.integers(130, 240, 60))
    events = np.c_[samples, 0 * samples, 0 * samples + 1]
    X = mne.Epochs(raw, events, tmin=0, tmax=1, baseline=None, preload=True)
    assert least_gap(X.filter(None, 30).resample(100), 60) == 2


@pytest.mark.parametrize("kind", ["evoked", "mains"])
def test_windows_that_are_merely_alike_do_not_overlap(rng, kind):
    times = np.arange(250) / 250
    shared = np.exp(-(((times - 0.4) / 0.1) ** 2))
    if kind == "mains":
        shared = np.sin(2 * np.pi * 50 * times)
    X = mne.EpochsArray(shared + 0.01 * rng.normal(size=(40, 3, 250)), INFO)
    assert least_gap(X, 40) == 1
