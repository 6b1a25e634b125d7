import os
from pathlib import Path

import mne
import numpy as np
import pytest

from gnneeg.datasets import make_eeg_classification

# Test processes run side by side, and tiny tensors gain nothing from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
mne.set_log_level("warning")

CAP = ["Fp1", "Fp2", "F4", "C3", "C4", "P4", "T7", "O1"]


@pytest.fixture(scope="session")
def _small():
    return make_eeg_classification(4, 10, channels=CAP, window=1.5, random_state=0)


@pytest.fixture
def epochs(_small):
    """40 simulated epochs of 4 subjects, on 8 channels."""
    return _small[0].copy()


@pytest.fixture
def y(_small):
    return _small[1].copy()


@pytest.fixture
def subjects(epochs):
    return epochs.metadata["subject"].to_numpy()


@pytest.fixture(scope="session")
def planted():
    """Simulated epochs with a strong effect, and their labels. Do not modify."""
    return make_eeg_classification(
        8,
        40,
        channels=CAP,
        window=1.5,
        power_effect=4,
        subject_spread=0.1,
        random_state=1,
    )


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data_dir():
    if "GNNEEG_DATA" not in os.environ:
        pytest.skip("real recordings are needed: set GNNEEG_DATA")
    return Path(os.environ["GNNEEG_DATA"])
