"""``gnneeg predict``."""

from argparse import Namespace

import pandas as pd

import gnneeg

from ..io._options import Options
from ..io._study import Study
from ..model_selection._run import flatten
from ._shared import FILE_OPTIONS, check_output, given, write_csv


def run(args: Namespace) -> None:
    """Write probabilities for each recording and for each of its windows."""
    check_output(args, args.recordings, args.model)
    model = gnneeg.load(args.model)
    if not hasattr(model, "preparation_"):
        raise ValueError(
            f"{args.model} does not say how to prepare recordings. Make it with gnneeg "
            "fit, or load it in Python with gnneeg.load."
        )
    own = given(args, *FILE_OPTIONS)
    inherited = frozenset(model.preparation_) - set(own)
    study = Study(
        args.recordings, Options(**model.preparation_ | own, inherited=inherited)
    )
    net = flatten(model)[-1][1]
    names = [f"p_{label}" for label in model.classes_]
    parts = []
    for X, _ in study.batches():
        ids = X.metadata.filter(["file", "subject", "onset", "event"])
        parts.append(ids.join(pd.DataFrame(model.predict_proba(X), columns=names)))
    windows = pd.concat(parts, ignore_index=True)
    pooled = (
        windows.groupby(["file", "subject"], sort=False)[names].mean().reset_index()
    )
    table = pd.concat(
        [pooled.assign(level="recording"), windows.assign(level="window")]
    )
    table["prediction"] = model.classes_[net._decide(table[names].to_numpy())]
    table = table.filter(
        ["level", "file", "subject", "onset", "prediction", *names, "event"]
    )
    write_csv(table, args.out)
    print(f"Wrote {args.out}: {len(pooled)} recordings, {len(windows)} windows.")
