"""Time features and graphs an epoch, on 500 epochs of 64 channels x 640 samples."""

import mne
import numpy as np
import scipy.signal
from _common import best_time, report
from sklearn.metrics import mutual_info_score

from gnneeg.connectivity import CoherenceAdjacency, MutualInformationAdjacency
from gnneeg.features import BandPower, DifferentialEntropy, PowerSpectrum


def main():
    x = 1e-5 * np.random.default_rng(0).standard_normal((500, 64, 640))
    epochs = mne.EpochsArray(x, mne.create_info(64, 160.0, "eeg"), verbose="error")

    def ours(step):
        return best_time(lambda: step.fit_transform(epochs), 7) / len(x)

    welch = {"n_fft": 160, "n_overlap": 80, "window": "hann", "fmin": 1, "fmax": 46}
    few = epochs[:100]
    peer = (
        best_time(lambda: few.compute_psd("welch", verbose="error", **welch), 2) / 100
    )
    report("PowerSpectrum", "Epochs.compute_psd", ours(PowerSpectrum()), peer, 40)
    for step in (BandPower(), DifferentialEntropy()):
        report(type(step).__name__, "Epochs.compute_psd", ours(step), peer, 80)

    i, j = np.triu_indices(64, 1)
    peer = best_time(lambda: scipy.signal.coherence(x[0, i], x[0, j], 160, nperseg=160))
    against = "scipy.signal.coherence, all pairs"
    report("CoherenceAdjacency", against, ours(CoherenceAdjacency()), peer, 500)
    rows, columns = x[0, :, None], x[0, None]
    peer = best_time(lambda: scipy.signal.coherence(rows, columns, 160, nperseg=160))
    report(
        "CoherenceAdjacency",
        "the same, by broadcasting",
        ours(CoherenceAdjacency()),
        peer,
    )

    def per_pair(epoch):
        bins = [np.digitize(row, np.histogram_bin_edges(row)[1:-1]) for row in epoch]
        return [mutual_info_score(bins[a], bins[b]) for a, b in zip(i, j, strict=True)]

    own = best_time(lambda: MutualInformationAdjacency().fit_transform(few)) / len(few)
    peer = best_time(lambda: per_pair(x[0]), 1)
    report("MutualInformationAdjacency", "scikit-learn, pair by pair", own, peer, 100)


if __name__ == "__main__":
    main()
