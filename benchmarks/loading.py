"""Time and memory of reading recordings, on noise. Each case gets a new process."""

import contextlib
import io
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from _common import peak_memory

from gnneeg.channels import CHANNELS_1020
from gnneeg.cli import main as command
from gnneeg.io import load_recordings

NAMES = list(CHANNELS_1020)


def noise(n_times):
    return np.random.default_rng(0).normal(0, 10, (len(NAMES), n_times))


def study(folder, n_files, minutes):
    """Write a table of FIF files at 1000 Hz; links to one file stand for them all."""
    info = mne.create_info(NAMES, 1000.0, "eeg")
    mne.io.RawArray(1e-6 * noise(60_000 * minutes), info).save(folder / "0_raw.fif")
    rows = ["file,subject,label"]
    for k in range(1, n_files + 1):
        (folder / f"{k}_raw.fif").hardlink_to(folder / "0_raw.fif")
        rows.append(f"{k}_raw.fif,{k},{'ab'[k % 2]}")
    (folder / "recordings.csv").write_text("\n".join(rows))


def text(folder):
    frame = pd.DataFrame(noise(256 * 1200).T.round(3), columns=NAMES)
    frame.insert(0, "timestamps", (1.7e9 + frame.index / 256).round(3))
    file = folder / "a.csv"
    frame.to_csv(file, index=False)
    times = np.zeros((5, 2))
    readers = lambda: load_recordings(file, label=None), lambda: pd.read_csv(file)
    for repeat, k in np.ndindex(times.shape):
        start = time.perf_counter()
        readers[k]()
        times[repeat, k] = time.perf_counter() - start
    ours, theirs = np.median(times, axis=0)
    return f"a CSV of 20 minutes: {ours:.2f} s, {ours / theirs:.1f}x pandas.read_csv"


def whole(folder, **options):
    before, start = peak_memory(), time.perf_counter()
    epochs, _ = load_recordings(folder, progress=False, **options)
    size = epochs.get_data(copy=False).nbytes / 2**20
    return (
        f"{size:.0f} MB of windows {options or ''}: "
        f"{time.perf_counter() - start:.1f} s, "
        f"a peak of {(peak_memory() - before) / size:.2f}x their size"
    )


def filtered(folder):
    return whole(folder, band_pass=(1, 45), reference="average")


def large(folder):
    start = time.perf_counter()
    options = "--window 4 --model dgcnn --max-epochs 1 --no-progress --out"
    with contextlib.redirect_stdout(io.StringIO()) as said:
        command(["fit", str(folder), *options.split(), str(folder / "m.gnneeg")])
    return (
        f"{said.getvalue().splitlines()[0]} {time.perf_counter() - start:.0f} s, "
        f"a process of {peak_memory():.0f} MB"
    )


def run(case, *args):
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "Left out timestamps")
    return case(*args)


def main():
    cases = (text, None), (whole, (10, 10)), (filtered, (10, 10)), (large, (190, 10))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for case, size in cases:
            with tempfile.TemporaryDirectory() as folder:
                if size:
                    pool.submit(run, study, Path(folder), *size).result()
                print(pool.submit(run, case, Path(folder)).result(), flush=True)


if __name__ == "__main__":
    main()
