"""Score models with their defaults on both tasks, on the same folds.

Finished runs are kept in benchmarks/results; delete that folder to start afresh.
"""

import argparse

import numpy as np
from _common import TASKS, score, stored, summary, task

import gnneeg
from gnneeg._baseline import de_svm

MODELS = {
    "de-svm": lambda seed: de_svm(),
    "dgcnn": lambda seed: gnneeg.DGCNNClassifier(random_state=seed),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    print(
        f"{'task':<8}{'model':<24}{'window %':>12}{'pooled %':>10}{'AUC':>7}{'s/fit':>7}"
    )
    for name in args.tasks:
        for model in args.models:
            runs = [run(name, model, seed, args.n_jobs) for seed in range(args.seeds)]
            pooled, auc, seconds = (
                np.mean([r[key] for r in runs]) for key in ("pooled", "auc", "seconds")
            )
            window = summary([r["folds"] for r in runs])
            print(
                f"{name:<8}{model:<24}{window:>12}{100 * pooled:10.1f}{auc:7.3f}"
                f"{seconds:7.1f}",
                flush=True,
            )


def run(name, model, seed, n_jobs):
    return stored(
        (name, model, seed), lambda: score(MODELS[model](seed), *task(name), n_jobs)
    )


if __name__ == "__main__":
    main()
