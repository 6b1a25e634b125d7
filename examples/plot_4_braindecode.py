"""
Coming from braindecode
=======================

braindecode's window data sets and augmentations go straight into gnneeg's classifiers,
so changing the model is a change of one line.
"""

import os

import matplotlib.pyplot as plt
import mne
import numpy as np
import torch
from braindecode import EEGClassifier
from braindecode.augmentation import AugmentedDataLoader, TimeReverse
from braindecode.datasets import BaseConcatDataset, RawDataset
from braindecode.preprocessing import create_fixed_length_windows
from skorch.callbacks import EpochScoring
from skorch.helper import predefined_split

from gnneeg import DGCNNClassifier
from gnneeg.datasets import load_eegmat, make_eeg_classification

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "EEGMAT, first 30 s", load_eegmat(tmax=30)
else:
    source, (epochs, y) = "Simulated EEG", make_eeg_classification(random_state=0)
print(f"{source}: {len(y)} windows")

mne.set_log_level("warning")


def windows(mask):
    """Join each trial's epochs into a recording, and have braindecode cut those."""
    # braindecode's networks expect microvolts. gnneeg's take any unit.
    chosen, labels = epochs[mask].resample(128), y[mask]
    signal = 1e6 * chosen.get_data()
    recordings = [
        RawDataset(
            mne.io.RawArray(np.hstack(signal[rows]), chosen.info),
            {"label": labels[rows[0]]},
            target_name="label",
        )
        for rows in chosen.metadata.groupby(["subject", "trial"]).indices.values()
    ]
    return create_fixed_length_windows(
        BaseConcatDataset(recordings),
        window_size_samples=256,
        window_stride_samples=256,
        on_last_window="drop",
    )


held = (epochs.metadata["subject"] % 3 == 0).to_numpy()
train, valid = windows(~held), windows(held)

# %%
# Both networks get the same settings.


def settings():
    return {
        "optimizer": torch.optim.AdamW,
        "lr": 1e-3,
        "batch_size": 32,
        "max_epochs": 8,
        "iterator_train": AugmentedDataLoader,
        "iterator_train__transforms": [TimeReverse(0.5, random_state=0)],
        "train_split": predefined_split(valid),
        "callbacks": [EpochScoring("accuracy", lower_is_better=False)],
        "verbose": 0,
    }


torch.manual_seed(0)
before = EEGClassifier("EEGNet", classes=[0, 1], **settings())
after = DGCNNClassifier(random_state=0, **settings())  # The one line.

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for name, net in (("EEGClassifier(EEGNet)", before), ("DGCNNClassifier", after)):
    net.fit(train, y=None)
    ax.plot(net.history[:, "epoch"], net.history[:, "accuracy"], "o-", label=name)
ax.axhline(0.5, color="0.5", ls="--", label="chance")
ax.set(title=source, xlabel="Passes", ylabel="Accuracy on held-out subjects")
ax.legend(frameon=False)
plt.show()
