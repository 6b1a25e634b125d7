"""What pre-training gains when only a few subjects have labels.

Run k tests fold k with seed k. It pre-trains on all other subjects, without labels,
and then trains on the labels of some of them, from those weights and from scratch.
All models get the 19 electrodes of the 10-20 system, which are all that GEFM reads.
"""

import argparse
from functools import partial

import numpy as np
from _tasks import balanced, print_table, stored, task
from matplotlib.figure import Figure

import gnneeg
from gnneeg.channels import CHANNELS_1020
from gnneeg.features import PowerSpectrum, Waveform

#: Each pre-trainer, with the classifier that starts from it.
METHODS = {
    "GEFM": (gnneeg.GEFMPretrainer, gnneeg.GEFMClassifier),
    "GCMAE": (gnneeg.GCMAEPretrainer, gnneeg.GraphTransformerClassifier),
    "SimCLR": (gnneeg.SimCLRPretrainer, gnneeg.MHGSLClassifier),
}
#: What GCMAE's nodes hold on each task. The other two read the signal.
NODES = {"imagery": Waveform(), "rhythms": PowerSpectrum(log=True)}
#: The numbers of labelled subjects. None is all of the training subjects.
SIZES = (5, 10, None)
ARMS = ("from scratch", "pre-trained")


def run(method, name, seed):
    """Give balanced accuracies, shape (n_arms, n_sizes)."""
    epochs, y, folds = task(name)
    train, test = folds[seed]
    nodes = NODES[name] if method == "GCMAE" else "signal"
    X = gnneeg.GraphBuilder(nodes, picks=list(CHANNELS_1020)).fit_transform(epochs)
    pretrainer, classifier = METHODS[method]
    source = pretrainer(random_state=seed).fit(X[train])
    subjects = epochs.metadata["subject"].to_numpy()
    order = np.random.default_rng(seed).permutation(np.unique(subjects[train]))
    scores = np.empty((len(ARMS), len(SIZES)))
    for column, size in enumerate(SIZES):
        labelled = np.flatnonzero(np.isin(subjects, order[:size]))
        for row, start in enumerate((None, source)):
            model = classifier(pretrained=start, random_state=seed)
            predicted = model.fit(X[labelled], y[labelled]).predict(X[test])
            scores[row, column] = balanced(y[test], predicted)
    return scores


def draw(results, path):
    """Draw a dict from (task, method) to scores, shape (n_seeds, n_arms, n_sizes)."""
    names = list(dict.fromkeys(name for name, _ in results))
    figure = Figure(figsize=(4 * len(names), 3.6), layout="constrained")
    axes = dict(
        zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True)
    )
    for (name, method), scores in results.items():
        color = f"C{list(METHODS).index(method)}"
        for arm, means, style in zip(
            ARMS, scores.mean(axis=0), ("o--", "o-"), strict=True
        ):
            axes[name].plot(means, style, color=color, label=f"{method}, {arm}")
    for name, ax in axes.items():
        ax.set_xticks(range(len(SIZES)), [size or "all" for size in SIZES])
        ax.set(
            title=name, xlabel="Subjects with labels", ylabel="Balanced accuracy (%)"
        )
        ax.spines[["top", "right"]].set_visible(False)
    handles, labels = axes[names[0]].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=3,
        frameon=False,
        handlelength=3.5,
    )
    figure.savefig(path, dpi=110)


def cell(scores):
    """Format (n_seeds, n_arms) as both means, and the gain with its standard error."""
    gains = scores[:, 1] - scores[:, 0]
    error = gains.std(ddof=1) / len(gains) ** 0.5 if len(gains) > 1 else np.nan
    scratch, pretrained = scores.mean(axis=0)
    return f"{scratch:.1f}, {pretrained:.1f} ({gains.mean():+.1f} ± {error:.1f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=NODES, default=list(NODES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, choices=range(1, 6), default=3)
    parser.add_argument("--figure", help="draw the curves to this file")
    args = parser.parse_args()
    results, rows = {}, {}
    for name in args.tasks:
        for method in args.methods:
            runs = [
                stored(name, (method, seed), partial(run, method, name, seed))
                for seed in range(args.seeds)
            ]
            scores = results[name, method] = np.array(runs)
            rows[f"{name}, {method}"] = [
                cell(part) for part in scores.transpose(2, 0, 1)
            ]
            print(name, method, scores.round(1).tolist(), flush=True)
    print_table(
        "Task and method", [f"{size or 'all'} subjects" for size in SIZES], rows
    )
    if args.figure:
        draw(results, args.figure)


if __name__ == "__main__":
    main()
