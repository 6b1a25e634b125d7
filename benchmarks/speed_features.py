"""Time features and graphs an epoch, on epochs of 64 channels x 640 samples."""

from functools import partial
from itertools import product

import mne
import numpy as np
import scipy.signal
from _common import medians, race
from _spectra import WELCH, entropy, in_chunks
from sklearn.metrics import mutual_info_score

from gnneeg.connectivity import CoherenceAdjacency, MutualInformationAdjacency
from gnneeg.features import DifferentialEntropy, PowerSpectrum

RATE = 160
close = partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-30)


def close_above_1_hz(ours, theirs):
    close(ours[..., 1:], theirs[..., 1:])


def tuned(function, x, pools=(False,)):
    """Give a peer the chunks that suit it best."""
    ways = [partial(in_chunks, function, x, *way) for way in product((2, 6, 24), pools)]
    return ways[np.argmin(medians(ways, 2))]


def spectra(epochs, x):
    for step, last in ((PowerSpectrum(), np.asarray), (DifferentialEntropy(), entropy)):
        peers = {
            f"{name}, in chunks": tuned(lambda x, f=f, last=last: last(f(x, RATE)), x)
            for name, f in WELCH.items()
        }
        ours = partial(step.fit_transform, epochs)
        race(type(step).__name__, ours, peers, 9, len(x), close_above_1_hz)
    peers = {
        f"{name}, in a pool of threads": tuned(
            lambda x, f=f: entropy(f(x, RATE)), x, [True]
        )
        for name, f in WELCH.items()
    }
    race("DifferentialEntropy", ours, peers, 9, len(x), close_above_1_hz)
    few = epochs[:100]
    welch = {"n_fft": RATE, "n_overlap": 80, "window": "hann", "fmin": 1, "fmax": 46}
    peer = {
        "slow path: Epochs.compute_psd, over 10 MB": lambda: few.compute_psd(
            "welch", **welch
        ).get_data()
    }
    ours = partial(PowerSpectrum().fit_transform, few)
    race("PowerSpectrum", ours, peer, 3, len(few), close)


def coherence(epochs, x):
    def by_scipy(epoch):
        pairs = scipy.signal.coherence(epoch[:, None], epoch[None], RATE, nperseg=RATE)
        return pairs[1][..., 1:80].mean(axis=-1)

    def by_products(x):
        options = {"nperseg": RATE, "boundary": None, "detrend": "constant"}
        z = scipy.signal.stft(x, RATE, **options)[2][:, :, 8:13].swapaxes(1, 2)
        z /= np.linalg.norm(z, axis=-1, keepdims=True)
        return (abs(z @ z.conj().mT) ** 2).mean(axis=1)

    ours = partial(CoherenceAdjacency().fit_transform, epochs)
    peer = {"scipy.signal.stft and matrix products": tuned(by_products, x)}
    race("CoherenceAdjacency, 5 bins", ours, peer, 9, len(x), close)
    ours = partial(CoherenceAdjacency((1, 80)).fit_transform, epochs[:24])
    peer = {"scipy.signal.coherence, broadcast": lambda: list(map(by_scipy, x[:24]))}
    race("CoherenceAdjacency, 79 bins", ours, peer, 5, 24, close)


def information(epochs, x):
    def by_pairs(epoch):
        bins = [np.digitize(row, np.histogram_bin_edges(row)[1:-1]) for row in epoch]
        out = np.empty((len(bins), len(bins)))
        for i, j in zip(*np.triu_indices(len(bins)), strict=True):
            table = np.bincount(10 * bins[i] + bins[j], minlength=100).reshape(10, 10)
            out[i, j] = out[j, i] = mutual_info_score(None, None, contingency=table)
        return out

    ours = partial(MutualInformationAdjacency().fit_transform, epochs[:4])
    peer = {"mutual_info_score on counted tables": lambda: list(map(by_pairs, x[:4]))}
    race("MutualInformationAdjacency", ours, peer, 3, 4, close)


def main():
    mne.set_log_level("error")
    x = 1e-5 * np.random.default_rng(0).standard_normal((480, 64, 4 * RATE))
    epochs = mne.EpochsArray(x, mne.create_info(64, RATE, "eeg"))
    for part in (spectra, coherence, information):
        part(epochs, x)


if __name__ == "__main__":
    main()
