"""An evaluation in plain words and in one table, for the command and the report."""

import pandas as pd

from ._result import Evaluation

_ALPHA = 0.05
_NAMES = {"roc_auc": "ROC-AUC", "roc_auc_ovr": "ROC-AUC"}


def metric_name(metric: str) -> str:
    """Give a scorer's name as it is written in a sentence."""
    return _NAMES.get(metric, metric.replace("_", " "))


def shown(value: float, metric: str) -> str:
    """Write a score: accuracies in %, and the rest as they are."""
    return f"{100 * value:.1f}%" if "accuracy" in metric else f"{value:.3f}"


def p_text(p: float) -> str:
    """Write a p-value."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def verdict(
    result: Evaluation, baseline: Evaluation | None = None, name: str = "the baseline"
) -> list[str]:
    """Say how good the model is, and whether it beats chance and the baseline."""
    if result.optimistic:
        return [
            f"The {metric_name(result.metric)} is {shown(result.mean, result.metric)}. "
            "It was chosen on the data that it reports, so it is optimistic."
        ]
    # Plain accuracy hides a rare class.
    metric = result._fold_metric()[0]
    if metric in ("accuracy", "score"):
        metric = "balanced_accuracy"
    by_subject = result.one_label_a_subject
    estimate = result.estimate(metric, by_subject=by_subject)
    score, low, high, chance = (shown(value, metric) for value in estimate[:4])
    unit = "subject" if by_subject else "window"
    sentences = [
        f"With one prediction a {unit}, the {metric_name(metric)} is {score} (95% "
        f"interval {low} to {high}; chance is {chance}).",
        f"That is {'no ' * (not estimate.p < _ALPHA)}better than chance "
        f"({p_text(estimate.p)}).",
    ]
    if baseline is not None and not baseline.optimistic:
        gap = result.compare(baseline, metric, by_subject=by_subject)
        size = (
            f"{100 * gap.difference:+.1f} points"
            if "accuracy" in metric
            else f"{gap.difference:+.3f}"
        )
        word = "better" if gap.difference > 0 else "worse"
        word = word if gap.p < _ALPHA else "no better, as far as these data show,"
        sentences.append(f"It is {word} than {name} ({size}, {p_text(gap.p)}).")
    if result.transductive:
        sentences.append("It used unlabelled data of those it was tested on.")
    return sentences


def score_table(result: Evaluation) -> pd.DataFrame:
    """Give the usual metrics with their intervals, and each class's recall."""
    rows = {}
    for by_subject in (True, False) if result.one_label_a_subject else (False,):
        for metric in ("balanced_accuracy", "accuracy", "roc_auc"):
            name = metric_name(metric) + " by subject" * by_subject
            rows[name] = result.estimate(metric, by_subject=by_subject)._asdict()
    assert result.recalls is not None
    rows |= {f"recall of {label}": {"score": v} for label, v in result.recalls.items()}
    return pd.DataFrame.from_dict(rows, orient="index")
