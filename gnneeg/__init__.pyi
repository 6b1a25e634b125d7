from . import (
    channels as channels,
    connectivity as connectivity,
    datasets as datasets,
    estimators as estimators,
    exceptions as exceptions,
    exporting as exporting,
    features as features,
    graphs as graphs,
    inspection as inspection,
    io as io,
    model_selection as model_selection,
    models as models,
    nn as nn,
    persistence as persistence,
    preprocessing as preprocessing,
    recordings as recordings,
    viz as viz,
)
from .estimators import (
    DGCNNClassifier as DGCNNClassifier,
    DistillationClassifier as DistillationClassifier,
    EnsembleGNNClassifier as EnsembleGNNClassifier,
    ForecastPretrainer as ForecastPretrainer,
    GCMAEPretrainer as GCMAEPretrainer,
    GEEGAClassifier as GEEGAClassifier,
    GEFMClassifier as GEFMClassifier,
    GEFMPretrainer as GEFMPretrainer,
    GNNRegressor as GNNRegressor,
    GraphClassifier as GraphClassifier,
    GraphTransformerClassifier as GraphTransformerClassifier,
    HetEmotionNetClassifier as HetEmotionNetClassifier,
    MHGSLClassifier as MHGSLClassifier,
    RGNNClassifier as RGNNClassifier,
    SimCLRPretrainer as SimCLRPretrainer,
    SparseDGCNNClassifier as SparseDGCNNClassifier,
    SSFormerClassifier as SSFormerClassifier,
    adapt as adapt,
)
from .estimators._default import default_pipeline as default_pipeline
from .exporting import export as export
from .graphs import EEGGraphs as EEGGraphs, GraphBuilder as GraphBuilder
from .persistence import load as load, save as save
from .recordings import (
    fit_recordings as fit_recordings,
    predict_recordings as predict_recordings,
)

__version__: str
