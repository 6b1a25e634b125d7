"""
From a dense cap to a headset
=============================

Pre-train without labels, then teach a student that needs four electrodes. All of it
uses the training subjects only.
"""

import os

import matplotlib.pyplot as plt

from gnneeg import DistillationClassifier, GCMAEPretrainer, GraphTransformerClassifier
from gnneeg.datasets import load_eegmat, make_eeg_classification
from gnneeg.inspection import robustness
from gnneeg.preprocessing import PickChannels

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "EEGMAT", load_eegmat()
else:
    source = "Simulated EEG"
    epochs, y = make_eeg_classification(24, 60, power_effect=3, random_state=0)
print(f"{source}: {len(y)} windows")
held = (epochs.metadata["subject"] % 3 == 0).to_numpy()
train, test = (epochs[~held], y[~held]), (epochs[held], y[held])

headset = ["Fp1", "C3", "C4", "O2"]
pretrainer = GCMAEPretrainer(headset, max_epochs=5, batch_size=64, random_state=0)
model = DistillationClassifier(pretrained=pretrainer.fit(train[0]), random_state=0)
model.fit(*train)

# %%
# The student predicts from recordings that hold its electrodes only.
# ``gnneeg.save(model.student_, path)`` would save it without the teacher.

pick = PickChannels(headset).fit(epochs)
alone = GraphTransformerClassifier(random_state=0).fit(
    pick.transform(train[0]), train[1]
)
sparse = pick.transform(test[0])
entries = {
    "Teacher, 19 electrodes": (model.teacher_, test[0]),
    "Student, distilled": (model.student_, sparse),
    "Student, alone": (alone, sparse),
}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for term in ("contrast", "feature", "structure"):
    losses = pretrainer.history[:, f"train_student_{term}_loss"]
    left.plot(range(1, 6), [loss / losses[0] for loss in losses], "o-", label=term)
left.set(
    xlabel="Pre-training passes",
    ylabel="Student's loss, relative to the first",
    xticks=range(1, 6),
)
left.legend(frameon=False)
for name, (net, X) in entries.items():
    table = robustness(net, X, test[1], noise=[0.25, 0.5, 1], dropped=[], n_repeats=1)
    right.plot(table["level"], table["score"], "o-", label=name)
right.axhline(0.5, color="0.5", ls="--")
right.set(
    xlabel="Added noise, relative to the signal", ylabel="Accuracy on held-out subjects"
)
right.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 0.08))
figure.suptitle(source)
plt.show()
