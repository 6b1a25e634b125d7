"""Score models with their defaults on both tasks, on the same folds.

Finished runs are kept in benchmarks/results; delete that folder to start afresh.
"""

import argparse

import numpy as np
from _common import TASKS, score, stored, summary, task
from sklearn.pipeline import make_pipeline

import gnneeg
from gnneeg._baseline import de_svm
from gnneeg.cli import MODELS as CLASSIFIERS
from gnneeg.preprocessing import SubjectScaler


def network(name, **params):
    return lambda seed: getattr(gnneeg, name)(random_state=seed, **params)


def scaled_by_subject(make):
    return lambda seed: make_pipeline(
        gnneeg.GraphBuilder(), SubjectScaler(), make(seed)
    )


MODELS = {
    "de-svm": lambda seed: de_svm(),
    **{short: network(name) for short, name in CLASSIFIERS.items()},
    "dgcnn-transductive": scaled_by_subject(network("DGCNNClassifier")),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    print(f"{'task':<8}{'model':<24}{'window %':>12}  pooled %    AUC  s/fit")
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
