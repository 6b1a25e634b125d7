"""What the default loses to failed electrodes, or to another reference."""

import argparse

import numpy as np
from _tasks import TASKS, balanced, print_table, stored, task
from joblib import Parallel, delayed

from gnneeg import default_pipeline

N_DRAWS = 3


def marked(X, bads):
    X = X.copy()
    X.info["bads"] = bads
    return X


DAMAGE = {
    "a fifth absent": lambda X, bads: X.copy().drop_channels(bads),
    "a fifth marked as bad": marked,
    "a fifth interpolated by MNE": lambda X, bads: marked(X, bads).interpolate_bads(),
    "one electrode as the reference": lambda X, bads: X.copy().set_eeg_reference(
        bads[:1]
    ),
    "the average reference": lambda X, bads: X.copy().set_eeg_reference(),
}


def fold(X, y, train, test, seed):
    model, new = default_pipeline(0).fit(X[train], y[train]), X[test]
    rng, count = np.random.default_rng(seed), round(len(X.ch_names) / 5)
    draws = [rng.choice(X.ch_names, count, False).tolist() for _ in range(N_DRAWS)]
    clean = balanced(y[test], model.predict(new))
    return [
        np.mean([balanced(y[test], model.predict(damage(new, b))) for b in draws])
        - clean
        for damage in DAMAGE.values()
    ]


def run(name, n_jobs):
    X, y, folds = task(name)
    calls = (delayed(fold)(X, y, *rows, k) for k, rows in enumerate(folds))
    return np.mean(stored(name, "robustness", lambda: Parallel(n_jobs)(calls)), axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    changes = np.transpose([run(name, args.n_jobs) for name in args.tasks])
    rows = {
        key: [f"{v:+.1f}" for v in row]
        for key, row in zip(DAMAGE, changes, strict=True)
    }
    print_table("At predict", args.tasks, rows)


if __name__ == "__main__":
    main()
