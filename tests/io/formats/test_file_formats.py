import struct
import sys

import edfio
import mne
import numpy as np
import pytest
import scipy.io
from _files import NAMES, RATE, at, cells, edf, noise, table
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

TRIALS = noise(4, 6, RATE)
BARE = {"sfreq": RATE, "ch_names": NAMES}


def epochs():
    events = np.c_[np.arange(4) * RATE + RATE, [0] * 4, [1, 2, 1, 2]]
    info = mne.create_info(NAMES, RATE, "eeg")
    return mne.EpochsArray(1e-6 * TRIALS, info, events, -0.25, {"1": 1, "2": 2})


def fieldtrip(file):
    times = cells([np.arange(RATE) / RATE - 0.25] * 4)
    fields = {"label": cells(NAMES), "trial": cells(TRIALS), "time": times}
    scipy.io.savemat(file, {"data": fields | {"trialinfo": [[1], [2], [1], [2]]}})


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a-epo.fif", lambda file: epochs().save(file)),
        ("a.set", lambda file: epochs().export(file)),
        ("a.mat", fieldtrip),
    ],
)
def test_files_of_epochs_keep_their_times_and_events(tmp_path, name, write):
    write(tmp_path / name)
    X, y = load_recordings(tmp_path / name, label="events")
    assert (y.tolist(), X.tmin, X.ch_names) == ([*"1212"], -0.25, NAMES)
    assert_allclose(X.get_data(), 1e-6 * TRIALS, atol=1e-11)
    X, _ = load_recordings(tmp_path / name, events=["2"], tmin=0, window=0.5)
    assert_allclose(X.get_data(), 1e-6 * TRIALS[1::2, :, 32:96], atol=1e-11)


def test_a_three_dimensional_array(tmp_path):
    file = tmp_path / "a.npy"
    np.save(file, TRIALS)
    assert_allclose(load_recordings(table(file), **BARE)[0], 1e-6 * TRIALS)
    file = tmp_path / "a.mat"
    scipy.io.savemat(file, {"x": TRIALS.transpose(1, 2, 0)})
    with pytest.warns(GnneegWarning, match="longer axis"):
        assert_allclose(load_recordings(table(file), **BARE)[0], 1e-6 * TRIALS)


def test_matlab_structs(tmp_path):
    signal, file = noise(6, 4 * RATE), tmp_path / "a.mat"
    fields = {"data": signal, "srate": RATE, "chanlocs": {"labels": cells(NAMES)}}
    scipy.io.savemat(file, {"EEG": fields})
    X, _ = load_recordings(file, label=None)
    assert X.ch_names == NAMES
    assert_allclose(X, 1e-6 * at(signal, [0, 2]))
    scipy.io.savemat(file, {"before": signal, "after": -signal})
    with pytest.raises(ValueError, match="before, after. Set variable"):
        load_recordings(file, label=None, **BARE)
    X, _ = load_recordings(file, label=None, variable="after", **BARE)
    assert_allclose(X, -1e-6 * at(signal, [0, 2]))


def test_matlab_73(tmp_path):
    import h5py

    signal, file = noise(6, 4 * RATE), tmp_path / "a.mat"
    with h5py.File(file, "w", userblock_size=512) as out:
        for name, value in {"eeg": signal.T, "fs": [[float(RATE)]]}.items():
            out.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
    with file.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    X, _ = load_recordings(file, label=None, ch_names=NAMES)
    assert_allclose(X, 1e-6 * at(signal, [0, 2]))


def xdf(file, signal, stamps, marks, marker_rate=0):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, kind, rate, form, names, rows):
        channels = "".join(f"<channel><label>{n}</label></channel>" for n in names)
        head = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{len(names)}"
            f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>"
            f"{form}</channel_format><desc><channels>{channels}</channels></desc></info>"
        )
        body = b"".join(struct.pack("<Bd", 8, t) + row for t, row in rows)
        count = struct.pack("<IBI", number, 4, len(rows))
        return chunk(2, struct.pack("<I", number) + head.encode()) + chunk(
            3, count + body
        )

    samples = [(t, x.tobytes()) for t, x in zip(stamps, signal.T, strict=True)]
    words = [(t, struct.pack("<BB", 1, len(w)) + w.encode()) for t, w in marks]
    file.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "Markers", marker_rate, "string", ["m"], words)
        + stream(2, "EEG", RATE, "double64", NAMES, samples)
    )


@pytest.mark.parametrize("marker_rate", [0, RATE])
def test_xdf_with_a_gap_and_markers(tmp_path, marker_rate):
    signal, stamps = noise(6, 20 * RATE), 500 + np.arange(20 * RATE) / RATE
    stamps[9 * RATE :] += 0.5
    file = tmp_path / "a.xdf"
    xdf(file, signal, stamps, [(502, "go"), (512.5, "stop")], marker_rate)
    X, y = load_recordings(file, label="events")
    assert y.tolist() == ["go", "stop"]
    assert_allclose(X, 1e-6 * at(signal, [2, 12]))
    assert load_recordings(file, label=None)[0].metadata["onset"][4] == pytest.approx(
        9.5
    )


def test_egi_simple_binary(tmp_path):
    signal = noise(32, 4 * RATE).astype(">f4")
    head = struct.pack(
        ">i6hi5hih", 4, 2020, 1, 1, 0, 0, 0, 0, RATE, 32, 1, 0, 0, 512, 0
    )
    file = tmp_path / "a.raw"
    file.write_bytes(head + signal.T.tobytes())
    X, _ = load_recordings(file, label=None)
    assert_allclose(X, 1e-6 * at(signal.astype(float), [0, 2]), rtol=1e-6)


def test_a_format_that_needs_an_extra_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "curryreader", None)
    (tmp_path / "a.cdt").write_bytes(bytes(2000))
    (tmp_path / "a.cdt.dpa").write_text("SampleFreqHz = 100\nSampleTimeUsec = 10000\n")
    with pytest.raises(ImportError, match="needs curryreader.*'formats'"):
        load_recordings(tmp_path / "a.cdt", label=None)


def test_a_slower_edf_channel_has_no_edges_where_it_is_read(tmp_path):
    cues = [(1 + 2.3 * k, None, "cue") for k in range(7)]
    file = edf(tmp_path / "a.edf", NAMES[:2], events=cues, rates=[RATE, RATE // 2])
    X, _ = load_recordings(file, label="events", window=1)
    whole = mne.io.read_raw_edf(file, preload=True).get_data()
    assert_allclose(X, at(whole, X.metadata["onset"], RATE), atol=1e-15)


def test_a_hypnogram_is_no_recording(tmp_path):
    edf(tmp_path / "a.edf", events=[(0, 30, "W")])
    stages = edfio.read_edf(tmp_path / "a.edf").annotations
    edfio.Edf([], annotations=stages).write(tmp_path / "b.edf")
    with pytest.raises(ValueError, match="only annotations.*column events"):
        load_recordings(tmp_path / "b.edf", label=None)


def test_an_xdf_stream_with_a_marker_for_each_sample(tmp_path):
    stamps = 500 + np.arange(8 * RATE) / RATE
    codes = np.repeat([*"01020000"], RATE)
    file = tmp_path / "a.xdf"
    xdf(file, noise(6, 8 * RATE), stamps, list(zip(stamps, codes, strict=True)), RATE)
    X, y = load_recordings(file, label="events")
    assert (y.tolist(), X.metadata["onset"].round(3).tolist()) == (["1", "2"], [1, 3])
