"""The pipeline to start from."""

import mne
from sklearn.pipeline import Pipeline, make_pipeline

from ..features import LogCovariance, PowerSpectrum
from ..graphs import GraphBuilder
from ._ensemble import EnsembleGNNClassifier


def default_pipeline(
    random_state: int | None = None,
    *,
    info: mne.Info | None = None,
    sfreq: float | None = None,
) -> Pipeline:
    """Give a graph pipeline that needs no tuning, for any cap, rate and window.

    Each electrode holds its log spectrum and its rows of ten band covariances, all
    below the mains frequency. An ensemble of small residual graph networks classifies
    them. Of a denser cap, 64 evenly spread electrodes are used. It is inductive: a
    prediction depends on its own window alone.

    Parameters
    ----------
    random_state : int, optional
        The seed.
    info : mne.Info, optional
        Describes the channels and the rate of a bare array.
    sfreq : float, optional
        The sampling rate of a bare array, in Hz.

    Returns
    -------
    sklearn.pipeline.Pipeline
        A :class:`~gnneeg.graphs.GraphBuilder` and an
        :class:`~gnneeg.estimators.EnsembleGNNClassifier`.
    """
    nodes = [
        LogCovariance("fine", shrinkage=0.003),
        # Wider bands hold more samples, so their weak directions need less shrinking.
        LogCovariance("coarse", shrinkage=0.0003),
        PowerSpectrum(log=True),
    ]
    return make_pipeline(
        GraphBuilder(nodes, max_channels=64, info=info, sfreq=sfreq),
        EnsembleGNNClassifier(random_state=random_state),
    )
