"""``gnneeg predict``."""

import re
from argparse import Namespace
from typing import Any

import pandas as pd

import gnneeg

from .. import datasets
from ..persistence._atomic import replacing
from ._shared import (
    FILE_OPTIONS,
    check_output,
    given,
)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    risky = isinstance(cell, str) and re.match(r"\s*[=@]|\s*[+-](?!\d*\.?\d+$)", cell)
    return f"'{cell}" if risky else cell


def run(args: Namespace) -> None:
    """Write probabilities for each recording and for each of its windows."""
    check_output(args, args.recordings, args.model)
    model = gnneeg.load(args.model)
    if not hasattr(model, "preparation_"):
        raise ValueError(
            f"{args.model} does not say how to prepare recordings. Make it with gnneeg "
            "fit, or load it in Python with gnneeg.load."
        )
    options = model.preparation_ | given(args, *FILE_OPTIONS)
    X, _ = datasets.load_recordings(args.recordings, **options)
    names = [f"p_{label}" for label in model.classes_]
    ids = X.metadata[["file", "subject", "onset"]]
    windows = pd.concat(
        [ids, pd.DataFrame(model.predict_proba(X), columns=names)], axis=1
    )
    pooled = (
        windows.groupby(["file", "subject"], sort=False)[names].mean().reset_index()
    )
    table = pd.concat(
        [pooled.assign(level="recording"), windows.assign(level="window")]
    )
    table["prediction"] = model.classes_[table[names].to_numpy().argmax(axis=1)]
    table = table[["level", "file", "subject", "onset", "prediction", *names]]
    with replacing(args.out) as file:
        # The byte-order mark lets Excel read labels in any language.
        table.map(_as_text).to_csv(
            file, index=False, float_format="%.8g", encoding="utf-8-sig"
        )
    print(f"Wrote {args.out}: {len(pooled)} recordings, {len(windows)} windows.")
