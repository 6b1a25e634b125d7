"""Simulated studies of many designs, and how often their statistics are right.

The tests run a few of these designs too.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import expit

from gnneeg.model_selection import Evaluation

METRICS = ("balanced_accuracy", "accuracy", "roc_auc")
N_FEATURES, N_WINDOWS, N_NEW_SUBJECTS = 4, 8, 1000


@dataclass(frozen=True)
class Design:
    n_subjects: int
    #: Of the commoner class to the rarer: in subjects, or within a subject in windows.
    ratio: int
    #: "between": one label a subject. "within": both. "lacking": 40% have both.
    labels: str
    #: A number of stratified folds, "each" subject, "random", "repeated" or "single".
    folds: int | str
    unequal: bool = False
    #: The deviation of the subjects' features, where that of the windows is 1.
    spread: float = 1.0
    #: Whether the model weighs the classes alike, or follows their shares.
    weighted: bool = True

    def __str__(self):
        windows = "unequal" if self.unequal else "equal"
        model = "weighted" if self.weighted else "plain"
        return (
            f"{self.n_subjects} {self.labels} 1:{self.ratio}, folds {self.folds}, "
            f"{windows}, spread {self.spread}, {model}"
        )


def draw_study(design, effect, rng, copies=1):
    """Give features, labels and subjects. The effect lies in the first two features."""
    n = design.n_subjects * copies
    sizes = np.full(n, N_WINDOWS if design.labels == "between" else 13)
    if design.unequal:
        sizes = np.ceil(sizes * rng.lognormal(-0.5, 1, n)).clip(2, 150).astype(int)
    subjects = np.repeat(np.arange(n), sizes)
    role = subjects % design.n_subjects
    if design.labels == "between":
        y = role < max(2, round(design.n_subjects / (1 + design.ratio)))
    else:
        place = np.arange(len(subjects)) - (np.cumsum(sizes) - sizes)[subjects]
        y = place < np.maximum(sizes // (1 + design.ratio), 1)[subjects]
        if design.labels == "lacking":
            y &= role < max(2, round(0.4 * design.n_subjects))
    y = y.astype(int)
    # Each subject has a level, and so has each of their recordings.
    of_subject = rng.normal(size=(n, N_FEATURES))[subjects]
    of_recording = rng.normal(size=(n, 2, N_FEATURES))[subjects, y]
    x = design.spread * (0.8 * of_subject + 0.6 * of_recording)
    x += rng.normal(size=x.shape)
    x[:, :2] += effect * np.sqrt((1 + design.spread**2) / 2) * y[:, None]
    return x, y, subjects


def draw_splits(design, subjects, rng):
    """Subjects with the rarer class come first, so dealing in order stratifies."""
    n, folds = design.n_subjects, design.folds
    if folds == "single":
        tests = [np.arange(n) % 3 == 0]
    elif folds in ("random", "repeated"):
        n_folds = min(5, n)
        deals = [rng.permutation(n) for _ in range(3 if folds == "repeated" else 1)]
        tests = [deal % n_folds == k for deal in deals for k in range(n_folds)]
    else:
        n_folds = n if folds == "each" else min(folds, n)
        tests = [np.arange(n) % n_folds == k for k in range(n_folds)]
    return [(np.flatnonzero(~t[subjects]), np.flatnonzero(t[subjects])) for t in tests]


def fit(x, y, weighted):
    """Give the weights and the intercept of a diagonal linear discriminant."""
    share = y.mean()
    if share in (0, 1):
        return np.zeros(x.shape[1]), 10 * (share - 0.5)
    means = np.array([1 - y, y]) @ x / np.bincount(y)[:, None]
    weights = (means[1] - means[0]) / np.mean((x - means[y]) ** 2, axis=0)
    intercept = -weights @ means.mean(axis=0)
    return weights, intercept + (0 if weighted else np.log(share / (1 - share)))


def as_evaluation(y, subjects, splits, logits):
    """Wrap the test rows' logits as ``evaluate`` would, at a fraction of its cost."""
    tests = {
        "predictions": (logits > 0).astype(int),
        "probabilities": np.c_[expit(-logits), expit(logits)],
        "decisions": None,
    }
    return Evaluation(
        *("ncv", "accuracy", splits, np.zeros(len(splits)), [], [], np.empty(0), False),
        y=y,
        classes=np.arange(2),
        subjects=subjects,
        all_tests=tests,
    )


def new_subjects(design, effect, rng):
    """Give many subjects who are in no study: their features, and blank outputs."""
    copies = N_NEW_SUBJECTS // design.n_subjects
    x, y, subjects = draw_study(design, effect, rng, copies)
    if design.folds == "single":
        tested = subjects % design.n_subjects % 3 == 0
        x, y, subjects = x[tested], y[tested], subjects[tested]
    rows = np.arange(len(y))
    return x, as_evaluation(y, subjects, [(rows, rows)], np.zeros(len(y)))._outputs()


def cross_validate(design, study, splits, population, features, rng):
    """Give the evaluation, and the outputs of its folds' models on new subjects."""
    x, y, subjects = study
    x = x[:, features]
    models = [fit(x[train], y[train], design.weighted) for train, _ in splits]
    logits = [x[test] @ w + b for (w, b), (_, test) in zip(models, splits, strict=True)]
    result = as_evaluation(y, subjects, splits, np.concatenate(logits))
    # Each new subject gets one of the models, as often as the study used that one.
    new_x, outputs = population
    sizes = np.array([len(test) for _, test in splits])
    chosen = rng.choice(len(models), len(outputs.counts), p=sizes / sizes.sum())
    weights = np.array([w for w, _ in models])[chosen[outputs.units]]
    intercepts = np.array([b for _, b in models])[chosen[outputs.units]]
    share = expit(np.einsum("nf,nf->n", new_x[:, features], weights) + intercepts)
    predicted = (share > 0.5).astype(int)
    return result, replace(outputs, predicted=predicted, values=np.c_[1 - share, share])


def true_score(outputs, metric, effect):
    if effect == 0 and metric in ("balanced_accuracy", "roc_auc"):
        return 0.5
    return outputs.score(metric)


def simulate(design, effect, n_draws, seed=0, metrics=METRICS):
    """Give each check's outcome in each draw: 1 if right, 0 if wrong, NaN if withheld.

    A check is named by what it tests, the metric, and whether it is by subject. The
    last, "power", counts p < 0.05 under a real effect.
    """
    rng = np.random.default_rng(seed)
    population = new_subjects(design, effect, rng)
    outcomes = defaultdict(list)

    def note(check, right, p):
        outcomes[check].append(np.nan if np.isnan(p) else right)

    for _ in range(n_draws):
        study = draw_study(design, effect, rng)
        splits = draw_splits(design, study[2], rng)
        (result, truth), (rival, rival_truth) = (
            cross_validate(design, study, splits, population, features, rng)
            for features in ([0, 1, 2, 3], [1, 3])
        )
        for by_subject in (False, True) if design.labels == "between" else (False,):
            if by_subject:
                truth, rival_truth = truth.by_subject(), rival_truth.by_subject()
            for metric in metrics:
                score = true_score(truth, metric, effect)
                estimate = result._estimate(metric, by_subject)
                key, p = (metric, by_subject), estimate.p
                note(("covers", *key), estimate.low <= score <= estimate.high, p)
                if effect == 0:
                    note(("p > 0.05", *key), p > 0.05, p)
                else:
                    note(("power", *key), p < 0.05, p)
                if metric != metrics[0]:
                    continue
                gap = result._compare(rival, metric, by_subject)
                true_gap = score - true_score(rival_truth, metric, effect)
                note(("compare covers", *key), gap.low <= true_gap <= gap.high, gap.p)
                if effect == 0:
                    note(("compare p > 0.05", *key), gap.p > 0.05, gap.p)
    return {check: np.array(draws, float) for check, draws in outcomes.items()}


def grid():
    """Cross the subjects, ratios and kinds of label; draw the rest for each."""
    rng = np.random.default_rng(0)
    kinds = [2, 5, 10, "each", "random", "repeated", "single"]
    cells = product(
        (4, 6, 12, 20, 40, 100), (1, 3, 12), ("between", "within", "lacking")
    )
    for k, (n_subjects, ratio, labels) in enumerate(cells):
        yield Design(
            n_subjects,
            ratio,
            labels,
            folds=kinds[k % len(kinds)],
            unequal=bool(rng.integers(2)),
            spread=float(rng.choice([0, 1, 3])),
            weighted=bool(rng.integers(2)),
        )
