"""An evaluation's metrics as tables, for the command and the report."""

import numpy as np
import pandas as pd

from ._result import Evaluation
from ._timeline import natural_codes
from ._values import METRICS

_NAMES = {
    "roc_auc": "ROC-AUC",
    "roc_auc_ovr": "ROC-AUC",
    "r2": "R²",
    "mae": "MAE",
    "rmse": "RMSE",
}


def metric_name(metric: str, by_subject: bool = False) -> str:
    """Give a scorer's name as it is written in a sentence."""
    name = _NAMES.get(metric, metric.replace("_", " "))
    return f"{name} by subject" if by_subject else name


def is_percentage(metric: str) -> bool:
    """Tell whether a metric is usually given in %."""
    return "accuracy" in metric


def score_text(value: float, metric: str) -> str:
    """Write a score: accuracies in %, and the rest as they are."""
    if is_percentage(metric):
        return f"{100 * value:.1f}%"
    # An error is in the target's unit, which may be of any size.
    if metric in ("mae", "rmse") or "error" in metric:
        return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}"
    return f"{value:.3f}"


def leading_metric(result: Evaluation) -> tuple[str, bool]:
    """Give the metric that a verdict goes by, and whether it is scored by subject."""
    metric, by_subject = result._resolve(None, False)
    if result.optimistic:
        return metric, by_subject
    if result.regression:
        metric = "mae" if METRICS.get(metric) == "mae" else "r2"
    # Plain accuracy hides a rare class, and an unknown scorer has no chance level.
    elif metric == "accuracy" or not result._can_rescore(metric):
        metric = "balanced_accuracy"
    return metric, result.one_label_a_subject


def score_table(result: Evaluation) -> pd.DataFrame:
    """Give the usual metrics with their intervals, and each class's recall.

    A regressor's table has these for each ``target``. Its ``chance`` is the score of
    the training mean.
    """
    levels = (True, False) if result.one_label_a_subject else (False,)
    if result.regression:
        return _regression_table(result, levels)
    rows = {}
    for by_subject in levels:
        for metric in ("balanced_accuracy", "accuracy", "roc_auc"):
            estimate = result._estimate(metric, by_subject)
            rows[metric_name(metric, by_subject)] = estimate._asdict()
    assert result.recalls is not None
    for label, recall in result.recalls.items():
        rows[f"recall of {label}"] = {"score": recall}
    return pd.DataFrame.from_dict(rows, orient="index")


def _regression_table(result: Evaluation, levels: tuple[bool, ...]) -> pd.DataFrame:
    rows, names = [], []
    for column, target in enumerate(result._target_names()):
        for by_subject in levels:
            scores = result._scores(by_subject, column)
            for metric in ("mae", "r2", "correlation"):
                rows.append(
                    {"target": target} | scores.estimate(metric, 0.95)._asdict()
                )
                names.append(metric_name(metric, by_subject))
    return pd.DataFrame(rows, names)


def table_notes(result: Evaluation) -> list[str]:
    """Give the caveats of the score table that the verdict does not give."""
    if result.regression:
        return []
    caveat = result._caveat("roc_auc", result.one_label_a_subject)
    if caveat is None or caveat == result._caveat(*leading_metric(result)):
        return []
    return [f"A note on the ROC-AUC. {caveat}"]


def person_table(result: Evaluation, baseline: Evaluation | None) -> pd.DataFrame:
    """Give each subject's estimate of the verdict's metric, beside the baseline's."""
    metric, _ = leading_metric(result)
    table = result.subject_estimates(metric)
    if baseline is not None and baseline.by_person and not baseline.optimistic:
        people = baseline._scores()
        scores = pd.Series(people.each(metric), list(people.scores))
        table.insert(4, "baseline", scores)
    return table


def session_table(result: Evaluation) -> pd.DataFrame:
    """Give each tested session's score: a row a subject and a column a session."""
    table = result._fold_ids().assign(score=fold_scores(result, *fold_metric(result)))
    table = table.iloc[np.argsort(natural_codes(table, ["session"]), kind="stable")]
    scores = table.pivot(index="subject", columns="session", values="score")
    return scores.loc[list(result._scores().scores), table["session"].unique()]


def fold_metric(result: Evaluation) -> tuple[str, bool]:
    """Give the metric to show for each fold, and whether it is scored by subject.

    It is the verdict's. If a fold lacks a class, that metric would have another chance
    level there or be undefined, so the plain accuracy stands in. A regressor gets the
    mean absolute error, since R² depends on how much a fold's targets vary.
    """
    metric, by_subject = leading_metric(result)
    if result.optimistic:
        return metric, by_subject
    if result.regression:
        return "mae", by_subject
    n_classes = [len(np.unique(result.y[test])) for _, test in result.splits]
    return metric if min(n_classes) == len(result.classes) else "accuracy", by_subject


def fold_scores(result: Evaluation, metric: str, by_subject: bool) -> np.ndarray:
    """Score each fold; an evaluation without predictions has only its own metric."""
    if result.optimistic:
        return result.scores
    tests = result._values() if result.regression else result._outputs()
    folds = [tests[tests.folds == k] for k in range(len(result.splits))]
    if by_subject:
        folds = [fold.by_subject() for fold in folds]
    return np.array([fold.score(metric) for fold in folds])
