"""Reading a person's calibration recordings as a model needs them."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier

from ..io._listing import Source
from ._comparison import Comparison
from ._model import describe_input
from ._opening import choose_cut, open_new
from ._preparation import remembered
from ._truth import Labelling


def read_calibration(
    model: BaseEstimator, recordings: Source, cut: str = "auto", **options: Any
) -> tuple[mne.EpochsArray, np.ndarray]:
    """Give windows that are prepared as in training, and each one's class or None.

    The arguments are those of :func:`predict_recordings`.
    """
    model_input = describe_input(model)
    preparation, facts = remembered(model, model_input)
    changes = {name: value for name, value in options.items() if value is not None}
    cut = choose_cut(cut, facts, preparation, changes)
    if model_input.rebuilds_electrodes:
        preparation.setdefault("bads", "mark")
    study = open_new(recordings, cut, facts, preparation, changes)
    comparison = Comparison(study, model_input, facts)
    batches = [epochs for epochs, _ in study.batches()]
    for epochs in batches:
        comparison.add(epochs)
    comparison.warn()

    windows = pd.concat([epochs.metadata for epochs in batches], ignore_index=True)
    info = batches[0].info.copy()
    info["bads"] = sorted({name for epochs in batches for name in epochs.info["bads"]})
    signal = np.concatenate([epochs.get_data(copy=False) for epochs in batches])
    epochs = mne.EpochsArray(
        signal, info, tmin=batches[0].tmin, metadata=windows, verbose="error"
    )
    if not is_classifier(model):
        return epochs, np.full(len(epochs), None)
    labelling = Labelling.of_model(model, facts["label_column"], preparation | changes)
    windows = windows.assign(duration=study.grid.length / study.grid.rate)
    return epochs, labelling.true_labels(windows, study.files)["label"].to_numpy()
