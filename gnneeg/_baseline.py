"""The classical model that the networks are compared with."""

from mne.decoding import Vectorizer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from .features import DifferentialEntropy


def de_svm(features: bool = False) -> Pipeline:
    """Give differential entropy and an RBF SVM; only the latter for ``features``."""
    first = [] if features else [DifferentialEntropy()]
    return make_pipeline(*first, Vectorizer(), StandardScaler(), SVC())
