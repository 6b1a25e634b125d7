import re

import mne
import numpy as np
import pandas as pd
import pytest
from _short_study import ARRAYS, SIGNAL, raw, table_of, text, write
from numpy.testing import assert_allclose, assert_array_equal

import gnneeg
from gnneeg.cli import _data, main
from gnneeg.cli._parser import make_parser
from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning
from gnneeg.io import _study
from gnneeg.io._common import text as _text

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:mne")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "eeg").mkdir()
    for name in ("a", "é", "Ж"):
        np.save(tmp_path / "eeg" / f"{name}.npy", SIGNAL)
    return tmp_path


def test_flat_missing_and_bad_stretches_are_dropped_and_counted(tmp_path):
    data = SIGNAL.copy()
    data[:, 120:160] = 5
    data[2, 350] = np.nan
    write(
        tmp_path / "a.fif",
        raw(data=data).set_annotations(mne.Annotations(5.2, 0.1, "BAD_move")),
    )
    with pytest.warns(GnneegWarning, match="Dropped 3 windows .* 3 in a.fif"):
        epochs, _ = load_recordings(
            table_of(tmp_path, "a.fif"), window=1, band_pass=(8, 13)
        )
    assert epochs.metadata["onset"].tolist() == [0, 2, 4]
    assert np.isfinite(epochs.get_data()).all()


def test_limits(folder, monkeypatch):
    table = table_of(folder, "eeg/a.npy", "eeg/é.npy")
    with pytest.raises(ValueError, match="window is in seconds"):
        load_recordings(table, window=1e9, **ARRAYS)
    with pytest.raises(ValueError, match="a.npy gives no window"):
        load_recordings(table, window=7, **ARRAYS)
    monkeypatch.setattr(_study, "MAX_VALUES", 10_000)
    with pytest.raises(ValueError, match="Lower overlap"):
        load_recordings(table, overlap=1.9, **ARRAYS)
    monkeypatch.setattr(_text, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="over 2 rows"):
        load_recordings(table, **ARRAYS)


def test_real_rates_are_not_mixed(data_dir, tmp_path):
    runs = sorted((data_dir / "MNE-eegbci-data").resolve().rglob("S0*R[01][40].edf"))
    with pytest.raises(ValueError, match="S088R10.edf is at 128 Hz"):
        load_recordings(table_of(tmp_path, *runs))


def test_evaluate_fit_and_predict_from_the_command_line(
    planted, tmp_path, capsys, monkeypatch
):
    epochs, y = planted
    monkeypatch.chdir(tmp_path)
    rows = [["file", "subject", "label"]]
    for subject, label in np.ndindex(4, 2):
        chosen = epochs[
            (epochs.metadata["subject"] == subject).to_numpy() & (y == label)
        ]
        file = tmp_path / f"{subject}_{label}.fif"
        write(file, mne.io.RawArray(np.hstack(chosen.get_data()), epochs.info))
        rows.append([file.name, f"00{subject}", ["=1+1", "task"][label]])
    (tmp_path / "recordings.csv").write_text(text(rows), newline="")
    folds = "--folds 2 --inner-folds 2"
    preparation = "--window 1.5 --band-pass 1 50 --resample 100 --max-epochs 8"
    assert (
        main(f"evaluate recordings.csv {folds} --report r.html {preparation}".split())
        == 0
    )
    printed = capsys.readouterr().out
    assert float(re.search(r"balanced accuracy +([\d.]+)", printed)[1]) > 70
    assert (tmp_path / "r.html").stat().st_size > 100_000
    assert main(f"fit recordings.csv {preparation}".split()) == 0
    assert main(["predict", "recordings.csv"]) == 0
    table = pd.read_csv("predictions.csv", dtype={"subject": str})
    pooled, windows = table[:8], table[8:]
    assert pooled["prediction"].tolist() == ["'=1+1", "task"] * 4
    assert pooled["subject"][2] == "001"
    X, _ = load_recordings(
        "recordings.csv", window=1.5, band_pass=(1, 50), resample=100
    )
    expected = gnneeg.load("model.gnneeg").predict_proba(X)[:, 1]
    assert_allclose(windows["p_task"], expected, atol=1e-7)
    assert_allclose(pooled["p_task"], expected.reshape(8, 20).mean(axis=1), atol=1e-7)
    assert main("predict 0_1.fif --out one.csv".split()) == 0
    assert_array_equal(pd.read_csv("one.csv")["level"], ["recording"] + ["window"] * 20)
    capsys.readouterr()
    for command in (
        "predict recordings.csv --out recordings.csv",
        "predict 0_1.fif --model r.html",
    ):
        assert main(command.split()) == 1
        assert capsys.readouterr().err.count("\n") == 1


def test_evaluate_names_a_channel_that_the_model_drops(tmp_path):
    names = ["Fp1", "C3", "C4", "EOG"]
    for file in ("a.fif", "b.fif"):
        write(tmp_path / file, raw(names))
    table = str(table_of(tmp_path, "a.fif", "b.fif"))
    args = make_parser().parse_args(["evaluate", table, "--channels", "C3,C4,EOG"])
    with pytest.warns(GnneegWarning, match="does not use channel EOG"):
        _data.load(args)
