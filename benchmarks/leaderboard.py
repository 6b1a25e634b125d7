"""Score models with their defaults on both tasks, on the same folds.

Finished runs are kept in benchmarks/results; delete that folder to start afresh.
"""

import argparse

import numpy as np
from _common import TASKS, score, stored, summary, task
from _entries import ABLATIONS, BOARD


def run(name, model, seed, n_jobs):
    make = (BOARD | ABLATIONS)[model]
    return stored((name, model, seed), lambda: score(make(seed), *task(name), n_jobs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=BOARD | ABLATIONS)
    parser.add_argument("--ablations", action="store_true", help="run those instead")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    print(f"{'task':<8}{'model':<24}    window %  pooled %    AUC  s/fit")
    for name in args.tasks:
        for model in args.models or (ABLATIONS if args.ablations else BOARD):
            if (name, model) == ("adhd", "dgcnn-transductive"):
                continue  # Scaling within subjects erases a subject's one label.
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


if __name__ == "__main__":
    main()
