"""The rows of the leaderboard: each a function from a seed to a model."""

import numpy as np
from _peers import BelowMains, Braindecode, Pretrained, TangentSpace
from sklearn.pipeline import make_pipeline

import gnneeg
from gnneeg.estimators._baseline import de_svm
from gnneeg.estimators._catalog import MODELS
from gnneeg.features import LogCovariance
from gnneeg.preprocessing import SubjectScaler


def network(name, **params):
    return lambda seed: getattr(gnneeg, name)(random_state=seed, **params)


def random_graph(seed):
    """Link a quarter of the pairs, about as many as four nearest neighbours do."""
    upper = np.triu(np.random.default_rng(seed).random((19, 19)) < 0.25, 1)
    return upper + upper.T + np.eye(19)


def on_graph(name, edges):
    def make(seed):
        model = network(name)(seed)
        if hasattr(model, "steps"):
            return model.set_params(graphbuilder__edges=edges(seed))
        return make_pipeline(gnneeg.GraphBuilder(edges=edges(seed)), model)

    return make


def pretrained_gefm(gnn):
    return lambda seed: Pretrained(
        gnneeg.GEFMPretrainer(gnn=gnn, max_epochs=3, random_state=seed),
        gnneeg.GEFMClassifier(random_state=seed),
    )


def with_mains(seed):
    model = gnneeg.default_pipeline(seed)
    above = LogCovariance({"mains": (47, 53), "above": (53, 63)}, shrinkage=0.003)
    return model.set_params(graphbuilder__nodes=[*model[0].nodes, above])


def svm_on(low, high):
    entry = LogCovariance({"band": (low, high)})
    return lambda seed: make_pipeline(entry, de_svm()[1:])


BOARD = {
    **{short: network(name) for short, name in MODELS.items()},
    **{
        f"{short}-{control}": on_graph(MODELS.get(short), edges)
        for short in ("default", "gcn")
        for control, edges in (
            ("identity", lambda seed: np.eye(19)),
            ("random", random_graph),
        )
    },
    "dgcnn-transductive": lambda seed: make_pipeline(
        gnneeg.GraphBuilder(),
        SubjectScaler(),
        gnneeg.DGCNNClassifier(random_state=seed),
    ),
    "de-svm": lambda seed: de_svm(),
    "tangent": lambda seed: TangentSpace(),
    "tangent-bands": lambda seed: TangentSpace(filter_bank=True),
    "eegnet": lambda seed: Braindecode("EEGNet", seed),
    "shallow": lambda seed: Braindecode("ShallowFBCSPNet", seed),
}
ABLATIONS = {
    "bendr": network("GEFMClassifier", gnn=None),
    "gefm-pretrained": pretrained_gefm("gcn"),
    "bendr-pretrained": pretrained_gefm(None),
    "geega-no-align": network("GEEGAClassifier", align=False),
    "geega-no-git": network("GEEGAClassifier", git_weight=0),
    "geega-neither": network("GEEGAClassifier", align=False, git_weight=0),
    "shallow-below-mains": lambda seed: BelowMains(
        Braindecode("ShallowFBCSPNet", seed)
    ),
    "mhgsl-below-mains": lambda seed: BelowMains(
        gnneeg.MHGSLClassifier(random_state=seed)
    ),
    "default-with-mains": with_mains,
    "svm-47-53": svm_on(47, 53),
    "svm-53-63": svm_on(53, 63),
}
