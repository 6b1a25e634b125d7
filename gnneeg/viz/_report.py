"""An evaluation as one HTML page."""

from collections.abc import Mapping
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
from sklearn.base import BaseEstimator

from .. import inspection
from .._core.versions import versions
from ..inspection._audit_text import audit_notes, statuses
from ..model_selection import Evaluation
from ..model_selection._run import flatten
from ..model_selection._verdict import score_table, table_notes, verdict
from . import _scores
from ._explanations import Explainer
from ._methods import methods


def _paragraph(*sentences: str) -> str:
    return f"<p>{escape(' '.join(sentences))}</p>"


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or abs(value) >= 0.001 else f"{value:.1e}"


def _table(rows: Mapping[str, object] | pd.DataFrame) -> str:
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows.items())
    with pd.option_context("display.max_colwidth", None):
        return frame.to_html(
            index=False,
            header=frame is rows,
            border=0,
            justify="left",
            classes="table table-sm table-striped",
            float_format=_number,
            na_rep="",
        )


def _study_table(result: Evaluation) -> dict[str, object]:
    counts = pd.Series(result.y).value_counts().sort_index()
    rows: dict[str, object] = {"Windows": len(result.y)}
    if not result.regression:
        rows["Windows"] = ", ".join(
            f"{name}: {count}" for name, count in counts.items()
        )
    if result.subjects is not None:
        rows["Subjects"] = len(set(result.subjects))
    rows["Folds"] = len(result.splits)
    return rows


def _score_table(result: Evaluation, baseline: Evaluation | None) -> str:
    table = score_table(result)
    if baseline is not None and baseline.predictions is not None:
        table["baseline"] = score_table(baseline)["score"]
    notes = table_notes(result)
    return _table(table.reset_index(names="metric")) + _paragraph(*notes)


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
        by_subject = result._outputs(by_subject=True)
        first_tests = by_subject.repeats == 0
        rows["predicted"] = result.classes[by_subject.predicted[first_tests]]
    return rows.sort_values("accuracy", kind="stable").reset_index()


def _audit_verdict(table: pd.DataFrame) -> list[str]:
    """Say what the audit found, and clear the study only as far as it could look."""
    status = statuses(table)
    flagged, untested = (
        ", ".join(table.index[status == kind]) for kind in ("flagged", "not tested")
    )
    if flagged:
        sentences = [f"The label can also be told from: {flagged}. See the audit."]
    elif (status == "inconclusive").any():
        sentences = ["The subjects are too few for the audit to rule out a shortcut."]
    else:
        sentences = ["The audit found no shortcut."]
    if untested:
        sentences.append(f"These probes were not tested: {untested}.")
    return sentences


def _audit_text(table: pd.DataFrame) -> str:
    lead = _paragraph(
        "Each probe tries to tell the labels of unseen subjects from something that",
        "should not carry them. Scores are balanced accuracies.",
    )
    items = "".join(
        f"<li><b>{escape(title)}.</b> {escape(note)}</li>"
        for title, note in audit_notes(table)
    )
    numbers = table[["score", "chance", "p"]].assign(status=statuses(table))
    return f"{lead}<ul>{items}</ul>{_table(numbers.reset_index())}"


class Page:
    """An ``mne.Report`` that takes HTML and figures in the same way."""

    def __init__(self, title: str) -> None:
        self.report = mne.Report(
            title=escape(title), image_format="png", verbose="error"
        )

    def add(
        self,
        name: str,
        content: Figure | str,
        section: str | None = None,
        caption: str | None = None,
    ) -> None:
        """Add HTML, or a figure, which is then closed."""
        tags = (section or "summary").lower()
        if isinstance(content, str):
            self.report.add_html(content, name, section=section, tags=tags)
            return
        # add_figure shears a figure whose width in pixels is not a whole number.
        with TemporaryDirectory() as folder:
            file = Path(folder) / "figure.png"
            content.savefig(file, dpi=100, bbox_inches="tight")
            self.report.add_image(
                file, name, caption=caption, section=section, tags=tags
            )
        plt.close(content)


def make_report(
    result: Evaluation,
    estimator: BaseEstimator,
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
    table = audit if isinstance(audit, pd.DataFrame) else None
    no_audit = "The audit was not run."
    if audit is True and not result.regression:
        try:
            table = inspection.audit(X, result.y, result.subjects)
        except ValueError as error:  # It needs subjects, and a signal's rate.
            no_audit = f"The audit could not run. {error}"
    sentences = verdict(result, baseline)
    if table is not None:
        sentences += _audit_verdict(table)
    explainer = Explainer(estimator, X, result)
    fitted = [fold.model for fold in explainer.folds]

    page = Page(title)
    page.add("Verdict", _paragraph(*sentences))
    page.add("Audit", _paragraph(no_audit) if table is None else _audit_text(table))
    page.add("Methods", _paragraph(methods(result, estimator, X, table, fitted)))
    _add_scores(page, result, baseline)
    if result.curves.shape[2] > 1 and np.isfinite(result.curves).any():
        page.add("Learning curves", _scores.plot_curves(result), "Training")
    if any(result.choices):
        choices = pd.DataFrame(result.choices).reset_index(names="fold")
        page.add("Choices", _table(choices), "Training")
    for name, content, caption in explainer:
        if isinstance(content, str):
            content = _paragraph(content)
        page.add(name, content, "Explanations", caption)
    parameters = {
        f"{type(step).__name__}.{name}": repr(value)
        for _, step in flatten(estimator)
        for name, value in sorted(step.get_params(deep=False).items())
        if not name.startswith("_")
    }
    page.add("Study", _table(_study_table(result)), "Setup")
    page.add("Parameters", _table(parameters), "Setup")
    page.add("Versions", _table(versions()), "Setup")
    return page.report


def _add_scores(page: Page, result: Evaluation, baseline: Evaluation | None) -> None:
    if result.recalls is not None:
        page.add("All folds together", _score_table(result, baseline), "Scores")
    page.add("By fold", _scores.plot_scores(result, baseline), "Scores")
    for name, plot in (
        ("Confusion matrix", _scores.plot_confusion),
        ("ROC", _scores.plot_roc),
        ("Calibration", _scores.plot_calibration),
    ):
        with suppress(ValueError):  # Not every model and protocol has each.
            page.add(name, plot(result), "Scores")
    if result.subject_scores is not None:
        if baseline is not None and baseline.subject_scores is None:
            baseline = None
        figure = _scores.plot_scores(result, baseline, by="subject")
        page.add("By subject", figure, "Subjects")
        rows = _table(_subject_table(result))
        scrolling = f'<div style="max-height: 24em; overflow-y: auto">{rows}</div>'
        page.add("Errors by subject", scrolling, "Subjects")
