"""GEFM with and without its graph, and after pre-training on long windows.

The corpus is every resting recording, in windows of 20 s, except those of the subjects
whom fold k tests in any task. So one pre-training serves fold k of all six.
"""

import argparse
from functools import cache

import mne
import numpy as np
from _entries import RESTING, Entry, network
from _tasks import TASKS, balanced, print_table, stored, summary, task
from scipy.signal import resample_poly

from gnneeg import GEFMClassifier, GEFMPretrainer
from gnneeg.channels import CHANNELS_1020

SECONDS, RATE = 20, 256


def long_windows(name, k):
    """Join a task's windows again, where they follow one another."""
    X, _, folds = task(name)
    rows = folds[k][0] if k < len(folds) else np.arange(len(X))
    x, rate = X.get_data(list(CHANNELS_1020))[rows], round(X.info["sfreq"])
    count, parts = SECONDS * rate // x.shape[-1], []
    for own in X.metadata.iloc[rows].groupby(["subject", "trial"]).indices.values():
        whole = own[: len(own) // count * count].reshape(-1, count)
        parts += [np.hstack(x[some]) for some in whole]
    x = np.array(parts)
    x = resample_poly(x - x.mean(axis=-1, keepdims=True), RATE, rate, axis=-1)
    return (x / np.median(x.std(axis=-1))).astype(np.float32)


@cache
def source(k):
    x = np.concatenate([long_windows(name, k) for name in RESTING])
    info = mne.create_info(list(CHANNELS_1020), RATE, "eeg")
    return GEFMPretrainer(info=info, batch_size=16, max_epochs=5, random_state=0).fit(x)


def pretrained(name):
    X, y, folds = task(name)
    models = (
        GEFMClassifier(pretrained=source(k), random_state=0) for k in range(len(folds))
    )
    return [
        balanced(y[test], model.fit(X[train], y[train]).predict(X[test]))
        for model, (train, test) in zip(models, folds, strict=True)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    rows = {
        key: [
            summary([Entry(make).run(name, 0, args.n_jobs)["folds"]])
            for name in args.tasks
        ]
        for key, make in {
            "BENDR, with no graph": network("GEFMClassifier", gnn=None),
            "GEFM": network("GEFMClassifier"),
        }.items()
    }
    rows["GEFM, pre-trained"] = [
        summary([stored(name, "gefm", lambda name=name: pretrained(name))])
        for name in args.tasks
    ]
    print_table("Model", args.tasks, rows)


if __name__ == "__main__":
    main()
