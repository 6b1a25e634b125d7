import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gnneeg.channels import CHANNELS_1020
from gnneeg.connectivity import CoherenceAdjacency
from gnneeg.datasets import (
    _public,
    load_adhd,
    load_eegbci,
    load_eegmat,
    make_eeg_classification,
)
from gnneeg.estimators._baseline import de_svm
from gnneeg.features import BandPower, power_spectrum
from gnneeg.model_selection import CrossSubjectKFold, evaluate


def test_simulated_effects_are_where_they_were_planted():
    epochs, y = make_eeg_classification(10, 60, coupling_effect=0.9, random_state=0)

    def contrast(values):
        return values[y == 1].mean(axis=0) - values[y == 0].mean(axis=0)

    power = contrast(BandPower(log=True).fit_transform(epochs))
    channel, band = np.unravel_index(power.argmax(), power.shape)
    assert (epochs.ch_names[channel], band) == ("C3", 2)
    edges = contrast(CoherenceAdjacency().fit_transform(epochs))
    pair = np.unravel_index(edges.argmax(), edges.shape)
    assert {epochs.ch_names[i] for i in pair} == {"F4", "P4"}
    psd, freqs = power_spectrum(epochs.get_data(), 128, fmin=15, fmax=40)
    slope = np.polyfit(np.log(freqs), np.log(psd.mean(axis=(0, 1))), 1)[0]
    assert -1.2 < slope < -0.7
    assert 0.6 < evaluate(de_svm(), epochs, y).mean < 0.9


@pytest.mark.parametrize(
    ("cap", "count"), [("biosemi32", 32), (["TP9", "AF7", "Fz"], 3)]
)
def test_simulated_caps(cap, count):
    options = {"channels": cap, "label_per_subject": True, "random_state": 3}
    epochs, y = make_eeg_classification(3, 4, n_classes=3, **options)
    assert epochs.get_data().shape == (12, count, 256)
    assert_array_equal(y, epochs.metadata["subject"])
    again, _ = make_eeg_classification(3, 4, n_classes=3, **options)
    assert_array_equal(again.get_data(), epochs.get_data())


def test_eegmat_download(tmp_path, monkeypatch, rng):
    served = tmp_path / "served"
    served.mkdir()
    info = mne.create_info(["EEG Fp1", "EEG T3", "EEG A2-A1", "ECG ECG"], 100.0, "eeg")
    for k in (1, 2):
        data = 1e-5 * rng.standard_normal((4, 600))
        data[:, 500:] = 0
        mne.export.export_raw(
            served / f"Subject03_{k}.edf", mne.io.RawArray(data, info)
        )
    (served / "subject-info.csv").write_text("Subject,Age\nSubject03,17\n")
    sums = [
        f"{hashlib.sha256(f.read_bytes()).hexdigest()} {f.name}"
        for f in served.iterdir()
    ]
    (served / "SHA256SUMS.txt").write_text("\n".join(sums))
    monkeypatch.delenv("GNNEEG_DATA", raising=False)
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / name)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=served)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(
            _public, "_EEGMAT_URL", f"http://127.0.0.1:{server.server_port}/"
        )
        cache = tmp_path / "gnneeg" / "eegmat"
        cache.mkdir(parents=True)
        (cache / "SHA256SUMS.txt").write_text("<html>A page of errors</html>")
        try:
            epochs, y = load_eegmat(subjects=3)
        finally:
            server.shutdown()
    assert epochs.ch_names == ["Fp1", "T7"]
    assert y.tolist() == [0, 0, 1, 1]
    assert set(epochs.metadata["age"]) == {17}
    assert len(load_eegmat(subjects=3)[1]) == 4, (
        "the cache must serve without a network"
    )


def test_missing_data_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="Subject00_1.edf"):
        load_eegmat(tmp_path)
    with pytest.raises(FileNotFoundError, match="no folder"):
        load_eegbci(tmp_path / "absent")
    with pytest.raises(ValueError, match="from 0 to 35"):
        load_eegmat(tmp_path, subjects=[36])


def test_real_eegmat(data_dir):
    epochs, y = load_eegmat()
    assert epochs.get_data(copy=False).shape == (2160, 19, 1000)
    assert set(epochs.ch_names) == set(CHANNELS_1020)
    raw = mne.io.read_raw_edf(data_dir / "eegmat" / "Subject01_2.edf")
    assert_array_equal(epochs[91].get_data()[0], raw.get_data()[:19, 1000:2000])
    # An independent implementation of this baseline scored 65.5%.
    assert evaluate(de_svm(), epochs, y, cv=CrossSubjectKFold(6)).mean == pytest.approx(
        0.655, abs=0.002
    )
    whole, y = load_eegmat(data_dir, subjects=0, tmax=None, ecg=True)
    assert np.bincount(y).tolist() == [90, 30]
    assert whole.get_channel_types()[-1] == "ecg"


def test_real_adhd(data_dir):
    epochs, y = load_adhd(data_dir)
    assert epochs.get_data(copy=False).shape == (1815, 19, 512)
    assert_array_equal(y, epochs.metadata["subject"] < 61)


def test_real_eegbci(data_dir):
    epochs, y = load_eegbci(window=4)
    assert epochs.get_data().shape == (45, 64, 640)
    assert np.bincount(y).tolist() == [23, 22]
    rest, closed = load_eegbci(data_dir, runs=[1, 2])
    alpha = BandPower(picks=["Oz"]).fit_transform(rest)[:, 0, 2]
    assert alpha[closed == 1].mean() > 3 * alpha[closed == 0].mean()
    assert_allclose(
        load_eegbci(subjects=88, runs=10, resample=160)[0].info["sfreq"], 160
    )
