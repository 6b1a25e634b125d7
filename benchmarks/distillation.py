"""What a student on a few electrodes gains from each part of EEG-DisGCMAE.

Teacher and pre-training see only a fold's training subjects. Finished folds are kept in
benchmarks/results.
"""

import argparse
from functools import cache

import numpy as np
from _common import TASKS, stored, summary, task
from joblib import Parallel, delayed

from gnneeg import (
    DistillationClassifier,
    GCMAEPretrainer,
    GraphBuilder,
    GraphTransformerClassifier,
)
from gnneeg.datasets import load_eegbci
from gnneeg.features import PowerSpectrum
from gnneeg.model_selection import CrossTrialKFold

# The four lie among the eight, so one pre-training serves both.
STUDENTS = {"8": "8", "4": ["Fp1", "Fp2", "O1", "O2"]}


def fold(graphs, y, train, test, students, seed):
    def score(model):
        return model.fit(graphs[train], y[train]).score(graphs[test], y[test])

    teacher = GraphTransformerClassifier(random_state=seed)
    scores = {"teacher": score(teacher)}
    widest = next(iter(students.values()))
    source = GCMAEPretrainer(widest, max_epochs=5, batch_size=64, random_state=seed)
    tuned = GraphTransformerClassifier(
        pretrained=source.fit(graphs[train]), random_state=seed
    )
    scores["teacher, pre-trained"] = score(tuned)
    steps = {
        "alone": {"teacher": teacher, "logit_weight": 0, "topology_weight": 0},
        "+ logits": {"teacher": teacher, "topology_weight": 0},
        "+ topology": {"teacher": teacher},
        "+ pre-training": {"teacher": tuned, "pretrained": source},
    }
    for size, channels in students.items():
        for step, options in steps.items():
            student = DistillationClassifier(channels, random_state=seed, **options)
            scores[f"{size}: {step}"] = score(student)
    return scores


@cache
def study(name):
    if name == "eegbci":
        # One subject, so the folds hold out trials.
        epochs, y, cv, students = *load_eegbci(), CrossTrialKFold(5), {"16": "16"}
    else:
        epochs, y, cv, students = *task(name), STUDENTS
    graphs = GraphBuilder(PowerSpectrum(log=True)).fit_transform(epochs)
    return graphs, y, list(cv.split(graphs, y)), students


def run(name, seed, n_jobs):
    graphs, y, splits, students = study(name)
    return Parallel(n_jobs)(
        delayed(fold)(graphs, y, *s, students, seed) for s in splits
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", default=[*TASKS, "eegbci"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    for name in args.tasks:
        runs = [
            stored(
                ("distillation", name, s), lambda n=name, s=s: run(n, s, args.n_jobs)
            )
            for s in range(args.seeds)
        ]
        rows = {
            key: np.array([[f[key] for f in r] for r in runs]) for key in runs[0][0]
        }
        print(f"{name:<24}  accuracy %   over alone")
        for key, scores in rows.items():
            alone = rows.get(key.partition(":")[0] + ": alone")
            gain = "" if alone is None or alone is scores else summary(scores - alone)
            print(f"{key:<24}{summary(scores):>12}{gain:>13}", flush=True)


if __name__ == "__main__":
    main()
