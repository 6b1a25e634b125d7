"""Six seconds of four electrodes at 100 Hz, and tables that list them."""

import csv
import io

import mne
import numpy as np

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
