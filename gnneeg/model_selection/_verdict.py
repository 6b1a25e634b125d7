"""An evaluation in plain words and in tables, for the command and the report."""

import numpy as np
import pandas as pd

from ._result import Evaluation
from ._scorers import OF_ONE_CLASS, positive_class
from ._shuffles import Cells

_ALPHA = 0.05
_NAMES = {"roc_auc": "ROC-AUC", "roc_auc_ovr": "ROC-AUC", "r2": "R²"}


def metric_name(metric: str, by_subject: bool = False) -> str:
    """Give a scorer's name as it is written in a sentence."""
    name = _NAMES.get(metric, metric.replace("_", " "))
    return f"{name} by subject" if by_subject else name


def is_percentage(metric: str) -> bool:
    """Tell whether a metric is usually given in %."""
    return "accuracy" in metric


def score_text(value: float, metric: str) -> str:
    """Write a score: accuracies in %, and the rest as they are."""
    return f"{100 * value:.1f}%" if is_percentage(metric) else f"{value:.3f}"


def p_text(p: float) -> str:
    """Write a p-value, without rounding it across 0.05."""
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3g}" if abs(p - _ALPHA) < 0.001 else f"p = {p:.2g}"


def leading_metric(result: Evaluation) -> tuple[str, bool]:
    """Give the metric that a verdict goes by, and whether it is scored by subject."""
    metric, by_subject = result._resolve(None, False)
    if result.regression or result.optimistic:
        return metric, by_subject
    # Plain accuracy hides a rare class, and an unknown scorer has no chance level.
    if metric == "accuracy" or not result._can_rescore(metric):
        metric = "balanced_accuracy"
    return metric, result.one_label_a_subject


def verdict(
    result: Evaluation, baseline: Evaluation | None = None, name: str = "the baseline"
) -> list[str]:
    """Say how good the model is, and whether it beats chance and the baseline."""
    metric, by_subject = leading_metric(result)
    if result.optimistic:
        return [
            f"The {metric_name(metric)} is {score_text(result.mean, metric)}. "
            "It was chosen on the data that it reports, so it is optimistic."
        ]
    estimate = result._estimate(metric, by_subject)
    score, low, high, chance = (score_text(value, metric) for value in estimate[:4])
    details = []
    if np.isfinite(estimate.low):
        details.append(f"95% interval {low} to {high}")
    if np.isfinite(estimate.chance):
        details.append(f"chance is {chance}")
    unit = "subject" if by_subject else "window"
    words = metric_name(metric)
    if metric in OF_ONE_CLASS and len(result.classes) == 2:
        words += f" for the class {positive_class(result.y)}"
    opening = f"With one prediction a {unit}, the {words} is {score}"
    sentences = [f"{opening} ({'; '.join(details)})." if details else f"{opening}."]
    if np.isfinite(estimate.p):
        sentences.append(_against_chance(result, estimate.p, by_subject))
    if baseline is not None and not baseline.optimistic:
        sentences += _against_baseline(result, baseline, name)
    caveat = result._caveat(metric, by_subject)
    if caveat:
        sentences.append(caveat)
    if result.transductive:
        sentences.append(
            "The model is transductive: it used unlabelled data of the test subjects."
        )
    return sentences


def _against_chance(result: Evaluation, p: float, by_subject: bool) -> str:
    if p < _ALPHA:
        return f"That is better than chance ({p_text(p)})."
    outputs = result._outputs(by_subject)
    least_p = Cells(outputs.units, outputs.y).least_p()
    if outputs.unit != "fold" and least_p >= _ALPHA:
        return (
            f"The {len(outputs.counts)} {outputs.unit}s are too few to test that "
            f"against chance: no result could give less than {p_text(least_p)}."
        )
    return f"That is no better than chance, as far as these data show ({p_text(p)})."


def _against_baseline(result: Evaluation, baseline: Evaluation, name: str) -> list[str]:
    if not result._has_same_tests(baseline):
        raise ValueError(
            "The baseline differs in labels, subjects or folds. Use one cv."
        )
    metric, by_subject = leading_metric(result)
    gap = result._compare(baseline, metric, by_subject)
    size = f"{gap.difference:+.3f}"
    if is_percentage(metric):
        size = f"{100 * gap.difference:+.1f} points"
    if np.isnan(gap.difference):
        return []
    if np.isnan(gap.p):
        return [f"The difference from {name} ({size}) cannot be tested."]
    if gap.p < _ALPHA:
        word = "better" if gap.difference > 0 else "worse"
        return [f"It is {word} than {name} ({size}, {p_text(gap.p)})."]
    return [
        f"It is no better or worse than {name}, as far as these data show "
        f"({size}, {p_text(gap.p)})."
    ]


def score_table(result: Evaluation) -> pd.DataFrame:
    """Give the usual metrics with their intervals, and each class's recall."""
    rows = {}
    for by_subject in (True, False) if result.one_label_a_subject else (False,):
        for metric in ("balanced_accuracy", "accuracy", "roc_auc"):
            estimate = result._estimate(metric, by_subject)
            rows[metric_name(metric, by_subject)] = estimate._asdict()
    assert result.recalls is not None
    for label, recall in result.recalls.items():
        rows[f"recall of {label}"] = {"score": recall}
    return pd.DataFrame.from_dict(rows, orient="index")


def table_notes(result: Evaluation) -> list[str]:
    """Give the caveats of the score table that the verdict does not give."""
    caveat = result._caveat("roc_auc", result.one_label_a_subject)
    if caveat is None or caveat == result._caveat(*leading_metric(result)):
        return []
    return [f"A note on the ROC-AUC. {caveat}"]


def fold_metric(result: Evaluation) -> tuple[str, bool]:
    """Give the metric to show for each fold, and whether it is scored by subject.

    It is the verdict's. If a fold lacks a class, that metric would have another chance
    level there or be undefined, so the plain accuracy stands in.
    """
    metric, by_subject = leading_metric(result)
    if result.optimistic or result.regression:
        return metric, by_subject
    n_classes = [len(np.unique(result.y[test])) for _, test in result.splits]
    return metric if min(n_classes) == len(result.classes) else "accuracy", by_subject


def fold_scores(result: Evaluation, metric: str, by_subject: bool) -> np.ndarray:
    """Score each fold; an evaluation without predictions has only its own metric."""
    if result.optimistic or result.regression:
        return result.scores
    outputs = result._outputs()
    folds = [outputs[outputs.folds == k] for k in range(len(result.splits))]
    if by_subject:
        folds = [fold.by_subject() for fold in folds]
    return np.array([fold.score(metric) for fold in folds])
