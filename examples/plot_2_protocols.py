"""
How much selecting on test data flatters
========================================

CV reports each fold's best pass, and FCV the best pass of the mean over folds. Both
choose on the data that they report. Nested CV chooses without it.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

from gnneeg import DGCNNClassifier
from gnneeg.datasets import load_eegmat, make_eeg_classification
from gnneeg.model_selection import CrossSubjectKFold, evaluate

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "EEGMAT, first 30 s", load_eegmat(tmax=30)
else:
    source, (epochs, y) = "Simulated EEG", make_eeg_classification(random_state=0)
print(f"{source}: {len(y)} windows")

# %%
# Without its default regularisation, as in most papers, the network's score on new
# subjects wanders from pass to pass. That wandering is what CV picks from.

model = DGCNNClassifier(
    weight_decay=0, whitening=None, average_weights=False, max_epochs=12, random_state=0
)
options = {
    "param_grid": {"lr": [1e-3, 1e-2]},
    "cv": CrossSubjectKFold(6),
    "inner_cv": 2,
}
results = [
    evaluate(model, epochs, y, protocol=p, **options) for p in ("cv", "fcv", "ncv")
]
print(*results, sep="\n")

# %%

cv, fcv, _ = results
figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 4), sharey=True, layout="constrained"
)
curves = cv.curves[cv.params.index({"lr": cv.choices[0]["lr"]})]
left.plot(np.arange(1, curves.shape[1] + 1), curves.T, color="0.6", lw=1)
left.plot(
    [c["max_epochs"] for c in cv.choices], cv.scores, "o", label="What CV reports"
)
left.set(xlabel="Passes", ylabel="Accuracy on held-out subjects")
left.legend(frameon=False)
for k, result in enumerate(results):
    right.plot([k] * len(result.scores), result.scores, "o", alpha=0.6)
    right.plot([k - 0.2, k + 0.2], [result.mean] * 2, "k")
    right.text(k + 0.23, result.mean, f"{result.mean:.1%}", va="center")
right.set_xticks(range(3), [result.label for result in results])
right.set_xlim(-0.5, 2.7)
figure.suptitle(source)
plt.show()
