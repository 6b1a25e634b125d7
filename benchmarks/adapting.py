"""Adapting to people whom a model has not seen, without and with their labels.

Calibration takes a person's first trials of each class. The test takes those after the
eighth of every class, so it is later, and the same for any number of trials.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np
from _specialists import Motor
from _tasks import balanced, print_table, score, stored, task
from matplotlib.figure import Figure

from gnneeg import DGCNNClassifier, GraphBuilder, adapt, default_pipeline
from gnneeg.exceptions import GnneegWarning

TASKS = ("eegmat", "ssvep", "pictures", "rhythms", "leads")
#: EEGMAT has one recording of each class, and so no later trials.
WITH_TRIALS = TASKS[1:]
N_TRIALS = (1, 2, 4, 8)
ADAPTIVE = "adaptive default"


def features(builder, X):
    graphs = builder.fit_transform(X)
    return graphs.replace(x=graphs.x.astype(np.float32))


def calibration_scores(models, y):
    """Score each model on one person, before and after it has seen some labels."""
    by_class = [np.flatnonzero(y == k) for k in np.unique(y)]
    if min(map(len, by_class)) <= max(N_TRIALS):
        return {}
    later = np.arange(max(rows[max(N_TRIALS) - 1] for rows in by_class) + 1, len(y))
    if len(np.unique(y[later])) < len(by_class):
        return {}
    scores = {}
    for title, (model, X) in models.items():
        if title != ADAPTIVE:
            scores[title, 0] = balanced(y[later], model.predict(X[later]))
        for n in N_TRIALS:
            first = np.sort(np.concatenate([rows[:n] for rows in by_class]))
            mine = adapt(model, X[first], y[first])
            scores[title, n] = balanced(y[later], mine.predict(X[later]))
    return scores


def first_run_scores(plain, adaptive, X, y):
    """Score one person's later runs, after adapting to the first without labels."""
    runs = X.metadata["run" if "run" in X.metadata else "recording"].to_numpy()
    later = runs != runs[0]
    if not later.any():
        return {}
    mine = adapt(adaptive, X[~later])
    return {
        "later runs: default": balanced(y[later], plain.predict(X[later])),
        "adapted to the first run": balanced(y[later], mine.predict(X[later])),
    }


def lopsided_scores(plain, adaptive, X, y):
    """Score one person who has a window of class 1 for every nine of class 0."""
    common, rare = np.flatnonzero(y == 0), np.flatnonzero(y == 1)
    kept = np.linspace(0, len(rare) - 1, round(len(common) / 9)).astype(int)
    rows = np.sort(np.r_[common, rare[kept]])
    scores = {}
    for title, model in (("default", plain), (ADAPTIVE, adaptive)):
        right = model.predict(X[rows]) == y[rows]
        scores[f"1:9, {title}: common class"] = 100 * right[y[rows] == 0].mean()
        scores[f"1:9, {title}: rare class"] = 100 * right[y[rows] == 1].mean()
    return scores


def run(name):
    """Give each measure's scores, by fold or by person."""
    X, y, folds = task(name)
    graphs, entropy = features(default_pipeline()[0], X), features(GraphBuilder(), X)
    results = defaultdict(list)
    for train, test in folds:
        plain = default_pipeline(0)[1:].fit(graphs[train], y[train])
        adaptive = default_pipeline(0, adaptive=True)[1:].fit(graphs[train], y[train])
        dgcnn = DGCNNClassifier(random_state=0).fit(entropy[train], y[train])
        for title, model in (("default", plain), (ADAPTIVE, adaptive)):
            results[title].append(balanced(y[test], model.predict(graphs[test])))
        for rows in X.metadata.iloc[test].groupby("subject").indices.values():
            rows = test[rows]
            if name in WITH_TRIALS:
                models = {
                    "default": (plain, graphs[rows]),
                    ADAPTIVE: (adaptive, graphs[rows]),
                    "DGCNN": (dgcnn, entropy[rows]),
                }
                scores = calibration_scores(models, y[rows])
                scores |= first_run_scores(plain, adaptive, graphs[rows], y[rows])
            else:
                scores = lopsided_scores(plain, adaptive, graphs[rows], y[rows])
            for key, value in scores.items():
                results[key].append(value)
    recentred = score(Motor("tangent", recentre=True), name)
    return dict(results) | {"*tangent space, re-centred*": recentred["folds"]}


def draw(results, path):
    names = [name for name in results if name in WITH_TRIALS]
    figure = Figure(figsize=(2.3 * len(names), 3.1), layout="constrained")
    axes = figure.subplots(1, len(names), squeeze=False)[0]
    for ax, name in zip(axes, names, strict=True):
        for title in ("default", ADAPTIVE, "DGCNN"):
            counts = N_TRIALS if title == ADAPTIVE else (0, *N_TRIALS)
            means = [np.mean(results[name][title, n]) for n in counts]
            ax.plot(counts, means, "o-", label=title, markersize=4)
        n_people = len(results[name]["default", 0])
        ax.set(title=f"{name}, {n_people} people", xticks=[0, *N_TRIALS])
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Balanced accuracy on later trials (%)")
    figure.supxlabel("Labelled calibration trials of each class", fontsize="medium")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--figure", help="draw the calibration curves to this file")
    args = parser.parse_args()
    warnings.simplefilter("ignore", GnneegWarning)
    results = {n: stored(n, "adapting", lambda n=n: run(n)) for n in args.tasks}
    rows = {}
    for key in dict.fromkeys(key for scores in results.values() for key in scores):
        title = key if isinstance(key, str) else f"{key[0]}, {key[1]} a class"
        rows[title] = [
            f"{np.mean(scores[key]):.1f}" if key in scores else ""
            for scores in results.values()
        ]
    print_table("Balanced accuracy", args.tasks, rows)
    if args.figure:
        draw(results, args.figure)


if __name__ == "__main__":
    main()
