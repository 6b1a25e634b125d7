"""
Predicting a number
===================

DGCNN predicts the alpha power at O1 from the other electrodes, in people whom it has
not seen. The answer is known here, but an age or a rating works in the same way.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

from gnneeg import GNNRegressor, inspection, viz
from gnneeg.datasets import load_eegmat, make_eeg_classification
from gnneeg.features import BandPower

if "GNNEEG_DATA" in os.environ:
    source, (epochs, _) = "EEGMAT", load_eegmat()
else:
    source = "Simulated EEG"
    epochs, _ = make_eeg_classification(24, 30, random_state=0)
power = BandPower({"alpha": (8, 13)}).fit_transform(epochs)
y = 10 * np.log10(1e12 * power[:, epochs.ch_names.index("O1"), 0])
epochs.drop_channels(["O1"])

held = (epochs.metadata["subject"] % 3 == 0).to_numpy()
model = GNNRegressor("dgcnn", random_state=0).fit(epochs[~held], y[~held])
predicted = model.predict(epochs[held])
score = model.score(epochs[held], y[held])
print(f"{source}: R² of {score:.2f} on unseen subjects")

# %%
# Hiding one electrode at a time shows which of them the model relies on.

falls = inspection.channel_occlusion(model, epochs[held], y[held])

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.scatter(y[held], predicted, s=8, alpha=0.4)
left.axline((y.mean(), y.mean()), slope=1, color="0.4", lw=1)
left.set(xlabel="True alpha power at O1 (dB)", ylabel="Predicted (dB)")
viz.plot_channel_importance(falls, epochs.info, label="Fall in R²", ax=right)
figure.suptitle(f"{source}: R² = {score:.2f}")
plt.show()
