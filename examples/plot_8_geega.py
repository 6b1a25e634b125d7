"""
GEEGA: scalp maps and spectrograms
==================================

GEEGA reads two kinds of image of each window. Where the gradients of a branch and of
the fusion conflict, it follows a direction that opposes neither.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

from gnneeg import GEEGAClassifier
from gnneeg.datasets import load_eegmat, make_eeg_classification
from gnneeg.features import DEFAULT_BANDS, SpectralTopomaps, Spectrograms

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "EEGMAT", load_eegmat()
else:
    source = "Simulated EEG"
    epochs, y = make_eeg_classification(24, 60, power_effect=3, random_state=0)
print(f"{source}: {len(y)} windows")
held = (epochs.metadata["subject"] % 3 == 0).to_numpy()
train, test = (epochs[~held], y[~held]), (epochs[held], y[held])

model = GEEGAClassifier(max_epochs=6, random_state=0).fit(*train)
maps = SpectralTopomaps().fit_transform(epochs)
spectrogram = Spectrograms(picks=["O1"]).fit_transform(epochs[0])[0, 0]

figure = plt.figure(figsize=(10, 6), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=(2, 3))
contrast = maps[y == 1].mean(axis=0) - maps[y == 0].mean(axis=0)
limit = np.abs(contrast).max()
for ax, name, image in zip(top.subplots(1, 5), DEFAULT_BANDS, contrast, strict=True):
    shown = ax.imshow(image, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set(title=name, xticks=[], yticks=[])
top.colorbar(shown, ax=top.axes, label="Log power ratio")
top.suptitle("{0}: {2} against {1}, nose up".format(source, *epochs.event_id))
left, right = bottom.subplots(1, 2)
left.imshow(spectrogram, origin="lower", aspect="auto", extent=(0, 2, 1, 47))
left.set(title="One window at O1", xlabel="Time (s)", ylabel="Frequency (Hz)")
right.plot(model.history[:, "epoch"], model.history[:, "train_conflict"], "o-")
right.set(xlabel="Passes", ylabel="Share of conflicting gradients")
right.set_title(f"Accuracy on held-out subjects: {model.score(*test):.1%}")
plt.show()
