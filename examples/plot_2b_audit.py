"""
Auditing a study for shortcuts
==============================

If the groups were recorded in different conditions, a model can tell them apart without
reading the brain. The audit tries to do just that.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

from gnneeg.datasets import load_adhd, make_eeg_classification
from gnneeg.inspection import audit

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "ADHD", load_adhd()
else:
    source = "Simulated EEG, with more hum in one group"
    clean, y = make_eeg_classification(40, 15, label_per_subject=True, random_state=0)
    hum = y[:, None, None] * np.sin(2 * np.pi * 50 * clean.times)
    epochs = clean.apply_function(lambda x: x + 0.3 * x.std() * hum, channel_wise=False)
print(f"{source}: {len(y)} windows")

table = audit(epochs, y)
print(table[["score", "chance", "p", "status"]].round(3))
print(*table.loc[table["flagged"], "note"], sep="\n")

# %%
# The spectra show what the probe found. ``default_pipeline`` stops at 47 Hz, but a
# network on the raw signal does not.

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
probes = table[table["status"] != "not tested"].drop("duplicates")[::-1]
left.barh(probes.index, probes["score"], color=np.where(probes["flagged"], "C3", "0.7"))
left.axvline(probes["chance"].iloc[0], color="k", ls="--")
left.set(xlabel="Balanced accuracy on unseen subjects", title="Flagged probes are red")
spectrum = epochs.compute_psd("welch", fmin=1, n_fft=128, window="hann", verbose=False)
power = 10 * np.log10(spectrum.get_data()).mean(axis=1)
for label, name in enumerate(epochs.event_id):
    right.plot(spectrum.freqs, power[y == label].mean(axis=0), label=name)
right.set(xlabel="Frequency (Hz)", ylabel="Mean power (dB)")
right.legend(frameon=False)
figure.suptitle(source)
plt.show()
