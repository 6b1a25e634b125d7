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
from ..model_selection._verdict import metric_name, score_table, verdict
from ..persistence._atomic import replacing
from ._shared import write_csv

BASELINE = "DE + SVM"


def print_results(name: str, result: Evaluation, baseline: Evaluation) -> None:
    """Print the verdict, the usual metrics and each fold."""
    print("\n" + textwrap.fill(" ".join(verdict(result, baseline, BASELINE)), 88))
    ours, theirs = (100 * score_table(r) for r in (result, baseline))
    print(f"\n{'in %':<30}{name:>18}{'95% interval':>16}{BASELINE:>10}{'chance':>8}")
    for key, row in ours.iterrows():
        interval = f"{row['low']:.1f} to {row['high']:.1f}" * bool(
            np.isfinite(row["low"])
        )
        line = f"{key:<30}{row['score']:18.1f}{interval:>16}"
        line += f"{theirs['score'][key]:10.1f}{row['chance']:8.1f}"
        print(line.removesuffix("nan").rstrip())
    print(f"\n{'fold':<6}{name:>18}{BASELINE:>18}{'   chosen' * any(result.choices)}")
    for k, choice in enumerate(result.choices):
        chosen = ", ".join(f"{key.split('__')[-1]}={v:g}" for key, v in choice.items())
        scores = "".join(f"{100 * r.scores[k]:18.1f}" for r in (result, baseline))
        print(f"{k:<6}{scores}   {chosen}".rstrip())
    means = (
        f"{100 * r.mean:.1f} ± {100 * r.standard_error:.1f}" for r in (result, baseline)
    )
    print(f"{'mean':<6}" + "".join(f"{mean:>18}" for mean in means))
    print(f"{'chance':<6}{100 * result.chance:18.1f}")
    metric = metric_name(result.metric)
    print(
        f"\n{metric[0].upper()}{metric[1:]} in %, mean ± standard error over folds. "
        f"Protocol: {result.label}."
    )


def _tables(
    results: dict[str, Evaluation], ids: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {"score": [], "fold": [], "window": []}
    for name, result in results.items():
        windows = ids.filter(["subject", "file", "trial", "onset"]).assign(
            fold=result.folds, label=result.y, prediction=result.predictions
        )
        if result.probabilities is not None:
            windows[[f"p_{label}" for label in result.classes]] = result.probabilities
        own = {
            "score": score_table(result).rename_axis("metric").reset_index(),
            "fold": result.to_frame().assign(metric=result.metric),
            "window": windows,
        }
        for level, table in own.items():
            parts[level].append(table.assign(model=name)[["model", *table]])
    return {level: pd.concat(own, ignore_index=True) for level, own in parts.items()}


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
        content: dict[str, Any] = {
            "seed": args.seed,
            "options": options,
            "versions": versions(),
        }
        content["verdict"] = " ".join(verdict(result, baseline, BASELINE))
        for level, table in tables.items():
            content[level + "s" * (level != "audit")] = json.loads(
                table.to_json(orient="records")
            )
        with replacing(args.out) as file:
            file.write_text(json.dumps(content, indent=1, ensure_ascii=False), "utf-8")
        return
    for level, values in (("option", options), ("version", versions())):
        tables[level] = pd.DataFrame(
            {"name": list(values), "value": map(str, values.values())}
        )
    windows = tables.pop("window")
    ordered = (
        t.assign(level=k)[["level", *t]]
        for k, t in (tables | {"window": windows}).items()
    )
    write_csv(pd.concat(ordered), args.out)
