"""The models by their short names. The command reads this without loading torch."""

#: Short name to the name that gnneeg exports.
MODELS = {
    "default": "default_pipeline",
    "dgcnn": "DGCNNClassifier",
    "sparse-dgcnn": "SparseDGCNNClassifier",
    "rgnn": "RGNNClassifier",
    "hetemotionnet": "HetEmotionNetClassifier",
    "gcn": "GraphClassifier",
    "graph-transformer": "GraphTransformerClassifier",
    "distillation": "DistillationClassifier",
    "mhgsl": "MHGSLClassifier",
    "ssformer": "SSFormerClassifier",
    "gefm": "GEFMClassifier",
    "geega": "GEEGAClassifier",
}
#: The names that GNNRegressor takes.
NETWORKS = {name: MODELS[name] for name in MODELS if name != "default"} | {
    "ensemble": "EnsembleGNNClassifier"
}
#: Those that also take finished features.
FEATURE_MODELS = (
    "dgcnn",
    "sparse-dgcnn",
    "rgnn",
    "hetemotionnet",
    "gcn",
    "graph-transformer",
)
