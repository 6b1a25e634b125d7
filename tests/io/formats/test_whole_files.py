import numpy as np
import pandas as pd
import pytest
import scipy.io
from _short_study import ARRAYS, NAMES, SIGNAL, raw, table_of, text, write
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:mne")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "eeg").mkdir()
    for name in ("a", "é", "Ж"):
        np.save(tmp_path / "eeg" / f"{name}.npy", SIGNAL)
    return tmp_path


def save_as(path):
    frame = pd.DataFrame(SIGNAL.T, columns=NAMES)
    if path.suffix == ".npy":
        np.save(path, SIGNAL.T)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, {"eeg": SIGNAL, "fs": 100})
    elif path.suffix == ".csv":
        frame.to_csv(path, sep=";", decimal=",", index_label="time")
    elif path.suffix == ".txt":
        frame.to_csv(path, sep=" ", header=False, index=False)
    else:
        write(path, raw())


@pytest.mark.filterwarnings("ignore:Left out time")
@pytest.mark.parametrize(
    "suffix", ["edf", "bdf", "vhdr", "set", "fif", "npy", "mat", "csv", "txt"]
)
def test_each_format_whole_and_truncated(tmp_path, suffix):
    file = tmp_path / f"a_eeg.{suffix}"
    save_as(file)
    epochs, _ = load_recordings(table_of(tmp_path, file.name), **ARRAYS)
    assert epochs.ch_names == NAMES
    assert_allclose(np.hstack(epochs.get_data()), 1e-6 * SIGNAL, atol=1e-8)
    data = file.with_suffix(".eeg") if suffix == "vhdr" else file
    content = data.read_bytes()
    end = (
        content.index(b"\n", 8000) + 5
        if suffix in ("csv", "txt")
        else len(content) * 3 // 4 + 3
    )
    data.write_bytes(content[:end])
    with pytest.raises(ValueError, match=f"{file.name} (is truncated|cannot be read)"):
        load_recordings(tmp_path, **ARRAYS)


def test_a_signal_with_a_title_units_and_an_empty_channel(tmp_path):
    rows = [["Export"], [*NAMES, "Cz"], ["uV"] * 5, *([*row, ""] for row in SIGNAL.T)]
    (tmp_path / "a.csv").write_bytes(text(rows).encode())
    with pytest.warns(GnneegWarning, match="Left out Cz"):
        epochs, _ = load_recordings(table_of(tmp_path, "a.csv"), sfreq=100)
    assert epochs.ch_names == NAMES
    assert_allclose(np.hstack(epochs.get_data()), 1e-6 * SIGNAL)
