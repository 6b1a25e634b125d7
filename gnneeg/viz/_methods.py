"""A paragraph on the method, for a paper."""

from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._core.sources import Source, open_source
from ..graphs import GraphBuilder
from ..model_selection import Evaluation
from ..model_selection._run import flatten


def _steps(estimator: Any) -> str:
    names = []
    for _, step in flatten(estimator):
        parts = step._steps() if hasattr(step, "_steps") else []
        inner = ", ".join(dict.fromkeys(type(part).__name__ for part in parts))
        names.append(type(step).__name__ + f" ({inner})" * bool(inner))
    return " followed by ".join(names)


def _preparation(estimator: Any, X: Source) -> str:
    """Say what a leading GraphBuilder does to the channels."""
    builder = flatten(estimator)[0][1]
    if not isinstance(builder, GraphBuilder) or X.kind == "features":
        return ""
    done, most = [], builder.max_channels
    if most is not None and most < X.shape[1]:
        done.append(f"used up to {most} channels where their positions were known")
    if builder.missing == "interpolate":
        done.append("rebuilt any failed electrodes by spherical splines")
    if builder.reference == "average" and X.shape[1] > 2:
        done.append("took the average reference")
    return f" The first step {'; '.join(done)}." if done else ""


def methods(
    result: Evaluation, estimator: Any, X: Any, audit: pd.DataFrame | None
) -> str:
    """Say what was done, as far as the evaluation knows."""
    source, subjects = open_source(X), result.subjects
    n_epochs, n_channels, n_times = source.shape
    data = f"{n_epochs} windows"
    if source.kind == "signal" and source.info is not None:
        rate = source.info["sfreq"]
        data += f" of {n_times / rate:g} s at {rate:g} Hz"
    data += f" on {n_channels} channels"
    apart = False
    if subjects is not None:
        data += f", from {len(set(subjects))} subjects,"
        apart = not any(
            np.isin(subjects[b], subjects[a]).any() for a, b in result.splits
        )
    counts = pd.Series(result.y).value_counts().sort_index()
    classes = ", ".join(f"{label}: {count}" for label, count in counts.items())
    sentences = [
        f"We classified {data} into {len(counts)} classes ({classes}) with gnneeg "
        f"{__version__}, using {_steps(estimator)}.{_preparation(estimator, source)}",
        f"Scores are from {len(result.splits)}-fold cross-validation"
        + (", with no subject in both training and test data." if apart else "."),
    ]
    if result.optimistic:
        return " ".join([*sentences, "Settings were chosen on the reported folds."])
    chosen = dict.fromkeys(key.split("__")[-1] for own in result.choices for key in own)
    sentences.append(
        f"The settings {', '.join(chosen)} were chosen within each training set."
        if chosen
        else "No setting was tuned within the folds."
    )
    if result.transductive:
        sentences.append(
            "Unlabelled test data were used, so the result is transductive."
        )
    units = "subjects" if subjects is not None and len(set(subjects)) > 1 else "folds"
    sentences.append(
        f"Intervals and p-values are from the jackknife over {units}, with its "
        "variance doubled to allow for the dependence between folds."
    )
    if audit is not None:
        flagged = ", ".join(audit.index[audit["flagged"]]) or "none"
        sentences.append(
            f"We tested whether {len(audit)} properties of the recordings predict the "
            f"label, by permutation with family-wise correction; flagged: {flagged}."
        )
    return " ".join(sentences)
