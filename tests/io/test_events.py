import mne
import numpy as np
import pandas as pd
import pybv
import pytest
from _files import NAMES, RATE, at, edf, fif, raw, table
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning
from gnneeg.io import _study
from gnneeg.model_selection import CrossTrialKFold, IntraSubjectKFold

ONSETS, CODES = [2, 6, 10, 14], [1, 2, 1, 2]
SAMPLES = [RATE * t for t in ONSETS]
CUES = [(t, 0, str(code)) for t, code in zip(ONSETS, CODES, strict=True)]


def markers(folder):
    events = np.column_stack([SAMPLES, CODES])
    options = {"sfreq": RATE, "ch_names": NAMES, "fname_base": "a", "events": events}
    pybv.write_brainvision(data=raw().get_data(), folder_out=folder, **options)
    return table(folder / "a.vhdr")


def trigger(folder, name="STI 014", idle=0):
    pulses = np.full((1, 20 * RATE), float(idle))
    pulses[0, SAMPLES] += CODES
    stim = mne.io.RawArray(pulses, mne.create_info([name], RATE, "stim"))
    return table(fif(folder, raw().add_channels([stim], force_update_info=True)))


def beside(folder, name, write):
    write(folder / name)
    return table(fif(folder, raw(first_samp=300)), events=[name])


def frame(**columns):
    return pd.DataFrame({"onset": ONSETS, "duration": "n/a"} | columns)


SOURCES = {
    "annotations": lambda f: table(fif(f, raw(events=CUES, first_samp=300))),
    "markers": markers,
    "trigger": trigger,
    "biosemi status": lambda f: trigger(f, "Status", 2**20 + 0xFF00),
    "tsv": lambda f: beside(
        f, "e.tsv", lambda p: frame(trial_type=CODES).to_csv(p, sep="\t", index=False)
    ),
    "csv": lambda f: beside(
        f, "e.csv", lambda p: frame(label=CODES).to_csv(p, sep=";", index=False)
    ),
    "eve": lambda f: beside(
        f,
        "a-eve.fif",
        lambda p: mne.write_events(p, np.c_[np.add(SAMPLES, 300), [0] * 4, CODES]),
    ),
    "hypnogram": lambda f: beside(f, "h.edf", lambda p: edf(p, events=CUES)),
}


@pytest.mark.filterwarnings("ignore:Left out (STI|Status)")
@pytest.mark.parametrize("source", SOURCES)
def test_each_source_of_events_gives_the_same_windows(tmp_path, source):
    X, y = load_recordings(SOURCES[source](tmp_path), events={"1": "go", 2: "stop"})
    assert y.tolist() == ["go", "stop"] * 2
    assert X.metadata["onset"].tolist() == ONSETS
    assert_allclose(X.get_data(), at(raw().get_data(), ONSETS), atol=1e-10)


def test_locked_windows_equal_mne_epochs(tmp_path):
    made = raw(events=CUES, first_samp=300).set_eeg_reference(projection=True)
    options = {"tmin": -0.25, "baseline": (None, 0)}
    with pytest.warns(GnneegWarning, match="Projectors were applied"):
        X, _ = load_recordings(fif(tmp_path, made), events=[1, 2], window=1, **options)
    expected = mne.Epochs(made, tmax=0.75 - 1 / RATE, **options)
    assert_allclose(X.times, expected.times)
    assert_allclose(X.get_data(), expected.get_data(), atol=1e-11)


def test_short_events_give_a_window_and_those_that_cannot_are_counted(tmp_path):
    events = [(1, 1.9, "left"), (5, 4, "right"), (19, 0, "left")]
    with pytest.warns(GnneegWarning, match="Dropped 1 events whose window would cross"):
        X, y = load_recordings(fif(tmp_path, raw(events=events)), label="events")
    assert y.tolist() == ["left", "right", "right"]
    assert X.metadata["onset"].tolist() == [1, 5, 7]


def test_bookkeeping_is_no_class(tmp_path):
    names = ["left", "boundary", "New Segment/", "Sleep stage ?", "Recording starts"]
    file = fif(tmp_path, raw(events=[(3 * k, 0, n) for k, n in enumerate(names)]))
    assert load_recordings(file, label="events")[1].tolist() == ["left"]


def test_without_a_usable_event_the_marks_are_listed(tmp_path):
    with pytest.raises(ValueError, match=r"only '1' \(2\), '2' \(2\)"):
        load_recordings(fif(tmp_path, raw(events=CUES)), events=["cue"])
    with pytest.warns(GnneegWarning, match="No file has the event 'cue'"):
        load_recordings(tmp_path / "a_raw.fif", events=["1", "cue"])
    with pytest.raises(ValueError, match="has no events or annotations"):
        load_recordings(fif(tmp_path, raw()), label="events")


def test_no_window_has_two_labels(tmp_path):
    file = fif(tmp_path, raw(events=[(0, 12, "stage 2"), (6, 4, "arousal")]))
    with pytest.warns(GnneegWarning, match="Dropped 2 windows that would have two"):
        X, y = load_recordings(file, label="events")
    assert X.metadata["onset"].tolist() == [0, 2, 4, 6, 8, 10]
    assert (y == "arousal").tolist() == [False] * 3 + [True] * 2 + [False]


def test_background_labels_the_rest_and_a_day_without_events(tmp_path):
    files = fif(tmp_path, raw(12, [(3, 4, "seizure")])), fif(tmp_path, raw(4), "b")
    X, y = load_recordings(table(*files), events=["seizure"], background="none")
    assert X.metadata["onset"].tolist() == [0, 3, 5, 7, 9, 0, 2]
    assert y.tolist() == ["none", "seizure", "seizure"] + ["none"] * 4


def test_events_can_place_windows_that_the_table_labels(tmp_path):
    files = [fif(tmp_path, raw(events=CUES), name) for name in "ab"]
    X, y = load_recordings(table(*files), events=["2"], label="label")
    assert (y.tolist(), X.metadata["onset"].tolist()) == ([*"aabb"], [6, 14] * 2)


def test_events_stay_on_their_sample_after_resampling(tmp_path):
    made = raw(1504, [(1500, 2, "cue")], ["Cz"], 500.2)
    made[0, round(1500.5 * 500.2)] = 1e-3
    X, _ = load_recordings(fif(tmp_path, made), label="events", resample=250)
    assert X.get_data()[0, 0].argmax() == 125


@pytest.mark.parametrize("mark", ["BAD boundary", "boundary", "New Segment/"])
def test_neither_windows_nor_filters_cross_a_break(tmp_path, mark):
    made = raw(events=[(9, 0, mark)])
    made[:, 9 * RATE :] = made.get_data()[:, 9 * RATE :] + 1e-2
    X, _ = load_recordings(fif(tmp_path, made), label=None, band_pass=(4, 30))
    assert X.metadata["onset"].tolist() == [0, 2, 4, 6, 9, 11, 13, 15, 17]
    after = mne.filter.filter_data(raw().get_data()[:, 9 * RATE :], RATE, 4, 30)
    assert_allclose(X.get_data()[4:], at(after, range(0, 10, 2)), atol=3e-8)


def test_events_count_the_pause_of_a_discontinuous_edf(tmp_path):
    file = edf(tmp_path / "a.edf", seconds=30, events=[(15, 2, "task")])
    samples = mne.io.read_raw(file).get_data()
    content = file.read_bytes().replace(b"EDF+C", b"EDF+D")
    for k in range(29, 10, -1):
        content = content.replace(b"+%d\x14\x14" % k, b"+%d\x14\x14" % (k + 10))
    file.write_bytes(content.replace(b"+15\x152\x14task", b"+25\x152\x14task"))
    assert_allclose(load_recordings(file, label="events")[0], at(samples, [15]))
    onsets = load_recordings(file, label=None)[0].metadata["onset"]
    assert onsets[4:6].tolist() == [8, 21]


def test_blocks_do_not_show_in_the_windows(tmp_path, monkeypatch):
    file = fif(tmp_path, raw(120, sfreq=250))
    options = {"label": None, "band_pass": (2, 40), "resample": 100, "notch": 50}
    whole = load_recordings(file, **options)[0].get_data()
    monkeypatch.setattr(_study, "BLOCK_VALUES", (100, 100))
    parts = load_recordings(file, **options)[0].get_data()
    # Only the padding at the two ends of the recording depends on what was read.
    assert_allclose(parts[1:-1], whole[1:-1], atol=1e-12)
    assert_allclose(parts, whole, atol=1e-8)


@pytest.mark.parametrize("splitter", [CrossTrialKFold(3), IntraSubjectKFold(3)])
def test_no_sample_is_both_trained_and_tested_on(tmp_path, splitter):
    cues = [(t, 0, "ab"[int(t) % 2]) for t in np.arange(0, 58, 0.5)]
    options = {"label": "events"}
    if isinstance(splitter, IntraSubjectKFold):
        options = {"label": None, "overlap": 1.5}
    X, y = load_recordings(fif(tmp_path, raw(60, cues)), **options)
    onsets, tested = X.metadata["onset"].to_numpy(), []
    for train, test in splitter.split(X, y):
        assert np.abs(onsets[train, None] - onsets[test]).min() == 2
        assert len(train) > len(X) / 2
        tested += [*test]
    assert_array_equal(np.sort(tested), np.arange(len(X)))


def test_real_markers_and_epochs_files(data_dir):
    file = sorted((data_dir / "ssvep").rglob("*.vhdr"))[0]
    X, y = load_recordings(file, events={1: "rest", 2: "13Hz"}, window=5)
    made = mne.io.read_raw(file)
    events, _ = mne.events_from_annotations(made)
    events = events[events[:, 2] <= 2]
    expected = mne.Epochs(made, events, None, 0, 5 - 1 / 256, None).get_data()
    assert_allclose(X.get_data(), expected, atol=1e-12)
    assert_array_equal(y == "rest", events[:, 2] == 1)
    X, y = load_recordings(data_dir / "uci_erp", label="events")
    assert X.get_data(copy=False).shape == (1176, 61, 256)
    assert set(y) == {"single", "match", "nomatch"}
