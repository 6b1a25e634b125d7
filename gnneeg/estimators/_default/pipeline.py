"""The pipeline to start from."""

from typing import Any

import mne
from sklearn.pipeline import Pipeline, make_pipeline

from ...features import FineSpectrum, LogCovariance, PowerSpectrum, Waveform
from ...graphs import GraphBuilder
from .classifier import EnsembleGNNClassifier


def default_pipeline(
    random_state: int | None = None,
    *,
    info: mne.Info | None = None,
    sfreq: float | None = None,
) -> Pipeline:
    """Give a graph pipeline that needs no tuning, for any cap, rate and window.

    It suits resting and event-locked studies alike. Each electrode holds its rows of
    ten band covariances, its spectrum at two resolutions and its slow waveform, all
    below the mains frequency and in the average reference. Linear read-outs and small
    graph networks are weighted by how well they do on subjects that they have not seen.
    Of a denser cap, 32 evenly spread electrodes are used, and failed ones are rebuilt.

    ``predict`` counts all classes alike, however rare. ``predict_proba`` is calibrated
    for their shares in training. A prediction depends on its own window alone.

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
        FineSpectrum(),
        Waveform(),
    ]
    robust: dict[str, Any] = {"missing": "interpolate", "reference": "average"}
    return make_pipeline(
        GraphBuilder(nodes, max_channels=32, info=info, sfreq=sfreq, **robust),
        EnsembleGNNClassifier(
            readouts=True,
            class_weight="balanced",
            calibrate=True,
            max_epochs=8,
            random_state=random_state,
        ),
    )
