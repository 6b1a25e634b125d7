"""How often a recording is called unlike the training data, rightly and wrongly.

For each data set, a profile is learned from half of the subjects, or from one. Each
other subject is then compared with it: as recorded, and after a change.

    python benchmarks/unlike_training.py
"""

import mne
import numpy as np
import pandas as pd

from gnneeg._core.gate import check_input
from gnneeg._signal.profile import N_COMPARED, differences, evenly_spaced, learn_profile
from gnneeg.datasets import load_adhd, load_eegmat

#: What the default pipeline and DGCNN read, in Hz.
FREQUENCIES = (1, 47)


def changes(epochs):
    """Give each change as a function of windows, with the word that reports it."""
    sfreq = epochs.info["sfreq"]

    def referenced(*names):
        rows = [epochs.ch_names.index(name) for name in names]
        return lambda x: x - x[:, rows].mean(axis=1, keepdims=True)

    def filtered(low, high):
        return lambda x: mne.filter.filter_data(x, sfreq, low, high, verbose="error")

    return {
        "as recorded": (lambda x: x, ""),
        "average reference": (referenced(*epochs.ch_names), "reference"),
        "Cz as reference": (referenced("Cz"), "reference"),
        "T7 and T8 as reference": (referenced("T7", "T8"), "reference"),
        "low-pass at 30 Hz": (filtered(None, 30), "spectrum"),
        "low-pass at 40 Hz": (filtered(None, 40), "spectrum"),
        "high-pass at 8 Hz": (filtered(8, None), "spectrum"),
        "gain of 2": (lambda x: 2 * x, "amplitude"),
        "gain of 10": (lambda x: 10 * x, "amplitude"),
    }


def shares_reported(epochs, y, n_training):
    """Give the percentage of new subjects for whom each change is reported."""
    subjects = epochs.metadata["subject"].factorize()[0]
    training = np.isin(subjects, np.unique(subjects)[::2][:n_training])
    profile = learn_profile(check_input(epochs[training]), y[training], FREQUENCIES)
    rows = []
    for subject in np.unique(subjects)[1::2]:
        x = epochs.get_data(
            item=evenly_spaced(np.flatnonzero(subjects == subject), N_COMPARED)
        )
        row = {}
        for name, (change, word) in changes(epochs).items():
            said = differences(profile, change(x), epochs.info["sfreq"])
            row[name] = any(word in sentence for sentence in said)
        rows.append(row)
    return 100 * pd.DataFrame(rows).mean()


if __name__ == "__main__":
    table = {}
    for name, load in (("EEGMAT", load_eegmat), ("ADHD", load_adhd)):
        epochs, y = load()
        table[f"{name}, half"] = shares_reported(epochs, y, None)
        table[f"{name}, one"] = shares_reported(epochs, y, 1)
    print(pd.DataFrame(table).round().astype(int).to_string())
