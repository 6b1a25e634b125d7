"""How often intervals, p-values and the audit go wrong when labels are random."""

import argparse

import numpy as np
from _tasks import print_table, task
from joblib import Parallel, delayed
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gnneeg.features import DifferentialEntropy
from gnneeg.inspection import audit
from gnneeg.model_selection import evaluate

#: The task whose EEG is used, its subjects, and whether each gets one label.
STUDIES = {
    "88 subjects, one label each": ("dementia", 88, True),
    "20 subjects, one label each": ("dementia", 20, True),
    "36 subjects, a label a recording": ("eegmat", 36, False),
    "12 subjects, a label a recording": ("eegmat", 12, False),
}


def draw(X, features, n_subjects, one_label, seed, audited):
    rng, subjects = np.random.default_rng(seed), X.metadata["subject"].factorize()[0]
    rank = rng.permutation(subjects.max() + 1)[subjects]
    y = rank % 2
    if not one_label:
        first = X.metadata.groupby("subject")["trial"].transform("min")
        y = rng.integers(2, size=rank.max() + 1)[rank] ^ (X.metadata["trial"] > first)
    rows = np.flatnonzero(rank < n_subjects)[::3]
    y, groups, outcomes = np.asarray(y)[rows], rank[rows], []
    for model in (LogisticRegression(C=0.1), KNeighborsClassifier()):
        options = {"groups": groups, "inner_cv": None, "progress": False}
        result = evaluate(
            make_pipeline(StandardScaler(), model), features[rows], y, **options
        )
        low, high = result.interval()
        outcomes += [low <= result.chance <= high, result.p_value() > 0.05]
    flagged = (
        audit(X[rows], y, random_state=seed)["flagged"].any() if audited else np.nan
    )
    return [*outcomes, flagged]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--audits", type=int, default=100)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    rows = {}
    for title, (name, *design) in STUDIES.items():
        X = task(name)[0]
        features = DifferentialEntropy().fit_transform(X).reshape(len(X), -1)
        calls = (
            delayed(draw)(X, features, *design, k, k < args.audits)
            for k in range(args.draws)
        )
        shares = 100 * np.nanmean(np.array(Parallel(args.n_jobs)(calls), float), axis=0)
        rows[title] = [f"{share:.0f}" for share in shares]
    columns = [
        "Covered, linear",
        "p > 0.05",
        "Covered, 5-NN",
        "p > 0.05",
        "Audit flags",
    ]
    print_table("Study", columns, rows)


if __name__ == "__main__":
    main()
