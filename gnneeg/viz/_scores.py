"""Plots of an evaluation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.calibration import calibration_curve
from sklearn.metrics import ConfusionMatrixDisplay, roc_curve

from .._core.checks import check_option
from ..model_selection import Evaluation
from ..model_selection._verdict import (
    fold_metric,
    fold_scores,
    is_percentage,
    metric_name,
)
from ._plots import axes, plain


def legend_above(ax: Axes) -> None:
    """Put the legend where it covers no data."""
    ax.legend(
        frameon=False,
        fontsize="small",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
    )


def plot_scores(
    result: Evaluation,
    baseline: Evaluation | None = None,
    *,
    by: str = "fold",
    ax: Axes | None = None,
) -> Figure:
    """Draw the score of each fold, or the accuracy of each subject.

    Folds are scored by the metric of the report's verdict. If some fold lacks a class,
    they are scored by their accuracy.

    Parameters
    ----------
    result : Evaluation
        The model's result.
    baseline : Evaluation, optional
        Another model's, on the same folds.
    by : {"fold", "subject"}, default="fold"
        What a point stands for. Subjects are sorted by their accuracy.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    check_option("by", by, ("fold", "subject"))
    figure, ax = axes(ax, (5.0 if by == "fold" else 8.0, 3.4))
    metric, by_subject = fold_metric(result) if by == "fold" else ("accuracy", False)
    order = None
    for evaluation, name, style in (
        (result, "Model", "o"),
        (baseline, "Baseline", "x"),
    ):
        if evaluation is None:
            continue
        scores = evaluation.subject_scores
        if by == "fold":
            scores = pd.Series(fold_scores(evaluation, metric, by_subject))
        if scores is None:
            raise ValueError('Scores by subject need subject ids and protocol="ncv".')
        if order is None:
            order = scores.index if by == "fold" else scores.sort_values().index
        if evaluation.optimistic or evaluation.transductive:
            name += f", {evaluation.label}"
        ax.plot(scores[order].to_numpy(), style, label=name)
    assert order is not None
    if len(order) <= 40:
        ax.set_xticks(
            range(len(order)),
            map(plain, order),
            rotation=0 if by == "fold" else 90,
            fontsize="x-small" if len(order) > 24 else None,
        )
    if result._can_rescore(metric):
        chance = result._outputs(by_subject).chance(metric)
        ax.axhline(chance, color="0.5", ls="--", label=f"Chance: {chance:.3f}")
    if is_percentage(metric):
        ax.set_ylim(-0.03, 1.03)
    words = metric_name(metric, by_subject)
    ax.set(xlabel=by.capitalize(), ylabel=words[0].upper() + words[1:])
    ax.spines[["top", "right"]].set_visible(False)
    legend_above(ax)
    return figure


def plot_confusion(result: Evaluation, *, ax: Axes | None = None) -> Figure:
    """Draw the confusion matrix of the out-of-fold predictions.

    Parameters
    ----------
    result : Evaluation
        Of the nested protocol.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    if result.predictions is None or result.folds is None or result.regression:
        raise ValueError('Only protocol="ncv" gives out-of-fold labels.')
    figure, ax = axes(ax, (4.4, 3.8))
    tested = result.folds >= 0
    ConfusionMatrixDisplay.from_predictions(
        np.searchsorted(result.classes, result.y[tested]),
        np.searchsorted(result.classes, np.asarray(result.predictions)[tested]),
        labels=range(len(result.classes)),
        display_labels=[plain(c) for c in result.classes],
        cmap="Blues",
        colorbar=False,
        values_format="d",
        xticks_rotation=45 if len(result.classes) > 3 else "horizontal",
        im_kw={"vmin": 0},
        ax=ax,
    )
    return figure


def plot_curves(result: Evaluation, *, ax: Axes | None = None) -> Figure:
    """Draw the validation score after each pass, for each grid point and fold.

    Parameters
    ----------
    result : Evaluation
        Of a network.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Thin lines are folds and thick ones their means.
    """
    figure, ax = axes(ax, (5.4, 3.4))
    passes = np.arange(1, result.curves.shape[2] + 1)
    for k, (point, curves) in enumerate(zip(result.params, result.curves, strict=True)):
        name = ", ".join(
            f"{key.split('__')[-1]}={value}" for key, value in point.items()
        )
        ax.plot(passes, curves.T, color=f"C{k}", lw=0.7, alpha=0.35)
        ax.plot(
            passes,
            curves.mean(axis=0),
            color=f"C{k}",
            lw=2,
            label=plain(name or "mean"),
        )
    where = "inner folds" if result.protocol == "ncv" else "reported folds"
    ax.set(xlabel="Passes", ylabel=f"{result.metric.capitalize()} on the {where}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.spines[["top", "right"]].set_visible(False)
    legend_above(ax)
    return figure


def _by_class(result: Evaluation) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each class's name, its epochs and its scores; of two, only the rarer."""
    if result.probabilities is None and result.decisions is None:
        raise ValueError('This needs protocol="ncv", and a model that gives scores.')
    outputs = result._outputs()
    assert outputs.values is not None
    present, counts = np.unique(outputs.y, return_counts=True)
    if len(present) == 2:
        present = present[:1] if counts[0] < counts[1] else present[1:]
    for k in present:
        yield plain(result.classes[k]), outputs.y == k, outputs.values[:, k]


def _unit_square(ax: Axes, **labels: str) -> None:
    ax.plot([0, 1], [0, 1], color="0.5", ls="--", lw=1)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal", **labels)
    ax.spines[["top", "right"]].set_visible(False)
    legend_above(ax)


def plot_roc(result: Evaluation, *, ax: Axes | None = None) -> Figure:
    """Draw the ROC curve of each class against the rest, from all folds at once.

    Parameters
    ----------
    result : Evaluation
        Of the nested protocol.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    classes = list(_by_class(result))
    figure, ax = axes(ax, (4.4, 4.2))
    for name, truth, scores in classes:
        false, true, _ = roc_curve(truth, scores)
        ax.plot(false, true, label=f"{name}: {np.trapezoid(true, false):.2f}")
    _unit_square(ax, xlabel="False positive rate", ylabel="True positive rate")
    return figure


def plot_calibration(result: Evaluation, *, ax: Axes | None = None) -> Figure:
    """Draw how often a class is true against its predicted probability, in eight bins.

    Parameters
    ----------
    result : Evaluation
        Of the nested protocol, and of a model with ``predict_proba``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. A calibrated model lies on the diagonal.
    """
    if result.probabilities is None:
        raise ValueError("Calibration needs out-of-fold probabilities.")
    figure, ax = axes(ax, (4.4, 4.2))
    for name, truth, proba in _by_class(result):
        observed, predicted = calibration_curve(
            truth, proba.clip(0, 1), n_bins=8, strategy="quantile"
        )
        ax.plot(predicted, observed, "o-", ms=4, label=name)
    _unit_square(ax, xlabel="Predicted probability", ylabel="Observed share")
    return figure
