"""The results of ``gnneeg evaluate``, on the screen and in a file."""

import json
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.versions import versions
from ..model_selection import Evaluation
from ..model_selection._verdict import (
    fold_metric,
    fold_scores,
    is_percentage,
    leading_metric,
    metric_name,
    score_table,
    table_notes,
    verdict,
)
from ..persistence._atomic import replacing
from ._shared import write_csv

BASELINE = "DE + SVM"


def print_results(name: str, result: Evaluation, baseline: Evaluation) -> None:
    """Print the verdict, and then the other metrics and each fold as its details."""
    _print_paragraph(*verdict(result, baseline, BASELINE))
    _print_scores(name, result, baseline)
    _print_paragraph(*table_notes(result))
    _print_folds(name, result, baseline)


def _print_paragraph(*sentences: str) -> None:
    if sentences:
        print("\n" + textwrap.fill(" ".join(sentences), 88))


def _percent(value: float) -> str:
    return "" if np.isnan(value) else f"{100 * value:.1f}"


def _print_scores(name: str, result: Evaluation, baseline: Evaluation) -> None:
    baseline_scores = score_table(baseline)["score"]
    print(f"\n{'in %':<30}{name:>18}{'95% interval':>16}{BASELINE:>10}{'chance':>8}")
    for metric, row in score_table(result).iterrows():
        interval = ""
        if np.isfinite(row["low"]):
            interval = f"{_percent(row['low'])} to {_percent(row['high'])}"
        line = f"{metric:<30}{_percent(row['score']):>18}{interval:>16}"
        line += f"{_percent(baseline_scores[metric]):>10}{_percent(row['chance']):>8}"
        print(line.rstrip())


def _print_folds(name: str, result: Evaluation, baseline: Evaluation) -> None:
    metric, by_subject = fold_metric(result)
    ours = fold_scores(result, metric, by_subject)
    theirs = fold_scores(baseline, metric, by_subject)
    in_percent = is_percentage(metric)
    unit = ", in %" if in_percent else ""
    caption = [f"The {metric_name(metric, by_subject)} of each fold{unit}."]
    if metric != leading_metric(result)[0]:
        caption.append("Some folds lack a class, so they cannot show the score above.")
    if result.nested:
        caption.append(
            "Its settings were chosen on inner folds of its training set, by "
            f"{metric_name(result.metric)}."
        )
    _print_paragraph(*caption)

    def column(score: float) -> str:
        return f"{100 * score:18.1f}" if in_percent else f"{score:18.3f}"

    header = f"{'fold':<6}{name:>18}{BASELINE:>18}"
    print(f"{header}   chosen" if result.nested else header)
    for k, choice in enumerate(result.choices):
        line = f"{k:<6}{column(ours[k])}{column(theirs[k])}"
        chosen = (f"{key.split('__')[-1]}={value:g}" for key, value in choice.items())
        print(f"{line}   {', '.join(chosen)}".rstrip())
    print(f"{'chance':<6}{column(result._outputs(by_subject).chance(metric))}")


def _tables(
    results: dict[str, Evaluation], ids: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Give a table of scores, one of folds and one of windows, each for all models."""
    parts: dict[str, list[pd.DataFrame]] = {"score": [], "fold": [], "window": []}
    for name, result in results.items():
        windows = ids.filter(["subject", "file", "trial", "onset"]).assign(
            fold=result.folds, label=result.y, prediction=result.predictions
        )
        if result.probabilities is not None:
            windows[[f"p_{label}" for label in result.classes]] = result.probabilities
        tables = {
            "score": score_table(result).rename_axis("metric").reset_index(),
            "fold": result.to_frame().assign(metric=result.metric),
            "window": windows,
        }
        for level, table in tables.items():
            parts[level].append(table.assign(model=name)[["model", *table]])
    return {level: pd.concat(parts[level], ignore_index=True) for level in parts}


def write_results(
    args: Namespace,
    result: Evaluation,
    baseline: Evaluation,
    ids: pd.DataFrame,
    audit: pd.DataFrame | None,
) -> None:
    """Write scores, out-of-fold predictions, the audit, options and versions."""
    tables = _tables({args.model: result, BASELINE: baseline}, ids)
    if audit is not None:
        tables["audit"] = audit.reset_index()
    options = {k: v for k, v in vars(args).items() if v is not None and k != "command"}
    if Path(args.out).suffix.lower() == ".json":
        summary = {
            "seed": args.seed,
            "options": options,
            "versions": versions(),
            "verdict": " ".join(verdict(result, baseline, BASELINE)),
        }
        _write_json(summary, tables, args.out)
        return
    for level, values in (("option", options), ("version", versions())):
        tables[level] = pd.DataFrame(
            {"name": list(values), "value": map(str, values.values())}
        )
    tables["window"] = tables.pop("window")  # The longest goes last.
    labelled = [
        table.assign(level=level)[["level", *table]] for level, table in tables.items()
    ]
    write_csv(pd.concat(labelled), args.out)


def _write_json(
    summary: dict[str, Any], tables: dict[str, pd.DataFrame], path: str
) -> None:
    content = dict(summary)
    for level, table in tables.items():
        key = "audit" if level == "audit" else f"{level}s"
        content[key] = json.loads(table.to_json(orient="records"))
    with replacing(path) as file:
        file.write_text(json.dumps(content, indent=1, ensure_ascii=False), "utf-8")
