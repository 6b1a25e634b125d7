"""An evaluation as one HTML page."""

from contextlib import suppress
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import inspection
from .._core.versions import versions
from ..model_selection import Evaluation
from ..model_selection._run import flatten
from ..model_selection._verdict import score_table, verdict
from . import _scores
from ._explanations import Explainer
from ._methods import methods


def _paragraph(*sentences: str) -> str:
    return f"<p>{escape(' '.join(sentences))}</p>"


def _table(rows: dict[str, Any] | pd.DataFrame) -> str:
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows.items())
    with pd.option_context("display.max_colwidth", None):
        return frame.to_html(
            index=False,
            header=frame is rows,
            border=0,
            justify="left",
            classes="table table-sm table-striped",
            float_format="{:.3g}".format,
            na_rep="",
        )


def _summary(result: Evaluation, baseline: Evaluation | None) -> dict[str, Any]:
    rows: dict[str, Any] = {"Metric": result.metric}
    for name, shown in (("Model", result), ("Baseline", baseline)):
        if shown is not None:
            rows[name] = f"{shown.mean:.3f} ± {shown.standard_error:.3f}, {shown.label}"
    classes = pd.Series(result.y).value_counts().sort_index()
    rows["Chance"] = f"{result.chance:.3f}"
    rows["Windows"] = ", ".join(f"{name}: {count}" for name, count in classes.items())
    if result.subjects is not None:
        rows["Subjects"] = len(set(result.subjects))
    return rows


def _subject_table(result: Evaluation) -> pd.DataFrame:
    """List the subjects, those with the most errors first."""
    assert result.folds is not None
    table = pd.DataFrame(
        {
            "subject": result.subjects,
            "label": result.y,
            "predicted": np.asarray(result.predictions),
        }
    )[result.folds >= 0]
    groups = table.assign(wrong=table["label"] != table["predicted"]).groupby("subject")
    rows = groups.agg(windows=("wrong", "size"), errors=("wrong", "sum"))
    rows["accuracy"] = 1 - rows["errors"] / rows["windows"]
    if result.one_label_a_subject:
        rows["label"] = groups["label"].first()
        rows["predicted"] = result.classes[result._outputs().by_unit().predicted]
    return rows.sort_values("accuracy", kind="stable").reset_index()


def _audit_text(table: pd.DataFrame) -> str:
    flagged = table[table["flagged"]]
    items = (
        f"<li><b>{escape(k)}.</b> {escape(v)}</li>" for k, v in flagged["note"].items()
    )
    lead = _paragraph(
        "Each probe tries to tell the labels of unseen subjects from something that",
        "should not carry them. Scores are balanced accuracies.",
    )
    numbers = _table(table.drop(columns="note").reset_index())
    return f"{lead}<ul>{''.join(items)}</ul>{numbers}"


def make_report(
    result: Evaluation,
    estimator: Any,
    X: Any,
    *,
    baseline: Evaluation | None = None,
    title: str = "gnneeg evaluation",
    audit: pd.DataFrame | bool = True,
) -> mne.Report:
    """Build a report: a verdict, the audit, methods, scores and explanations.

    For the explanations each fold's model is trained once more, unless ``evaluate`` has
    kept them with ``keep_estimators``.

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
    audit : pandas.DataFrame or bool, default=True
        The table of :func:`~gnneeg.inspection.audit`, or whether to run it on X.

    Returns
    -------
    mne.Report
        Write it with ``report.save("report.html")``.
    """
    report = mne.Report(title=escape(title), image_format="png", verbose="error")

    def add(
        name: str,
        content: Figure | str,
        section: str | None,
        caption: str | None = None,
    ) -> None:
        if isinstance(content, str):
            report.add_html(
                content, name, section=section, tags=(section or "summary").lower()
            )
        else:
            # add_figure shears a figure whose width in pixels is not a whole number.
            with TemporaryDirectory() as folder:
                file = Path(folder) / "figure.png"
                content.savefig(file, dpi=100, bbox_inches="tight")
                report.add_image(
                    file,
                    name,
                    caption=caption,
                    section=section,
                    tags=(section or "summary").lower(),
                )
            plt.close(content)

    table = audit if isinstance(audit, pd.DataFrame) else None
    if audit is True:
        with suppress(ValueError):  # It needs subjects, and a signal's rate.
            table = inspection.audit(X, result.y, result.subjects)
    sentences = verdict(result, baseline)
    if table is not None and (flags := ", ".join(table.index[table["flagged"]])):
        sentences.append(
            f"But the label can also be told from: {flags}. See the audit."
        )
    elif table is not None:
        sentences.append("The audit found no shortcut.")
    add("Verdict", _paragraph(*sentences), None)
    add("Audit", _paragraph("Not run.") if table is None else _audit_text(table), None)
    add("Methods", _paragraph(methods(result, estimator, X, table)), None)
    if result.predictions is not None:
        add(
            "All folds together",
            _table(score_table(result).reset_index(names="metric")),
            "Scores",
        )
    add("Mean over folds", _table(_summary(result, baseline)), "Scores")
    add("By fold", _scores.plot_scores(result, baseline), "Scores")
    for name, plot in (
        ("Confusion matrix", _scores.plot_confusion),
        ("ROC", _scores.plot_roc),
        ("Calibration", _scores.plot_calibration),
    ):
        with suppress(ValueError):  # Not every model and protocol has each.
            add(name, plot(result), "Scores")
    if result.subject_scores is not None:
        add(
            "By subject",
            _scores.plot_scores(result, baseline, by="subject"),
            "Subjects",
        )
        rows = _table(_subject_table(result))
        scrolling = f'<div style="max-height: 24em; overflow-y: auto">{rows}</div>'
        add("Errors by subject", scrolling, "Subjects")
    if result.curves.shape[2] > 1 and np.isfinite(result.curves).any():
        add("Learning curves", _scores.plot_curves(result), "Training")
    if any(result.choices):
        add("Choices", _table(result.to_frame()), "Training")
    for name, content, caption in Explainer(estimator, X, result):
        shown = _paragraph(content) if isinstance(content, str) else content
        add(name, shown, "Explanations", caption)
    parameters = {
        f"{type(step).__name__}.{name}": repr(value)
        for _, step in flatten(estimator)
        for name, value in sorted(step.get_params(deep=False).items())
        if not name.startswith("_")
    }
    add("Parameters", _table(parameters), "Setup")
    add("Versions", _table(versions()), "Setup")
    return report
