"""Score models with their defaults on the eight tasks, on the same folds.

Finished runs are kept in benchmarks/results, and reused until code or data change.
"""

import argparse
import sys

import numpy as np
from _entries import BOARD, DEFAULT, is_rival
from _figure import draw
from _tasks import SMALL_CAPS, TASKS, print_table, summary


def title(model):
    entry = BOARD[model]
    text = f"*{model}*" if entry.peer else model
    return f"{text} ~" if entry.mains else text


def leads(folds):
    """Compare the default with each task's best peer."""
    rows = {}
    for name, scores in folds.items():
        peers = [model for model in scores if is_rival(model, name)]
        if peers:
            best = max(peers, key=lambda model: scores[model].mean())
            rows[name] = [
                summary([scores[DEFAULT]]),
                f"{scores[best].mean():.1f} {title(best)}",
                summary([scores[DEFAULT] - scores[best]]),
            ]
    print_table("Task", ["Default", "Best peer", "Lead"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=BOARD, default=list(BOARD))
    tasks = [*TASKS, *SMALL_CAPS]
    parser.add_argument("--tasks", nargs="+", choices=tasks, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--n-jobs", type=int, default=2)
    parser.add_argument("--figure", help="draw the default and its peers to this file")
    args = parser.parse_args()
    if args.figure and DEFAULT not in args.models:
        parser.error(f"--figure needs {DEFAULT!r} among --models")
    results = {model: {} for model in args.models}
    for name in args.tasks:
        for model in args.models:
            if name not in BOARD[model].tasks:
                continue
            runs = [BOARD[model].run(name, s, args.n_jobs) for s in range(args.seeds)]
            results[model][name] = runs
            print(model, name, summary([r["folds"] for r in runs]), file=sys.stderr)
    folds = {
        name: {
            model: np.mean([run["folds"] for run in by_task[name]], axis=0)
            for model, by_task in results.items()
            if name in by_task
        }
        for name in args.tasks
    }
    if DEFAULT in results:
        leads(folds)
    if args.figure:
        draw(folds, args.figure)
    tables = {
        "Balanced accuracy": ("folds", ".1f"),
        "Brier score": ("brier", ".3f"),
        "Seconds a fit": ("seconds", ".1f"),
    }
    for heading, (key, form) in tables.items():
        rows = {
            title(model): [
                format(np.mean([r[key] for r in by_task[name]]), form).replace(
                    "nan", ""
                )
                if name in by_task
                else ""
                for name in args.tasks
            ]
            for model, by_task in results.items()
        }
        print_table(heading, args.tasks, rows)


if __name__ == "__main__":
    main()
