"""
A first study
=============

Build a graph for each window, train DGCNN, and score it on subjects that it has not
seen. Nested cross-validation chooses the learning rate and the number of passes without
them.
"""

import os

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from gnneeg import DGCNNClassifier, GraphBuilder, inspection, viz
from gnneeg.connectivity import CoherenceAdjacency
from gnneeg.datasets import load_eegmat, make_eeg_classification
from gnneeg.features import DifferentialEntropy
from gnneeg.model_selection import CrossSubjectKFold, NestedCV

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "EEGMAT", load_eegmat()
else:
    source, (epochs, y) = "Simulated EEG", make_eeg_classification(random_state=0)
print(f"{source}: {len(y)} windows")

# %%
# The splitters read each window's subject from ``epochs.metadata``.

pipe = make_pipeline(
    GraphBuilder(nodes=DifferentialEntropy(), edges=CoherenceAdjacency()),
    DGCNNClassifier(max_epochs=8, random_state=0),
)
search = NestedCV(
    pipe,
    {"dgcnnclassifier__lr": [1e-3, 3e-3]},
    outer_cv=CrossSubjectKFold(4),
    inner_cv=CrossSubjectKFold(2),
)
estimate = search.fit(epochs, y).result_.estimate()
print(f"Accuracy: {estimate.score:.1%}")
print(f"95% interval: {estimate.low:.1%} to {estimate.high:.1%}")

# %%
# That score, with its interval, is the figure to report. The left panel shows how it
# varies between people. The right one shows the graph that the network works with: the
# one that it has learned, multiplied by the mean coherence.

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
viz.plot_scores(search.result_, by="subject", ax=left)
viz.plot_scalp_graph(
    inspection.learned_adjacency(search, epochs), epochs.info, ax=right
)
figure.suptitle(source)
plt.show()
