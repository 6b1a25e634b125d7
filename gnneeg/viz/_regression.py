"""Plots of a regressor's out-of-fold predictions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..model_selection import Evaluation
from ..model_selection._result import Target
from ._plots import axes, plain
from ._scores import legend_above, mark_transductive

#: Of more windows, a random choice is drawn.
_MOST_POINTS = 5000


def _scatter(
    result: Evaluation, target: Target, ax: Axes | None, of_residuals: bool
) -> tuple[Figure, Axes, str]:
    """Draw the windows, and over them each subject's mean if they have one value."""
    if not result.regression or result.optimistic:
        raise ValueError('This needs a regressor, evaluated with protocol="ncv".')
    (column,) = result._columns(0 if target is None else target)
    figure, ax = axes(ax, (4.6, 4.2))
    layers = {"Windows": result._values(False, column)}
    if result.one_label_a_subject:
        layers["Subjects"] = result._values(True, column)
    for name, values in layers.items():
        rows = np.random.default_rng(0).permutation(len(values.y))[:_MOST_POINTS]
        y, predicted = values.y[rows, 0], values.predicted[rows, 0]
        points = (predicted, y - predicted) if of_residuals else (y, predicted)
        if name == "Windows" and len(layers) > 1:
            ax.scatter(*points, s=8, color="0.8", linewidths=0, label=name)
        else:
            alpha = float(np.clip(15 / np.sqrt(len(rows)), 0.2, 0.9))
            ax.scatter(*points, s=20, color="C0", alpha=alpha, linewidths=0, label=name)
    ax.spines[["top", "right"]].set_visible(False)
    mark_transductive(ax, result)
    return figure, ax, plain(result._target_names()[column])


def plot_predicted(
    result: Evaluation, *, target: Target = None, ax: Axes | None = None
) -> Figure:
    """Draw a regressor's out-of-fold predictions against the true values.

    Parameters
    ----------
    result : Evaluation
        Of a regressor, under the nested protocol.
    target : str or int, optional
        One of several targets. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. A perfect model lies on the dashed diagonal, and one that knows
        nothing on the dotted line of the mean.
    """
    figure, ax, name = _scatter(result, target, ax, of_residuals=False)
    ends = [*ax.get_xlim(), *ax.get_ylim()]
    limits = min(ends), max(ends)
    mean = result._values(False, 0 if target is None else target).y.mean()
    ax.plot(limits, limits, color="0.3", ls="--", lw=1, label="Perfect")
    ax.axhline(mean, color="0.3", ls=":", lw=1, label="The mean")
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.set(xlabel=f"True {name}", ylabel=f"Predicted {name}")
    legend_above(ax)
    return figure


def plot_residuals(
    result: Evaluation, *, target: Target = None, ax: Axes | None = None
) -> Figure:
    """Draw the true less the predicted values, against the predicted ones.

    Against the true values, the residuals of any imperfect model would rise.

    Parameters
    ----------
    result : Evaluation
        Of a regressor, under the nested protocol.
    target : str or int, optional
        One of several targets. The default is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. A falling trend means that the predictions spread too widely.
    """
    figure, ax, name = _scatter(result, target, ax, of_residuals=True)
    ax.axhline(0, color="0.3", ls="--", lw=1)
    ax.set(xlabel=f"Predicted {name}", ylabel=f"True less predicted {name}")
    legend_above(ax)
    return figure
