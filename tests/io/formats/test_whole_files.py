import csv
import io

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:mne")
NAMES = ["Fp1", "C3", "C4", "O1"]
ARRAYS = {"sfreq": 100, "ch_names": NAMES}
SIGNAL = np.random.default_rng(0).normal(0, 20, (4, 600)).round(2)
ROWS = [
    ["file", "subject", "label", "age"],
    ["eeg/a.npy", "007", "rest", "21.5"],
    ["eeg/é.npy", "012", "tâche", "30"],
]


def raw(names=NAMES, data=SIGNAL, sfreq=100.0):
    return mne.io.RawArray(1e-6 * data, mne.create_info(names, sfreq, "eeg"))


def write(path, recording):
    if path.suffix == ".fif":
        recording.save(path, verbose="error")
    else:
        mne.export.export_raw(path, recording, verbose="error")


def table_of(folder, *files):
    rows = [f"{file},s{i},{'ab'[i % 2]}" for i, file in enumerate(files)]
    (folder / "recordings.csv").write_text("\n".join(["file,subject,label", *rows]))
    return folder / "recordings.csv"


def text(rows=ROWS, delimiter=",", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **options).writerows(rows)
    return out.getvalue()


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
