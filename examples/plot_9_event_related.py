"""
An event-related study
======================

A response that is locked to an event hardly changes a band's power, so models of band
entropy miss it. ``Waveform`` lets any graph model read it, and the default pipeline
finds the right view by itself.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.pipeline import make_pipeline

from gnneeg import DGCNNClassifier, GraphBuilder, default_pipeline
from gnneeg.datasets import make_eeg_classification
from gnneeg.features import Waveform
from gnneeg.io import load_recordings
from gnneeg.model_selection import evaluate

folder = Path(os.environ.get("GNNEEG_DATA", ".")) / "uci_erp"
if folder.exists():
    source = "Pictures (Begleiter 1995, UCI Machine Learning Repository)"
    epochs, y = load_recordings(folder, label="events")
else:
    source = "Simulated EEG"
    noise, y = make_eeg_classification(
        window=1, power_effect=0, coupling_effect=0, random_state=0
    )
    x, sign = noise.get_data(), 2 * y[:, None] - 1
    bump = np.exp(-(((noise.times - 0.3) / 0.06) ** 2))
    x[:, noise.ch_names.index("Pz")] += x.std() * sign * bump
    epochs = mne.EpochsArray(x, noise.info, metadata=noise.metadata, verbose=False)
print(f"{source}: {len(y)} trials")

# %%

network = DGCNNClassifier(random_state=0)
models = {
    "DGCNN on\nband entropy": network,
    "DGCNN on\nthe waveform": make_pipeline(GraphBuilder(Waveform()), network),
    "default\npipeline": default_pipeline(random_state=0),
}
options = {"cv": 4, "inner_cv": None, "scoring": "balanced_accuracy"}
results = [
    evaluate(model, epochs, y, keep_estimators=True, **options)
    for model in models.values()
]
shares = results[-1].estimators[0][-1].view_weights_
print({view: round(share, 2) for view, share in shares.items() if share > 0.05})

# %%
# The bars are 95% intervals over subjects, and the dashed line is chance.

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
signal = epochs.get_data("Pz", units="uV")[:, 0]
for label in np.unique(y):
    left.plot(epochs.times, signal[y == label].mean(axis=0), label=label)
left.set(xlabel="Time from the event (s)", ylabel="Mean at Pz (µV)")
left.legend(frameon=False)
for name, result in zip(models, results, strict=True):
    right.plot([name] * 2, result.interval(), "k")
    right.plot(name, result.mean, "o")
right.axhline(results[0].chance, color="0.5", ls="--")
right.set(ylabel="Balanced accuracy on unseen subjects", xlim=(-0.5, 2.5))
figure.suptitle(source)
plt.show()
