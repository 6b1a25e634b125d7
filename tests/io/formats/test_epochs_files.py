import mne
import numpy as np
import pandas as pd
import pytest
from _files import NAMES, RATE, at, cells, mat, noise, raw, table
from numpy.testing import assert_allclose

from gnneeg.exceptions import GnneegWarning
from gnneeg.io import load_recordings

CUES = np.array([1, 1.5, 2.25, 2.75, 6, 6.5, 7.25])


def saved(epochs, folder, name="a"):
    epochs.save(folder / f"{name}-epo.fif", overwrite=True)
    return folder / f"{name}-epo.fif"


def array(data, events=None, **columns):
    info = mne.create_info(NAMES, RATE, "eeg")
    metadata = pd.DataFrame(columns) if columns else None
    return mne.EpochsArray(1e-6 * data, info, events, metadata=metadata)


@pytest.mark.parametrize("rate", [None, 50])
def test_overlapping_epochs_keep_their_times(tmp_path, rate):
    events = np.c_[CUES * RATE, [0] * 7, [1] * 7].astype(int)
    epochs = mne.Epochs(raw(), events, tmin=-0.5, tmax=1.5 - 1 / RATE, preload=True)
    file = saved(epochs.resample(rate) if rate else epochs, tmp_path)
    X, _ = load_recordings(file, label=None)
    assert_allclose(X.metadata["onset"], CUES - 0.5)
    assert_allclose(X.metadata["window_end"], CUES + 1.5)
    X, _ = load_recordings(file, label=None, tmin=0, window=1)
    assert_allclose(X.metadata["onset"], CUES)


@pytest.mark.parametrize("step", [1, 10])
def test_made_up_events_feign_no_overlap(tmp_path, step):
    evoked = 1e4 * np.sin(np.arange(RATE) / 30)
    events = np.c_[step * np.arange(6), [0] * 6, [1] * 6]
    file = saved(array(evoked + noise(6, 6, RATE), events), tmp_path)
    with pytest.warns(GnneegWarning, match="implausible"):
        X, _ = load_recordings(file, label=None)
    assert X.metadata["onset"].tolist() == list(range(6))


def test_windows_that_were_saved_come_back_with_their_ids(tmp_path):
    made = raw(events=[(1, 5, "a"), (9, 5, "b")])
    first, _ = load_recordings([made, made], label="events", overlap=1)
    again, _ = load_recordings(saved(first, tmp_path), label="events")
    for column in ("subject", "trial", "onset", "window_end"):
        difference = again.metadata[column] != first.metadata[column]
        assert not difference.any(), column


def test_trials_of_two_files_stay_whole_and_apart(tmp_path):
    epochs = array(noise(4, 6, RATE), trial=[5, 5, 9, 9])
    files = saved(epochs, tmp_path), saved(epochs, tmp_path, "b")
    X, _ = load_recordings(table(*files))
    assert X.metadata["trial"].tolist() == [5, 5, 9, 9] * 2
    X, _ = load_recordings(table(*files, subject=["one", "one"]))
    assert X.metadata["trial"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]


def test_epochs_that_their_metadata_rejects(tmp_path):
    file = saved(array(noise(3, 6, RATE), rejected=[False, True, False]), tmp_path)
    with pytest.warns(GnneegWarning, match="Dropped 1 trials that are marked as rej"):
        assert load_recordings(table(file))[0].metadata["onset"].tolist() == [0, 2]


def structs(rows, *names):
    made = np.empty(len(rows), [(name, "O") for name in names])
    for k, row in enumerate(rows):
        made[k] = row
    return made


def eeglab(file, epochs, **fields):
    """Epochs of 1 s from -0.25 s, each a list of (event, milliseconds)."""
    event, epoch = [], []
    for number, events in enumerate(epochs, 1):
        names, times = np.array(events, object).T
        indices = len(event) + 1 + np.arange(len(events))
        epoch.append((indices, names, times, indices))
        event += [(name, RATE * number - 95, number) for name in names]

    sizes = {"srate": RATE, "nbchan": 6, "pnts": RATE, "trials": len(epochs)}
    fields |= {"xmin": -0.25, "xmax": 0.75 - 1 / RATE, **sizes}
    fields.setdefault("data", noise(6, RATE, len(epochs)))
    fields["chanlocs"] = structs([(name,) for name in NAMES], "labels")
    fields["event"] = structs(event, "type", "latency", "epoch")
    fields["epoch"] = structs(
        epoch, "event", "eventtype", "eventlatency", "eventurevent"
    )
    return mat(file, EEG=fields)


def test_an_eeglab_epoch_is_named_by_its_event_at_time_zero(tmp_path):
    epochs = [
        [("left", 0), ("press", 500)],
        [("left", -200), ("right", 0)],
        [("left", 0)],
        [("right", 0), ("press", 400)],
    ]
    file = eeglab(tmp_path / "a.set", epochs)
    for options in ({"label": "events"}, {"events": ["left", "right"]}):
        assert load_recordings(file, **options)[1].tolist() == ["left", "right"] * 2
    assert load_recordings(file, events=["press"])[0].metadata["onset"].tolist() == [
        0,
        3,
    ]
    eeglab(file, epochs, reject={"rejmanual": [1, 0, 0, 0], "rejthresh": []})
    with pytest.warns(GnneegWarning, match="Dropped 1 trials"):
        assert load_recordings(file, label="events")[1][0] == "right"


def test_eeglab_and_fieldtrip_say_where_overlapping_epochs_lay(tmp_path):
    trials = at(noise(6, 20 * RATE), CUES - 0.25, RATE)
    samples = np.round(CUES * RATE) + 1
    urevent = structs([(sample,) for sample in samples], "latency")
    data = trials.transpose(1, 2, 0)
    eeglab(tmp_path / "a.set", [[("cue", 0)]] * 7, data=data, urevent=urevent)
    times = cells([np.arange(RATE) / RATE - 0.25] * 7)
    fields = {"trial": cells(trials), "time": times, "label": cells(NAMES)}
    mat(tmp_path / "a.mat", data=fields | {"sampleinfo": samples[:, None] + [-32, 95]})
    for name in ("a.set", "a.mat"):
        X, _ = load_recordings(tmp_path / name, label=None)
        assert_allclose(X.metadata["onset"], CUES - 0.25)
