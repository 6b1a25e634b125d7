"""What several commands need."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gnneeg

from .._core.checks import listing
from .._core.labels import refuse_continuous
from ..estimators._catalog import MODELS
from ..io._options import Options
from ..io._study import Study
from ..model_selection._run import flatten
from ..persistence._atomic import check_writable, replacing
from ._data_flags import FILE_OPTIONS, PREPARATION


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Give those of the named options that the user has set."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def open_study(args: Namespace) -> Study:
    """Open the labelled recordings, without reading their samples."""
    options = Options(**given(args, *PREPARATION, *FILE_OPTIONS))
    study = Study(args.recordings, options)
    name = study.options.event_column or study.options.column
    refuse_continuous(*study.trial_labels(), str(name))
    return study


def make_model(args: Namespace) -> Any:
    """Give the model that --model names."""
    args.model = args.model or "default"
    return getattr(gnneeg, MODELS[args.model])(random_state=args.seed)


def limit_passes(model: Any, args: Namespace) -> Any:
    """Apply --max-epochs to the last step."""
    flatten(model)[-1][1].set_params(**given(args, "max_epochs"))
    return model


def weigh_classes(args: Namespace, y: Any, *models: Any) -> None:
    """Give all models the weights of --class-weight, or else those of the first."""
    weights = args.class_weight or flatten(models[0])[-1][1].class_weight
    if isinstance(weights, dict):
        labels = {str(label): label for label in np.unique(y).tolist()}
        if unknown := set(weights) - set(labels):
            raise ValueError(
                f"--class-weight names {listing(sorted(unknown))}, but the classes are "
                f"{listing(labels)}."
            )
        weights = {label: weights.get(name, 1.0) for name, label in labels.items()}
    for model in models:
        flatten(model)[-1][1].set_params(
            class_weight=None if weights == "none" else weights
        )


def describe(title: str, X: Any, y: Any) -> None:
    """Print the size of a study."""
    counts = X.metadata["subject"].nunique(), len(y), len(set(y))
    print("{}: {} subjects, {} windows, {} classes".format(title, *counts), flush=True)


def check_output(args: Namespace, *inputs: str) -> None:
    """Refuse an --out that cannot be written, or is an input."""
    out = check_writable(args.out)
    if any(
        out.resolve() == Path(name).expanduser().resolve() for name in inputs if name
    ):
        raise ValueError(
            f"--out would overwrite the input {args.out}. Choose another name."
        )


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    risky = isinstance(cell, str) and re.match(r"\s*[=@]|\s*[+-](?!\d*\.?\d+$)", cell)
    return f"'{cell}" if risky else cell


def write_csv(table: pd.DataFrame, path: str) -> None:
    """Write a table for a spreadsheet. The byte-order mark is for Excel."""
    with replacing(path) as file:
        table.map(_as_text).to_csv(
            file, index=False, float_format="%.8g", encoding="utf-8-sig"
        )
