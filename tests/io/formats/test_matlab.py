"""Simulated files in the layouts of public data sets."""

import numpy as np
import pytest
from _files import NAMES, RATE, at, cells, mat, noise, table
from numpy.testing import assert_allclose

from gnneeg.exceptions import GnneegWarning
from gnneeg.io import load_recordings

BARE = {"sfreq": RATE, "ch_names": NAMES}


def test_a_variable_for_each_trial_and_labels_beside_them(tmp_path):
    trials = {f"ab_eeg{k}": k + noise(62, 400 + 10 * k) for k in (10, 2, 1)}
    file = mat(tmp_path / "1_20131027.mat", **trials)
    mat(tmp_path / "label.mat", label=[[1, 0, -1]])
    with pytest.warns(GnneegWarning, match="laid out as SEED"):
        X, y = load_recordings(file, label="events", window=2)
    assert (y.tolist(), X.info["sfreq"], X.ch_names[-3]) == (
        ["1", "0", "-1"],
        200,
        "Oz",
    )
    assert_allclose(X, [1e-6 * trials[f"ab_eeg{k}"][:, :400] for k in (1, 2, 10)])
    mat(tmp_path / "label.mat", label=[[1, 0]])
    with pytest.raises(ValueError, match="for each of the 3 trials"):
        load_recordings(file, label="events", window=2)


def run(signal, cues, classes, artifacts):
    fields = {"X": signal.T, "trial": np.c_[cues] * RATE + 1, "y": np.c_[classes]}
    names = cells(["left hand", "right hand"])
    return fields | {"fs": RATE, "classes": names, "artifacts": np.c_[artifacts]}


@pytest.mark.parametrize("form", ["cell", "struct array"])
def test_runs_with_cues_and_rejected_trials(tmp_path, form):
    signals = noise(3, 6, 10 * RATE)
    runs = [
        run(signals[0], [], [], []),
        run(signals[1], [1, 4, 7], [1, 2, 2], [0, 1, 0]),
        run(signals[2], [3], [1], [0]),
    ]
    data = cells(runs)
    if form == "struct array":
        data = np.array([tuple(r.values()) for r in runs], [(k, "O") for k in runs[0]])
    file = mat(tmp_path / "A01T.mat", data=data)
    with pytest.warns(GnneegWarning, match="Dropped 1 trials that are marked as rej"):
        X, y = load_recordings(file, label="events", ch_names=NAMES)
    assert y.tolist() == ["left hand", "right hand", "left hand"]
    assert X.metadata["run"].tolist() == [2, 2, 3]
    assert_allclose(X, 1e-6 * at(np.hstack(signals), [11, 17, 23]))
    _, y = load_recordings(file, events=[2], ch_names=NAMES, keep_rejected=True)
    assert y.tolist() == ["2", "2"]


def test_a_trigger_beside_the_signal(tmp_path):
    signal, trig = noise(6, 12 * RATE), np.repeat([0, 1, 1, 0, -1, 0], 2 * RATE)
    file = mat(tmp_path / "a.mat", y=signal.T, trig=trig[:, None], fs=RATE)
    X, y = load_recordings(file, events={1: "left", -1: "right"}, ch_names=NAMES)
    assert y.tolist() == ["left", "left", "right"]
    assert_allclose(X, 1e-6 * at(signal, [2, 4, 8]))


def test_one_of_several_ratings_is_chosen_and_split(tmp_path):
    data = noise(2, 40, 8064)
    file = mat(tmp_path / "s01.mat", data=data, labels=[[7.1, 5, 1, 2], [2, 8.5, 1, 2]])
    options = {"label": "events", "threshold": 5}
    with pytest.warns(GnneegWarning) as caught:
        X, y = load_recordings(file, **options)
    said = " ".join(str(warning.message) for warning in caught)
    assert "named by valence, but there is also arousal, dominance, liking" in said
    assert "3 s of each trial before its stimulus are left out" in said
    assert (y.tolist(), X.tmin, X.ch_names[-1]) == (["high", "low"], 0, "O2")
    assert_allclose(X, 1e-6 * data[:, :32, 384:])
    for column in ("arousal", "2"):
        with pytest.warns(GnneegWarning):
            X, y = load_recordings(file, event_column=column, tmin=-3, **options)
        assert y.tolist() == ["low", "high"]
        assert_allclose(X, 1e-6 * data[:, :32])
    with pytest.raises(ValueError, match="no 'joy' for each trial, only valence"):
        load_recordings(file, event_column="joy")


def test_one_hot_labels_subjects_and_rejections_of_trials(tmp_path):
    beside = {"y": np.eye(3)[[2, 0, 1, 1]], "subject": [7, 7, 8, 8]}
    file = mat(
        tmp_path / "a.mat", x=noise(4, 6, RATE), artifacts=[0, 0, 0, 1], **beside
    )
    with pytest.warns(GnneegWarning, match="Dropped 1 trials"):
        X, y = load_recordings(file, label="events", **BARE)
    assert (y.tolist(), X.metadata["subject"].tolist()) == ([*"201"], [*"778"])
    assert load_recordings(file, event_column="artifacts", **BARE)[1].tolist() == [
        *"0001"
    ]


def fieldtrip(file, times):
    trials = [noise(6, len(axis)) + 500 * (axis == 0) for axis in times]
    fields = {"trial": cells(trials), "time": cells(times), "label": cells(NAMES)}
    return mat(file, data=fields | {"fsample": float(RATE)})


def test_fieldtrip_trials_are_aligned_by_their_own_time_axes(tmp_path):
    times = [np.arange(-before, RATE) / RATE for before in (32, 64, 96)]
    study = table(fieldtrip(tmp_path / "a.mat", times))
    with pytest.warns(GnneegWarning, match="what lies before -0.25 s is left out"):
        whole, _ = load_recordings(study)
    cropped, _ = load_recordings(study, tmin=-0.125, window=0.5)
    assert len(whole.times) == 32 + RATE
    for X in (whole, cropped):
        assert X.times[X.get_data()[:, 0].argmax(axis=1)].tolist() == [0, 0, 0]
    with pytest.warns(GnneegWarning, match="Dropped 1 events whose window would cross"):
        assert len(load_recordings(study, tmin=-0.5, window=1)[0]) == 2


def test_fieldtrip_pieces_of_a_continuous_recording_are_kept_whole(tmp_path):
    times = [k + np.arange(RATE) / RATE for k in range(3)]
    X, _ = load_recordings(table(fieldtrip(tmp_path / "a.mat", times)))
    assert X.get_data().shape == (3, 6, RATE)
