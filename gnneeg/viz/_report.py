"""An evaluation as one HTML page."""

import platform
from collections.abc import Iterator
from html import escape
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone

from .. import __version__, inspection
from .._core.sources import open_source
from ..inspection._graphs import final_net
from ..model_selection import Evaluation
from ..model_selection._run import fit_final, fit_transformers, flatten
from . import _plots, _scores

_PACKAGES = ("mne", "numpy", "scikit-learn", "scipy", "skorch", "torch")


def _table(rows: dict[str, Any] | pd.DataFrame) -> str:
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows.items())
    with pd.option_context("display.max_colwidth", None):
        return frame.to_html(
            index=False,
            header=frame is rows,
            border=0,
            justify="left",
            classes="table table-sm table-striped",
            float_format="{:.4g}".format,
        )


def _summary(result: Evaluation, baseline: Evaluation | None) -> dict[str, Any]:
    rows: dict[str, Any] = {"Metric": result.metric}
    for name, shown in (("Model", result), ("Baseline", baseline)):
        if shown is not None:
            rows[name] = f"{shown.mean:.3f} ± {shown.standard_error:.3f}, {shown.label}"
    classes = pd.Series(result.y).value_counts().sort_index()
    rows["Chance accuracy"] = f"{result.chance:.3f}"
    rows["Windows"] = ", ".join(f"{name}: {count}" for name, count in classes.items())
    if result.subjects is not None:
        rows["Subjects"] = len(set(result.subjects))
    return rows


def _explanations(
    estimator: Any, X: Any, result: Evaluation
) -> Iterator[tuple[str, Figure | str]]:
    """Fit the first fold's choice again, and explain it on that fold's test rows."""
    (train, test), source = result.splits[0], open_source(X, groups=result.subjects)
    model = clone(estimator).set_params(**result.choices[0])
    *steps, final = (step for _, step in flatten(model))
    y, ids = result.y[train], source.ids.iloc[train]
    fit_final(final, fit_transformers(steps, source.take(train), y, ids), y, ids)
    held, labels, info = source.take(test), result.y[test], source.info

    def graph() -> Figure:
        adjacency = inspection.learned_adjacency(model, held)
        layout = final_net(model)[1].input_.layout
        layout.placed()
        return _plots.plot_scalp_graph(adjacency, layout.to_info())

    def channels() -> Figure:
        if info is None:
            raise ValueError("A bare array has no electrode positions.")
        values = inspection.channel_occlusion(model, held, labels)
        return _plots.plot_channel_importance(values, info)

    def bands() -> Figure:
        return _plots.plot_band_importance(
            inspection.band_importance(model, held, labels)
        )

    drawings = {
        "Graph": graph,
        "Channel importance": channels,
        "Band importance": bands,
    }
    for title, draw in drawings.items():
        try:
            yield title, draw()
        except ValueError as error:
            yield title, f"Not available. {error}"


def make_report(
    result: Evaluation,
    estimator: Any,
    X: Any,
    *,
    baseline: Evaluation | None = None,
    title: str = "gnneeg evaluation",
) -> mne.Report:
    """Build a report of scores, learning curves, explanations and versions.

    For the explanations, the first fold's model is trained once more.

    Parameters
    ----------
    result : Evaluation
        From :func:`~gnneeg.model_selection.evaluate`, or a NestedCV's ``result_``.
    estimator : estimator or Pipeline
        The one that was evaluated.
    X : Epochs, EEGGraphs or array
        The data that it was evaluated on.
    baseline : Evaluation, optional
        Another model's result on the same folds.
    title : str, default="gnneeg evaluation"
        The page's title.

    Returns
    -------
    mne.Report
        Write it with ``report.save("report.html")``.
    """
    report = mne.Report(title=escape(title), image_format="png", verbose="error")

    def add(
        name: str, content: Figure | str, section: str, caption: str | None = None
    ) -> None:
        if isinstance(content, str):
            report.add_html(content, name, section=section, tags=section.lower())
        else:
            # add_figure shears a figure whose width in pixels is not a whole number.
            with TemporaryDirectory() as folder:
                file = Path(folder) / "figure.png"
                content.savefig(file, dpi=100, bbox_inches="tight")
                report.add_image(
                    file, name, caption=caption, section=section, tags=section.lower()
                )
            plt.close(content)

    add("Summary", _table(_summary(result, baseline)), "Scores")
    add("By fold", _scores.plot_scores(result, baseline), "Scores")
    if result.subject_scores is not None:
        add("By subject", _scores.plot_scores(result, baseline, by="subject"), "Scores")
    if result.predictions is not None:
        add("Confusion matrix", _scores.plot_confusion(result), "Scores")
    if result.curves.shape[2] > 1 and np.isfinite(result.curves).any():
        add("Learning curves", _scores.plot_curves(result), "Training")
    add("Choices", _table(result.to_frame()), "Training")
    caption = "The first fold's model, on the data that this fold holds out."
    for name, content in _explanations(estimator, X, result):
        shown = f"<p>{escape(content)}</p>" if isinstance(content, str) else content
        add(name, shown, "Explanations", caption)
    parameters = {
        f"{type(step).__name__}.{name}": repr(value)
        for _, step in flatten(estimator)
        for name, value in sorted(step.get_params(deep=False).items())
        if not name.startswith("_")
    }
    add("Parameters", _table(parameters), "Setup")
    versions = {"gnneeg": __version__, "python": platform.python_version()}
    add(
        "Versions",
        _table(versions | {name: version(name) for name in _PACKAGES}),
        "Setup",
    )
    return report
