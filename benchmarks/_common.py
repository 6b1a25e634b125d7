"""The two tasks, timing, and a store that lets a benchmark resume."""

import json
import os
import time
from functools import cache
from pathlib import Path

import numpy as np

from gnneeg.datasets import load_adhd, load_eegmat
from gnneeg.model_selection import CrossSubjectKFold, evaluate

RESULTS = Path(os.environ.get("GNNEEG_RESULTS", Path(__file__).parent / "results"))
TASKS = {"eegmat": (load_eegmat, 6), "adhd": (load_adhd, 5)}


@cache
def task(name):
    """Give epochs, labels and folds. Subject i is tested in fold i mod K."""
    load, n_folds = TASKS[name]
    return *load(), CrossSubjectKFold(n_folds)


def stored(key, compute):
    """Give the result saved under a key, computing it if there is none."""
    file = RESULTS / f"{'-'.join(map(str, key))}.json"
    if not file.exists():
        result = compute()
        RESULTS.mkdir(parents=True, exist_ok=True)
        file.with_suffix(".part").write_text(json.dumps(result))
        file.with_suffix(".part").replace(file)
    return json.loads(file.read_text())


def score(model, X, y, cv, n_jobs=None):
    """Score a model as it is: nothing is tuned, not even the number of passes."""
    options = {"cv": cv, "inner_cv": None, "scoring": "roc_auc", "n_jobs": n_jobs}
    result = evaluate(model, X, y, **options)
    correct, proba = result.predictions == y, result.probabilities
    # A recording is a subject of the ADHD task, and one condition of an EEGMAT subject.
    recordings = np.unique(np.c_[result.subjects, y], axis=0, return_inverse=True)[1]
    votes = result.predictions if proba is None else proba[:, 1]
    mean = [np.bincount(recordings, v) / np.bincount(recordings) for v in (votes, y)]
    return {
        "folds": [correct[test].mean() for _, test in result.splits],
        "pooled": float(np.mean((mean[0] > 0.5) == mean[1])),
        "auc": result.mean,
        "seconds": float(result.fit_times.mean()),
    }


def summary(runs):
    """Average each fold over seeds; give the mean and standard error over folds."""
    folds = 100 * np.mean(runs, axis=0)
    return f"{folds.mean():.1f} ± {folds.std(ddof=1) / len(folds) ** 0.5:.1f}"


def best_time(function, repeats=3):
    """Give the shortest of some timed calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory():
    """Give the most megabytes that this process has held. It needs Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def report(work, peer, ours, theirs, target=None):
    ratio = theirs / ours
    verdict = (
        ""
        if target is None
        else f" (target {target:g}x: {'met' if ratio >= target else 'MISSED'})"
    )
    print(
        f"{work:<34}{1e3 * ours:10.3f} ms | {peer:<36}{1e3 * theirs:10.2f} ms | "
        f"{ratio:6.1f}x{verdict}",
        flush=True,
    )
