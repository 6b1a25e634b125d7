"""
From a dense cap to a headset
=============================

Choose four electrodes of a dense cap, train a model on them, and write it as a file
that runs without torch. See :doc:`/headset` for when each step pays.
"""

import json
import os
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import onnxruntime
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline

import gnneeg
from gnneeg.datasets import load_recordings, make_eeg_classification
from gnneeg.model_selection import CrossSubjectKFold
from gnneeg.preprocessing import PickChannels, SelectChannels
from gnneeg.viz import plot_channel_curve

folder = Path(os.environ.get("GNNEEG_DATA", ".")) / "uci_erp"
if folder.exists():
    source = "Pictures (Begleiter 1995, UCI Machine Learning Repository)"
    epochs, y = load_recordings(folder, label="events")
else:
    source = "Simulated EEG"
    epochs, y = make_eeg_classification(16, 60, channels="biosemi64", random_state=0)
train, test = next(CrossSubjectKFold(4).split(epochs))
print(f"{source}: {len(y)} windows, {len(epochs.ch_names)} electrodes")


def report(name, predicted):
    print(f"{name}: {balanced_accuracy_score(y[test], predicted):.0%}")


# %%
# Choose
# ------
# The choice sees the training subjects only. The scores that are printed are balanced
# accuracies on the other subjects.

model = make_pipeline(SelectChannels(4), gnneeg.default_pipeline(0))
spread = make_pipeline(PickChannels(4), gnneeg.default_pipeline(0))
for pipeline in (spread, model):
    pipeline.fit(epochs[train], y[train])
    report(", ".join(pipeline[0].ch_names_), pipeline.predict(epochs[test]))

plot_channel_curve(model).suptitle(source)
plt.show()

# %%
# Teach
# -----
# If only some subjects had labels, a teacher on the whole cap could pass on what it
# makes of the others. With labels for all, as here, the pipeline above is the one to
# keep.

subjects = epochs.metadata["subject"].to_numpy()[train]
has_label = np.isin(subjects, np.unique(subjects)[::3])
labelled, unlabelled = train[has_label], train[~has_label]
student = gnneeg.DistillationClassifier(
    SelectChannels(4), teacher=gnneeg.default_pipeline(), random_state=0
)
student.fit(epochs[labelled], y[labelled], X_unlabelled=epochs[unlabelled])
report("A student, with a third of the labels", student.predict(epochs[test]))

# %%
# Run
# ---
# The file takes the four electrodes in volts. A student is exported in the same way.
# From the session on, the code needs only NumPy and ONNX Runtime.

with tempfile.TemporaryDirectory() as directory:
    path = gnneeg.export(model, Path(directory) / "headset.onnx", epochs[test])
    print(f"{path.name} has {path.stat().st_size / 1000:.0f} kB")
    session = onnxruntime.InferenceSession(path)

entries = session.get_modelmeta().custom_metadata_map
metadata = {key: json.loads(value) for key, value in entries.items()}
windows = epochs[test].get_data(metadata["ch_names"]).astype(np.float32)
(probabilities,) = session.run(None, {"windows": windows})
best = (probabilities * metadata["decision_weights"]).argmax(axis=1)
report(
    f"The file, on windows of shape {windows.shape}", np.take(metadata["classes"], best)
)
