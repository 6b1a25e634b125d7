"""``gnneeg fit``."""

from argparse import Namespace
from typing import Any

from sklearn.pipeline import make_pipeline

import gnneeg

from ..io._study import Study
from ..model_selection._run import flatten
from ._large import feature_step, read_features
from ._shared import (
    FILE_OPTIONS,
    PREPARATION,
    check_output,
    describe,
    given,
    limit_passes,
    make_model,
    open_study,
    weigh_classes,
)


def _preparation(args: Namespace, study: Study, used: list[str]) -> dict[str, Any]:
    """Give the options with which predict cuts other files in the same way."""
    options, grid = study.options, study.grid
    kept = set(PREPARATION + FILE_OPTIONS) - {"encoding", "progress", "session"}
    averaged = options.reference is not None and not options.reference_names
    settled = {
        "window": grid.window,
        "resample": grid.rate,
        "channels": study.info["ch_names"] if averaged else used,
        "label": "events" if options.column == "events" else None,
        "event_column": options.event_column,
        "tmin": grid.tmin or options.tmin,
    }
    return given(args, *sorted(kept)) | settled


def run(args: Namespace) -> None:
    """Train on all recordings, and save the model with its preparation."""
    check_output(args, args.recordings)
    model, study = limit_passes(make_model(args), args), open_study(args)
    net = flatten(model)[-1][1]
    if (step := feature_step(model, study)) is None:
        X, y = study.load()
        describe(args.recordings, X, y)
        weigh_classes(args, y, model)
        model.fit(X, y)
    else:
        (graphs,), y, (builder,) = read_features(study, [step])
        describe(args.recordings, graphs, y)
        weigh_classes(args, y, model)
        model = make_pipeline(builder, net.fit(graphs, y))
    model.preparation_ = _preparation(args, study, net.ch_names_)
    gnneeg.save(model, args.out)
    print(f"Wrote {args.out}. To learn how good it is, run gnneeg evaluate.")
