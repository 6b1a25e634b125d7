"""How often intervals, p-values and the audit go wrong, and what their care costs.

"designs" simulates a grid of studies, "labels" draws random labels for real EEG, and
"widths" compares the intervals on the eight tasks with the plain jackknife's.
"""

import argparse
from collections import defaultdict

import numpy as np
from _designs import grid, simulate
from _tasks import TASKS, print_table, task
from joblib import Parallel, delayed
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gnneeg._signal.spectra import bands_below
from gnneeg.features import DifferentialEntropy, Waveform
from gnneeg.inspection import audit
from gnneeg.model_selection import evaluate

#: The distance between the classes, in standard deviations of a window.
EFFECTS = (0, 1, 3)
LEAST_SHARE = 0.92
#: The task whose EEG is used, its subjects, and the ratio of the groups. Without one,
#: each recording gets a label.
STUDIES = {
    "88 subjects, 1:1": ("dementia", 88, 1),
    "20 subjects, 1:1": ("dementia", 20, 1),
    "40 subjects, 1:9": ("dementia", 40, 9),
    "36 subjects, a label a recording": ("eegmat", 36, None),
    "12 subjects, a label a recording": ("eegmat", 12, None),
}


def share_right(draws):
    """A draw in which the statement was withheld is left out."""
    return np.nanmean(draws) if np.isfinite(draws).any() else np.nan


def cell(design, effect, n_draws, seed):
    """Simulate a cell. One that looks low is drawn anew, ten times as often."""
    outcomes = simulate(design, effect, n_draws, seed)
    low = [
        check
        for check, draws in outcomes.items()
        if check[0] != "power" and share_right(draws) < LEAST_SHARE
    ]
    if low:
        outcomes = simulate(design, effect, 10 * n_draws, seed + 1000)
    return outcomes, bool(low)


def designs(args):
    cells = [(design, effect) for design in grid() for effect in EFFECTS]
    results = Parallel(args.n_jobs)(
        delayed(cell)(*pair, args.draws, seed) for seed, pair in enumerate(cells)
    )
    shares, withheld, power = defaultdict(list), [], defaultdict(list)
    for (design, effect), (outcomes, _) in zip(cells, results, strict=True):
        for (check, metric, by_subject), draws in outcomes.items():
            share = share_right(draws)
            if check == "power":
                if metric == "balanced_accuracy" and not by_subject:
                    power[design.n_subjects, effect].append(np.mean(draws == 1))
                continue
            withheld.append(np.isnan(draws).mean())
            if check.endswith("covers"):
                check += ", effect" if effect else ", noise"
            if np.isfinite(share):
                shares[f"{metric}: {check}"].append(100 * share)
            if share < LEAST_SHARE:
                print(f"{100 * share:.1f}: {design}, {metric} {by_subject=}, {check}")
    n_again = sum(again for _, again in results)
    print(f"{n_again} of {len(cells)} cells were drawn anew.")
    print(f"{100 * np.mean(withheld):.1f}% of the statements were withheld.\n")
    rows = {
        check: [f"{np.min(values):.1f}", f"{np.mean(values):.1f}"]
        for check, values in sorted(shares.items())
    }
    print_table("Check", ["Worst cell", "Mean"], rows)
    sizes = sorted({n_subjects for n_subjects, _ in power})
    rows = {
        str(effect): [f"{100 * np.mean(power[n, effect]):.0f}" for n in sizes]
        for effect in EFFECTS[1:]
    }
    print_table("Effect", [f"{n} subjects" for n in sizes], rows)


def draw(X, features, n_subjects, ratio, seed, audited):
    rng, subjects = np.random.default_rng(seed), X.metadata["subject"].factorize()[0]
    rank = rng.permutation(subjects.max() + 1)[subjects]
    if ratio is None:
        first = X.metadata.groupby("subject")["trial"].transform("min")
        y = rng.integers(2, size=rank.max() + 1)[rank] ^ (X.metadata["trial"] > first)
    else:
        y = (rank % (1 + ratio) == 0).astype(int)
    rows = np.flatnonzero(rank < n_subjects)[::3]
    y, groups, outcomes = np.asarray(y)[rows], rank[rows], []
    for model in (LogisticRegression(C=0.1), KNeighborsClassifier()):
        options = {"groups": groups, "inner_cv": None, "progress": False}
        result = evaluate(
            make_pipeline(StandardScaler(), model), features[rows], y, **options
        )
        estimate = result.estimate("balanced_accuracy")
        outcomes += [estimate.low <= 0.5 <= estimate.high, estimate.p > 0.05]
    if not audited:
        return [*outcomes, np.nan]
    return [*outcomes, audit(X[rows], y, random_state=seed)["flagged"].any()]


def labels(args):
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


def growth(result):
    """Give the most that any interval is wider than the plain jackknife's, in %."""
    ratios = []
    for by_subject in {False, result.one_label_a_subject}:
        for metric in ("balanced_accuracy", "accuracy", "roc_auc"):
            left_out = result._outputs(by_subject).left_out(metric)
            freedom = len(left_out) - 1
            plain = (
                2 * stats.t.ppf(0.975, freedom) * np.sqrt(2 * freedom * left_out.var())
            )
            low, high = result.interval(metric=metric, by_subject=by_subject)
            ratios.append((high - low) / plain)
    return 100 * (max(ratios) - 1)


def widths(args):
    model = make_pipeline(
        StandardScaler(),
        LogisticRegression(C=0.01, class_weight="balanced", max_iter=200),
    )
    row = []
    for name in args.tasks:
        X, y, folds = task(name)
        steps = DifferentialEntropy(bands_below(X.info["sfreq"])), Waveform()
        features = np.hstack([s.fit_transform(X).reshape(len(X), -1) for s in steps])
        subjects = X.metadata["subject"]
        result = evaluate(model, features, y, groups=subjects, cv=folds, inner_cv=None)
        row.append(f"{growth(result):.0f}")
    print_table("", args.tasks, {"Growth in %": row})


def main():
    parts = {"designs": designs, "labels": labels, "widths": widths}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--audits", type=int, default=60)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
