import mne
import numpy as np
import pandas as pd
import pybv
import pytest
from _files import NAMES, RATE, at, edf, fif, raw, table
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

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


def test_bookkeeping_is_no_class(tmp_path):
    names = ["left", "boundary", "New Segment/", "Sleep stage ?", "Recording starts"]
    file = fif(tmp_path, raw(events=[(3 * k, 0, n) for k, n in enumerate(names)]))
    with pytest.warns(GnneegWarning, match=r"events 'Sleep stage \?' \(1\), 'Rec"):
        assert load_recordings(file, label="events")[1].tolist() == ["left"]


def test_without_a_usable_event_the_marks_are_listed(tmp_path):
    with pytest.raises(ValueError, match=r"only '1' \(2\), '2' \(2\)"):
        load_recordings(fif(tmp_path, raw(events=CUES)), events=["cue"])
    with pytest.warns(GnneegWarning, match="No file has the event 'cue'"):
        load_recordings(tmp_path / "a_raw.fif", events=["1", "cue"])
    with pytest.raises(ValueError, match="has no events or annotations"):
        load_recordings(fif(tmp_path, raw()), label="events")


def test_events_can_place_windows_that_the_table_labels(tmp_path):
    files = [fif(tmp_path, raw(events=CUES), name) for name in "ab"]
    X, y = load_recordings(table(*files), events=["2"], label="label")
    assert (y.tolist(), X.metadata["onset"].tolist()) == ([*"aabb"], [6, 14] * 2)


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


@pytest.mark.parametrize("name", ["bad", "edge", "Lights off"])
def test_an_event_that_is_asked_for_is_a_class_whatever_its_name(tmp_path, name):
    file = fif(tmp_path, raw(events=[(0, 8, "good"), (4, 0, name)]))
    with pytest.warns(
        GnneegWarning, match=f"events '{name}' .1. are taken for|Dropped"
    ):
        assert set(load_recordings(file, label="events")[1]) == {"good"}
    file = fif(tmp_path, raw(events=[(0, 2, "good"), (4, 2, name)]))
    assert load_recordings(file, events=["good", name])[1].tolist() == ["good", name]


@pytest.mark.parametrize(
    "events",
    [
        [(2, 0, "Lights on"), (8, 0, "Lights off")],
        [(2, 2, "Lights on"), (8, 2, "Lights off"), (12, 2, "task")],
    ],
)
def test_lights_can_be_the_conditions_of_a_study(events):
    _, y = load_recordings(raw(events=events), label="events")
    assert y.tolist() == [name for _, _, name in events]


@pytest.mark.filterwarnings("ignore:Left out STI")
def test_overlapping_triggers_give_the_events_of_mne():
    codes = np.zeros((1, 20 * RATE))
    codes[0, 256:384], codes[0, 1024:1152] = 1, 2
    codes[0, 300:320] += 32  # Released during the stimulus,
    codes[0, 1100:1200] += 32  # and after it.
    stim = mne.io.RawArray(codes, mne.create_info(["STI 014"], RATE, "stim"))
    made = raw().add_channels([stim], force_update_info=True)
    with pytest.warns(GnneegWarning, match="overlapping codes|Left out"):
        X, y = load_recordings(made, label="events")
    expected = mne.find_events(made)
    assert_array_equal(X.metadata["onset"] * RATE, expected[:, 0])
    assert_array_equal(y.astype(int), expected[:, 2])


def test_trials_with_the_code_of_rejection_are_left_out():
    codes = [(1, "768"), (3, "769"), (8, "768"), (8, "1023"), (10, "770"), (14, "768")]
    made = raw(events=[(onset, 0, code) for onset, code in [*codes, (16, "770")]])
    with pytest.warns(GnneegWarning, match="Dropped 1 trials that are marked as rej"):
        X, _ = load_recordings(made, events=["769", "770"])
    assert X.metadata["onset"].tolist() == [3, 16]


def test_ratings_in_the_table_are_split_at_a_threshold(tmp_path):
    files = [fif(tmp_path, raw(2), name) for name in "abc"]
    _, y = load_recordings(table(*files, mood=[5, 5.5, 1]), label="mood", threshold=5)
    assert y.tolist() == ["low", "high", "low"]
    with pytest.raises(ValueError, match="labels that are numbers, and 'a' is none"):
        load_recordings(table(*files), threshold=5)


def test_a_tables_own_trials_and_counts_of_events_are_kept(tmp_path):
    files = [fif(tmp_path, raw(events=CUES[:2]), name) for name in "ab"]
    X, _ = load_recordings(table(*files, trial=[7, 9], events=[2, 2]), label="events")
    assert X.metadata["trial"].tolist() == [7, 7, 9, 9]
    assert X.metadata["events"].tolist() == [2] * 4
    with pytest.warns(GnneegWarning, match="column onset is replaced"):
        load_recordings(table(*files, onset=["early", "late"]))
