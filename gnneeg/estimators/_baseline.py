"""The classical model that the networks are compared with."""

import numpy as np
from mne.decoding import Vectorizer
from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from .._signal.spectra import bands_below
from ..features import DifferentialEntropy


def de_svm(sfreq: float = np.inf) -> Pipeline:
    """Give differential entropy, of the bands that the rate allows, and an RBF SVM."""
    entropy = DifferentialEntropy(bands_below(sfreq))
    return make_pipeline(entropy, Vectorizer(), StandardScaler(), SVC())


def with_probabilities(model: Pipeline) -> Pipeline:
    """Give a pipeline whose last step also predicts probabilities."""
    name, final = model.steps[-1]
    return Pipeline(
        [*model.steps[:-1], (name, CalibratedClassifierCV(final, ensemble=False))]
    )
