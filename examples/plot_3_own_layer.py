"""
Your own graph layer
====================

``GraphClassifier`` trains any torch-geometric layer, or one of yours. An identity graph
as a control shows whether the edges matter.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
import torch
from torch_geometric.nn import DenseSAGEConv

from gnneeg import GraphBuilder, GraphClassifier
from gnneeg.connectivity import CoherenceAdjacency
from gnneeg.datasets import load_eegmat, make_eeg_classification
from gnneeg.model_selection import evaluate

if "GNNEEG_DATA" in os.environ:
    source, (epochs, y) = "EEGMAT", load_eegmat()
else:
    source, (epochs, y) = "Simulated EEG", make_eeg_classification(random_state=0)
print(f"{source}: {len(y)} windows")


class Contrast(torch.nn.Linear):
    """Maps each node's difference from the mean of its neighbours."""

    def forward(self, x, adjacency):
        return super().forward(x - adjacency / adjacency.sum(-1, keepdim=True) @ x)


graphs = GraphBuilder(edges=CoherenceAdjacency(n_neighbors=4)).fit_transform(epochs)
inputs = {"coherence": graphs, "identity": graphs.replace(adjacency=np.eye(19))}
layers = {"GCN": None, "GraphSAGE": DenseSAGEConv, "Contrast": Contrast}

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for shift, (name, X) in zip((-0.08, 0.08), inputs.items(), strict=True):
    models = (
        GraphClassifier(conv, max_epochs=8, random_state=0) for conv in layers.values()
    )
    results = [evaluate(model, X, y, cv=4, inner_cv=None) for model in models]
    means, errors = [r.mean for r in results], [r.standard_error for r in results]
    ax.errorbar(np.arange(3) + shift, means, errors, fmt="o", label=f"{name} graph")
ax.axhline(0.5, color="0.5", ls="--", label="chance")
ax.set_xticks(range(3), layers)
ax.set(title=source, ylabel="Accuracy on held-out subjects")
ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 0.08))
plt.show()
