import numpy as np
import pandas as pd
import pytest
from _files import NAMES, at, noise, table
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

pytestmark = pytest.mark.filterwarnings("ignore:Left out")
MUSE = ["TP9", "AF7", "AF8", "TP10"]
N = 2048
SIGNAL = (800 + noise(4, N)).round(3)
ROW = np.arange(N)


def csv(*parts):
    columns = {k: v for part in parts for k, v in part.items()}
    return pd.DataFrame(columns).to_csv(index=False)


def signal(names):
    return dict(zip(names, SIGNAL, strict=True))


def openbci():
    # The computer stamps whole packets as they arrive.
    stamps = {"Timestamp": 1.6e9 + ROW // 32 * 32 / 250, "Marker Channel": 0}
    exg = signal([f"EXG Channel {k}" for k in range(4)])
    other = {"Accel Channel 0": noise(N), "Other": 192, "Analog Channel 0": 0}
    rows = csv({"Sample Index": ROW % 256}, exg, other, stamps).replace(",", ", ")
    return "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n" + rows


def muse_lsl(stamps=1.7e9 + ROW / 256):
    other = {"Right AUX": noise(N), "Marker0": np.where(ROW == 1280, 2, 0)}
    return csv({"timestamps": stamps.round(3)}, signal(MUSE), other)


def mind_monitor(sfreq=256):
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(ROW / sfreq, "s").round("ms")
    powers = {"TimeStamp": times, "Delta_TP9": noise(N), "Alpha_TP9": noise(N)}
    other = {"HeadBandOn": 1, "HSI_TP9": 1, "Battery": 90, "Elements": ""}
    rows = csv(powers, signal([f"RAW_{n}" for n in MUSE]), other).splitlines()
    rows.insert(100, rows[100].split(",")[0] + "," * 10 + "/muse/elements/blink")
    return "\n".join(rows)


def emotiv():
    first = {"Timestamp": 1.7e9 + ROW / 128, "EEG.Counter": ROW % 128}
    power = np.where(ROW % 16 == 12, 1.5, np.nan)
    other = {"EEG.RawCq": 500, "CQ.AF3": 4, "POW.AF3.Theta": power, "MOT.Q0": power}
    electrodes = signal(["EEG.AF3", "EEG.F7", "EEG.T7", "EEG.O1"])
    return "title:a, sampling rate:eeg_128;pow_8\n" + csv(first, electrodes, other)


def load(folder, text, **options):
    (folder / "a.csv").write_text(text)
    return load_recordings(folder / "a.csv", **{"label": None} | options)


@pytest.mark.parametrize(
    ("export", "sfreq", "names"),
    [
        (openbci, 250, [f"EXG Channel {k}" for k in range(4)]),
        (muse_lsl, 256, MUSE),
        (mind_monitor, 256, MUSE),
        (emotiv, 128, ["AF3", "F7", "T7", "O1"]),
    ],
)
def test_an_export_gives_its_electrodes_and_its_rate(tmp_path, export, sfreq, names):
    X, _ = load(tmp_path, export())
    assert (X.ch_names, X.info["sfreq"]) == (names, sfreq)
    whole = N // (2 * sfreq) * 2 * sfreq
    assert_allclose(np.hstack(X.get_data()), 1e-6 * SIGNAL[:, :whole])


def test_numbered_channels_take_ch_names(tmp_path):
    assert load(tmp_path, openbci(), ch_names=NAMES[:4])[0].ch_names == NAMES[:4]


def test_a_gap_in_the_stamps_is_a_break_that_markers_count(tmp_path):
    text = muse_lsl(1.7e9 + ROW / 256 + 4 * (ROW >= 768))
    X, _ = load(tmp_path, text)
    assert_allclose(X.metadata["onset"], [0, 7, 9], atol=0.01)
    assert_allclose(X, 1e-6 * at(SIGNAL, [0, 3, 5], 512, 256))
    X, y = load(tmp_path, text, label="events")
    assert y.tolist() == ["2"]
    assert_allclose(X, 1e-6 * at(SIGNAL, [5], 512, 256))


def test_stamps_that_contradict_the_rate_are_refused(tmp_path):
    with pytest.raises(ValueError, match="show 1 Hz, so it holds a summary"):
        load(tmp_path, mind_monitor(1), sfreq=256)
    with pytest.raises(ValueError, match="show 256 Hz, but sfreq is 128"):
        load(tmp_path, muse_lsl(), sfreq=128)
    with pytest.raises(ValueError, match="no sampling rate. Set sfreq"):
        load(tmp_path, csv(signal(MUSE)))


def test_labels_and_counters_are_no_channels(tmp_path):
    other = {"label": ROW // 1024, "n": ROW, "CQ_O1": 4}
    with pytest.warns(GnneegWarning, match="Left out label, n, CQ_O1"):
        X, y = load(tmp_path, csv(signal(MUSE), other), sfreq=256, label="events")
    assert (X.ch_names, y.tolist()) == (MUSE, [*"0011"])


def test_thousands_marks_in_a_signal(tmp_path):
    text = csv({"C3": SIGNAL[0], "O1": [f"{x:,.3f}" for x in SIGNAL[1] + 4000]})
    X, _ = load(tmp_path, text, sfreq=256)
    assert_allclose(X.get_data()[:, 1].ravel(), 1e-6 * (SIGNAL[1] + 4000))


def test_several_long_exports_with_a_late_thousands_mark(tmp_path):
    values = np.r_[np.resize(SIGNAL[0], 2**19 - 1), 1234.5]
    cells = [f"{x:,.3f}".translate(str.maketrans(",.", ".,")) for x in values]
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(
            "C3;C4\n" + "".join(f"{c};1\n" for c in cells)
        )
    X, _ = load_recordings(table(tmp_path / "a.csv", tmp_path / "b.csv"), sfreq=256)
    assert_allclose(X.get_data()[:, 0].ravel(), 1e-6 * np.tile(values, 2))


def test_stamps_are_checked_like_samples(tmp_path):
    with pytest.raises(ValueError, match="row 2050 has 'Total'"):
        load(tmp_path, muse_lsl() + "Total,1,2,3,4,5,0", sfreq=256)


def test_packets_that_arrive_late_and_catch_up(tmp_path):
    n_packets = N // 12 + 1
    delays = np.resize([0.012, 0.0108, 0.0096, 0.0084], n_packets)
    delays[60:100] += np.linspace(0.3, 0, 40)  # A stall that takes 2 s to clear.
    X, _ = load(tmp_path, muse_lsl(1.7e9 + ROW / 256 + np.repeat(delays, 12)[:N]))
    assert X.info["sfreq"] == 256
    assert_allclose(np.hstack(X.get_data()), 1e-6 * SIGNAL)


@pytest.mark.parametrize("heading", ["subject", "Participant ID", "ID"])
def test_one_file_of_several_subjects(tmp_path, heading):
    ids = {heading: np.repeat(["s1", "s2", "s3"], [700, 700, 648])}
    text = csv(signal(MUSE), ids, {"label": "rest", "group": np.where(ROW < 700, 0, 1)})
    X, y = load(tmp_path, text, sfreq=256, label="auto")
    assert X.metadata["subject"].tolist() == ["s1", "s2", "s3"]
    assert (X.metadata["trial"].tolist(), y.tolist()) == ([0, 1, 2], ["rest"] * 3)
    assert_allclose(X, 1e-6 * at(SIGNAL, np.array([0, 700, 1400]) / 256, 512, 256))
    assert load(tmp_path, text, sfreq=256, label="group")[1].tolist() == [*"011"]
    with pytest.warns(GnneegWarning, match="several subjects|Left out"):
        X, _ = load_recordings(table(tmp_path / "a.csv"), sfreq=256)
    assert X.metadata["subject"].tolist() == ["s1", "s2", "s3"]


def test_rows_of_subjects_in_no_order_are_refused(tmp_path):
    with pytest.raises(ValueError, match="subject changes in most rows"):
        load(tmp_path, csv(signal(MUSE), {"subject": ROW % 3}), sfreq=256)


@pytest.mark.parametrize("names", [["EEG 1", "EEG 2"], ["left", "right"]])
def test_a_flag_is_no_channel_beside_electrodes_without_a_place(tmp_path, names):
    columns = dict(zip(names, SIGNAL[:2], strict=True)) | {"valid": ROW // 1024}
    assert load(tmp_path, csv(columns), sfreq=256)[0].ch_names == names


def test_openvibe_joins_simultaneous_events(tmp_path):
    ids, dates = np.full((2, N), "", object)
    ids[[256, 1024]], dates[[256, 1024]] = ["769", "770:33282"], ["1.0", "4.0:4.0"]
    times = {"Time:256Hz": ROW / 256, "Epoch": ROW // 32}
    text = csv(times, signal(MUSE), {"Event Id": ids, "Event Date": dates})
    X, y = load(tmp_path, text, label="events", events=["769", "770"])
    assert y.tolist() == ["769", "770"]
    assert_allclose(X, 1e-6 * at(SIGNAL, [1, 4], 512, 256))
