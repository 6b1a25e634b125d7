"""Time and extra memory as the data grow, on noise. Each case gets a new process."""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import mne
import numpy as np
from _common import peak_memory

import gnneeg
from gnneeg import cli
from gnneeg.channels import CHANNELS_1020
from gnneeg.datasets import sliding_windows
from gnneeg.features import DifferentialEntropy


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape, dtype=np.float32)


def measured(name, size, work):
    before, start = peak_memory(), time.perf_counter()
    work()
    return (
        f"{name:<44}input {size / 2**20:6.0f} MB {time.perf_counter() - start:6.1f} s  "
        f" extra {peak_memory() - before:5.0f} MB   process {peak_memory():5.0f} MB"
    )


def training(n_epochs, n_channels):
    x, y = noise(n_epochs, n_channels, 5), np.arange(n_epochs) % 9
    model = gnneeg.DGCNNClassifier(
        n_hidden=40, batch_size=256, max_epochs=1, whitening=None
    )
    model.fit(x[:512], y[:512])
    return measured(
        f"a pass of DGCNN, {n_epochs:,} x {n_channels} x 5",
        x.nbytes,
        lambda: model.fit(x, y),
    )


def features(n_epochs, n_channels):
    x, step = noise(n_epochs, n_channels, 250), DifferentialEntropy(sfreq=250)
    return measured(
        f"DE, {n_epochs:,} x {n_channels} x 250",
        x.nbytes,
        lambda: step.fit_transform(x),
    )


def default_fit(n_epochs):
    info = mne.create_info(list(CHANNELS_1020), 128.0, "eeg")
    ids = {"subject": np.arange(n_epochs) // 200}
    X = gnneeg.EEGGraphs(noise(n_epochs, 19, 256), None, info, ids, is_signal=True)
    y, model = np.arange(n_epochs) % 2, gnneeg.default_pipeline(0)
    features = n_epochs * model.fit(X[:64], y[:64])[0].transform(X[:1]).x.nbytes
    line = measured(
        f"the default, {n_epochs:,} x 19 x 256", X.x.nbytes, lambda: model.fit(X, y)
    )
    return f"{line}   features {features / 2**20:.0f} MB"


def command(n_subjects, n_folds):
    """Run ``gnneeg evaluate`` on two recordings a subject, each of 1,000 windows."""
    names = mne.channels.make_standard_montage("biosemi32").ch_names[:30]
    info, rng = mne.create_info(names, 128.0, "eeg"), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        rows = ["file,subject,label"]
        for subject, label in np.ndindex(n_subjects, 2):
            file = f"s{subject}_{label}_raw.fif"
            signal = 1e-5 * rng.standard_normal((30, 128_000))
            mne.io.RawArray(signal, info).save(Path(folder) / file)
            rows.append(f"{file},s{subject},{'ab'[label]}")
        table = Path(folder) / "recordings.csv"
        table.write_text("\n".join(rows))
        arguments = ["evaluate", str(table), "--window", "1", "--folds", str(n_folds)]
        n_windows = 2000 * n_subjects

        def evaluate():
            assert cli.main([*arguments, "--n-jobs", "1"]) == 0

        name = f"gnneeg evaluate, {n_windows:,} x 30 x 128, {n_folds} folds"
        return measured(name, 8 * n_windows * 30 * 128, evaluate)


def streaming(n_files):
    """Pre-train on crops of 2 s. One file of 68 minutes stands for each recording."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "noise_raw.fif"
        info = mne.create_info(list(CHANNELS_1020), 128.0, "eeg")
        mne.io.RawArray(noise(19, 2**19), info).save(file)
        corpus = sliding_windows([mne.io.read_raw(file) for _ in range(n_files)], 64)
        options = {
            "n_hidden": 2,
            "crop_fraction": 1 / 32,
            "batch_size": 16,
            "max_epochs": 1,
        }
        model = gnneeg.SimCLRPretrainer(**options)
        size = n_files * file.stat().st_size
        return measured(
            f"SimCLR from {n_files} recordings on disk", size, lambda: model.fit(corpus)
        )


def run(case):
    mne.set_log_level("error")
    return case[0](*case[1:])


def main():
    cases = [
        *(
            (training, *size)
            for size in ((103_320, 30), (1_033_200, 30), (103_320, 256))
        ),
        *((features, *size) for size in ((10_332, 30), (103_320, 30), (10_332, 256))),
        (streaming, 150),
        *((default_fit, size) for size in (5_000, 20_000)),
        (command, 50, 2),
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = list(dict.fromkeys(case[0].__name__ for case in cases))
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    only = parser.parse_args().only
    cases = [case for case in cases if case[0].__name__ in only]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for line in pool.map(run, cases):
            print(line, flush=True)


if __name__ == "__main__":
    main()
