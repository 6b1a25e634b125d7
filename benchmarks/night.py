"""Time and memory of ``gnneeg predict`` on a night: 8 h, 19 electrodes, 256 Hz.

The recordings are simulated. The command runs in a process of its own, so its time
includes the imports. It needs a system with ``wait4``, such as Linux or macOS.

    python benchmarks/night.py [--model NAME] [--window S] [FLAGS OF PREDICT]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

HOURS, SFREQ = 8, 256


def write_files(folder):
    """Write four scored recordings of 10 minutes, their table, and the night."""
    import edfio
    import mne
    import numpy as np

    from gnneeg.datasets import make_eeg_classification

    epochs, y = make_eeg_classification(5, 20, sfreq=SFREQ, window=30, random_state=0)
    signals = [np.hstack(windows) for windows in np.split(epochs.get_data(), 5)]
    rows = ["file,subject"]
    for subject, signal in enumerate(signals[:4]):
        stages = np.array(["W", "N2"])[np.split(y, 5)[subject]]
        raw = mne.io.RawArray(signal, epochs.info, verbose="error")
        raw.set_annotations(mne.Annotations(30 * np.arange(20), 30, stages))
        raw.save(folder / f"{subject}_raw.fif", verbose="error")
        rows.append(f"{subject}_raw.fif,{subject}")
    (folder / "recordings.csv").write_text("\n".join(rows))
    night = [
        edfio.EdfSignal(
            np.tile(1e6 * channel, 6 * HOURS),
            SFREQ,
            label=name,
            physical_dimension="uV",
        )
        for name, channel in zip(epochs.ch_names, signals[4], strict=True)
    ]
    edfio.Edf(night).write(folder / "night.edf")


def run(folder, *arguments):
    """Run a command; give its seconds, its seconds of CPU and its peak memory in GB."""
    start = time.perf_counter()
    command = subprocess.Popen([sys.executable, "-m", "gnneeg", *arguments], cwd=folder)
    _, status, usage = os.wait4(command.pid, 0)
    if status:
        sys.exit(f"gnneeg {arguments[0]} failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="default")
    parser.add_argument("--window", default="2")
    args, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        # A child's peak memory starts at its parent's, so this process stays small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_files, Path(name)).result()
        training = ["--label", "events", "--model", args.model, "--window", args.window]
        run(name, "fit", "recordings.csv", *training)
        seconds, cpu_seconds, gigabytes = run(name, "predict", "night.edf", *flags)
    print(f"{seconds:.0f} s, {cpu_seconds:.0f} s of CPU, {gigabytes:.2f} GB at most")
