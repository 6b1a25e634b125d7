"""``gnneeg fit``."""

from argparse import Namespace

import gnneeg

from .. import datasets
from ..model_selection._run import flatten
from ._shared import (
    FILE_OPTIONS,
    PREPARATION,
    check_output,
    describe,
    given,
    limit_passes,
    make_model,
)


def run(args: Namespace) -> None:
    """Train on all recordings, and save the model with its preparation."""
    check_output(args, args.recordings)
    options = given(args, *PREPARATION, *FILE_OPTIONS)
    X, y = datasets.load_recordings(args.recordings, **options)
    assert y is not None
    describe(args.recordings, X, y)
    model = limit_passes(make_model(args), args).fit(X, y)
    options.pop("encoding", None)
    used = flatten(model)[-1][1].ch_names_
    model.preparation_ = options | {
        "resample": X.info["sfreq"],
        "channels": used,
        "label": None,
    }
    gnneeg.save(model, args.out)
    print(f"Wrote {args.out}. To learn how good it is, run gnneeg evaluate.")
