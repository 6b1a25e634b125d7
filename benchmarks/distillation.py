"""What a student on a few electrodes gains from each part of EEG-DisGCMAE.

Teacher and pre-training see only a fold's training subjects.
"""

import argparse

import numpy as np
from _tasks import balanced, print_table, stored, summary, task
from joblib import Parallel, delayed

from gnneeg import (
    DistillationClassifier,
    GCMAEPretrainer,
    GraphBuilder,
    GraphTransformerClassifier,
)
from gnneeg.features import PowerSpectrum, Waveform

# The four lie among the eight, so one pre-training serves both.
STUDENTS = {"8": "8", "4": ["Fp1", "Fp2", "O1", "O2"]}
# The spectrum says little about pictures, so a teacher on it has nothing to teach.
NODES = {
    "eegmat": PowerSpectrum(log=True),
    "adhd": PowerSpectrum(log=True),
    "pictures": Waveform(),
    "alcohol": PowerSpectrum(log=True),
}


def fold(graphs, y, train, test, seed):
    def score(model):
        return balanced(
            y[test], model.fit(graphs[train], y[train]).predict(graphs[test])
        )

    teacher = GraphTransformerClassifier(random_state=seed)
    source = GCMAEPretrainer("8", max_epochs=5, batch_size=64, random_state=seed)
    tuned = GraphTransformerClassifier(
        pretrained=source.fit(graphs[train]), random_state=seed
    )
    scores = {"teacher": score(teacher), "teacher, pre-trained": score(tuned)}
    steps = {
        "alone": {"teacher": teacher, "logit_weight": 0, "topology_weight": 0},
        "with logits": {"teacher": teacher, "topology_weight": 0},
        "and topology": {"teacher": teacher},
        "and pre-training": {"teacher": tuned, "pretrained": source},
    }
    for size, channels in STUDENTS.items():
        for step, options in steps.items():
            student = DistillationClassifier(channels, random_state=seed, **options)
            scores[f"{size} electrodes, {step}"] = score(student)
    return scores


def run(name, seed, n_jobs):
    def compute():
        X, y, folds = task(name)
        graphs = GraphBuilder(NODES[name]).fit_transform(X)
        return Parallel(n_jobs)(delayed(fold)(graphs, y, *rows, seed) for rows in folds)

    return stored(name, ("distillation", seed), compute)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=NODES, default=list(NODES))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    rows = {}
    for name in args.tasks:
        runs = [run(name, seed, args.n_jobs) for seed in range(args.seeds)]
        for key in runs[0][0]:
            scores = np.array([[fold[key] for fold in folds] for folds in runs])
            rows.setdefault(key, []).append(summary(scores))
    print_table("Model", args.tasks, rows)


if __name__ == "__main__":
    main()
