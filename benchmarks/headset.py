"""What choosing the electrodes gains, and what a teacher on the whole cap adds."""

import argparse
import time

import numpy as np
from _tasks import TASKS, balanced, print_table, stored, summary, task
from sklearn.pipeline import make_pipeline

from gnneeg import DistillationClassifier, default_pipeline
from gnneeg.preprocessing import PickChannels, SelectChannels

CAPS = [4, ["C3", "Cz", "C4"], "8"]
#: Each task of the distillation, with its number of labelled subjects; None is all.
LESSONS = [("imagery", 5), ("eegmat", 5), ("pictures", None)]


def choose(name):
    """Give each fold's scores with four spread and four chosen electrodes."""
    X, y, folds = task(name)
    rows = []
    for train, test in folds:
        training, scores = X[train], []
        for step in (PickChannels(4), SelectChannels(4)):
            start = time.process_time()
            step.fit(training, y[train])
            seconds = time.process_time() - start
            model = default_pipeline(0).fit(step.transform(training), y[train])
            scores.append(balanced(y[test], model.predict(step.transform(X[test]))))
        rows.append([*scores, scores[1] - scores[0], seconds])
    return np.transpose(rows)


def teach(name, n_labelled, seed):
    """Give each cap's scores. The seed picks the test fold and the labelled."""
    X, y, folds = task(name)
    train, test = folds[seed % len(folds)]
    subjects = X.metadata["subject"].to_numpy()[train]
    order = np.random.default_rng(seed).permutation(np.unique(subjects))
    has_label = np.isin(subjects, order[:n_labelled])
    labelled = X[train[has_label]], y[train[has_label]]
    unlabelled = None if has_label.all() else X[train[~has_label]]
    tested = X[test]

    def score(model):
        return balanced(y[test], model.predict(tested))

    teacher = default_pipeline(seed).fit(*labelled)
    of_teacher, rows = score(teacher), []
    for cap in CAPS:
        default = make_pipeline(PickChannels(cap), default_pipeline(seed))
        student = DistillationClassifier(cap, teacher=teacher, random_state=seed)
        taught = score(student.fit(*labelled, X_unlabelled=unlabelled))
        student.set_params(logit_weight=0, topology_weight=0)
        alone = score(student.fit(*labelled))
        rows.append([of_teacher, score(default.fit(*labelled)), alone, taught])
    return rows


def print_choice(names):
    rows = {}
    for name in names:
        spread, chosen, gain, seconds = stored(name, "choose", lambda n=name: choose(n))
        rows[name] = [
            f"{spread.mean():.1f}",
            f"{chosen.mean():.1f}",
            summary([gain]),
            f"{seconds.max():.0f} s",
        ]
        task.cache_clear()
    print_table("Task", ["Spread", "Chosen", "Gain", "Time"], rows)


def print_lessons(names, n_seeds):
    rows = {}
    for name, n_labelled in LESSONS:
        if name not in names:
            continue
        settings = [(name, n_labelled, seed) for seed in range(n_seeds)]
        runs = [stored(name, key, lambda key=key: teach(*key)) for key in settings]
        by_seed = np.mean(runs, axis=1)
        means = [f"{mean:.1f}" for mean in by_seed.mean(axis=0)]
        gain = summary([by_seed[:, 3] - by_seed[:, 2]])
        rows[f"{name}, {n_labelled or 'all'}"] = [*means, gain]
    columns = ["Teacher", "Default", "Alone", "Taught", "Gain"]
    print_table("Task, labelled", columns, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["choose", "teach"])
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    if args.part == "choose":
        print_choice(args.tasks)
    else:
        print_lessons(args.tasks, args.seeds)


if __name__ == "__main__":
    main()
