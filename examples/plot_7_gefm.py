"""
Pre-train GEFM on long windows, tune on short ones
==================================================

GEFM puts two graph layers before BENDR, and can be tuned on windows of another length
than it was pre-trained on. Two minutes from each of a few subjects are far too little
for a foundation model. Expect the mechanics here, not a gain.
"""

import os

import matplotlib.pyplot as plt
import mne
import numpy as np

from gnneeg import GEFMClassifier, GEFMPretrainer
from gnneeg.datasets import load_eegmat, make_eeg_classification, sliding_windows

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "EEGMAT", load_eegmat()
else:
    source = "Simulated EEG"
    epochs, y = make_eeg_classification(24, 60, power_effect=3, random_state=0)
print(f"{source}: {len(y)} windows")
held = (epochs.metadata["subject"] % 3 == 0).to_numpy()
train, test = (epochs[~held], y[~held]), (epochs[held], y[held])

# The training subjects' windows, joined again, stand in for unlabelled recordings.
trials = train[0].metadata.groupby(["subject", "trial"]).indices
signal = train[0].get_data(copy=False)
raws = [
    mne.io.RawArray(np.hstack(signal[rows]), epochs.info, verbose=False)
    for rows in trials.values()
]
corpus = sliding_windows(raws, 4, subjects=[subject for subject, _ in trials])
pretrainer = GEFMPretrainer(max_epochs=5, random_state=0).fit(corpus)

models = {
    "BENDR": GEFMClassifier(gnn=None),
    "GEFM": GEFMClassifier(),
    "GEFM, pre-trained": GEFMClassifier(pretrained=pretrainer),
}
scores = [
    m.set_params(max_epochs=5, random_state=0).fit(*train).score(*test)
    for m in models.values()
]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(np.concatenate(pretrainer.history[:, "batches", :, "train_contrast_loss"]))
left.axhline(np.log(21), color="0.5", ls="--", label="guessing among 21")
left.set(xlabel="Pre-training steps", ylabel="Contrastive loss")
left.legend(frameon=False)
bars = right.bar(list(models), scores)
right.bar_label(bars, fmt="{:.1%}", label_type="center", color="white")
right.axhline(0.5, color="0.5", ls="--")
right.set(ylabel="Accuracy on held-out subjects", ylim=(0, 1))
figure.suptitle(source)
plt.show()
