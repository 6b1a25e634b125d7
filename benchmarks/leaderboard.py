"""Score models with their defaults on the six tasks, on the same folds.

Finished runs are kept in benchmarks/results, and reused until code or data change.
"""

import argparse
import sys

import numpy as np
from _entries import BOARD
from _tasks import TASKS, print_table, summary


def title(model):
    entry = BOARD[model]
    return (f"*{model}*" if entry.peer else model) + " ~" * entry.mains


def leads(results, tasks):
    """Compare the default with each task's best peer. On ADHD, the mains are barred."""
    rows = {}
    for name in tasks:
        folds = {
            m: np.mean([r["folds"] for r in runs[name]], axis=0)
            for m, runs in results.items()
            if name in runs
        }
        peers = [
            m
            for m in folds
            if BOARD[m].peer and not (BOARD[m].mains and name == "adhd")
        ]
        if peers and "default pipeline" in folds:
            ours, best = (
                folds["default pipeline"],
                max(peers, key=lambda m: folds[m].mean()),
            )
            rows[name] = [
                summary([ours]),
                f"{folds[best].mean():.1f} {title(best)}",
                summary([ours - folds[best]]),
            ]
    print_table("Task", ["Default", "Best peer", "Lead"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=BOARD, default=list(BOARD))
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    results = {model: {} for model in args.models}
    for model, own in results.items():
        for name in filter(BOARD[model].tasks.__contains__, args.tasks):
            own[name] = [
                BOARD[model].run(name, s, args.n_jobs) for s in range(args.seeds)
            ]
            print(
                model, name, summary([r["folds"] for r in own[name]]), file=sys.stderr
            )
    leads(results, args.tasks)
    tables = {
        "Balanced accuracy": ("folds", ".1f"),
        "Brier score": ("brier", ".3f"),
        "Seconds a fit": ("seconds", ".1f"),
    }
    for heading, (key, form) in tables.items():
        rows = {
            title(model): [
                format(np.mean([r[key] for r in own[name]]), form).replace("nan", "")
                if name in own
                else ""
                for name in args.tasks
            ]
            for model, own in results.items()
        }
        print_table(heading, args.tasks, rows)


if __name__ == "__main__":
    main()
